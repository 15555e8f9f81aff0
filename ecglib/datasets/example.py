"""One real ECG that needs no download."""

from functools import cache
from importlib.resources import files

from ecglib.leads import STANDARD
from ecglib.record import Record

EXAMPLE_CREDIT = "the sample 12-lead ECG that is installed with pydicom (MIT licence)"


@cache
def real_tracing() -> Record:
    """Ten seconds of 12 leads at 1000 Hz, with no diagnosis. Only the signal is taken."""
    import pydicom

    # pydicom's own look-up goes to the network for a file that it lacks.
    with (files("pydicom") / "data" / "test_files" / "waveform_ecg.dcm").open("rb") as stream:
        dataset = pydicom.dcmread(stream)
    fs = float(dataset.WaveformSequence[0].SamplingFrequency)
    return Record(dataset.waveform_array(0).T / 1000, fs, STANDARD, name="example")
