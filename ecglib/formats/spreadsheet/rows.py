"""Delimited text or a workbook as rows of text cells, one row in memory at a time."""

import csv
import re
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import parsing
from ecglib.formats.decoding import encoding_of
from ecglib.formats.limits import LONGEST_LINE, require_size, zip_members

HEAD_ROWS = 300
_HEAD_BYTES = 1 << 18
_SEPARATORS = ("\t", ";", "|", ",", " ")
# Spaces part cells, except within "Lead II" and "II (mV)".
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:(?:lead|ecg) (?=[aiv]))?\S+(?: [(\[][^)\]]{,20}[)\]])?', re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]


Fit = Callable[[list[list[str]]], float]


def read_rows(path: Path, fit: Fit) -> Generator[Row, None, None]:
    """The rows, without blank lines.

    `fit` says how much some first rows look like the table that is expected. It chooses the
    separator of a text file and the sheet of a workbook.
    """
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(b"PK\x03\x04"):
        return _workbook_rows(path, fit)
    return _text_rows(path, encoding_of(head), fit)


def _text_rows(path: Path, encoding: str, fit: Fit) -> Generator[Row, None, None]:
    sample, size = [], 0
    with closing(_lines(path, encoding)) as lines:
        for line in islice(lines, HEAD_ROWS):
            sample.append(line)
            if (size := size + len(line)) > _HEAD_BYTES:
                break

    def merit(separator: str) -> float:
        with suppress(EcgError):
            return fit([row.cells for row in _split(sample, separator) if any(row.cells)])
        return -1

    with closing(_lines(path, encoding)) as lines:
        yield from _split(lines, max(_SEPARATORS, key=merit))


def numbered_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """A text file's lines in any encoding, for a reader that knows how they are laid out."""
    with path.open("rb") as stream:
        encoding = encoding_of(stream.read(_HEAD_BYTES))
    with closing(_lines(path, encoding)) as lines:
        yield from enumerate(lines, 1)


def _lines(path: Path, encoding: str) -> Generator[str, None, None]:
    with path.open(encoding=encoding, errors="replace") as stream:
        while line := stream.readline(LONGEST_LINE + 1):
            if len(line) > LONGEST_LINE:
                raise EcgError(
                    f"has a line of more than {LONGEST_LINE:,} characters, which is the limit. "
                    "Save it with one lead to a column"
                )
            line = line.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
            yield (
                "\n" if line.startswith(("```", "sep=", '"sep=')) or not line.strip(" \n") else line
            )


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            if cells := _SPACED_CELL.findall(line):
                yield Row(number, [cell.strip('"') for cell in cells])
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield Row(reader.line_num, list(map(str.strip, cells)))
    except csv.Error as error:
        raise EcgError(
            f"line {reader.line_num} is not part of a table ({error}). Look for an unclosed quote"
        ) from error


def _workbook_rows(path: Path, fit: Fit) -> Generator[Row, None, None]:
    import openpyxl

    require_size(path)
    zip_members(path)
    # Opened as a stream, because openpyxl judges a path by its ending.
    with path.open("rb") as stream, parsing("an xlsx workbook"):
        _refuse_entities(zipfile.ZipFile(stream))
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        sizes = [(sheet.max_row or 1) * (sheet.max_column or 1) for sheet in sheets]
        heads = [islice(_sheet_rows(sheet), HEAD_ROWS) for sheet in sheets]
        merits = [fit([row.cells for row in head if any(row.cells)]) for head in heads]
        suitable = [n for n, merit in enumerate(merits) if merit >= 0.8 * max(merits)]
        chosen = max(suitable, key=sizes.__getitem__)
        if len(suitable) > 1 and max(merits) > 0:
            warn(f"has {len(suitable)} sheets of data: the largest, sheet {chosen + 1}, was read")
        yield from _sheet_rows(sheets[chosen])


def _refuse_entities(workbook: zipfile.ZipFile) -> None:
    for member in workbook.namelist():
        with workbook.open(member) as part:
            if member.endswith((".xml", ".rels")) and b"<!ENTITY" in part.read(4096):
                raise EcgError("declares XML entities, which are not expanded. Save it as CSV")


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones, and rows beyond them would be lost
    width = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > 1 << 20:
            raise EcgError("has more rows than a worksheet can hold. Save it as CSV")
        texts = [_cell_text(cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        width = max(width, len(texts))
        yield Row(number, texts + [""] * (width - len(texts)))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and re.fullmatch(r"-?[1-9]\d{,2}\.\d{3}", str(value)):
        return f"{value}0"  # a stored 1.234 cannot be mistaken for 1234
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an ID shown as 007
    return "" if value is None else str(value).strip()
