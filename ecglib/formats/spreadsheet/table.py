"""An ECG in CSV, other delimited text or a workbook."""

import math
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.channels import KNOWN_LEADS, ecg_channels
from ecglib.formats.contents import Contents, Request
from ecglib.formats.limits import require_duration
from ecglib.formats.spreadsheet import cells, clock, headings
from ecglib.formats.spreadsheet.layout import (
    Layout,
    find_layout,
    has_number,
    is_summary,
    sample_rows,
    signal_fit,
    without_median_beat,
)
from ecglib.formats.spreadsheet.rows import Row, read_rows
from ecglib.formats.spreadsheet.samples import BLOCK_ROWS, Parser
from ecglib.leads import canonical, is_label

_FEWEST_ROWS = 10
_MOST_IDENTIFIERS = 32  # in the opening rows; a lead has more values
_STEADY_ROWS = 200  # an identifier lasts at least so long


def read_contents(path: Path, request: Request) -> Contents:
    parser = Parser()
    with closing(read_rows(path, signal_fit, parser.bulk)) as rows:
        return _read(find_layout(without_median_beat(rows)), parser, request, path.stat().st_size)


def _read(layout: Layout, parser: Parser, request: Request, file_bytes: int) -> Contents:
    opening = list(islice(layout.body, BLOCK_ROWS))
    block = list(filter(has_number, opening))
    if len(block) < _FEWEST_ROWS:
        raise EcgError("holds no table of samples, so it is empty or not an ECG. Export it again")
    width = mode(len(row.cells) for row in block)
    block = [row for row in block if len(row.cells) >= width and not is_summary(row.cells)]
    if not block:
        raise EcgError("holds only totals or averages. Export the rhythm strip")
    probe = [row.cells[:width] for row in block[:: 1 + len(block) // 150]]
    parser.width, parser.mark, parser.place = width, cells.decimal_mark(chain(*probe)), layout.place
    titles = _fitted(layout.headings, parser, block)
    units = _fitted(layout.units, parser, block)
    units = [unit or _unit_in_cells(column) for unit, *column in zip(units, *probe, strict=True)]
    names = headings.lead_names(titles)
    _refuse_split_numbers(titles, names)
    sizes = [
        headings.heading_unit(x) or headings.heading_unit(y)
        for x, y in zip(titles, units, strict=True)
    ]

    time = _time_column(titles, names, parser, block)
    others = [n for n in range(width) if n != time and names[n] not in KNOWN_LEADS and not sizes[n]]
    counters = [n for n in others if _is_counter(titles[n], n, parser, block)]
    others = [n for n in others if n not in counters]
    timed = time is not None and headings.is_time(titles[time])
    identifiers = [n for n in others if _is_identifier(titles, n, block, timed)]
    candidates = [
        n
        for n in range(width)
        if n not in (time, *counters, *identifiers)
        and (sizes[n] or _may_be_lead(names[n], n, parser, block))
    ]
    if not candidates:
        raise EcgError("holds no samples beside its times or row numbers. Export it with its leads")
    kept = _lead_columns([names[n] for n in candidates], [sizes[n] for n in candidates])
    leads = [candidates[n] for n in kept]
    names, sizes = [names[n] for n in leads], [sizes[n] for n in leads]
    if twice := [name for name in names if name in KNOWN_LEADS and names.count(name) > 1]:
        raise EcgError(f"lead {twice[0]} is named twice. Name each lead once")
    stated = set(filter(None, sizes))
    common = stated.pop() if len(stated) == 1 else headings.stated_unit(layout.notes)

    # Beside times, a counter that starts again at some odd number tells nothing more.
    counters = [n for n in counters if not timed or _counts_up(n, parser, block)]
    kinds = dict.fromkeys(counters[:1], "counter")
    if time is not None:
        kinds = {time: "time of day" if ":" in block[0].cells[time] else "number"} | kinds
    clocks = {n: clock.Clock(parser.column(block, n), x, layout.place) for n, x in kinds.items()}
    in_file = headings.stated_rate([*layout.notes, f"{titles[0]} {units[0]}"])
    unit = None
    if time is not None and clocks[time].step:
        heading, known = f"{titles[time]} {units[time]}", bool(in_file or request.fs)
        unit = _time_unit(
            heading, clocks[time].step, parser.column(block, time), kinds[time], known
        )
    timer = clocks[time] if unit and time is not None else None
    roughly = 1 / (timer.step * unit) if timer and unit else in_file or request.fs
    roughly = roughly or request.rate(None)
    if request.extent == "pieces" and not (request.segment.seconds or request.segment.start):
        widest = 4 * max(len("".join(row)) + width + 1 for row in probe)  # in bytes, at the most
        require_duration(file_bytes / widest / roughly)

    parser.leads, parser.clocks = leads, clocks
    parser.identifiers = {n: repr(titles[n][:40]) if titles[n] else str(n + 1) for n in identifiers}
    body = sample_rows(chain(opening, layout.body), width, timed=bool(clocks))
    samples = parser.samples(body, 1.02 * request.reach(roughly, len(leads)))
    fs = request.rate(_agreed(in_file, timer.rate(unit) if timer and unit and timer.step else None))
    # Times that a program made up from the rows' numbers hide the gaps that a counter shows.
    runs = [x.runs(1 / (fs * unit) if x is timer and unit else x.step) for x in clocks.values()]
    if broken := [found for found in runs if len(found[0]) > 1]:
        samples = samples.with_gaps(*broken[0])
    return Contents(samples, fs, names, [size or common for size in sizes], padded=timer is None)


def _lead_columns(names: list[str], sizes: list[float | None]) -> list[int]:
    """A table may state its unit once for all, so a column without one can still be a lead."""
    named = not KNOWN_LEADS.isdisjoint(names)
    may_be_voltage = [not named or name in KNOWN_LEADS or name == "V" for name in names]
    return ecg_channels(
        names,
        [size or (1.0 if may else None) for size, may in zip(sizes, may_be_voltage, strict=True)],
    )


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


def _counts_up(position: int, parser: Parser, block: list[Row]) -> bool:
    with suppress(EcgError):
        return clock.rises_evenly(parser.column(block, position))
    return False


def _is_counter(title: str, position: int, parser: Parser, block: list[Row]) -> bool:
    """A counter of samples or packets. Under another heading, it must count every row."""
    rows = [row for row in block if cells.is_number(row.cells[position])]
    with suppress(EcgError):
        column = parser.column(rows, position)
        if 2 * len(rows) > len(block) and clock.counts_up(column):
            return headings.is_counter(title) or bool(np.mean(np.diff(column) == 1) > 0.8)
    return False


def _is_identifier(titles: list[str], position: int, block: list[Row], timed: bool) -> bool:
    """By its heading or its values; or, where no times tie the rows together, by being steady."""
    title, values = titles[position], {row.cells[position] for row in block}
    if len(values) > _MOST_IDENTIFIERS:
        return False
    if headings.is_identifier(title) or len(KNOWN_LEADS & set(map(canonical, values))) > 1:
        return True
    first, *others = {row.cells[position] for row in block[:_STEADY_ROWS]}
    if others or cells.is_missing(first) or headings.is_state(title) or len(titles) == 1:
        return False
    if not title:  # among 6, 12 or 15 unnamed columns it is a flat lead
        return position == 0 and len(titles) not in (6, 12, 15)
    if is_label(title):  # "ECG" may number the ECGs, or be a channel that starts flat
        return len(values) > 1 and not KNOWN_LEADS.isdisjoint(headings.lead_names(titles))
    return not timed and (position == 0 or first != "0")  # a switch starts at 0


def _time_column(
    titles: list[str], names: list[str], parser: Parser, block: list[Row]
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


def _time_unit(
    heading: str, step: float, times: np.ndarray, kind: str, known: bool
) -> float | None:
    """In seconds; None if the column may only number the rows. `known` is whether the rate is."""
    if stated := 1.0 if kind == "time of day" else headings.heading_seconds(heading):
        return stated
    unit = clock.unit_of(step)
    # The row numbers of a thinned table look like milliseconds.
    if not _is_whole(times) or (unit and headings.is_time(heading)):
        return unit
    if not known and (unit or headings.is_time(heading)):
        raise EcgError(
            "states no sampling rate: its time column has no unit, and may only count rows. "
            'Head it "time (ms)", or give fs in Hz (--fs)'
        )
    return None


def _may_be_lead(name: str, position: int, parser: Parser, block: list[Row]) -> bool:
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
