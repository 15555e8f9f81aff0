"""Text from Biopac's AcqKnowledge or Student Lab, saved with its header.

The header gives the interval, then each channel's label and unit on lines of their own, then the
columns' headings, then the number of samples in each column.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.formats.channels import NUMBER, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, truncated
from ecglib.formats.limits import MOST_CHANNELS
from ecglib.formats.spreadsheet.headings import lead_names
from ecglib.formats.spreadsheet.rows import Row, numbered_lines
from ecglib.formats.spreadsheet.samples import Parser

_OPENING = re.compile(rf"(?i)({NUMBER}) ?(m?)sec/sample.*\s+\"?(\d{{1,3}}) channels?\b")
_HEADINGS = re.compile(r"(?i)(?:(?P<time>[a-z]+)(?P<separator>\W) *)?CH\d+(?P<next>\W)?.*")


def is_biopac_export(opening: str) -> bool:
    return bool(_OPENING.search(opening))


def read_contents(path: Path, request: Request) -> Contents:
    with closing(numbered_lines(path)) as lines:
        head = list(islice(lines, 2 * MOST_CHANNELS + 50))
        texts = [line.replace('"', "").strip(" \t\r\n,;") for _, line in head]
        joined = "\n".join(texts)
        opening = _OPENING.search(joined)
        count = int(opening[3]) if opening else 0
        start = joined.count("\n", 0, opening.end()) + 1 if opening else 0
        end = start + 2 * count
        if not opening or not count or not (found := _HEADINGS.fullmatch("".join(texts[end:][:1]))):
            raise EcgError(
                "is Biopac text whose header is truncated or was edited: each channel needs a "
                "label and a unit, and then headings such as CH1. Export it again"
            )
        names = lead_names(texts[start:end:2])
        sizes = [millivolts_per(unit) for unit in texts[start + 1 : end : 2]]
        kept = ecg_channels(names, sizes)
        timed, separator = bool(found["time"]), found["separator"] or found["next"] or "\t"
        rows = _rows(chain(head[end + 1 :], lines), separator)
        interval = float(opening[1].replace(",", ".")) * (1 if opening[2] else 1000)
        fs = request.rate(_rate(interval) if interval else None)
        columns = [n + timed for n in kept]
        parser = Parser(count + timed, leads=columns)
        samples = parser.samples(_counted(rows, columns), request.reach(fs, len(columns)))
    return Contents(samples, fs, [names[n] for n in kept], [sizes[n] for n in kept])


def _rate(milliseconds: float) -> float:
    """The interval is rounded, so that 300 Hz is written as 3.33333 ms."""
    rate = 1000 / milliseconds
    return round(rate, 0) if abs(rate - round(rate, 0)) < 1e-4 * rate else rate


def _rows(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        cells = [cell.strip(' "\r\n').replace(",", ".") for cell in line.split(separator)]
        if any(cells):
            yield Row(number, cells)


def _counted(rows: Iterator[Row], columns: list[int]) -> Iterator[Row]:
    """The rows below that of the sample counts, which they must fulfil."""
    first = next(rows, Row(0, []))
    stated = [re.fullmatch(r"([1-9]\d+)(?: samples)?", cell) for cell in first.cells]
    counts = {n: int(found[1]) for n, found in enumerate(stated) if found}
    if not counts or len(counts) < sum(map(bool, first.cells)):
        yield from chain([first], rows)
        return
    promised, held = max(counts.values()), 0
    if any(counts.get(column, promised) < promised for column in columns):
        raise EcgError("has an ECG channel at a lower rate than others. Export that channel alone")
    for held, row in enumerate(rows, 1):  # noqa: B007
        yield row
    if held < promised - 1:
        raise EcgError(truncated(held, promised))
