"""Which files in a folder could be recordings, judged by what they hold."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ecglib._util.storage import expanded
from ecglib.errors import EcgError
from ecglib.formats.channels import KNOWN_LEADS
from ecglib.formats.detect import TABLE, WFDB, XML, encoding_of, head_of, looks_like_text, reader_of
from ecglib.formats.spreadsheet.cells import is_missing, is_number
from ecglib.formats.spreadsheet.headings import lead_name
from ecglib.formats.spreadsheet.layout import signal_fit
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, read_rows
from ecglib.formats.wfdb import Header

# A file with such an ending was meant as a recording, so it is listed even if it holds none: a
# failed download must get its refusal, and not go missing from a table of results.
_MEANT = re.compile(
    r"(?i)\.([ct]sv|xlsx?|xml|[eb]df|dcm|scp|atc|np[yz]|hea|json|zip|dat|mat|ecg|xyz)"
)
_WFDB_PART = re.compile(r"(?i)\.(dat|mat|ecg|xyz)")
# Pictures, PDF, Office documents and model files, compiled Python, and web pages.
_DOCUMENT = re.compile(
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM....\0{4}|RIFF....WEBP|....ftyp|PK\x03\x04"
    rb"|\xd0\xcf\x11\xe0|(?i:.{0,300}<(!doctype html|html|svg))|\s*\{\s*\"cells\"",
    re.DOTALL,
)
_FEWEST_NUMBERS = 100


def recordings_in(folder: str | Path) -> list[Path]:
    """Every file in and below a folder that could be a recording, in order of name.

    A WFDB record is its header. A file may be listed and then prove unreadable.
    """

    def unreadable(error: OSError) -> None:
        raise EcgError(
            f"{error.filename}: cannot be listed ({error.strerror}). "
            "Check the path and its permissions."
        )

    found = []
    for parent, names in walk(expanded(folder), unreadable):
        found += _listed([parent / x for x in names if not x.startswith("~$")])  # Office's locks
    if not found:
        raise EcgError(f"{folder}: holds no recordings. Name a folder of ECG files, or a file.")
    return sorted(found)


def walk(folder: Path, onerror: Any = None) -> Iterator[tuple[Path, list[str]]]:
    """Each folder once, however it is linked, with its files' names. Hidden ones are left out."""
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=onerror, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(x for x in folders if not x.startswith((".", "__pycache__")))
        yield Path(parent), [name for name in names if not name.startswith(".")]


def _listed(files: list[Path]) -> list[Path]:
    """Less the signal files, annotations and segments that belong to a WFDB header."""
    headers = [file for file in files if file.suffix.lower() == ".hea"]
    records, parts = {header.stem for header in headers}, set[str]()
    for path in headers:
        with suppress(EcgError, OSError):  # reading the record will say what is wrong
            header = Header(path)
            parts.update(channel.file for channel in header.channels)
            parts.update(f"{name}.hea" for name, _ in header.segments)
    return [x for x in files if x.name not in parts and _could_be_recording(x, x.stem in records)]


def _could_be_recording(file: Path, beside_header: bool) -> bool:
    meant = bool(_MEANT.fullmatch(file.suffix))
    meant &= not (beside_header and _WFDB_PART.fullmatch(file.suffix))
    try:
        with suppress(EcgError):
            reader = reader_of(file)
            if reader == TABLE:
                return _could_hold_samples(file, meant)
            if reader != XML:
                return meant or reader != WFDB
        if meant or not file.is_file():
            return meant
        head = head_of(file)
    except OSError:
        return True
    if not head or _DOCUMENT.match(head) or file.suffix.lower() in (".atr", ".qrs"):
        return False
    text = head.decode(encoding_of(head), "replace")
    if looks_like_text(text) and not beside_header:
        return bool(re.search(r"(?i)<\w*(e[ck]g|cardio)|^version https://git-lfs", text))
    return not beside_header


def _could_hold_samples(file: Path, meant: bool) -> bool:
    """False of prose, checksums, and lists of files or patients."""
    with closing(read_rows(file, signal_fit)) as rows:
        head = [row.cells for row in islice(rows, HEAD_ROWS) if any(row.cells)]
    head = [re.split("[,;\t]", cells[0]) if len(cells) == 1 else cells for cells in head]
    last = head[len(head) // 2 :]
    words = [sum(map(_is_word, cells)) for cells in last]
    numbers = sum(is_number(cell) for cells in last for cell in cells[:_FEWEST_NUMBERS])
    opening = [cell for cells in head[:20] for cell in cells[:_FEWEST_NUMBERS]]
    if all(words) and any(re.fullmatch("(?i)file[ _]?(name|path)?|path", x) for x in opening):
        return False
    headed = not KNOWN_LEADS.isdisjoint(map(lead_name, opening))
    if meant:
        return headed or len(last) < 2 or 2 * sum(count > 1 for count in words) <= len(last)
    return numbers > sum(words) and (headed or 2 * numbers >= _FEWEST_NUMBERS)


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d_TZ]", cell)) and not is_number(cell) and not is_missing(cell)
