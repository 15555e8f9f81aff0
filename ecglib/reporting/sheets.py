"""Where traces lie on a sheet of ECG paper, in millimetres, so that it prints at its true size."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ecglib.display.ecgpaper import MM_PER_MV, MM_PER_SECOND

#: A wilder signal is cut off here, as a recorder's pen would be.
TALLEST_MV = 5.0
_PULSE_MM, _LARGE_SQUARE_MM, _TYPE_MM = 10, 5, 3.2
_MOST_SPARE_MM = 12


class Trace(NamedTuple):
    """`values` are in mV from the baseline, and other times in seconds from the first of them.

    `shades` are (from, to, colour), `letters` are (time, letter), and `time` labels the start.
    """

    name: str
    values: np.ndarray
    fs: float
    shades: Sequence[tuple[float, float, str]] = ()
    letters: Sequence[tuple[float, str]] = ()
    time: str = ""


class Line(NamedTuple):
    """A trace in its place on the sheet, with y running down."""

    trace: Trace
    x: np.ndarray
    y: np.ndarray
    baseline: float

    def points(self, most_a_second: float) -> str:
        """For a polyline. A denser trace keeps each few samples' extremes, and so its spikes."""
        kept = np.arange(len(self.y))
        if self.trace.fs > most_a_second:
            step = math.ceil(2 * self.trace.fs / most_a_second)
            blocks = np.pad(self.y, (0, -len(kept) % step), "edge").reshape(-1, step)
            extremes = np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)]) + kept[::step]
            kept = np.unique([0, *extremes.ravel(), kept[-1]])
        pairs = zip(self.x[kept].tolist(), self.y[kept].tolist(), strict=True)
        return " ".join(f"{x:.2f},{y:.2f}" for x, y in pairs)


class Sheet(NamedTuple):
    """`names` are the places of the lines' names, and `margin` the room for the pulses."""

    width: int
    height: int
    speed: float
    margin: float
    lines: list[Line]
    names: list[tuple[int, int]]


def sheet(
    rows: Sequence[Sequence[Trace]],
    seconds: float,
    room: float = 170,
    speed: float = MM_PER_SECOND,
) -> Sheet:
    """Rows of traces at `speed` mm/s and 10 mm/mV, each row after a pulse of 1 mV and 0.2 s.

    A row's traces share its `seconds`. Rows keep clear of each other if that takes no more than
    `room` mm. Otherwise they overlap, as on an ECG machine's paper: the scale never changes.
    """
    margin, across = _PULSE_MM * speed / MM_PER_SECOND, seconds * speed
    baselines, height = _baselines(rows, room)
    width = _in_large_squares(margin + across)
    lines = [
        Line(
            trace,
            margin + column * across / len(row) + np.arange(len(trace.values)) * speed / trace.fs,
            baseline - _millimetres(trace),
            baseline,
        )
        for row, baseline in zip(rows, baselines, strict=True)
        for column, trace in enumerate(row)
    ]
    inked = _inked(lines, width, height)
    return Sheet(width, height, speed, margin, lines, [_name_place(n, inked) for n in lines])


def _millimetres(trace: Trace) -> np.ndarray:
    return MM_PER_MV * np.clip(trace.values, -TALLEST_MV, TALLEST_MV)


def _in_large_squares(mm: float) -> int:
    return _LARGE_SQUARE_MM * math.ceil(mm / _LARGE_SQUARE_MM - 1e-9)


def _baselines(rows: Sequence[Sequence[Trace]], room: float) -> tuple[np.ndarray, int]:
    """Each row's baseline, and the sheet's height."""
    above = [max(MM_PER_MV, *(_millimetres(trace).max() for trace in row)) + 2 for row in rows]
    below = [max(4, *(-_millimetres(trace).min() for trace in row)) + 2 for row in rows]
    above[0] += 4 * any(trace.letters for trace in rows[0])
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


def _inked(lines: Sequence[Line], width: int, height: int) -> np.ndarray:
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


def _name_place(line: Line, inked: np.ndarray) -> tuple[int, int]:
    """The first place near the start of its trace where no trace runs."""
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
    return x, y
