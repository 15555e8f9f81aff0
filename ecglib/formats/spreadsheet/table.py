"""An ECG in CSV, other delimited text or a workbook."""

import math
from contextlib import closing, suppress
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.channels import KNOWN_LEADS, Channel, ecg_channels
from ecglib.formats.contents import Contents, Request
from ecglib.formats.refusals import require_duration
from ecglib.formats.spreadsheet import cells, clock, headings, layout
from ecglib.formats.spreadsheet.rows import Row, read_rows
from ecglib.formats.spreadsheet.samples import BLOCK_ROWS, Parser
from ecglib.leads import canonical, is_label

_FEWEST_ROWS = 10
_MOST_IDENTIFIERS = 32  # in the opening rows; a lead has more values
_STEADY_ROWS = 200  # an identifier lasts at least so long


class _Column(Channel):
    """As its title, its unit and the opening `rows` show it. Its `source` is its position."""

    def __init__(
        self, at: int, name: str, title: str, unit: str, parser: Parser, rows: list[Row]
    ) -> None:
        super().__init__(name, headings.heading_unit(title) or headings.heading_unit(unit), at)
        self.title, self.heading, self.parser, self.rows = title, f"{title} {unit}", parser, rows

    @cached_property
    def cells(self) -> list[str]:
        return [row.cells[self.source] for row in self.rows]

    @cached_property
    def values(self) -> np.ndarray:
        return self.parser.column(self.rows, self.source)

    def rises(self) -> bool:
        with suppress(EcgError):
            return clock.rises_evenly(self.values)
        return False

    def is_whole(self) -> bool:
        return not np.nan_to_num(self.values % 1).any()

    def is_counter(self) -> bool:
        """A counter of samples or packets. Under another heading, it must count every row."""
        rows = [row for row in self.rows if cells.is_number(row.cells[self.source])]
        with suppress(EcgError):
            values = self.parser.column(rows, self.source)
            if 2 * len(rows) > len(self.rows) and clock.counts_up(values):
                return headings.is_counter(self.title) or bool(np.mean(np.diff(values) == 1) > 0.8)
        return False

    def is_identifier(self, names: list[str], timed: bool) -> bool:
        """By its heading or its values; or, where no times tie the rows together, if steady."""
        title, values = self.title, set(self.cells)
        if len(values) > _MOST_IDENTIFIERS:
            return False
        if headings.is_identifier(title) or len(KNOWN_LEADS & set(map(canonical, values))) > 1:
            return True
        first, *others = set(self.cells[:_STEADY_ROWS])
        if others or cells.is_missing(first) or headings.is_state(title) or len(names) == 1:
            return False
        if not title:  # among 6, 12 or 15 unnamed columns it is a flat lead
            return self.source == 0 and len(names) not in (6, 12, 15)
        if is_label(title):  # "ECG" may number the ECGs, or be a channel that starts flat
            return len(values) > 1 and not KNOWN_LEADS.isdisjoint(names)
        return not timed and (self.source == 0 or first != "0")  # a switch starts at 0

    def may_be_lead(self) -> bool:
        if self.millivolts or self.name in KNOWN_LEADS:
            return True
        if any(map(cells.is_number, self.cells[:200])):
            return not self.rises()
        # Among twelve unnamed columns, an empty one keeps its place in the standard order.
        empty = not self.name and all(map(cells.is_missing, self.cells[:200]))
        return empty and 0 < self.source < 12 <= self.parser.width


def read_contents(path: Path, request: Request) -> Contents:
    parser = Parser()
    with closing(read_rows(path, layout.signal_fit, parser.bulk)) as rows:
        return _read(layout.find_layout(rows), parser, request, path.stat().st_size)


def _read(table: layout.Layout, parser: Parser, request: Request, file_bytes: int) -> Contents:
    opening = list(islice(table.body, BLOCK_ROWS))
    block = list(filter(layout.has_number, opening))
    if len(block) < _FEWEST_ROWS:
        raise EcgError(layout.NO_TABLE)
    width = mode(len(row.cells) for row in block)
    block = [row for row in block if len(row.cells) >= width and not layout.is_summary(row.cells)]
    if not block:
        raise EcgError("holds only totals or averages. Export the rhythm strip")
    probe = [row.cells[:width] for row in block[:: 1 + len(block) // 150]]
    parser.width, parser.mark, parser.place = width, cells.decimal_mark(chain(*probe)), table.place
    titles, units = _fitted(table.headings, parser, block), _fitted(table.units, parser, block)
    units = [unit or _unit_in_cells(column) for unit, *column in zip(units, *probe, strict=True)]
    names = headings.lead_names(titles)
    _refuse_split_numbers(titles, names)
    columns = [_Column(n, names[n], titles[n], units[n], parser, block) for n in range(width)]

    time = _time_column(columns)
    timed = time is not None and headings.is_time(time.title)
    rest = [column for column in columns if column is not time]
    others = [c for c in rest if c.name not in KNOWN_LEADS and not c.millivolts]
    counters = [c for c in others if c.is_counter()]
    identifiers = [c for c in others if c not in counters and c.is_identifier(names, timed)]
    candidates = [c for c in rest if c not in counters + identifiers and c.may_be_lead()]
    leads = _leads(candidates, table.notes)

    clocks, timer, unit = {}, None, None
    in_file = headings.stated_rate([*table.notes, columns[0].heading])
    if time:
        kind = "time of day" if ":" in time.cells[0] else "number"
        timer = clocks[time.source] = clock.Clock(time.values, kind, table.place)
    # Beside times, a counter that starts again at some odd number tells nothing more.
    if counter := next((c for c in counters if not timed or c.rises()), None):
        clocks[counter.source] = clock.Clock(counter.values, "counter", table.place)
    if time and timer and timer.step:
        unit = _time_unit(time, timer.step, known=bool(in_file or request.fs))
    roughly = 1 / (timer.step * unit) if timer and unit else in_file or request.rate(None)
    if request.extent == "pieces" and not (request.seconds or request.start):
        widest = 4 * max(len("".join(row)) + width + 1 for row in probe)  # in bytes, at the most
        require_duration(file_bytes / widest / roughly)

    parser.leads, parser.clocks = [lead.source for lead in leads], clocks
    for c in identifiers:
        parser.identifiers[c.source] = repr(c.title[:40]) if c.title else str(c.source + 1)
    body = layout.sample_rows(chain(opening, table.body), width, timed=bool(clocks))
    samples = parser.samples(body, 1.02 * request.reach(roughly, len(leads)))
    fs = request.rate(_agreed(in_file, timer.rate(unit) if timer and unit and timer.step else None))
    # Times that a program made up from the rows' numbers hide the gaps that a counter shows.
    runs = [x.runs(1 / (fs * unit) if x is timer and unit else x.step) for x in clocks.values()]
    if broken := [found for found in runs if len(found[0]) > 1]:
        samples = samples.with_gaps(*broken[0])
    return Contents(samples, fs, leads, padded=not unit)


def _leads(columns: list[_Column], notes: list[str]) -> list[Channel]:
    """A table may state its unit once for all, so a column without one can still be a lead."""
    if not columns:
        raise EcgError("holds no samples beside its times or row numbers. Export it with its leads")
    named = any(column.name in KNOWN_LEADS for column in columns)
    assumed = (1.0 if not named or c.name in {*KNOWN_LEADS, "V"} else None for c in columns)
    trial = [Channel(c.name, c.millivolts or x, c) for c, x in zip(columns, assumed, strict=True)]
    leads = [channel.source for channel in ecg_channels(trial)]
    names = [lead.name for lead in leads]
    if twice := [name for name in names if name in KNOWN_LEADS and names.count(name) > 1]:
        raise EcgError(f"lead {twice[0]} is named twice. Name each lead once")
    stated = {lead.millivolts for lead in leads if lead.millivolts}
    common = stated.pop() if len(stated) == 1 else headings.stated_unit(notes)
    return [Channel(lead.name, lead.millivolts or common, lead.source) for lead in leads]


def _fitted(titles: list[str], parser: Parser, block: list[Row]) -> list[str]:
    """One title to each column, or an error: a shifted heading would swap leads."""
    width, missing = parser.width, parser.width - len(titles)
    if not any(titles):
        return [""] * width
    if missing > 0 and not any(any(row.cells[len(titles) :]) for row in block):
        return titles + [""] * missing
    if missing == 1 and clock.rises_evenly(parser.column(block, 0)):
        return ["", *titles]  # R writes no heading over its row numbers
    if missing > 0 or any(titles[width:]):
        raise EcgError(
            f"has {len(titles)} headings, but {parser.place} {block[0].line} has {width} cells. "
            "Give each column one heading; with decimal commas, separate the cells by semicolons"
        )
    return titles[:width]


def _refuse_split_numbers(titles: list[str], names: list[str]) -> None:
    """Under a watch's line "Lead,Lead I", "-115,866" is one number and not two columns."""
    if len(titles) < 2 or names[0] in KNOWN_LEADS or names[1] not in KNOWN_LEADS:
        return
    if titles[1] == f"{titles[0]} {names[1]}" and titles[0].upper() not in ("ECG", "EKG"):
        raise EcgError(
            f'has the line "{titles[0]},{titles[1]}", as a watch writes it, above numbers that '
            "seem split at their decimal commas. Use the export as it came, unedited"
        )


def _unit_in_cells(column: list[str]) -> str:
    units = set(map(cells.unit_beside, column)) - {""}
    if len(units) > 1:
        raise EcgError(f"mixes units in one column ({', '.join(sorted(units))}). Use one")
    return units.pop() if units else ""


def _time_column(columns: list[_Column]) -> _Column | None:
    for column in columns:
        changing = headings.is_time(column.title) and len(set(column.cells)) > 1
        if changing and any(cells.is_number(x) or clock.clock_seconds(x) for x in column.cells):
            return column
    first = columns[0]
    rising = len(columns) > 1 and first.name not in KNOWN_LEADS and first.rises()
    return first if rising and not (first.name and first.is_whole()) else None


def _time_unit(time: _Column, step: float, known: bool) -> float | None:
    """In seconds; None if the column may only number the rows. `known` is whether the rate is."""
    if stated := 1.0 if ":" in time.cells[0] else headings.heading_seconds(time.heading):
        return stated
    unit = clock.unit_of(step)
    # The row numbers of a thinned table look like milliseconds.
    if not time.is_whole() or (unit and headings.is_time(time.heading)):
        return unit
    if not known and (unit or headings.is_time(time.heading)):
        raise EcgError(
            "states no sampling rate: its time column has no unit, and may only count rows. "
            'Head it "time (ms)", or give fs in Hz (--fs)'
        )
    return None


def _agreed(stated: float | None, timed: float | None) -> float | None:
    if stated and timed and not math.isclose(stated, timed, rel_tol=0.01):
        raise EcgError(
            f"states {stated:g} Hz, but its time column gives {timed:g} Hz. Remove the wrong one"
        )
    return stated or timed
