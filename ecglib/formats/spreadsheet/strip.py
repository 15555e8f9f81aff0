"""Which rows of a table hold the rhythm strip's samples."""

import re
from collections.abc import Iterator

from ecglib.errors import EcgError, warn
from ecglib.formats.spreadsheet import cells, headings
from ecglib.formats.spreadsheet.rows import Row

_MEDIAN_TITLE = re.compile(
    rf"(?i)\W*(?:{headings.ONE_BEAT})[sd]?(?:[ _](?:beat|complex|wave)\w*)?\W*"
)
_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|median|min(imum)?|max(imum)?|std|sd|count):?")


def without_median_beat(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows less a section that has a title such as "Median beat"."""
    skipping = numbers_seen = False
    for row in rows:
        if skipping and any(map(cells.is_number, row.cells)):
            numbers_seen = numbers_seen or _has_samples(row.cells)
        elif row.cells and not any(row.cells[1:]) and _MEDIAN_TITLE.fullmatch(row.cells[0]):
            skipping, numbers_seen = True, False
            warn(f"the median beat from line {row.line} on was passed over")
        elif not skipping or (numbers_seen and any(row.cells)):
            skipping = False
            yield row


def _has_samples(row: list[str]) -> bool:
    return cells.is_number(row[0]) or sum(map(cells.is_number, row[:8])) > 1


def sample_rows(rows: Iterator[Row], width: int, timed: bool) -> Iterator[Row]:
    """The rows without comments, a closing remark or the empty rows of a spreadsheet."""
    empty, remark, begun = 0, None, False
    for row in rows:
        if not any(row.cells):
            empty += begun
        elif _is_remark(row.cells, width):
            remark = remark if row.cells[0].startswith("#") else row
        elif row.cells[0].startswith("#") and not cells.is_missing(row.cells[0]):
            continue
        elif remark:
            raise EcgError(
                f"has text among its samples, at line {remark.line}. Keep one table in the file"
            )
        else:
            # With no times to tell, several empty rows are a gap, which must not be closed up.
            if empty > 1 and not timed:
                yield from (Row(row.line, [""] * width) for _ in range(empty))
            elif empty and not timed:
                warn("has single empty rows, which were skipped, not taken for missing samples")
            empty, begun = 0, True
            yield row


def _is_remark(row: list[str], width: int) -> bool:
    worded = row[0][:1].isalpha() and not cells.is_missing(row[0])
    if worded and (is_summary(row) or len(row) < width):
        return True  # "Total" under a spreadsheet's columns, or "Samples,5000"
    if row[0][-1:].isdigit():
        return False  # a sample, or a spoilt one, which must not be passed over
    return not any(map(cells.is_number, row)) and not all(map(cells.is_missing, row))


def is_summary(row: list[str]) -> bool:
    return bool(_SUMMARY.fullmatch(row[0]))
