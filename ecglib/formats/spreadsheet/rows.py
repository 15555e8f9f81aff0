"""Delimited text or a workbook as rows of text cells, one row in memory at a time."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats import refusals
from ecglib.formats.detect import encoding_of, head_of
from ecglib.formats.refusals import LARGEST_PARSED_BYTES, LONGEST_LINE

HEAD_ROWS = 300
_HEAD_BYTES = 1 << 18
_SEPARATORS = ("\t", ";", "|", ",", " ")
# Spaces part cells, except within "Lead II" and "II (mV)".
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:(?:lead|ecg) (?=[aiv]))?\S+(?: [(\[][^)\]]{,20}[)\]])?', re.I
)


class Row(NamedTuple):
    """One row; or, with `values` (rows × columns), the first of many that are already numbers."""

    line: int
    cells: list[str]
    values: np.ndarray | None = None


Fit = Callable[[list[list[str]]], float]
Bulk = Callable[[str, str], np.ndarray | None]


def read_rows(path: Path, fit: Fit, bulk: Bulk | None = None) -> Generator[Row, None, None]:
    """The rows, without blank lines.

    `fit` says how much some first rows look like the table that is expected. It chooses the
    separator of a text file and the sheet of a workbook. `bulk` is offered the text, many lines at
    a time, with its separator, and returns their numbers if they need no closer look.
    """
    if head_of(path, 4) == b"PK\x03\x04":
        yield from _workbook_rows(path, fit, bool(bulk))
        return
    with _open_text(path, _HEAD_BYTES if bulk else LARGEST_PARSED_BYTES) as stream:
        separator, before = _separator(stream, fit), 0
        stream.seek(0)
        if bulk is None:
            yield from _split(_lines(_chunks(stream)), separator)
            return
        for text in _chunks(stream):
            # The last lines may hold totals, or be cut short.
            values = bulk(text, separator) if len(text) >= _HEAD_BYTES else None
            rows = _split(_lines([text]), separator, before)
            yield from rows if values is None else [next(rows)._replace(values=values)]
            before += text.count("\n")


@contextmanager
def numbered_lines(path: Path) -> Iterator[Iterator[tuple[int, str]]]:
    """A text file's lines in any encoding, for a reader that knows how they are laid out."""
    with _open_text(path, _HEAD_BYTES) as stream:
        yield enumerate(_lines(_chunks(stream)), 1)


def _open_text(path: Path, judged_bytes: int) -> TextIO:
    return path.open(encoding=encoding_of(head_of(path, judged_bytes)), errors="replace")


def _separator(stream: TextIO, fit: Fit) -> str:
    sample, size = [], 0
    for line in islice(_lines(_chunks(stream)), HEAD_ROWS):
        sample.append(line)
        if (size := size + len(line)) > _HEAD_BYTES:
            break

    def merit(separator: str) -> float:
        with suppress(EcgError):
            return fit([row.cells for row in _split(sample, separator) if any(row.cells)])
        return -1

    return max(_SEPARATORS, key=merit)


def _chunks(stream: TextIO) -> Iterator[str]:
    """The text, in pieces of whole lines."""
    while text := stream.read(_HEAD_BYTES):
        if len(rest := stream.readline(LONGEST_LINE + 1)) > LONGEST_LINE:
            raise EcgError(
                f"has a line of more than {LONGEST_LINE:,} characters, which is the limit. "
                "Save it with one lead to a column"
            )
        yield text + rest


def _lines(chunks: Iterable[str]) -> Iterator[str]:
    for text in chunks:
        for line in io.StringIO(text.replace("\0", "")):
            line = line.lstrip("\ufeff").rstrip("\x1a")
            passed = line.startswith(("```", "sep=", '"sep=')) or not line.strip(" \n")
            yield "\n" if passed else line


def _split(lines: Iterable[str], separator: str, before: int = 0) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, before + 1):
            if cells := _SPACED_CELL.findall(line):
                yield Row(number, [cell.strip('"') for cell in cells])
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells:
                yield Row(before + reader.line_num, list(map(str.strip, cells)))
    except csv.Error as error:
        raise EcgError(
            f"line {before + reader.line_num} is not part of a table ({error}). "
            "Look for an unclosed quote"
        ) from error


def _workbook_rows(path: Path, fit: Fit, samples: bool) -> Iterator[Row]:
    import openpyxl

    refusals.require_size(path)
    refusals.zip_members(path)
    # Opened as a stream, because openpyxl judges a path by its ending.
    with path.open("rb") as stream, refusals.parsing("an xlsx workbook"):
        _refuse_entities(zipfile.ZipFile(stream))
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        sizes = [(sheet.max_row or 1) * (sheet.max_column or 1) for sheet in sheets]
        heads = [islice(_sheet_rows(sheet), HEAD_ROWS) for sheet in sheets]
        merits = [fit([row.cells for row in head if any(row.cells)]) for head in heads]
        suitable = [n for n, merit in enumerate(merits) if merit >= 0.8 * max(merits)]
        chosen = max(suitable, key=sizes.__getitem__)
        # A much smaller table of numbers holds measurements, or a median beat.
        rivals = [n for n in suitable if not samples or sizes[n] > sizes[chosen] / 5]
        if len(rivals) > 1 and max(merits) > 0:
            if samples:
                raise refusals.several_ecgs(f"{len(rivals)} sheets of samples")
            raise EcgError(f"has {len(rivals)} sheets that could be the table. Keep one")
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
