"""What the readers refuse, and in which words. Each message follows the file's name."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecglib.errors import EcgError, EcgWarning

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

BAD_CHECKSUM = "fails its own checksum: it was edited, as by an anonymiser, or is damaged"
NO_STRIP = "holds no rhythm strip, and a median beat is not enough. Export it with one"
IN_TURN = (
    "its leads differ in length, rate or start: it is truncated, or they were recorded in turn. "
    "Export all leads over the same time"
)


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the file's name before whatever a reader has to say, and silence its libraries."""
    try:
        with warnings.catch_warnings(record=True, action="ignore") as heard:
            warnings.simplefilter("always", EcgWarning)
            yield
    except EcgError as error:
        raise EcgError(f"{file}: {sentence(error)}") from error
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error}). Check the path and its permissions"
        raise EcgError(f"{file}: {cause}.") from error
    for message in dict.fromkeys(sentence(warning.message) for warning in heard):
        warnings.warn(f"{file}: {message}", EcgWarning, stacklevel=4)


def sentence(message: object) -> str:
    return str(message).removeprefix("Record: ").rstrip(".") + "."


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Parsers fail on a damaged file in ways that none of them lists."""
    try:
        yield
    except (EcgError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise damaged(f"it cannot be read as {kind} ({cause})") from error


def damaged(sign: str) -> EcgError:
    return EcgError(f"is truncated or damaged: {sign}. Export it again")


def truncated(held: int, promised: int, what: str = "samples") -> str:
    return f"is truncated: it holds {held} of its {promised} {what}. Copy or export it again"


def several_ecgs(sign: str, heading: bool = False) -> EcgError:
    """Reading one of them, or all as one, would pass for the file's whole story."""
    other = ", with one lead to a column. If it is one ECG, remove that column" if heading else ""
    return EcgError(f"holds several ECGs: {sign}. Save each to a file of its own{other}")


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
