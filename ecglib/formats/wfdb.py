"""PhysioNet's WFDB records: a text header beside one or more signal files.

wfdb unpacks the samples, except in plain 16-bit files (PTB, PTB-XL, the Challenges). NumPy reads
those several times faster, and without wfdb's second of start-up.
"""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import (
    Contents,
    Request,
    ecg_channels,
    naming,
    numbered,
    parsing,
    to_record,
)
from ecglib.formats.limits import Segment
from ecglib.formats.units import millivolts_per
from ecglib.formats.wfdb_header import ABSENT, Channel, Header, parse_header
from ecglib.record import Record

_MISSING_16 = -32768
_DEFAULT_GAIN = 200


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
        return parse_header(header)


def read_contents(path: Path, request: Request) -> Contents:
    header = parse_header(header_path(path))
    layout = _layout(header)
    present = _present_rows(layout)
    names = [layout.channels[row].name for row in present]
    sizes = [millivolts_per(layout.channels[row].unit) for row in present]
    kept = ecg_channels(names, sizes)
    rows = [present[n] for n in kept]
    per_frame = max(layout.channels[row].per_frame for row in rows)
    fs = request.rate(header.fs and header.fs * per_frame)
    first, stop = request.segment.bounds(fs, len(rows), _frames(header) * per_frame)
    frames = range(first // per_frame, -(-stop // per_frame))
    if header.segments:
        values = _joined(header, layout, rows, frames, per_frame)
    else:
        values = _samples(header, rows, frames, per_frame)
    return Contents(
        values[:, first % per_frame :][:, : stop - first],
        fs,
        numbered([names[n] for n in kept]) if all(names[n] for n in kept) else None,
        [sizes[n] for n in kept],
        header.age,
        header.sex,
    )


def _layout(header: Header) -> Header:
    """The header that lists the signals: in a multi-segment record, the first segment's."""
    names = [name for name, _ in header.segments if name != ABSENT]
    if header.segments and not names:
        raise EcgError("holds no samples: all its segments are gaps. Name another record")
    return _segment(header, names[0]) if names else header


def _segment(header: Header, name: str) -> Header:
    path = header.path.with_name(f"{name}.hea")
    if not path.is_file():
        raise EcgError(f"its segment {path.name} is missing. Put it beside {header.path.name}")
    if (segment := parse_header(path)).segments:
        raise EcgError(f"its segment {path.name} has segments itself. Name one of those")
    return segment


def _present_rows(header: Header) -> list[int]:
    """PTB keeps its Frank leads in an .xyz file, which many copies of it leave out."""
    files = dict.fromkeys(channel.file for channel in header.channels)
    absent = [f for f in files if f != ABSENT and not header.path.with_name(f).is_file()]
    if absent and (len(absent) == len(files) or not all(f.endswith(".xyz") for f in absent)):
        raise EcgError(f"its signal file {absent[0]} is missing. Put it beside the header")
    return [row for row, channel in enumerate(header.channels) if channel.file not in absent]


def _by_file(header: Header) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row in _present_rows(header):
        rows.setdefault(header.channels[row].file, []).append(row)
    return rows


def _frames(header: Header) -> int:
    """The record's length, checked against the size of its files."""
    held = []
    for file, rows in _by_file(header).items():
        if file != ABSENT and (width := sum(header.channels[row].width for row in rows)):
            size = header.path.with_name(file).stat().st_size - header.channels[rows[0]].offset
            held.append(max(int(size // width), 0))
            if held[-1] < (header.samples or 0):
                raise EcgError(
                    f"{file} is truncated: it holds {held[-1]} of the {header.samples} samples "
                    "that the header promises. Copy or download it again"
                )
    if not (header.samples or held):
        raise EcgError(
            "states no length, and its signal file is compressed. Add the number of samples to the "
            "header's first line, after the rate"
        )
    return header.samples or min(held)


def _joined(
    header: Header, layout: Header, rows: list[int], frames: range, per_frame: int
) -> np.ndarray:
    """The segments end to end, with NaN where one is a gap or lacks a signal."""
    values = np.full((len(rows), len(frames) * per_frame), np.nan)
    variable = header.segments[0][1] == 0  # then signals are known by name, not by position
    end = 0
    for name, length in header.segments:
        start, end = end, end + length
        first, stop = max(start, frames.start), min(end, frames.stop)
        if first >= stop or name == ABSENT:
            continue
        segment = _segment(header, name)
        if _frames(segment) < length:
            raise EcgError(f"its segment {name} is truncated. Copy or download it again")
        own = [channel.name for channel in segment.channels]
        span = slice((first - frames.start) * per_frame, (stop - frames.start) * per_frame)
        for target, row in enumerate(rows):
            wanted = layout.channels[row]
            namesakes = [n for n, called in enumerate(own) if called == wanted.name]
            turn = [channel.name for channel in layout.channels[:row]].count(wanted.name)
            if turn < len(namesakes) and (variable or row < len(own)):
                source = namesakes[turn] if variable else row
                part = _samples(segment, [source], range(first - start, stop - start), per_frame)
                size, usual = (millivolts_per(c.unit) for c in (segment.channels[source], wanted))
                values[target, span] = part[0] * (size / usual if size and usual else 1)
    return values


def _samples(header: Header, rows: list[int], frames: range, per_frame: int) -> np.ndarray:
    """These channels in their own units, with `per_frame` samples to each frame."""
    counts: dict[int, np.ndarray] = {}
    for file, held in _by_file(header).items():
        if file != ABSENT and set(held).intersection(rows):
            stored = [header.channels[row] for row in held]
            plain = all(c.format == "16" and not c.skew for c in stored)
            unpack = _plain_counts if plain else _counts_through_wfdb
            counts.update(zip(held, unpack(header, stored, frames), strict=True))
    channels = [header.channels[row] for row in rows]
    values = np.full((len(rows), len(frames) * per_frame), np.nan)
    for target, row, channel in zip(values, rows, channels, strict=True):
        if row in counts and channel.per_frame == per_frame:
            target[:] = counts[row]
        elif row in counts:
            warn(f"lead {channel.name} is sampled more slowly than others, and was interpolated")
            places = np.arange(len(target)) * channel.per_frame / per_frame
            target[:] = np.interp(places, np.arange(len(counts[row])), counts[row])
    if not all(channel.gain for channel in channels):
        warn(f"is not calibrated: WFDB's default of {_DEFAULT_GAIN} counts per mV was taken")
    values -= [[channel.baseline] for channel in channels]
    values /= [[channel.gain or _DEFAULT_GAIN] for channel in channels]
    return values


def _plain_counts(header: Header, stored: list[Channel], frames: range) -> list[np.ndarray]:
    edges = np.cumsum([0, *(channel.per_frame for channel in stored)]).tolist()
    offset = stored[0].offset + 2 * edges[-1] * frames.start
    path = header.path.with_name(stored[0].file)
    counts = np.fromfile(path, "<i2", edges[-1] * len(frames), offset=offset).astype(float)
    counts[counts == _MISSING_16] = np.nan
    table = counts.reshape(-1, edges[-1])
    return [table[:, left:right].ravel() for left, right in zip(edges, edges[1:], strict=False)]


def _counts_through_wfdb(header: Header, stored: list[Channel], frames: range) -> list[np.ndarray]:
    """wfdb misreads some sound headers, such as a rate of 5e2, so it is given a bare one."""
    import wfdb

    lines = [f"bare {len(stored)} 1 {_frames(header)}"] + [
        f"bare.dat {c.format}x{c.per_frame}:{c.skew}+{c.offset} 1(0) 0 0 {c.initial} 0 0 {n}"
        for n, c in enumerate(stored)
    ]
    first = 0 if stored[0].format == "8" else frames.start  # differences add up from the start
    source = header.path.with_name(stored[0].file).absolute()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bare.hea").write_text("\n".join(lines))
        try:
            Path(folder, "bare.dat").symlink_to(source)
        except OSError:  # Windows keeps links for administrators
            shutil.copyfile(source, Path(folder, "bare.dat"))
        with parsing("a WFDB record"):
            read = wfdb.rdrecord(f"{folder}/bare", first, frames.stop, smooth_frames=False)
    return [
        counts[(frames.start - first) * channel.per_frame :]
        for counts, channel in zip(read.e_p_signal, stored, strict=True)
    ]
