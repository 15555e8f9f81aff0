"""Files into records. Each format has one module, imported when a file needs it."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ecglib.errors import EcgError, EcgWarning, warn
from ecglib.record import Record

_OPTIONS = ("fs", "units", "leads", "start", "seconds", "age", "sex")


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
        "V", "mV", "uV", or the size of one count, as "4.88uV" or "2048/mV", for a file that
        states none.
    leads : sequence of str, optional
        Names the channels of a file that has no lead names, and picks from one that has.
    start, seconds : float, optional
        The segment to read, in seconds.
    age : float, optional
        In years. It replaces the file's.
    sex : {"male", "female"}, optional
        It replaces the file's.

    Returns
    -------
    Record
        The rhythm strip, leads × samples in mV, with its leads in the standard order.

    Raises
    ------
    EcgError
        For a file that cannot be read, or an unknown option.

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
    record, said = read_with_warnings(
        path, fs=fs, units=units, leads=leads, start=start, seconds=seconds, age=age, sex=sex,
        **unknown,
    )  # fmt: skip
    for sentence in said:
        warn(f"{path}: {sentence}")
    return record


def read_with_warnings(path: str | Path, **options: Any) -> tuple[Record, list[str]]:
    """As `read`, but its warnings are returned, as sentences without the file's name."""
    from ecglib.formats.contents import naming
    from ecglib.formats.reading import make_request, read_file
    from ecglib.signal.quality import examine

    if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
        raise EcgError(
            f"read takes a file's path, not a {type(path).__name__}. "
            "For an array, use ecglib.Record(signal, fs, leads)."
        )
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", EcgWarning)
        with naming(path):
            if unknown := [key for key in options if key not in _OPTIONS]:
                raise EcgError(f"{', '.join(unknown)} is no option. Use {', '.join(_OPTIONS)}")
            person = {key: options.pop(key, None) for key in ("age", "sex")}
            record = read_file(Path(path).expanduser(), make_request(**options))
            if given := {key: value for key, value in person.items() if value is not None}:
                record = record.replace(name="", **given).replace(name=record.name)
            doubts = examine(record).warnings
    remarks = [str(warning.message).removeprefix(f"{path}: ") for warning in heard]
    return record, [*map(_whole_sentence, remarks), *doubts]


def _whole_sentence(remark: str) -> str:
    """Readers word their remarks to follow the file's name, as in "has no lead names"."""
    verb = remark.partition(" ")[0]
    if verb == "may" or (verb.endswith("s") and verb.islower() and verb != "its"):
        return f"The file {remark}"
    return remark[0].upper() + remark[1:]


def recordings_in(folder: str | Path) -> list[Path]:
    """The recordings in a folder and below it, in order of name; a WFDB record is its header."""
    from ecglib.formats.folders import list_recordings

    return list_recordings(Path(folder).expanduser())


class Recording:
    """A file that is read a segment at a time."""

    def __init__(self, record: Record, start: float, warnings: list[str]) -> None:
        self.name, self.fs, self.leads = record.name, record.fs, record.leads
        self.age, self.sex, self.warnings, self.cut = record.age, record.sex, warnings, None
        self.start, self.duration, self.length = start, record.duration, start + record.duration
        self.segment = record.segment


def open_recording(path: str | Path, **options: Any) -> Recording:
    """A file with the options of `read`, to be read a segment at a time."""
    from ecglib.signal.quality import examine

    record, said = read_with_warnings(path, **options)
    own = [sentence for sentence in said if sentence not in examine(record).warnings]
    return Recording(record, float(options.get("start") or 0), own)
