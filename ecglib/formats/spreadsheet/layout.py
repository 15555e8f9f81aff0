"""Where the headings and the numbers are in a table, and which way round it lies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, compress, count, islice, zip_longest
from statistics import mode

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import KNOWN_LEADS
from ecglib.formats.refusals import MOST_CELLS_IN_ROWS, MOST_CHANNELS, damaged
from ecglib.formats.spreadsheet.cells import is_missing, is_number
from ecglib.formats.spreadsheet.clock import clock_seconds
from ecglib.formats.spreadsheet.headings import ONE_BEAT, lead_name, tidy
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, Row

NO_TABLE = "holds no table of samples, so it is empty or not an ECG. Export it again"
_PROBED_CELLS = 24
_MOST_BLANK_LINES = 5
_MEDIAN_TITLE = re.compile(rf"(?i)\W*(?:{ONE_BEAT})[sd]?(?:[ _](?:beat|complex|wave)\w*)?\W*")
_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|median|min(imum)?|max(imum)?|std|sd|count):?")


@dataclass
class Layout:
    """A table with one sample to a row. `headings` and `units` may be empty text."""

    notes: list[str]
    headings: list[str]
    units: list[str]
    body: Iterator[Row]
    place: str = "line"


def _numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells[:_PROBED_CELLS]))


def _words(cells: list[str]) -> int:
    return sum(not is_missing(cell) for cell in cells[:_PROBED_CELLS]) - _numbers(cells)


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def signal_fit(rows: list[list[str]]) -> float:
    """How much these rows look like samples: mostly, the share of numbers in the last ones."""
    last = rows[-min(8, len(rows) // 2 + 1) :]
    numbers, words = sum(map(_numbers, last)), sum(map(_words, last))
    if not numbers:
        return 0
    width = mode(map(len, last))
    # "0,25" is one number under the heading "II", and two with no heading or under "I,II".
    worded = (row for row in rows[:20] if len(row) == width and _words(row) and not _numbers(row))
    headed = any(character.isalpha() for row in worded for character in "".join(row))
    # Split at the wrong mark, each row keeps the right one inside some cell.
    unsplit = all(any(re.search("[,;|\t]", x) and not is_number(x) for x in row) for row in last)
    return numbers / (numbers + words) / (1 + 9 * unsplit) + 0.02 * headed + 0.01 * (width > 1)


def find_layout(rows: Iterator[Row]) -> Layout:
    rows = _without_median_beat(rows)
    head = []
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        if len(row.cells) > MOST_CHANNELS and _numbers(row.cells):
            break
    if any(map(_holds_a_lead, head)):
        return _turned(chain(head, rows))
    return _upright(head, rows)


def _holds_a_lead(row: Row) -> bool:
    if len(row.cells) > MOST_CHANNELS and _filled(row.cells) > MOST_CHANNELS:
        return _numbers(row.cells) > 0
    return any(row.cells) and lead_name(row.cells[0]) in KNOWN_LEADS and _numbers(row.cells) > 3


def _turned(rows: Iterator[Row]) -> Layout:
    kept, cells = [], 0
    for row in rows:
        if any(row.cells):
            kept.append(row)
            cells += len(row.cells)
        if cells > MOST_CELLS_IN_ROWS or len(kept) > MOST_CHANNELS:
            raise EcgError(
                f"is too large for a table with leads in rows (the limits are {MOST_CHANNELS} rows "
                f"and {MOST_CELLS_IN_ROWS:,} cells). Save one ECG, with one lead to a column"
            )
    longest = max(_filled(row.cells) for row in kept)
    first = next(n for n, row in enumerate(kept) if 2 * _filled(row.cells) > longest)
    leads = [row for row in kept[first:] if _numbers(row.cells) or len(row.cells) >= longest]
    for row in leads:
        if len(row.cells) < longest:
            raise damaged(f"line {row.line} has {len(row.cells)} cells, and another has {longest}")
    columns = zip_longest(*(row.cells for row in leads), fillvalue="")
    turned = (Row(number, list(column)) for number, column in enumerate(columns, 1))
    layout = _upright(list(islice(turned, HEAD_ROWS)), turned)
    layout.notes += _notes(kept[:first])
    layout.place = "column"
    return layout


def _upright(head: list[Row], rest: Iterator[Row]) -> Layout:
    numeric = [row.cells for row in head if _numbers(row.cells)][-40:]
    if not numeric:
        raise EcgError(NO_TABLE)
    width = mode(map(len, numeric))
    numbers, words = mode(map(_numbers, numeric)), mode(map(_words, numeric))
    named = [_leads_named(row.cells, width) for row in head]
    header = named.index(max(named)) if max(named) else None
    if header is None:
        like_samples = (
            2 * _numbers(cells) > numbers and (_words(cells) <= words or _numbers(cells) > 3)
            for _, cells, _ in head
        )
        start = next(compress(count(), like_samples), 0)
        while start and _is_timed_gap(head[start - 1].cells, width):
            start -= 1
        start += _counts_columns(head[start].cells)
        above = [n for n in range(start) if _filled(head[n].cells) >= numbers][-2:]
        above = [n for n in above if _is_heading(head[n].cells, width)]
        # Too few lead names for the cells below them: a mistake to report, not a title.
        above = above or [n for n in range(start) if _lists_leads(head[n].cells)][-1:]
        header = above[0] if above else None
    else:
        start = next((n for n in range(header + 1, len(head)) if not _is_text(head[n])), len(head))
    below = [] if header is None else [row for row in head[header + 1 : start] if any(row.cells)]
    units = next((row.cells for row in below if len(row.cells) >= width), [])
    headings = [] if header is None else head[header].cells
    notes = _notes([r for n, r in enumerate(head[:start]) if n != header and r.cells is not units])
    body = chain(head[start:], rest)
    return Layout(notes, _aligned(headings, width), _aligned(units, width), body)


def _leads_named(cells: list[str], width: int) -> int:
    if 2 * len(cells) <= width or _numbers(cells) > 1:
        return 0
    return sum(lead_name(cell) in KNOWN_LEADS for cell in cells[: width + (cells[:1] == ["#"])])


def _lists_leads(cells: list[str]) -> bool:
    return 2 * _leads_named(cells, len(cells)) > len(cells) > 1


def _is_heading(cells: list[str], width: int) -> bool:
    note = width == 1 and any(character.isdigit() for character in cells[0])
    return _counts_columns(cells) or not (_numbers(cells) or note or _filled(cells) > width + 1)


def _is_timed_gap(cells: list[str], width: int) -> bool:
    return len(cells) == width > 1 and is_number(cells[0]) and all(map(is_missing, cells[1:]))


def _is_text(row: Row) -> bool:
    """A row of units or a comment, as opposed to samples, even missing ones."""
    return set(row.cells) <= {"", "-"} or (_words(row.cells) > 0 and not has_number(row))


def has_number(row: Row) -> bool:
    """Or a time stamp, which is all that a row in a gap may have."""
    return any(
        is_number(x) or (x[:1].isdigit() and clock_seconds(x) is not None) for x in row.cells
    )


def _counts_columns(cells: list[str]) -> bool:
    """The heading 0, 1, 2, … that pandas gives to unnamed columns."""
    filled = [cell for cell in cells if cell]
    counted = [str(n) for n in range(len(filled) + 1)]
    return len(filled) > 2 and filled in (counted[:-1], counted[1:])


def _aligned(cells: list[str], width: int) -> list[str]:
    if len(cells) == width + 1 and cells[0] in ("#", "%"):
        cells = cells[1:]
    return [tidy(cell) for cell in cells] if cells else [""] * width


def _notes(rows: list[Row]) -> list[str]:
    return [" ".join(filter(None, row.cells))[:300].strip("#% ") for row in rows]


def _without_median_beat(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows less a section that has a title such as "Median beat"."""
    skipping = numbers_seen = False
    for row in rows:
        if skipping and any(map(is_number, row.cells)):
            numbers_seen |= is_number(row.cells[0]) or sum(map(is_number, row.cells[:8])) > 1
        elif row.cells and not any(row.cells[1:]) and _MEDIAN_TITLE.fullmatch(row.cells[0]):
            skipping, numbers_seen = True, False
            warn(f"the median beat from line {row.line} on was passed over")
        elif not skipping or (numbers_seen and any(row.cells)):
            skipping = False
            yield row


def sample_rows(rows: Iterator[Row], width: int, timed: bool) -> Iterator[Row]:
    """The rows without comments, a closing remark or the empty rows of a spreadsheet."""
    empty, remark, begun, line = 0, None, False, 0
    for row in rows:
        if width == 1 and begun and row.line - line > _MOST_BLANK_LINES + 1:
            empty += row.line - line - 1  # in one column, that is how a gap looks
        line = row.line + (0 if row.values is None else len(row.values) - 1)
        if not any(row.cells):
            empty += begun
        elif _is_remark(row.cells, width):
            remark = remark if row.cells[0].startswith("#") else row
        elif row.cells[0].startswith("#") and not is_missing(row.cells[0]):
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
    worded = row[0][:1].isalpha() and not is_missing(row[0])
    if worded and (is_summary(row) or len(row) < width):
        return True  # "Total" under a spreadsheet's columns, or "Samples,5000"
    if row[0][-1:].isdigit():
        return False  # a sample, or a damaged one, which must not be passed over
    return not any(map(is_number, row)) and not all(map(is_missing, row))


def is_summary(row: list[str]) -> bool:
    return bool(_SUMMARY.fullmatch(row[0]))
