"""From a path and the user's options to a record, whatever the format."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ecglib.errors import EcgError, warn
from ecglib.formats.calibration import without_calibration
from ecglib.formats.contents import Contents, Request, to_record
from ecglib.formats.detect import format_of
from ecglib.formats.limits import Segment
from ecglib.formats.units import stated_millivolts
from ecglib.leads import CHEST, FRANK, LIMB, STANDARD, canonical
from ecglib.record import Record


def make_request(
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str] | None = None,
    start: float = 0.0,
    seconds: float | None = None,
) -> Request:
    """The options, checked. `leads` may also be one text, such as "I,II,V1"."""
    if fs is not None and not 0 < _number("fs", fs) <= 1e6:
        raise EcgError(f"fs must be a sampling rate in Hz, above 0 and up to 1 MHz, not {fs!r}")
    if isinstance(leads, str):
        leads = re.split("[,;]", leads) if re.search("[,;]", leads) else leads.split()
    return Request(
        None if fs is None else float(fs),
        None if units is None else stated_millivolts(units),
        None if leads is None else [canonical(str(lead)) for lead in leads],
        Segment(_number("start", start), None if seconds is None else _number("seconds", seconds)),
    )


def _number(option: str, value: Any) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise EcgError(f"{option} must be a number, not {value!r}")


def read_file(path: Path, request: Request) -> Record:
    """The rhythm strip. Messages lack the file's name: call this inside `naming`."""
    contents = _reader(format_of(path))(path, request)
    record = without_calibration(to_record(contents, request, path.stem))
    picked = request.leads and len(request.leads) != len(contents.values)
    return record if picked else _in_standard_order(record)


def _reader(kind: str) -> Callable[[Path, Request], Contents]:
    # Spelt out, so that the digest that keys the feature cache follows every reader.
    if kind == "wfdb":
        from ecglib.formats.wfdb import read_contents
    elif kind == "edf":
        from ecglib.formats.edf import read_contents
    elif kind == "dicom":
        from ecglib.formats.dicom import read_contents
    elif kind == "xml":
        from ecglib.formats.xml import read_contents
    elif kind == "scp":
        from ecglib.formats.scp import read_contents
    elif kind == "ishne":
        from ecglib.formats.ishne import read_contents
    elif kind == "atc":
        from ecglib.formats.atc import read_contents
    elif kind == "watch":
        from ecglib.formats.watch import read_contents
    elif kind == "biopac":
        from ecglib.formats.biopac import read_contents
    elif kind == "opensignals":
        from ecglib.formats.opensignals import read_contents
    elif kind == "arrays":
        from ecglib.formats.arrays import read_contents
    else:
        from ecglib.formats.spreadsheet.table import read_contents
    return read_contents


def _in_standard_order(record: Record) -> Record:
    """Also completes the eight leads that many cardiographs store to twelve."""
    present = set(record.leads)
    stored = [lead for lead in LIMB if lead in present]
    if present.issuperset(CHEST) and 2 <= len(stored) < len(LIMB):
        derived = ", ".join(lead for lead in LIMB if lead not in present)
        warn(f"does not store lead {derived}: derived from {stored[0]} and {stored[1]}")
        present.update(LIMB)
    usual = [lead for lead in STANDARD + FRANK if lead in present]
    if len(usual) < len(present) and not present.issuperset(CHEST):
        return record  # a Holter's or a monitor's channels have no standard order
    return record.select(usual + [lead for lead in record.leads if lead not in usual])
