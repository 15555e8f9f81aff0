"""PhysioNet's WFDB records: a text header beside one or more signal files.

NumPy unpacks the usual formats (16, 212) several times faster than wfdb, and without its second of
start-up. wfdb unpacks the others.
"""

import re
import shutil
import tempfile
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, age_in_years, stretched
from ecglib.formats.reading import Recording
from ecglib.formats.refusals import naming, parsing, require_size
from ecglib.record import Record, StoredRecord, known_sex

#: An age over 89 can identify a person, so databases give it as this, or as 300.
OLDEST = 90
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WHOLE = r"[-+]?\d+"
_RECORD_LINE = re.compile(
    r"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_REAL})(?:[/(]\S*)?(?:\s+(?P<frames>\d+)(?:\s.*)?)?)?"
)
_SIGNAL_LINE = re.compile(
    r"(?P<file>[^\s/\\]+)\s+(?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?"
    r"(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>{_REAL})(?:\((?P<baseline>{_WHOLE})(?:\.0*)?\))?(?:/(?P<unit>\S*))?"
    rf"(?:\s+\d+(?:\s+(?P<zero>{_WHOLE})(?:\s+(?P<initial>{_WHOLE})"
    rf"(?:\s+{_WHOLE}(?:\s+\d+(?:\s+(?P<name>.*))?)?)?)?)?)?)?"
    r"(?:\s+(?P<early_name>[A-Za-z].*))?"  # wfdb also takes a name where numbers are left out
)
_SEGMENT_LINE = re.compile(r"(?P<name>[^\s/\\]+)\s+(?P<frames>\d+)")
# The format has no field for these. PTB and the Challenges write "Age: 71", LUDB "<age>: 71",
# and MIT-BIH "69 M".
_AGE = re.compile(
    r"(?im)(?:^|\s)(?<!gestational )<?age>?[ \t]*[:=][ \t>]*([\d.]+)(?: *([a-z]{2,})\b)?"
    r"|\A(\d+) [MF]\b"
)
_SEX = re.compile(r"(?im)(?:^|\s)<?(?:sex|gender)>?[ \t]*[:=][ \t]*(\w+)|\A\S+ ([MF])\b")
_BYTES_A_SAMPLE: dict[str, float] = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE |= {"212": 3 / 2, "310": 4 / 3, "311": 4 / 3}
_ABSENT = "~"  # in place of a segment's or a signal file's name
# The count that marks a missing sample, in each format that NumPy unpacks.
_MISSING = {"16": -32768, "212": -2048, "8": None}
_DEFAULT_GAIN = 200
_SUMMED_FRAMES = 1 << 20


class Signal(Channel):
    """A header's line on one signal. Its `source` is its place among those lines."""

    def __init__(self, row: int, line: re.Match[str]) -> None:
        self.file, self.format = line["file"], line["format"]
        self.gain = float(line["gain"] or 0)
        self.per_frame = int(line["per_frame"] or 1) or 1
        self.skew, self.offset = int(line["skew"] or 0), int(line["offset"] or 0)
        self.baseline = int(line["baseline"] or line["zero"] or 0)
        self.initial = int(line["initial"] or line["zero"] or 0)
        #: Bytes a frame; 0 where the file's size does not tell its length.
        self.width = _BYTES_A_SAMPLE.get(self.format, 0) * self.per_frame
        name = line["name"] or line["early_name"] or ""
        unit = line["unit"] or "mV"  # the format's own default
        super().__init__(name, millivolts_per(unit), row, 1 / (self.gain or _DEFAULT_GAIN))


class Header:
    """A header file, as header(5) of the WFDB Applications Guide describes it.

    `fs` and `samples` count frames, in each of which a channel has `per_frame` samples. A
    multi-segment record has no `channels` but `segments`: each one's name and frames. `comments`
    maps the lower-case key of each "# key: value" line.
    """

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise EcgError(f"its header {path.name} is missing. Put it beside the signal file")
        require_size(path, 1_000_000)
        lines = [line.strip() for line in path.read_text("utf-8-sig", "replace").splitlines()]
        notes = [line[1:].strip() for line in lines if line.startswith("#")]
        first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
        if not (record := _RECORD_LINE.fullmatch(first)):
            raise EcgError(
                f"{path.name} is not a WFDB header: its first line does not give a record's name, "
                "signals, rate and length. Copy it again"
            )
        if not int(record["signals"]):
            raise EcgError(
                f"{path.name} describes a record with no signals, as a set of annotations has. "
                "Name the record that holds the ECG"
            )
        what = "segments" if record["segments"] else "signals"
        pattern = _SEGMENT_LINE if record["segments"] else _SIGNAL_LINE
        count = int(record[what])
        found = [line for line in map(pattern.fullmatch, rest[:count]) if line]
        if not 0 < len(found) == count:
            raise EcgError(
                f"{path.name} is truncated or damaged: it describes {len(found)} of its "
                f"{count} {what}. Copy or download it again"
            )
        self.path, self.fs = path, float(record["fs"]) if record["fs"] else None
        self.segments = [(x["name"], int(x["frames"])) for x in found] if record["segments"] else []
        self.channels = [] if self.segments else [Signal(*line) for line in enumerate(found)]
        self.samples = sum(n for _, n in self.segments) or int(record["frames"] or 0) or None
        keyed = (note.partition(":") for note in notes)
        self.comments = {key.strip().lower(): value.strip() for key, _, value in keyed}
        age, sex = _AGE.search("\n".join(notes)), _SEX.search("\n".join(notes))
        self.age = age_in_years(age[1] or age[3], age[2]) if age else None
        self.sex = sex[1] or sex[2] if sex else None

    @property
    def files(self) -> list[Path]:
        """The header and those of its signal files that exist."""
        named = [self.path.with_name(file) for file in dict.fromkeys(c.file for c in self.channels)]
        return [self.path, *filter(Path.is_file, named)]

    @cached_property
    def by_file(self) -> dict[str, list[Signal]]:
        """The signals in each file. Many copies of PTB leave out its Frank leads' .xyz file."""
        held: dict[str, list[Signal]] = {}
        for signal in self.channels:
            held.setdefault(signal.file, []).append(signal)
        absent = [f for f in held if f != _ABSENT and not self.path.with_name(f).is_file()]
        if absent and (len(absent) == len(held) or not all(f.endswith(".xyz") for f in absent)):
            raise EcgError(f"its signal file {absent[0]} is missing. Put it beside the header")
        return {file: signals for file, signals in held.items() if file not in absent}


def header_path(path: Path) -> Path:
    """The header of a record named by any of its files, or by its bare name."""
    own = path.suffix.lower()
    if own == ".hea":
        return path
    return path.with_suffix(".hea") if own in (".dat", ".mat", ".xyz") else Path(f"{path}.hea")


def read_header(path: str | Path) -> Header:
    header = header_path(Path(path))
    with naming(header.stem):
        return Header(header)


def read_wfdb(path: str | Path, **options: Any) -> Record:
    """A database's record in mV, with the options of `read` and no checks of signal quality."""
    header = header_path(Path(path))
    with naming(header.stem):
        request = Request(**options)
        return Recording(read_contents(header, request), request, header.stem).whole()


def stored_record(header: Header, **details: Any) -> StoredRecord:
    """A database's record, read when it is asked for. `details` are its name, patient and age."""
    reader, sex = partial(read_wfdb, header.path), known_sex(header.sex)
    return StoredRecord(reader, header.fs or 0, header.files, sex=sex, **details)


def read_contents(path: Path, request: Request) -> Contents:
    header = Header(header_path(path))
    layout = _layout(header)
    leads = ecg_channels(signal for signal in layout.channels if signal.file in layout.by_file)
    per_frame = max(lead.per_frame for lead in leads)
    fs = request.rate(header.fs and header.fs * per_frame)
    segments, frames, damage = _segments(header)
    variable = bool(header.segments) and header.segments[0][1] == 0

    def read(first: int, stop: int) -> np.ndarray:
        """The segments end to end, with NaN where one is a gap or lacks a signal."""
        # One frame more, for a slower lead to be interpolated towards.
        begin, end = first // per_frame, min(stop // per_frame + 2, frames)
        values = np.full((len(leads), (end - begin) * per_frame), np.nan)
        for start, length, segment in segments:
            if wanted := range(max(begin - start, 0), min(end - start, length)):
                at = (start + wanted.start - begin) * per_frame
                rows = dict(zip(leads, values[:, at : at + len(wanted) * per_frame], strict=True))
                _fill(rows, segment, wanted, _counterparts(layout, segment, variable))
        return values[:, first % per_frame :][:, : stop - first]

    return Contents(Samples(read, frames * per_frame, damage), fs, leads, header.age, header.sex)


def _layout(header: Header) -> Header:
    """The header that lists the signals: in a multi-segment record, the first segment's."""
    names = [name for name, _ in header.segments if name != _ABSENT]
    if header.segments and not names:
        raise EcgError("holds no samples: all its segments are gaps. Name another record")
    return _segment(header, names[0]) if names else header


def _segment(header: Header, name: str) -> Header:
    path = header.path.with_name(f"{name}.hea")
    if not path.is_file():
        raise EcgError(f"its segment {path.name} is missing. Put it beside {header.path.name}")
    if (segment := Header(path)).segments:
        raise EcgError(f"its segment {path.name} has segments itself. Name one of those")
    return segment


def _frames(header: Header) -> tuple[int, str]:
    """The frames that the signal files hold, and the damage if the header promises more."""
    held = {}
    for file, signals in header.by_file.items():
        if file != _ABSENT and (width := sum(signal.width for signal in signals)):
            size = header.path.with_name(file).stat().st_size - signals[0].offset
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


def _segments(header: Header) -> tuple[list[tuple[int, int, Header]], int, str]:
    """Each one's first frame, length and header, up to the first that is missing or cut short.

    With them come the frames in all, and the damage. A plain record is its own only segment.
    """
    if not header.segments:
        frames, damage = _frames(header)
        return [(0, frames, header)], frames, damage
    found: list[tuple[int, int, Header]] = []
    frames = 0
    for name, length in header.segments:
        if length and name != _ABSENT:
            try:
                held, _ = _frames(segment := _segment(header, name))
            except EcgError as error:
                return found, frames, str(error)
            found.append((frames, length, segment))
            if held < length:
                damage = f"its segment {name} is truncated. Copy or download it again"
                return found, frames + held, damage
        frames += length
    return found, frames, ""


def _counterparts(layout: Header, segment: Header, variable: bool) -> dict[Signal, Signal]:
    """The segment's signal for each of the layout's: by name if that is variable, else by place."""
    unclaimed, found = list(segment.channels), {}
    for lead in layout.channels:
        if namesake := next((x for x in unclaimed if x.name == lead.name), None):
            unclaimed.remove(namesake)
            if variable or lead.source < len(segment.channels):
                found[lead] = namesake if variable else segment.channels[lead.source]
    return found


def _fill(
    rows: dict[Signal, np.ndarray], segment: Header, frames: range, own: dict[Signal, Signal]
) -> None:
    """Put these frames of the segment's `own` signal for each lead into its row, in its unit."""
    counts: dict[Signal, np.ndarray] = {}
    for file, stored in segment.by_file.items():
        if file != _ABSENT and any(own.get(lead) in stored for lead in rows):
            plain = stored[0].format in _MISSING and not any(signal.skew for signal in stored)
            unpack = _plain_counts if plain else _counts_through_wfdb
            counts.update(zip(stored, unpack(segment, stored, frames), strict=True))
    for lead, row in rows.items():
        if (signal := own.get(lead)) is None or signal not in counts:
            continue
        row[:] = stretched(counts[signal], len(row))
        if not signal.gain:
            warn(f"is not calibrated: WFDB's default of {_DEFAULT_GAIN} counts per mV was taken")
        unit = lead.millivolts / signal.millivolts if lead.millivolts and signal.millivolts else 1
        row -= signal.baseline
        row /= unit * (signal.gain or _DEFAULT_GAIN)


def _plain_counts(header: Header, stored: list[Signal], frames: range) -> list[np.ndarray]:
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


def _counts_through_wfdb(header: Header, stored: list[Signal], frames: range) -> list[np.ndarray]:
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
