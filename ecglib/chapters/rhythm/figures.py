"""The rhythm chapter's figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, subplots
from ecglib.display.ecgpaper import paper_grid
from ecglib.labels import in_words
from ecglib.record import Record
from ecglib.signal.beats import feature_beats
from ecglib.signal.filters import bandpass

STRIP_SECONDS = 8


def _strip(axes: Axes, record: Record, beats: np.ndarray) -> None:
    lead = "II" if "II" in record.leads else record.leads[0]
    shown = record.segment(0, STRIP_SECONDS)
    signal = bandpass(shown[lead], shown.fs, 0.5, 40)
    top = max(signal.max(), 0.8) + 0.25
    axes.plot(np.arange(len(signal)) / shown.fs, signal, color=INK, lw=0.7)
    axes.plot(beats, np.full(len(beats), top - 0.1), "v", color=PALETTE[0], ms=4)
    axes.set(xlim=(0, STRIP_SECONDS), ylim=(min(signal.min(), -0.4) - 0.1, top))
    axes.set(xlabel="time (s)", ylabel=f"{label(lead)} (mV)")
    paper_grid(axes)


def intervals(record: Record) -> Figure:
    """A strip with its beats, the intervals in order, and each against the one before."""
    record = record.load().segment(0, 30)
    beats = feature_beats(record) / record.fs
    seconds = np.diff(beats)
    figure, grid = subplots(2, 2, height=3.9, width_ratios=[2, 1], height_ratios=[2, 3])
    for axes in grid[0]:
        axes.remove()
    _strip(figure.add_subplot(grid[1, 0].get_gridspec()[0, :]), record, beats)
    in_order, paired = grid[1]
    reach = (0, max(1.6, 1.05 * seconds.max(initial=0)))
    in_order.plot(beats[1:], seconds, "o-", color=PALETTE[0], ms=3.5, lw=0.8)
    in_order.set(xlabel="time (s)", ylabel="RR interval (s)", ylim=reach)
    paired.plot(reach, reach, color=GREY, ls=":", lw=1)
    paired.plot(seconds[:-1], seconds[1:], "o", color=PALETTE[0], ms=3.5, alpha=0.7)
    paired.set(xlabel="this interval (s)", ylabel="the next (s)", xlim=reach, ylim=reach, aspect=1)
    return figure


def residues(rows: Mapping[str, Mapping[str, np.ndarray]], fs: float) -> Figure:
    """A column to each class, and a row to each of its signals; a row shares its scale."""
    steps = list(next(iter(rows.values())))
    figure, grid = subplots(
        len(steps), len(rows), height=4.6, sharex=True, sharey="row", squeeze=False
    )
    for column, (name, signals) in zip(grid.T, rows.items(), strict=True):
        for axes, signal in zip(column, signals.values(), strict=True):
            shown = signal[: round(5 * fs)]
            axes.plot(np.arange(len(shown)) / fs, shown, color=class_colour(name), lw=0.9)
        column[0].set_title(in_words(name))
        column[-1].set_xlabel("time (s)")
    for axes, step in zip(grid[:, 0], steps, strict=True):
        axes.set_ylabel(f"{step}\n(mV)")
    return figure


def feature_plane(features: pd.DataFrame, labels: np.ndarray, across: str, up: str) -> Figure:
    """Every record as a dot; the rarer class is drawn last, so that it shows."""
    figure, axes = subplots(height=3.6)
    for name, marker in zip(pd.Series(labels).value_counts().index, "o^", strict=False):
        own = features[labels == name]
        colour = class_colour(name)
        axes.plot(own[across], own[up], marker, color=colour, ms=4, alpha=0.7, label=in_words(name))
    axes.set(xlabel=across, ylabel=up)
    figure.legend(loc="outside upper center", ncols=2)
    return figure
