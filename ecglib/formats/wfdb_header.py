"""The text header of a WFDB record, as header(5) of the WFDB Applications Guide describes it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ecglib.errors import EcgError
from ecglib.formats.contents import age_in_years
from ecglib.formats.limits import require_size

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
ABSENT = "~"  # in place of a segment's or a signal file's name


class Channel(NamedTuple):
    file: str
    name: str
    unit: str
    gain: float
    baseline: int
    format: str
    per_frame: int
    skew: int
    offset: int
    initial: int

    @property
    def width(self) -> float:
        """Bytes a frame; 0 where the file's size does not tell its length."""
        return _BYTES_A_SAMPLE.get(self.format, 0) * self.per_frame


@dataclass(frozen=True)
class Header:
    """A header file; `comments` maps the lower-case key of each "# key: value" line.

    `fs` and `samples` count frames, in each of which a channel has `per_frame` samples. A
    multi-segment record has no `channels` but `segments`: each one's name and frames.
    """

    path: Path
    fs: float | None
    samples: int | None
    channels: tuple[Channel, ...]
    comments: dict[str, str]
    segments: tuple[tuple[str, int], ...] = ()
    age: float | None = None
    sex: str | None = None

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


def parse_header(path: Path) -> Header:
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
    channels: list[Channel] = []
    segments: list[tuple[str, int]] = []
    if record["segments"]:
        found = _described(path, rest, int(record["segments"]), _SEGMENT_LINE, "segments")
        segments = [(line["name"], int(line["frames"])) for line in found]
    else:
        found = _described(path, rest, int(record["signals"]), _SIGNAL_LINE, "signals")
        channels = list(map(_channel, found))
    age, sex = (pattern.search("\n".join(notes)) for pattern in (_AGE, _SEX))
    return Header(
        path,
        float(record["fs"]) if record["fs"] else None,
        sum(frames for _, frames in segments) or int(record["frames"] or 0) or None,
        tuple(channels),
        {key.strip().lower(): value.strip() for key, _, value in (n.partition(":") for n in notes)},
        tuple(segments),
        age_in_years(age[1] or age[3], age[2]) if age else None,
        sex[1] or sex[2] if sex else None,
    )


def _described(
    path: Path, lines: list[str], count: int, pattern: re.Pattern[str], what: str
) -> list[re.Match[str]]:
    found = [line for line in map(pattern.fullmatch, lines[:count]) if line]
    if not 0 < len(found) == count:
        raise EcgError(
            f"{path.name} is truncated or damaged: it describes {len(found)} of its "
            f"{count} {what}. Copy or download it again"
        )
    return found


def _channel(line: re.Match[str]) -> Channel:
    return Channel(
        file=line["file"],
        name=line["name"] or line["early_name"] or "",
        unit=line["unit"] or "mV",  # the format's own default
        gain=float(line["gain"] or 0),
        baseline=int(line["baseline"] or line["zero"] or 0),
        format=line["format"],
        per_frame=int(line["per_frame"] or 1) or 1,
        skew=int(line["skew"] or 0),
        offset=int(line["offset"] or 0),
        initial=int(line["initial"] or line["zero"] or 0),
    )
