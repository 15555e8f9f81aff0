"""ECGs on calibrated paper: a small square is 0.04 s by 0.1 mV, that is 25 mm/s and 10 mm/mV."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import BLUE, GREEN, INK, ORANGE, WIDTH, label, subplots
from ecglib.leads import STANDARD
from ecglib.record import Record

MM_PER_SECOND, MM_PER_MV = 25, 10
SHEET_SECONDS = 10.0
#: The lines of the paper: how many mm apart, their colour, and their width in points.
RULINGS = ((1, "#f9dede", 0.35), (5, "#eba5a5", 0.55))
#: The shade of the stretch from one of `delineate`'s marks to another.
WAVE_COLOURS = {("p_on", "p_off"): BLUE, ("qrs_on", "qrs_off"): ORANGE, ("qrs_off", "t_off"): GREEN}
_LABEL_MV = 0.4  # the band above each row that holds its names
_MARGIN_SECONDS = 0.4  # holds the calibration pulse
_TALLEST_ROW_MV = 6.0  # a wild signal runs into the next row, as it does on real paper
_MOST_INCHES_PER_MM = 0.06
_TALLEST_INCHES = 10.0


def ecg_paper(
    record: Record,
    leads: Sequence[str] | None = None,
    seconds: float | None = None,
    title: str = "",
) -> Figure:
    """The start of a record on ECG paper, each row after a pulse of 1 mV.

    Named `leads` get a row each, of 5 s unless `seconds` is given. Otherwise the twelve leads
    are set in columns that all show the same seconds, above a longer strip of lead II.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> len(ecg_paper(simulate().select(["II"])).axes)
    1
    """
    record = record.load()
    rows, width = _layout(record, [leads] if isinstance(leads, str) else leads, seconds)
    traces = [[_trace(record, lead, width / len(row)) for lead in row] for row in rows]
    above = [_room(max(max(t.max() for t in row) + _LABEL_MV, 1.2)) for row in traces]
    below = [_room(max(-min(t.min() for t in row), 0.3)) for row in traces]
    baselines = -np.cumsum(above) - np.cumsum([0, *below[:-1]])
    top = -baselines[0]
    baselines += top
    bottom = baselines[-1] - below[-1]

    across, down = (width + _MARGIN_SECONDS) * MM_PER_SECOND, (top - bottom) * MM_PER_MV
    scale = min((WIDTH - 0.1) / across, _MOST_INCHES_PER_MM, _TALLEST_INCHES / down)
    foot, head = 0.27, 0.3 if title else 0.05
    size = max(across * scale + 0.1, 3.6), down * scale + foot + head
    figure, axes = subplots(figsize=size, layout="none")
    axes.set_position(
        (0.05 / size[0], foot / size[1], across * scale / size[0], down * scale / size[1])
    )
    axes.set(xlim=(-_MARGIN_SECONDS, width), ylim=(bottom, top))
    axes.set_axis_off()
    paper_grid(axes)
    for row, row_traces, baseline, room in zip(rows, traces, baselines, above, strict=True):
        pulse = baseline + np.array([0, 0, 1, 1, 0, 0])
        axes.plot([-0.38, -0.3, -0.3, -0.1, -0.1, -0.02], pulse, color=INK, lw=0.7)
        for column, (lead, trace) in enumerate(zip(row, row_traces, strict=True)):
            start = column * width / len(row)
            axes.plot(start + np.arange(len(trace)) / record.fs, baseline + trace, INK, lw=0.7)
            height = min(max(trace[: round(0.4 * record.fs) + 1].max() + 0.08, 0.8), room - 0.3)
            axes.text(start + 0.04, baseline + height, label(lead), fontsize=9, weight="bold")
            if column:
                axes.plot([start, start], [baseline - 0.3, baseline + 0.3], INK, lw=0.7)
    scale_note = "25 mm/s, 10 mm/mV: a large square is 0.2 s by 0.5 mV"
    figure.text(0.05 / size[0], 0.08 / size[1], scale_note, fontsize=8.5, color="#444444")
    if title:
        axes.set_title(label(title), loc="left")
    return figure


def paper_grid(axes: Axes) -> None:
    """Rule axes of seconds and mV as ECG paper, within their present limits."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for mm, colour, thickness in RULINGS:
        times = _multiples(mm / MM_PER_SECOND, left, right)
        volts = _multiples(mm / MM_PER_MV, bottom, top)
        axes.vlines(times, bottom, top, colors=colour, lw=thickness, zorder=0, snap=mm > 1)
        axes.hlines(volts, left, right, colors=colour, lw=thickness, zorder=0, snap=mm > 1)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=MM_PER_MV / MM_PER_SECOND)


def _layout(
    record: Record, leads: Sequence[str] | None, seconds: float | None
) -> tuple[list[list[str]], float]:
    """The leads of each row, and the seconds across the sheet."""
    if leads is None and {"I", "II", *STANDARD[6:]} <= set(record.leads):
        each = min(seconds or 2.5, record.duration)
        columns = next((n for n in (4, 2) if n * each <= SHEET_SECONDS), 1)
        rows = [list(STANDARD[row :: 12 // columns]) for row in range(12 // columns)]
        return rows + ([["II"]] if columns == 4 else []), columns * each
    names = record.leads if leads is None else record.select(leads).leads
    return [[lead] for lead in names], min(seconds or 5, record.duration)


def _trace(record: Record, lead: str, seconds: float) -> np.ndarray:
    values = record[lead][: max(round(seconds * record.fs), 1)]
    return values - np.median(values)


def _room(mv: float) -> float:
    """Rounded up to whole large squares."""
    return min(math.ceil(mv * 2) / 2, _TALLEST_ROW_MV / 2)


def _multiples(step: float, low: float, high: float) -> np.ndarray:
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
