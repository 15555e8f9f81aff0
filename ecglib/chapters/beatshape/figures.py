"""Figures of de Chazal and Reilly's method: the beat in the Frank leads, and its features."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, class_colour, label, stacked, subplots
from ecglib.display.scoreplots import scores
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words
from ecglib.leads import FRANK
from ecglib.methods.beatshape import TD_TIMES, WT_TIMES, Beats, feature_places
from ecglib.methods.beatshape.cardiology import PLANES
from ecglib.methods.beatshape.picture import COLOUR, FROM_R, add_legend, lead_rows, overlay_beats
from ecglib.methods.beatshape.picture import picture as picture
from ecglib.methods.beatshape.qrs import spatial_speed
from ecglib.record import Record

_TOWARDS = ("X, leftwards", "Y, downwards", "Z, backwards")
_DASHES = ("-", "--", ":")


def filtering(unfiltered: Record, beats: Beats, seconds: float = 5) -> Figure:
    """The Frank leads before and after the filter, with the R peaks of the whole beats."""
    figure, axes = lead_rows("time (s)")
    times = np.arange(unfiltered.signal.shape[1]) / unfiltered.fs
    shown = times < seconds
    peaks = beats.peaks[shown[beats.peaks]]
    for ax, raw, clean in zip(axes, unfiltered.signal, beats.frank.signal, strict=True):
        ax.plot(times[shown], raw[shown], color="#b0b0b0", lw=1, label="before the filter")
        ax.plot(times[shown], clean[shown], color=INK, lw=0.9, label="0.5–40 Hz")
        ax.plot(times[peaks], clean[peaks], "o", color=COLOUR, ms=5, label="R")
    add_legend(figure, axes[0])
    return figure


def time_samples(beats: Beats) -> Figure:
    """All the beats on top of each other, and the TD samples of the representative one."""
    figure, axes = lead_rows(FROM_R)
    overlay_beats(axes, beats)
    for ax, samples in zip(axes, beats.time_samples()[beats.representative], strict=True):
        ax.plot(TD_TIMES, samples, "o", color=COLOUR, ms=3, label="TD samples")
    add_legend(figure, axes[0])
    return figure


def wavelet_bands(beats: Beats, lead: str = "X", wavelet: Any = "haar") -> Figure:
    """The tapered beat, and each coefficient as a bar over the time that it stands for."""
    row, bands = (beats.representative, FRANK.index(lead)), beats.wavelet_bands(wavelet)
    margins, heights = (0.95, 0.5, 0.1, 0.05), [2] + [1] * 6
    figure, axes = stacked(7, height=4.8, margins=margins, sharex=True, height_ratios=heights)
    axes[0].plot(WT_TIMES, beats.tapered()[row], color=INK)
    axes[0].set_ylabel(f"{lead} (mV)")
    for ax, band in zip(axes[1:], reversed(bands), strict=True):
        edges = np.append(WT_TIMES[:: 2 ** int(band[1])], 400)
        ax.stairs(bands[band][row], edges, fill=True, color=COLOUR)
        ax.axhline(0, color=GREY, lw=0.5)
        ax.set_ylabel(f"{band}\n(mV)")
    axes[-1].set_xlabel(FROM_R)
    figure.align_ylabels()
    return figure


def qrs_loops(record: Record, beats: Beats) -> Figure:
    """The representative QRS complex: how it is bounded, and its loop in the three planes."""
    qrs, peak = beats.qrs(record), beats.peaks[beats.representative]
    figure, spare = subplots(height=4.5)
    spare.remove()
    layout: Any = [["leads"] * 3 + ["speed"] * 3, sorted([*PLANES] * 2)]
    panels: Any = figure.subplot_mosaic(layout)
    around = np.arange(-75, 76)
    times, leads = around * 1000 / record.fs, record.signal[:, peak + around]
    panels["leads"].plot(times, (leads - record.signal[:, [qrs.start]]).T, color=INK, lw=0.7)
    panels["speed"].plot(times, spatial_speed(leads, record.fs), color=INK)
    for name, unit in [("leads", "leads as recorded (mV)"), ("speed", "speed (share of peak)")]:
        bounds = (np.array([qrs.start, qrs.stop - 1]) - peak) * 1000 / record.fs
        panels[name].axvspan(*bounds, color=COLOUR, alpha=0.25, lw=0)
        panels[name].set(xlabel=FROM_R, ylabel=unit)
    loop = beats.frank.signal[:, qrs] - beats.frank.signal[:, [qrs.start]]
    reach = 1.15 * np.abs(loop).max()
    for plane, (across, up) in PLANES.items():
        ax = panels[plane]
        ax.plot(loop[across], loop[up], ".-", color=COLOUR, ms=3)
        ax.plot(0, 0, "+", color=INK)
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, title=plane)
        ax.set(xlabel=f"{_TOWARDS[across]} (mV)", ylabel=f"{_TOWARDS[up]} (mV)")
        ax.yaxis.set_inverted(FRANK[up] == "Y")
    return figure


def selection_map(
    shares: pd.Series, feature_set: str, mean_beats: Mapping[str, np.ndarray]
) -> Figure:
    """Bars for how often each TD or WT feature was chosen, under each class's mean beat.

    `mean_beats` holds each class's TD samples, 3 × 81.
    """
    places = feature_places(feature_set.removesuffix("m")).assign(share=shares).dropna()
    figure, axes = lead_rows(FROM_R, height=5.0)
    for row, (ax, lead) in enumerate(zip(axes, FRANK, strict=True)):
        for name, beat in mean_beats.items():
            ax.plot(TD_TIMES, beat[row], color=class_colour(name), label=label(in_words(name)))
        here, bars = places[places["lead"] == lead], ax.twinx()
        bars.bar(here["ms"], here["share"], 9, color="#bdbdbd")
        bars.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="share of folds")
        bars.spines["right"].set_visible(True)
        ax.set_zorder(1)
        ax.patch.set_visible(False)
    axes[0].set_title(feature_set, loc="left")
    add_legend(figure, axes[0])
    return figure


def window_scores(
    beats: Beats, window: tuple[float, float], estimates: Mapping[str, Estimate], title: str
) -> Figure:
    """A stretch of the beat, in ms from R, beside the AUCs of classifiers that see only it."""
    figure, (left, right) = subplots(1, 2, height=3.0)
    for lead, wave, dash in zip(FRANK, beats.windows[beats.representative], _DASHES, strict=True):
        left.plot(beats.times, wave, color=INK, ls=dash, lw=1, label=lead)
    left.axvspan(*window, color=COLOUR, alpha=0.25, lw=0)
    left.set(xlabel=FROM_R, ylabel="mV", title=title)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower left", ncols=3)
    scores(estimates, "AUC on unseen patients", reference=0.5, ax=right)
    right.set_xlim(0.2, 1.01)
    return figure


def overfitting(training: Mapping[int, float], test: Mapping[int, Estimate], title: str) -> Figure:
    """Balanced accuracy against the number of features, on training and on unseen patients."""
    figure, ax = subplots(height=3.2)
    value, low, high = np.array(list(test.values())).T
    ax.plot(list(training), list(training.values()), "s--", color=GREY, label="training patients")
    ax.plot(list(test), value, "o-", color=COLOUR, label="unseen patients")
    ax.fill_between(list(test), low, high, color=COLOUR, alpha=0.2, lw=0)
    ax.set(xscale="log", ylim=(0, 1.03), title=title)
    ax.set(xlabel="features selected", ylabel="balanced accuracy")
    ax.set_xticks(list(test), [str(count) for count in test])
    ax.minorticks_off()
    ax.legend(loc="lower right")
    return figure
