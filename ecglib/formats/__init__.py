"""Files into records. Each format has one module, imported when a file needs it."""

from collections.abc import Sequence
from pathlib import Path

from ecglib.errors import warn
from ecglib.record import Record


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
) -> Record:
    """One ECG file as a Record in mV, with its leads in the standard order.

    `fs` (Hz) and `units` ("V", "mV", "uV", or one count, as "4.88uV" or "2048/mV") are for a
    file that does not state them. `leads` names the channels of a file that has no lead names,
    and picks from one that has. `start` and `seconds` choose a segment. `age` and `sex` replace
    the file's. Doubts about the signal are raised as EcgWarning.
    """
    from ecglib.formats.contents import naming
    from ecglib.formats.reading import make_request, read_file
    from ecglib.signal.quality import findings

    with naming(path):
        record = read_file(Path(path).expanduser(), make_request(fs, units, leads, start, seconds))
        given = {key: value for key, value in {"age": age, "sex": sex}.items() if value is not None}
        record = record.replace(name="", **given).replace(name=record.name) if given else record
        for finding in findings(record):
            warn(finding)
    return record
