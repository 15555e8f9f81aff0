"""Sheets of ECG paper as SVG in millimetres, so that they print at their true size."""

import math
from collections.abc import Sequence
from html import escape
from itertools import product
from typing import NamedTuple

import numpy as np

from ecglib._util.style import INK
from ecglib.display.ecgpaper import MM_PER_MV, MM_PER_SECOND, RULINGS

#: A wilder signal is cut off here, as a recorder's pen would be.
TALLEST_MV = 5.0
_PULSE_MM, _LARGE_SQUARE_MM, _TYPE_MM = 10, 5, 3.2
_MOST_SPARE_MM = 12


class Trace(NamedTuple):
    """`values` are in mV from the baseline. `shades` are (from, to, colour), in seconds."""

    name: str
    values: np.ndarray
    fs: float
    shades: Sequence[tuple[float, float, str]] = ()


class _Line(NamedTuple):
    """A trace in its place on the sheet, with y running down."""

    trace: Trace
    x: np.ndarray
    y: np.ndarray
    baseline: float


def sheet(
    rows: Sequence[Sequence[Trace]],
    seconds: float,
    description: str,
    room: float = 170,
    speed: float = MM_PER_SECOND,
) -> str:
    """Rows of traces at `speed` mm/s and 10 mm/mV, each row after a pulse of 1 mV and 0.2 s.

    A row's traces share its `seconds`. Rows keep clear of each other if that takes no more than
    `room` mm. Otherwise they overlap, as on a cart's paper: the scale never changes.
    """
    pulse_room, across = _PULSE_MM * speed / MM_PER_SECOND, seconds * speed
    baselines, height = _baselines(rows, room)
    width = _in_large_squares(pulse_room + across)
    lines = [
        _Line(
            trace,
            pulse_room
            + column * across / len(row)
            + np.arange(len(trace.values)) * speed / trace.fs,
            baseline - _millimetres(trace),
            baseline,
        )
        for row, baseline in zip(rows, baselines, strict=True)
        for column, trace in enumerate(row)
    ]
    pulses = "".join(
        f"M1 {y:g}h{pulse_room / 5:g}v-{MM_PER_MV}h{0.2 * speed:g}v{MM_PER_MV}h1" for y in baselines
    )
    dividers = "".join(f"M{n.x[0]:g} {n.baseline - 2:g}v4" for n in lines if n.x[0] > pulse_room)
    inked = _inked(lines, width, height)
    return (
        f'<svg class="sheet" role="img" aria-label="{escape(description)}" width="{width}mm" '
        f'height="{height}mm" viewBox="0 0 {width} {height}">{_grid(width, height)}'
        + "".join(_shades(line, speed) for line in lines)
        + f'<g fill="none" stroke="{INK}" stroke-width=".22" stroke-linejoin="round">'
        + f'<path d="{pulses}{dividers}"/>{"".join(map(_polyline, lines))}</g>'
        + f'<g font-size="{_TYPE_MM}" font-weight="bold">'
        + "".join(_label(line, inked) for line in lines)
        + "</g></svg>"
    )


def _millimetres(trace: Trace) -> np.ndarray:
    return MM_PER_MV * np.clip(trace.values, -TALLEST_MV, TALLEST_MV)


def _in_large_squares(mm: float) -> int:
    return _LARGE_SQUARE_MM * math.ceil(mm / _LARGE_SQUARE_MM - 1e-9)


def _baselines(rows: Sequence[Sequence[Trace]], room: float) -> tuple[np.ndarray, int]:
    """Each row's baseline, and the sheet's height."""
    above = [max(MM_PER_MV, *(_millimetres(trace).max() for trace in row)) + 2 for row in rows]
    below = [max(3, *(-_millimetres(trace).min() for trace in row)) + 2 for row in rows]
    gaps = np.add([0, *below], [*above, 0], dtype=float)
    room -= room % _LARGE_SQUARE_MM
    spare, between = room - gaps.sum(), gaps[1:-1]
    if len(between) and spare >= 0:
        between += min(spare / len(between), _MOST_SPARE_MM)
    elif len(between):
        # The gaps between rows give way first, so that only a wild peak leaves the paper.
        between *= max(1 + spare / between.sum(), 0.4)
        gaps *= min(1, room / gaps.sum())
    places = np.floor(np.cumsum(gaps))
    return places[:-1], _in_large_squares(places[-1])


def _grid(width: int, height: int) -> str:
    paths = [f'<rect width="{width}" height="{height}" fill="#fff"/>']
    for step, colour, points in RULINGS:
        down = "".join(f"M{x} 0V{height}" for x in range(0, width + 1, step))
        across = "".join(f"M0 {y}H{width}" for y in range(0, height + 1, step))
        paths.append(
            f'<path d="{down}{across}" stroke="{colour}" stroke-width="{points / 3:.2f}"/>'
        )
    return "".join(paths)


def _shades(line: _Line, speed: float) -> str:
    top, bottom = min(line.y.min(), line.baseline - 4) - 1, max(line.y.max(), line.baseline + 2) + 1
    return "".join(
        f'<rect x="{line.x[0] + start * speed:.2f}" width="{(end - start) * speed:.2f}" '
        f'y="{top:.1f}" height="{bottom - top:.1f}" fill="{colour}" fill-opacity=".25"/>'
        for start, end, colour in line.trace.shades
    )


def _polyline(line: _Line) -> str:
    points = " ".join(
        f"{x:.2f},{y:.2f}" for x, y in zip(line.x.tolist(), line.y.tolist(), strict=True)
    )
    return f'<polyline points="{points}"/>'


def _inked(lines: Sequence[_Line], width: int, height: int) -> np.ndarray:
    """Width × height: the square millimetres through which a trace runs."""
    inked = np.zeros((width + 1, height + 1), dtype=bool)
    down = np.arange(height + 1)
    for line in lines:
        columns, starts = np.unique(line.x.astype(int), return_index=True)
        following = np.append(line.y[1:], line.y[-1])
        top = np.minimum.reduceat(np.minimum(line.y, following), starts)
        bottom = np.maximum.reduceat(np.maximum(line.y, following), starts)
        inked[columns] |= (down >= top[:, None] - 1) & (down <= bottom[:, None])
    return inked


def _label(line: _Line, inked: np.ndarray) -> str:
    """The lead's name, at the first place near the start of its trace where no trace runs."""
    start, baseline = int(line.x[0]) + 1, int(line.baseline)
    wide, tall = math.ceil(0.72 * _TYPE_MM * len(line.trace.name)), math.ceil(_TYPE_MM)
    along = range(start, max(start + 1, min(start + 30, int(line.x[-1]) - wide)))
    steps = [*product(along[:12], (5, 7, 9)), *product(along, (5, 7, 9, 11, -6, -8, -10))]
    places = [(x, baseline - up) for x, up in steps]
    places = [(x, y) for x, y in places if tall <= y < inked.shape[1] - 1] or [(start, tall)]
    x, y = min(
        places, key=lambda at: inked[at[0] - 1 : at[0] + wide + 1, at[1] - tall : at[1] + 1].sum()
    )
    inked[x : x + wide, y - tall : y + 1] = True
    return f'<text x="{x}" y="{y}">{escape(line.trace.name)}</text>'
