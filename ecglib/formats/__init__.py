"""Files into records. Each format has one module, imported when a file needs it."""

from collections.abc import Sequence
from pathlib import Path

from ecglib.formats.contents import Request, naming, to_record
from ecglib.formats.limits import Segment
from ecglib.formats.units import stated_millivolts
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
    """One ECG file as a Record in mV."""
    from ecglib.formats.wfdb import read_contents

    with naming(path):
        request = Request(
            fs, None if units is None else stated_millivolts(units), leads, Segment(start, seconds)
        )
        record = to_record(read_contents(Path(path), request), request, Path(path).stem)
    return record.replace(age=age or record.age, sex=sex or record.sex)
