"""PhysioNet's WFDB records: a text header beside one or more signal files.

wfdb reads them, except for plain 16-bit files (PTB, PTB-XL, the Challenges). NumPy reads those
several times faster, and without wfdb's second of start-up.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import Contents, Request, ecg_channels, naming, parsing, to_record
from ecglib.formats.limits import Segment, require_size
from ecglib.formats.units import millivolts_per
from ecglib.record import Record

_RECORD_LINE = re.compile(r"[^\s/]+(/\d+)?\s+(\d+)(?:\s+(\d+\.?\d*)\S*(?:\s+(\d+))?)?(?:\s.*)?")
_SIGNAL_LINE = re.compile(
    r"(?P<file>[^\s/\\]+)\s+(?P<format>\d+)(?:x(?P<frame>\d+))?(?::(?P<skew>\d+))?"
    r"(?:\+(?P<offset>\d+))?"
    r"(?:\s+(?P<gain>-?\d*\.?\d+\.?(?:[eE][-+]?\d+)?)(?:\((?P<baseline>-?\d+)\))?"
    r"(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d+)(?:\s+-?\d+(?:\s+-?\d+(?:\s+\d+(?:\s+(?P<name>.*))?)?)?)?)?)?)?"
)
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_MISSING_16 = -32768
_DEFAULT_GAIN = 200


class Channel(NamedTuple):
    file: str
    name: str
    unit: str
    gain: float
    baseline: int
    offset: int
    width: float  # bytes a frame; 0 for a compressed format
    plain: bool


@dataclass(frozen=True)
class Header:
    """A header file; `comments` maps the lower-case key of each "# key: value" line."""

    path: Path
    fs: float | None
    samples: int | None
    channels: tuple[Channel, ...]  # none in a multi-segment record
    comments: dict[str, str]

    @property
    def files(self) -> list[Path]:
        """The header and those of its signal files that exist."""
        named = [self.path.with_name(file) for file in dict.fromkeys(c.file for c in self.channels)]
        return [self.path, *filter(Path.is_file, named)]


def header_path(path: Path) -> Path:
    """The header of a record named by any of its files, or by its bare name."""
    own = path.suffix.lower()
    if own == ".hea":
        return path
    return path.with_suffix(".hea") if own in (".dat", ".mat", ".xyz") else Path(f"{path}.hea")


def read_wfdb(
    path: str | Path,
    *,
    leads: Sequence[str] | None = None,
    start: float = 0.0,
    seconds: float | None = None,
) -> Record:
    """A database's record in mV, with no checks of signal quality."""
    header = header_path(Path(path))
    with naming(header.stem):
        request = Request(leads=leads, segment=Segment(start, seconds))
        return to_record(read_contents(header, request), request, header.stem)


def read_header(path: str | Path) -> Header:
    header = header_path(Path(path))
    with naming(header.stem):
        return _header(header)


def _header(path: Path) -> Header:
    if not path.is_file():
        raise EcgError(f"its header {path.name} is missing. Put it beside the signal file")
    require_size(path, 1_000_000)
    lines = [line.strip() for line in path.read_text("utf-8-sig", "replace").splitlines()]
    notes = (line[1:].partition(":") for line in lines if line.startswith("#"))
    comments = {key.strip().lower(): value.strip() for key, _, value in notes}
    first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
    if not (record := _RECORD_LINE.fullmatch(first)):
        raise EcgError(
            f"{path.name} is not a WFDB header: its first line names no record. Copy it again"
        )
    segmented, count, fs, samples = record.groups()
    signals = [] if segmented else [_SIGNAL_LINE.fullmatch(line) for line in rest[: int(count)]]
    channels = tuple(_channel(line) for line in signals if line)
    if not segmented and not 0 < len(channels) == int(count):
        raise EcgError(
            f"{path.name} is truncated or damaged: it describes {len(channels)} of its "
            f"{count} signals. Copy or download it again"
        )
    return Header(path, float(fs) if fs else None, int(samples or 0) or None, channels, comments)


def _channel(line: re.Match[str]) -> Channel:
    frame = int(line["frame"] or 1)
    return Channel(
        file=line["file"],
        name=line["name"] or "",
        unit=line["unit"] or "mV",  # the format's own default
        gain=float(line["gain"] or 0),
        baseline=int(line["baseline"] or line["zero"] or 0),
        offset=int(line["offset"] or 0),
        width=_BYTES_A_SAMPLE.get(line["format"], 0) * frame,
        plain=line["format"] == "16" and frame == 1 and not int(line["skew"] or 0),
    )


def read_contents(path: Path, request: Request) -> Contents:
    header = _header(header_path(path))
    fs = request.rate(header.fs)
    present = _present_channels(header)
    if not header.channels:
        first, stop = request.segment.bounds(fs, 12, header.samples or 0)
        values, names, units = _through_wfdb(header, None, first, stop)
    else:
        channels = [header.channels[position] for position in present]
        first, stop = request.segment.bounds(fs, len(channels), _length(header, channels))
        names, units = [c.name for c in channels], [c.unit for c in channels]
        if not all(c.gain for c in channels):
            warn(f"is not calibrated: WFDB's default of {_DEFAULT_GAIN} counts per mV was taken")
        if all(c.plain for c in channels):
            values = _plain_samples(header, channels, first, stop)
        else:
            values = _through_wfdb(header, present, first, stop)[0]
    sizes = [millivolts_per(unit) for unit in units]
    kept = ecg_channels(names, sizes)
    return Contents(
        values[kept],
        fs,
        [names[row] for row in kept] if all(names) else None,
        [sizes[row] for row in kept],
        header.comments.get("age"),
        header.comments.get("sex"),
    )


def _present_channels(header: Header) -> list[int]:
    """PTB keeps its Frank leads in an .xyz file, which many copies of it leave out."""
    files = dict.fromkeys(channel.file for channel in header.channels)
    absent = [file for file in files if not header.path.with_name(file).is_file()]
    if absent and (len(absent) == len(files) or not all(f.endswith(".xyz") for f in absent)):
        raise EcgError(f"its signal file {absent[0]} is missing. Put it beside the header")
    return [row for row, channel in enumerate(header.channels) if channel.file not in absent]


def _by_file(channels: Sequence[Channel]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, channel in enumerate(channels):
        rows.setdefault(channel.file, []).append(row)
    return rows


def _length(header: Header, channels: Sequence[Channel]) -> int:
    held = []
    for file, rows in _by_file(channels).items():
        if frame := sum(channels[row].width for row in rows):
            size = header.path.with_name(file).stat().st_size - channels[rows[0]].offset
            held.append(max(int(size // frame), 0))
            if held[-1] < (header.samples or 0):
                raise EcgError(
                    f"{file} is truncated: it holds {held[-1]} of the {header.samples} samples "
                    "that the header promises. Copy or download it again"
                )
    return header.samples or min(held, default=0)


def _plain_samples(
    header: Header, channels: Sequence[Channel], first: int, stop: int
) -> np.ndarray:
    values = np.empty((len(channels), stop - first))
    for file, rows in _by_file(channels).items():
        offset = channels[rows[0]].offset + 2 * len(rows) * first
        count = len(rows) * (stop - first)
        counts = np.fromfile(header.path.with_name(file), "<i2", count, offset=offset)
        values[rows] = counts.reshape(-1, len(rows)).T
    values[values == _MISSING_16] = np.nan
    values -= [[channel.baseline] for channel in channels]
    values /= [[channel.gain or _DEFAULT_GAIN] for channel in channels]
    return values


def _through_wfdb(
    header: Header, channels: list[int] | None, first: int, stop: int
) -> tuple[np.ndarray, list[str], list[str]]:
    import wfdb

    name = str(header.path.absolute().with_suffix(""))
    with parsing("a WFDB record"):
        # wfdb takes an end only where the header gives the length.
        stored = wfdb.rdrecord(name, first, stop if header.samples else None, channels)
    return stored.p_signal.T[:, : stop - first], [n or "" for n in stored.sig_name], stored.units
