"""How much of a file is read, and what is refused unread."""

import zipfile
from pathlib import Path

from ecglib.errors import EcgError

MOST_VALUES = 12_000_000  # leads × samples held at once
LONGEST_DAYS = 21
LONGEST_WHOLE_SECONDS, OPENING_SECONDS = 3600, 60  # a method gets only a longer part's opening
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


def require_unpacked_size(size: int) -> None:
    if size > LARGEST_UNPACKED_BYTES:
        raise EcgError(
            f"is too large: it unpacks to more than {LARGEST_UNPACKED_BYTES / 1e6:.0f} MB, which "
            "is the limit. Save a long recording as EDF, WFDB, CSV or .npy"
        )


def zip_members(path: Path) -> list[str]:
    """The names in an xlsx or npz file. zipfile never unpacks more than a member declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise EcgError("is a truncated or damaged xlsx, npz or zip file. Save it again") from error
    require_unpacked_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def require_duration(seconds: float) -> None:
    if seconds > LONGEST_DAYS * 86_400:
        raise EcgError(
            f"lasts {seconds / 86_400:,.1f} days, and the limit is {LONGEST_DAYS}. "
            "Check its rate and its times, or choose a part with start and seconds"
        )
