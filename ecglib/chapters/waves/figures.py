"""The figures of "Finding the waves"."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.signal import find_peaks

from ecglib._util.style import BLUE, GREY, INK, VERMILION, label, subplots
from ecglib.datasets.simulator import simulate
from ecglib.display.ecgpaper import WAVE_COLOURS, paper_grid
from ecglib.record import Record
from ecglib.signal import limits
from ecglib.signal.delineation import delineate
from ecglib.signal.measurement import MEASUREMENTS, measurements
from ecglib.signal.median import MedianBeat
from ecglib.signal.shapes import BEFORE, MS
from ecglib.wavelets.spline import spline_transform

_SHOWN = (-300, 520)  # ms
_STRIP_SECONDS = 5
_FROM_QRS = "ms from the centre of the QRS complex"


def scale_by_scale(beat: MedianBeat, lead: str, scales: Sequence[float]) -> Figure:
    """One lead above its transform at each scale in ms, with the maxima and zero crossings."""
    figure, (top, *rows) = subplots(len(scales) + 1, sharex=True, height=6)
    ms = 1000 * beat.times
    shown = (ms >= _SHOWN[0]) & (ms <= _SHOWN[1])
    top.plot(ms, beat[lead], INK)
    top.set(ylabel=f"{label(lead)}, mV", xlim=_SHOWN)
    for axes, scale in zip(rows, scales, strict=True):
        slope = spline_transform(beat[lead], scale * MS) * beat.fs
        least = 0.05 * np.abs(slope).max()
        maxima = find_peaks(np.abs(slope) * shown, height=least, prominence=least / 2)[0]
        crossings = [
            first + np.abs(slope[first:last]).argmin()
            for first, last in zip(maxima, maxima[1:], strict=False)
            if slope[first] * slope[last] < 0 and last - first < 150 * MS
        ]
        axes.axhline(0, color=GREY, lw=0.6)
        axes.plot(ms, slope, BLUE)
        axes.plot(ms[maxima], slope[maxima], "^", color=VERMILION, ms=5, label="modulus maximum")
        axes.plot(
            ms[crossings], np.zeros(len(crossings)), "o", color=INK, ms=4, label="zero crossing"
        )
        axes.set_ylabel(f"{scale:g} ms\nmV/s")
    top.legend(*rows[0].get_legend_handles_labels(), loc="upper right")
    rows[-1].set_xlabel(_FROM_QRS)
    return figure


def _leads_and_modulus(beat: MedianBeat, scale: float, span: tuple[float, float]) -> Any:
    figure, (top, bottom) = subplots(2, sharex=True, height=4)
    ms = 1000 * beat.times
    shown = (ms >= span[0]) & (ms <= span[1])
    speed = limits.modulus(beat.signal[:, shown], scale)
    top.plot(ms[shown], beat.signal[:, shown].T, color=GREY, lw=0.7)
    top.set(ylabel="every lead, mV", xlim=span)
    bottom.plot(ms[shown], speed / speed.max(), BLUE)
    bottom.set(ylabel="modulus,\nshare of its peak", xlabel=_FROM_QRS, ylim=(0, 1.05))
    return figure


def _mark(figure: Figure, places: Sequence[int], share: float, title: str) -> Figure:
    top, bottom = figure.axes
    for axes in figure.axes:
        for place in places:
            axes.axvline((place - BEFORE) / MS, color=VERMILION, lw=1)
    bottom.axhline(share, color=INK, ls=":", lw=1)
    top.set_title(title, loc="left")
    return figure


def qrs_threshold(beat: MedianBeat, scale: float, percent: float) -> Figure:
    """The QRS limits that the package finds at this scale in ms, with one threshold for both."""
    share = percent / 100
    found = limits.qrs_limits(beat.signal, scale, (share, share))
    title = f"QRS {(found[2] - found[0]) / MS:.0f} ms" if found else "No QRS complex is found"
    return _mark(
        _leads_and_modulus(beat, scale, (-200, 240)), found[::2] if found else [], share, title
    )


def t_threshold(beat: MedianBeat, interval: float, scale: float, percent: float) -> Figure:
    """The end of T that the package finds at this scale in ms, with `interval` s between beats."""
    share, qrs = percent / 100, limits.qrs_limits(beat.signal)
    found = qrs and limits.t_limits(beat.signal, qrs, interval * beat.fs, scale, share)
    first = (qrs[2] - BEFORE) / MS + 20 if qrs else 80
    figure = _leads_and_modulus(
        beat, scale, (first, np.clip(1000 * interval - 80, first + 100, 650))
    )
    if not (qrs and found and found[1]):
        return _mark(figure, [], share, "No end of T is found")
    return _mark(figure, [found[1]], share, f"QT {(found[1] - qrs[0]) / MS:.0f} ms")


def marks_on_paper(record: Record, truth: dict[str, np.ndarray] | None = None) -> Figure:
    """Five seconds of lead II, or else the first, with the waves that all leads give shaded.

    `truth` is a `MarkedRecord`'s waves, whose limits are drawn as ticks.
    """
    record = record.load()
    lead = "II" if "II" in record.leads else record.leads[0]
    trace = record[lead][: round(_STRIP_SECONDS * record.fs)]
    trace = trace - np.median(trace)
    low, high = np.clip(trace.min() - 0.3, -2, -0.6), np.clip(trace.max() + 0.2, 1, 2.5)
    figure, axes = subplots(height=1.15 + 0.53 * (high - low))
    axes.set(xlim=(0, _STRIP_SECONDS), ylim=(low, high), xlabel="s", ylabel=f"{label(lead)}, mV")
    paper_grid(axes)
    axes.plot(np.arange(len(trace)) / record.fs, trace, INK, lw=0.9)
    marks = (delineate(record) / record.fs).query(f"qrs_peak < {_STRIP_SECONDS + 0.5}")
    for (first, last), colour in WAVE_COLOURS.items():
        for start, end in marks[[first, last]].dropna().to_numpy():
            axes.axvspan(start, end, color=colour, alpha=0.3, lw=0)
    for wave, places in (truth or {}).items():
        ticks = places[:, [2] if wave == "t" else [0, 2]].ravel() / record.fs
        axes.plot(ticks, np.full(len(ticks), low + 0.12), "|", color=INK, ms=9)
    names = ("P", "QRS", "ST and T")
    keys = [
        Patch(color=c, alpha=0.3, label=n)
        for n, c in zip(names, WAVE_COLOURS.values(), strict=True)
    ]
    figure.legend(handles=keys, loc="outside lower right", ncols=3)
    axes.set_title(_in_a_line(measurements(record)), loc="left")
    return figure


def _in_a_line(found: dict[str, float]) -> str:
    parts = [
        f"{MEASUREMENTS[name][0]} {found[name]:.0f} {MEASUREMENTS[name][1]}"
        if np.isfinite(found[name])
        else f"no {MEASUREMENTS[name][0]}"
        for name in ("heart_rate", "pr", "qrs", "qt")
    ]
    return ", ".join(parts)


def bland_altman(pairs: pd.DataFrame, names: Sequence[str], reference: str) -> Figure:
    """Ours less `<name>_reference` against their mean, with a point to each record."""
    columns = 2 if len(names) == 4 else len(names)
    figure, grid = subplots(
        len(names) // columns, columns, height=2.6 * len(names) // columns + 0.6
    )
    for axes, name in zip(grid.ravel(), names, strict=True):
        words, unit = MEASUREMENTS[name]
        both = pairs[[name, f"{name}_reference"]].dropna().to_numpy()
        differences = pd.Series(both[:, 0] - both[:, 1])
        bias, spread = differences.mean(), 1.96 * differences.std()
        axes.plot(both.mean(axis=1), differences, "o", color=BLUE, ms=3.5, alpha=0.6)
        for level, style in ((bias, "-"), (bias - spread, "--"), (bias + spread, "--")):
            axes.axhline(level, color=VERMILION, ls=style, lw=1)
        title = f"{words}, {len(both)} records\n{bias:+.1f} ± {spread:.1f} {unit}"
        axes.set_title(title.replace("-", "−"), loc="left")
        axes.set_xlabel(f"mean of the two, {unit}")
    figure.supylabel(f"ours less {reference}")
    return figure


def hard_cases(seed: int) -> dict[str, Record]:
    """Synthetic ECGs of the kinds that trouble a delineator."""
    return {
        "170 a minute": simulate(seed=seed, fs=250, rate=170),
        "flutter, one lead": simulate(seed=seed, fs=250, rhythm="flutter").select(["II"]),
        "noise, one lead": simulate(seed=seed, fs=250, noise=12).select(["I"]),
    }
