"""An ECG in CSV, other delimited text or a workbook."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import KNOWN_LEADS, Contents, Request, ecg_channels
from ecglib.formats.spreadsheet import cells, clock, headings
from ecglib.formats.spreadsheet.layout import Layout, find_layout, signal_fit
from ecglib.formats.spreadsheet.rows import Row, read_rows
from ecglib.formats.spreadsheet.strip import is_summary, sample_rows, without_median_beat

_BLOCK_ROWS = 5000
_FEWEST_ROWS = 10


@dataclass
class _Parser:
    """Turns rows into numbers, and names the place of a cell that is none."""

    width: int
    mark: str | None
    place: str

    def columns(self, rows: list[Row], wanted: list[int]) -> np.ndarray:
        for row in rows:
            if len(row.cells) < self.width or any(row.cells[self.width :]):
                raise EcgError(
                    f"is truncated or damaged: {self.place} {row.line} has {len(row.cells)} cells, "
                    f"and the others have {self.width}. Correct or remove it, or export it again"
                )
        return np.array([self.column(rows, position) for position in wanted])

    def column(self, rows: list[Row], position: int) -> np.ndarray:
        values = cells.plain_numbers([row.cells[position] for row in rows], self.mark)
        return np.array([self._cell(row, position) for row in rows]) if values is None else values

    def _cell(self, row: Row, position: int) -> float:
        cell = row.cells[position]
        try:
            time = clock.clock_seconds(cell) if ":" in cell else None
            return cells.number(cell, self.mark) if time is None else time
        except EcgError as error:
            raise EcgError(f"{self.place} {row.line}, cell {position + 1}: {error}") from error


def read_contents(path: Path, request: Request) -> Contents:
    with closing(read_rows(path, signal_fit)) as rows:
        return _read(find_layout(without_median_beat(rows)), request)


def read_samples(
    rows: Iterator[Row], width: int, columns: list[int], fs: float, request: Request
) -> np.ndarray:
    """The chosen segment of these columns, from rows whose numbers have decimal points."""
    return _segment(rows, _Parser(width, ".", "line"), columns, None, fs, request)


def _read(layout: Layout, request: Request) -> Contents:
    opening = list(islice(layout.body, _BLOCK_ROWS))
    block = [row for row in opening if any(map(cells.is_number, row.cells))]
    if len(block) < _FEWEST_ROWS:
        raise EcgError("holds no table of samples, so it is empty or not an ECG. Export it again")
    width = mode(len(row.cells) for row in block)
    block = [row for row in block if len(row.cells) >= width and not is_summary(row.cells)]
    if not block:
        raise EcgError("holds only totals or averages. Export the rhythm strip")
    probe = [row.cells[:width] for row in block[:: 1 + len(block) // 150]]
    parser = _Parser(width, cells.decimal_mark(chain(*probe)), layout.place)
    titles = _fitted(layout.headings, parser, block)
    units = _fitted(layout.units, parser, block)
    units = [unit or _unit_in_cells(column) for unit, *column in zip(units, *probe, strict=True)]
    names = headings.lead_names(titles)
    _refuse_split_numbers(titles, names)

    time = _time_column(titles, names, parser, block)
    candidates = [n for n in range(width) if n != time and _may_be_lead(names[n], n, parser, block)]
    if not candidates:
        raise EcgError("holds no samples beside its times or row numbers. Export it with its leads")
    sizes = [
        headings.heading_unit(titles[n]) or headings.heading_unit(units[n]) for n in candidates
    ]
    kept = _lead_columns([names[n] for n in candidates], sizes)
    leads, sizes = [candidates[n] for n in kept], [sizes[n] for n in kept]
    stated = set(filter(None, sizes))
    common = stated.pop() if len(stated) == 1 else headings.stated_unit(layout.notes)

    in_file = headings.stated_rate([*layout.notes, f"{titles[0]} {units[0]}"])
    if time is not None:
        heading = f"{titles[time]} {units[time]}"
        timed = _timed_rate(heading, time, parser, block, known=bool(in_file or request.fs))
        in_file = _agreed(in_file, timed)
    fs = request.rate(in_file)

    body = sample_rows(chain(opening, layout.body), width, timed=time is not None)
    values = _segment(body, parser, leads, time, fs, request)
    lead_names = [names[n] for n in leads]
    return Contents(
        values, fs, lead_names if all(lead_names) else None, [s or common for s in sizes]
    )


def _lead_columns(names: list[str], sizes: list[float | None]) -> list[int]:
    """A table may state its unit once for all, so a column without one can still be a lead."""
    named = not KNOWN_LEADS.isdisjoint(names)
    may_be_voltage = [not named or name in KNOWN_LEADS or name == "V" for name in names]
    return ecg_channels(
        names,
        [size or (1.0 if may else None) for size, may in zip(sizes, may_be_voltage, strict=True)],
    )


def _fitted(titles: list[str], parser: _Parser, block: list[Row]) -> list[str]:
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


def _counts_up(position: int, parser: _Parser, block: list[Row]) -> bool:
    try:
        return clock.rises_evenly(parser.column(block, position))
    except EcgError:
        return False


def _time_column(
    titles: list[str], names: list[str], parser: _Parser, block: list[Row]
) -> int | None:
    for position, title in enumerate(titles):
        column = {row.cells[position] for row in block}
        readable = any(cells.is_number(cell) or clock.clock_seconds(cell) for cell in column)
        if headings.is_time(title) and len(column) > 1 and readable:
            return position
    if parser.width > 1 and names[0] not in KNOWN_LEADS and _counts_up(0, parser, block):
        return 0 if not names[0] or not _is_whole(parser.column(block, 0)) else None
    return None


def _is_whole(column: np.ndarray) -> bool:
    return not np.nan_to_num(column % 1).any()


def _timed_rate(
    heading: str, position: int, parser: _Parser, block: list[Row], known: bool
) -> float | None:
    """The rate that a column of times gives. `known` is whether a note or option gives one."""
    seconds = 1.0 if ":" in block[0].cells[position] else headings.heading_seconds(heading)
    times = parser.column(block, position)
    rate = clock.rate_of(times, clock.sample_positions(times, [row.line for row in block]), seconds)
    if seconds is None and _is_whole(times):
        if not headings.is_time(heading) and rate:  # the row numbers of a thinned table look alike
            if known:
                return None
            warn(
                f"its first column was taken for times, giving {rate:g} Hz. If not, give fs (--fs)"
            )
        elif headings.is_time(heading) and not rate and not known:
            raise EcgError(
                "states no sampling rate: its time column has no unit, and may only count rows. "
                'Head it "time (ms)", or give fs in Hz (--fs)'
            )
    return rate


def _may_be_lead(name: str, position: int, parser: _Parser, block: list[Row]) -> bool:
    if name in KNOWN_LEADS:
        return True
    column = [row.cells[position] for row in block[:200]]
    if not any(map(cells.is_number, column)):
        # Among twelve unnamed columns, an empty one keeps its place in the standard order.
        return not name and 0 < position < 12 <= parser.width and all(map(cells.is_missing, column))
    return not _counts_up(position, parser, block)


def _agreed(stated: float | None, timed: float | None) -> float | None:
    if stated and timed and not math.isclose(stated, timed, rel_tol=0.01):
        raise EcgError(
            f"states {stated:g} Hz, but its time column gives {timed:g} Hz. Remove the wrong one"
        )
    return stated or timed


def _segment(
    body: Iterator[Row],
    parser: _Parser,
    leads: list[int],
    time: int | None,
    fs: float,
    request: Request,
) -> np.ndarray:
    first, reach = request.segment.reach(fs, len(leads))
    skipped = sum(1 for _ in islice(body, first))
    wanted = islice(body, reach - first)
    blocks, lines = [], []
    while block := list(islice(wanted, _BLOCK_ROWS)):
        blocks.append(parser.columns(block, leads if time is None else [*leads, time]))
        lines.append(np.array([row.line for row in block]))
    first, stop = request.segment.bounds(fs, len(leads), skipped + sum(map(len, lines)))
    needed = math.ceil((stop - first) / _BLOCK_ROWS)
    values = np.hstack(blocks[:needed])[:, : stop - first]
    if time is None or stop - first < 2:
        return values[: len(leads)]
    return clock.on_even_grid(values[:-1], values[-1], np.hstack(lines[:needed])[: stop - first])
