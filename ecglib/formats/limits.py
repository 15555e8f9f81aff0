"""How much of a file is read, and what is refused unread."""

import math
import zipfile
from dataclasses import dataclass
from pathlib import Path

from ecglib.errors import EcgError, warn

MOST_VALUES = 12_000_000  # leads × samples held at once
LONGEST_WHOLE_SECONDS = 3600
DEFAULT_SEGMENT_SECONDS = 60
MOST_CHANNELS = 256
LARGEST_PARSED_BYTES = 50_000_000  # for formats that can only be parsed whole
LARGEST_UNPACKED_BYTES = 200_000_000
LARGEST_SCP_BYTES = 2_000_000
MOST_CELLS_IN_ROWS = 3_000_000  # a table with leads in rows cannot be read in parts
LONGEST_LINE = 4_000_000
DEEPEST_XML = 64
MOST_XML_ELEMENTS = 500_000


def require_size(path: Path, most: int = LARGEST_PARSED_BYTES) -> None:
    if (size := path.stat().st_size) > most:
        raise EcgError(
            f"is too large: {size / 1e6:,.0f} MB, and the limit for this format is "
            f"{most / 1e6:,.0f} MB. Save a long recording as EDF, WFDB or CSV"
        )


def too_large_unpacked() -> EcgError:
    return EcgError(
        f"is too large: it unpacks to more than {LARGEST_UNPACKED_BYTES / 1e6:.0f} MB, which is "
        "the limit. Save a long recording as EDF, WFDB, CSV or .npy"
    )


def zip_members(path: Path) -> list[str]:
    """The names in an xlsx or npz file. zipfile never unpacks more than a member declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise EcgError("is a truncated or damaged xlsx, npz or zip file. Save it again") from error
    if sum(member.file_size for member in members) > LARGEST_UNPACKED_BYTES:
        raise too_large_unpacked()
    return [member.filename for member in members]


@dataclass(frozen=True)
class Segment:
    """The part of a recording that was asked for; `seconds=None` means all that is left."""

    start: float = 0.0
    seconds: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise EcgError(f"start must be 0 seconds or more, not {self.start:g}")
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise EcgError(f"seconds must be above 0, not {self.seconds:g}")

    def reach(self, fs: float, channels: int) -> tuple[int, int]:
        """The samples that a reader of unknown length must see for `bounds` to decide."""
        if channels > MOST_CHANNELS:
            raise EcgError(
                f"has {channels} channels, and the limit is {MOST_CHANNELS}. Save one ECG to a file"
            )
        first, most = round(self.start * fs), MOST_VALUES // max(channels, 1)
        if self.seconds is None:
            return first, first + min(most, round(LONGEST_WHOLE_SECONDS * fs)) + 1
        return first, first + min(max(round(self.seconds * fs), 1), most + 1)

    def bounds(self, fs: float, channels: int, samples: int) -> tuple[int, int]:
        """The first sample to read and the one after the last."""
        first, stop = self.reach(fs, channels)
        most = MOST_VALUES // max(channels, 1)
        if first >= samples:
            raise EcgError(
                f"lasts {samples / fs:g} s, so nothing is left from {self.start:g} s on. "
                "Choose an earlier start"
                if samples
                else "holds no samples. Export it again"
            )
        if self.seconds is None and samples >= stop:
            stop = first + min(most, math.ceil(DEFAULT_SEGMENT_SECONDS * fs))
            warn(
                f"is a long recording: only the segment from {first / fs:g} s to {stop / fs:g} s "
                "was read. Choose another with start and seconds (--start, --seconds)"
            )
        if min(stop, samples) - first > most:
            raise EcgError(
                f"{self.seconds:g} s is too much to read at once. Ask for {most // fs:g} s or less"
            )
        return first, min(stop, samples)
