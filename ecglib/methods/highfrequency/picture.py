"""What a fitted `highfrequency` sees in one record."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, class_colour, label, subplots
from ecglib.labels import in_words
from ecglib.methods.highfrequency import FRAGMENT_SECONDS, LEVELS, HighFrequency, components
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record

ACCENT = REGISTRY["highfrequency"].colour
_SHOWN_SECONDS = 2.5
MICROVOLTS = 1000


def picture(method: HighFrequency, record: Record) -> Figure:
    """Each lead's h(Z) under a fitted method, above the components of the most decided lead."""
    scores = method.lead_scores(record)
    two = scores.shape[1] == 2 and not method.multilabel_
    first = "healthy" if "healthy" in scores else scores.columns[0]
    above = first if two else scores.mean().idxmax()
    below = scores.columns.drop(above)[0] if two else "another class"
    h = scores[above]
    figure, (bars, whole, fast) = subplots(3, height=4.6, height_ratios=[2, 1, 1])
    colours = {True: class_colour(above), False: class_colour(below) if two else GREY}
    bars.bar(h.index, h, color=[colours[bool(value > 0)] for value in h])
    bars.axhline(0, color=INK, lw=0.8)
    bars.axhline(h.mean(), color=INK, ls="--", lw=1)
    reach = 1.1 * max(h.abs().max(), 1)
    bars.set(ylabel="h(Z)", ylim=(-reach, reach))
    mean = f"{h.mean():+.2f}".replace("-", "−")
    sides = f"above zero: {in_words(above)}; below: {in_words(below)}; dashed: the mean, {mean}"
    bars.set_title(label(sides), loc="left", fontsize=9.5, wrap=True)

    lead = str(h.abs().idxmax())
    prepared = method.prepare(record, method.rate_)
    signal, parts = decomposed(prepared, lead, method.wavelet)
    used = sum(parts[level] for level in method.levels_at(method.rate_))
    draw_trace(whole, signal, prepared.fs, INK, FRAGMENT_SECONDS)
    draw_trace(fast, MICROVOLTS * np.asarray(used), prepared.fs, ACCENT, FRAGMENT_SECONDS)
    whole.set(ylabel=f"lead {lead}\n(mV)", xticklabels=[])
    fast.set(ylabel="components\nused (µV)", xlabel="time (s)")
    figure.align_ylabels()
    return figure


def decomposed(
    record: Record, lead: str, wavelet: Any = "meyer"
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    signal = record.segment(0, FRAGMENT_SECONDS)[lead]
    return signal - np.median(signal), dict(
        zip(LEVELS, components(signal, len(LEVELS), wavelet), strict=True)
    )


def draw_trace(
    axes: Axes, values: np.ndarray, fs: float, colour: str, seconds: float = _SHOWN_SECONDS
) -> None:
    shown = values[: round(seconds * fs)]
    axes.plot(np.arange(len(shown)) / fs, shown, color=colour, lw=0.7)
    axes.set_xlim(0, seconds)
