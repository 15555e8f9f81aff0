"""PhysioNet's WFDB records: a text header beside one or more signal files.

NumPy unpacks the usual formats (16, 212) several times faster than wfdb, and without its second of
start-up. wfdb unpacks the others.
"""

import shutil
import tempfile
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, Segment, naming, parsing, stretched
from ecglib.formats.reading import Recording
from ecglib.formats.wfdb_header import ABSENT, Channel, Header, header_path, parse_header
from ecglib.record import Record

# The count that marks a missing sample, in each format that NumPy unpacks.
_MISSING = {"16": -32768, "212": -2048, "8": None}
_DEFAULT_GAIN = 200
_SUMMED_FRAMES = 1 << 20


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
        return Recording(read_contents(header, request), request, header.stem).whole()


def read_header(path: str | Path) -> Header:
    header = header_path(Path(path))
    with naming(header.stem):
        return parse_header(header)


def read_contents(path: Path, request: Request) -> Contents:
    header = parse_header(header_path(path))
    layout = _layout(header)
    present = sorted(row for held in _by_file(layout).values() for row in held)
    names = [layout.channels[row].name for row in present]
    sizes = [millivolts_per(layout.channels[row].unit) for row in present]
    kept = ecg_channels(names, sizes)
    rows = [present[n] for n in kept]
    per_frame = max(layout.channels[row].per_frame for row in rows)
    fs = request.rate(header.fs and header.fs * per_frame)
    frames, damage = _frames_of_segments(header) if header.segments else _frames(header)
    source = partial(_joined, header, layout) if header.segments else partial(_samples, header)

    def read(first: int, stop: int) -> np.ndarray:
        # One frame more, for a slower lead to be interpolated towards.
        wanted = range(first // per_frame, min(stop // per_frame + 2, frames))
        return source(rows, wanted, per_frame)[:, first % per_frame :][:, : stop - first]

    return Contents(
        Samples(read, frames * per_frame, damage),
        fs,
        [names[n] for n in kept],
        [sizes[n] for n in kept],
        header.age,
        header.sex,
        [1 / (layout.channels[row].gain or _DEFAULT_GAIN) for row in rows],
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


def _by_file(header: Header) -> dict[str, list[int]]:
    """The rows in each signal file. Many copies of PTB leave out its Frank leads' .xyz file."""
    rows: dict[str, list[int]] = {}
    for row, channel in enumerate(header.channels):
        rows.setdefault(channel.file, []).append(row)
    absent = [f for f in rows if f != ABSENT and not header.path.with_name(f).is_file()]
    if absent and (len(absent) == len(rows) or not all(f.endswith(".xyz") for f in absent)):
        raise EcgError(f"its signal file {absent[0]} is missing. Put it beside the header")
    return {file: held for file, held in rows.items() if file not in absent}


def _frames(header: Header) -> tuple[int, str]:
    """The frames that the signal files hold, and the damage if the header promises more."""
    held = {}
    for file, rows in _by_file(header).items():
        if file != ABSENT and (width := sum(header.channels[row].width for row in rows)):
            size = header.path.with_name(file).stat().st_size - header.channels[rows[0]].offset
            held[file] = max(int(size / width + 1e-6), 0)
    if not (header.samples or held):
        raise EcgError(
            "states no length, and its signal file is compressed. Add the number of samples to the "
            "header's first line, after the rate"
        )
    frames = min([*held.values(), header.samples or max(held.values())])
    if frames < (header.samples or 0):
        return frames, (
            f"{min(held, key=held.__getitem__)} is truncated: it holds {frames} of the "
            f"{header.samples} samples that the header promises. Copy or download it again"
        )
    return frames, ""


def _frames_of_segments(header: Header) -> tuple[int, str]:
    """As `_frames`, up to the first segment that is missing or cut short."""
    frames = 0
    for name, length in header.segments:
        try:
            held = _frames(_segment(header, name))[0] if length and name != ABSENT else length
        except EcgError as error:
            return frames, str(error)
        if held < length:
            return frames + held, f"its segment {name} is truncated. Copy or download it again"
        frames += length
    return frames, ""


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
        own = [channel.name for channel in segment.channels]
        sources = {}
        for target, row in enumerate(rows):
            wanted = layout.channels[row].name
            namesakes = [n for n, other in enumerate(own) if other == wanted]
            turn = [channel.name for channel in layout.channels[:row]].count(wanted)
            if turn < len(namesakes) and (variable or row < len(own)):
                sources[target] = namesakes[turn] if variable else row
        parts = _samples(
            segment, [*sources.values()], range(first - start, stop - start), per_frame
        )
        span = slice((first - frames.start) * per_frame, (stop - frames.start) * per_frame)
        for (target, source), part in zip(sources.items(), parts, strict=True):
            size = millivolts_per(segment.channels[source].unit)
            usual = millivolts_per(layout.channels[rows[target]].unit)
            values[target, span] = part * (size / usual if size and usual else 1)
    return values


def _samples(header: Header, rows: list[int], frames: range, per_frame: int) -> np.ndarray:
    """These channels in their own units, with `per_frame` samples to each frame."""
    counts: dict[int, np.ndarray] = {}
    for file, held in _by_file(header).items():
        if file != ABSENT and set(held).intersection(rows):
            stored = [header.channels[row] for row in held]
            plain = stored[0].format in _MISSING and not any(c.skew for c in stored)
            unpack = _plain_counts if plain else _counts_through_wfdb
            counts.update(zip(held, unpack(header, stored, frames), strict=True))
    values = np.full((len(rows), len(frames) * per_frame), np.nan)
    for target, row in zip(values, rows, strict=True):
        channel = header.channels[row]
        if row in counts and channel.per_frame == per_frame:
            target[:] = counts[row]
        elif row in counts:
            target[:] = stretched(counts[row], per_frame / channel.per_frame, len(target))
        if not channel.gain:
            warn(f"is not calibrated: WFDB's default of {_DEFAULT_GAIN} counts per mV was taken")
        target -= channel.baseline
        target /= channel.gain or _DEFAULT_GAIN
    return values


def _plain_counts(header: Header, stored: list[Channel], frames: range) -> list[np.ndarray]:
    edges = np.cumsum([0, *(channel.per_frame for channel in stored)]).tolist()
    path, kind, offset = header.path.with_name(stored[0].file), stored[0].format, stored[0].offset
    first, count = edges[-1] * frames.start, edges[-1] * len(frames)
    if kind == "212":
        counts = _unpack_212(path, offset, first, count)
    else:
        size = 2 if kind == "16" else 1
        counts = np.fromfile(path, f"<i{size}", count, offset=offset + size * first)
    if len(counts) < count:
        raise EcgError("has been cut short while it was being read. Try again")
    if (missing := counts == _MISSING[kind]).any():
        counts = np.where(missing, np.nan, counts)
    table = counts.reshape(-1, edges[-1])
    columns = [slice(left, right) for left, right in pairwise(edges)]
    if kind != "8":
        return [table[:, column].reshape(-1) for column in columns]
    before = np.zeros(edges[-1], int)  # format 8 stores differences, which add up from the start
    for at in range(0, frames.start, _SUMMED_FRAMES):
        shape = (min(_SUMMED_FRAMES, frames.start - at), edges[-1])
        before += _sums(path, path.stat().st_mtime_ns, offset + at * edges[-1], shape)
    return [
        channel.initial + before[column].sum() + table[:, column].cumsum()
        for channel, column in zip(stored, columns, strict=True)
    ]


@lru_cache(4096)
def _sums(path: Path, modified: int, offset: int, shape: tuple[int, int]) -> np.ndarray:
    return np.memmap(path, "i1", "r", offset, shape).sum(axis=0)


def _unpack_212(path: Path, offset: int, first: int, count: int) -> np.ndarray:
    """Two 12-bit samples lie in three bytes, and share the middle one."""
    pairs = (first % 2 + count + 1) // 2
    packed = np.fromfile(path, "u1", 3 * pairs, offset=offset + 3 * (first // 2))
    packed = np.append(packed, np.zeros(-len(packed) % 3, "u1"))
    low, shared, high = (packed[n::3].astype(np.int16) for n in range(3))
    counts = np.empty(2 * len(low), np.int16)
    # Shifted to the top and back, to spread the sign.
    counts[0::2] = (shared << 12 | low << 4) >> 4
    counts[1::2] = (shared >> 4 << 12 | high << 4) >> 4
    return counts[first % 2 :][:count]


def _counts_through_wfdb(header: Header, stored: list[Channel], frames: range) -> list[np.ndarray]:
    """wfdb misreads some sound headers, such as a rate of 5e2, so it is given a bare one."""
    import wfdb

    lines = [f"bare {len(stored)} 1 {_frames(header)[0]}"] + [
        f"bare.dat {c.format}x{c.per_frame}:{c.skew}+{c.offset} 1(0) 0 0 {c.initial} 0 0 {n}"
        for n, c in enumerate(stored)
    ]
    first = 0 if stored[0].format == "8" else frames.start  # its differences add up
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
