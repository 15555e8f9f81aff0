"""Files into records, and back. A format's reader is imported when a file needs it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ecglib._util.storage import expanded
from ecglib.errors import EcgError, warn
from ecglib.formats.contents import Extent, Request, given_options
from ecglib.formats.detect import reader_of
from ecglib.formats.folders import recordings_in
from ecglib.formats.reading import Recording
from ecglib.formats.refusals import naming, sentence
from ecglib.formats.writing import write
from ecglib.record import Record

__all__ = ["Recording", "open_recording", "read", "recordings_in", "write"]

_SHORT_VALUES = 1_000_000


def read(
    path: str | Path,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
    start: float = 0.0,
    seconds: float | None = None,
    age: float | None = None,
    sex: str | None = None,
    **unknown: Any,
) -> Record:
    """Read one ECG file, in any known format.

    Parameters
    ----------
    path : str or Path
        The file. Its content decides its format. A WFDB record may be named by any of its files.
    fs : float, optional
        The sampling rate in Hz, for a file that states none.
    units : str, optional
        "V", "mV", "uV", or the size of one count, as "4.88uV" or "2048/mV". It overrides
        what the file states.
    leads : sequence of str, optional
        Names the channels of a file that has no lead names, and picks from one that has.
    start, seconds : float, optional
        The segment to read, in seconds on the file's clock. By default all of it.
    age : float, optional
        In years. It replaces the file's.
    sex : {"male", "female"}, optional
        It replaces the file's.

    Returns
    -------
    Record
        The rhythm strip, leads × samples in mV, with its leads in the standard order. Time with
        no signal is kept, and listed in its `gaps`.

    Raises
    ------
    EcgError
        For a file that cannot be read, an unknown option, or a segment of over 12 million samples
        in all. `ecglib.formats.open_recording` reads such a file in pieces.

    Warns
    -----
    EcgWarning
        For each doubt about the file or its signal, such as mains hum or swapped electrodes.

    Examples
    --------
    >>> import tempfile, numpy as np, ecglib
    >>> from ecglib.datasets.example import real_tracing
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/strip.npy", 1000 * real_tracing()["II"])
    ...     ecglib.read(f"{folder}/strip.npy", fs=1000, units="uV", leads=["II"], seconds=8)
    <Record strip: 1 leads, 8 s at 1000 Hz>
    """
    from ecglib.signal.quality import find_faults

    options = {"fs": fs, "units": units, "leads": leads, "start": start, "seconds": seconds}
    with _opened(path, "whole", {**options, "age": age, "sex": sex, **unknown}) as recording:
        faults = find_faults(record := recording.whole())
    on_the_clock = [fault.later(recording.start) for fault in faults]
    for remark in (*recording.warnings, *on_the_clock):
        warn(f"{path}: {remark}")
    return record


def open_recording(path: str | Path, **options: Any) -> Recording:
    """Open an ECG file of any length, to read it a segment at a time.

    Parameters
    ----------
    path : str or Path
    **options
        Those of `read`. `default_units` is `units` for a file that states none, as in a folder.

    Returns
    -------
    Recording
        Its ``segment(start, seconds)`` gives a `Record`.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/hour.npz", II=np.zeros(3600 * 125), fs=125, units="mV")
    ...     open_recording(f"{folder}/hour.npz").segment(1800, 10)
    <Record hour: 1 leads, 10 s at 125 Hz>
    """
    with _opened(path, "pieces", options) as recording:
        if recording.duration * recording.fs * len(recording.leads) <= _SHORT_VALUES:
            recording.whole()  # for its remarks on missing samples
    recording.reopen = partial(open_recording, expanded(path).absolute(), **options)
    return recording


def open_file(path: str | Path, request: Request) -> Recording:
    """The rhythm strip. Messages lack the file's name: call this inside `naming`."""
    path = expanded(path)
    contents = resolve_name(f"ecglib.formats.{reader_of(path)}")(path, request)
    return Recording(contents, request, path.stem).tidied()


@contextmanager
def _opened(path: Any, extent: Extent, options: dict[str, Any]) -> Iterator[Recording]:
    """Names the file in an error. Afterwards the recording has the warnings, as whole sentences."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise EcgError(
            f"read takes a file's path, not a {type(path).__name__}. "
            "For an array, use ecglib.Record(signal, fs, leads)."
        )
    with naming(path), warnings.catch_warnings(record=True) as heard:
        given = given_options(options, "default_units")
        recording = open_file(path, Request(**given, extent=extent))
        yield recording
    for remark in dict.fromkeys(sentence(warning.message) for warning in heard):
        # Readers word their remarks to follow the file's name, as in "has no lead names".
        verb = remark.partition(" ")[0]
        follows = verb.endswith("s") and verb.islower() and verb != "its"
        whole = f"The file {remark}" if follows else remark[0].upper() + remark[1:]
        recording.warnings.append(whole)
