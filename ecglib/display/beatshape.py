"""Figures of de Chazal and Reilly's method: the beat in the Frank leads, and its features."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib.delineation import spatial_speed
from ecglib.display.scoreplots import scores
from ecglib.display.style import GREY, INK, class_colour, label, method_colour, subplots
from ecglib.evaluation.predictions import Estimate
from ecglib.leads import FRANK
from ecglib.methods.beatshape import TD_TIMES, WT_TIMES, Beats, BeatShape, feature_places
from ecglib.methods.cardiology import PLANES
from ecglib.record import Record

COLOUR = method_colour("beatshape")
_TOWARDS = ("X, leftwards", "Y, downwards", "Z, backwards")
_FROM_R = "time from R (ms)"
_DASHES = ("-", "--", ":")


def _lead_rows(xlabel: str, height: float = 4.2) -> tuple[Figure, Any]:
    figure, axes = subplots(3, 1, height=height, sharex=True, sharey=True)
    for ax, lead in zip(axes, FRANK, strict=True):
        ax.set_ylabel(f"{lead} (mV)")
    axes[-1].set_xlabel(xlabel)
    return figure, axes


def _legend(figure: Figure, ax: Any) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def filtering(unfiltered: Record, beats: Beats, seconds: float = 5) -> Figure:
    """The Frank leads before and after the filter, with the R peaks of the whole beats."""
    figure, axes = _lead_rows("time (s)")
    times = np.arange(unfiltered.signal.shape[1]) / unfiltered.fs
    shown = times < seconds
    peaks = beats.peaks[shown[beats.peaks]]
    for ax, raw, clean in zip(axes, unfiltered.signal, beats.frank.signal, strict=True):
        ax.plot(times[shown], raw[shown], color="#b0b0b0", lw=1, label="before the filter")
        ax.plot(times[shown], clean[shown], color=INK, lw=0.9, label="0.5–40 Hz")
        ax.plot(times[peaks], clean[peaks], "o", color=COLOUR, ms=5, label="R")
    _legend(figure, axes[0])
    return figure


def _overlay(axes: Any, beats: Beats) -> None:
    for ax, windows in zip(axes, beats.windows.transpose(1, 0, 2), strict=True):
        ax.plot(beats.times, windows.T, color="#c4c4c4", lw=0.7)[0].set_label("every beat")
        ax.plot(beats.times, windows[beats.representative], INK, lw=1, label="representative beat")


def time_samples(beats: Beats) -> Figure:
    """All the beats on top of each other, and the TD samples of the representative one."""
    figure, axes = _lead_rows(_FROM_R)
    _overlay(axes, beats)
    for ax, samples in zip(axes, beats.time_samples()[beats.representative], strict=True):
        ax.plot(TD_TIMES, samples, "o", color=COLOUR, ms=3, label="TD samples")
    _legend(figure, axes[0])
    return figure


def wavelet_bands(beats: Beats, lead: str = "X") -> Figure:
    """The tapered beat, and each Haar coefficient as a bar over the time that it covers."""
    row, bands = (beats.representative, FRANK.index(lead)), beats.wavelet_bands()
    figure, axes = subplots(7, 1, height=5.6, sharex=True, height_ratios=[2] + [1] * 6)
    axes[0].plot(WT_TIMES, beats.tapered()[row], color=INK)
    axes[0].set_ylabel(f"{lead} (mV)")
    for ax, band in zip(axes[1:], reversed(bands), strict=True):
        edges = np.append(WT_TIMES[:: 2 ** int(band[1])], 400)
        ax.bar(edges[:-1], bands[band][row], np.diff(edges), align="edge", color=COLOUR, ec="white")
        ax.axhline(0, color=GREY, lw=0.5)
        ax.set_ylabel(f"{band}\n(mV)")
    axes[-1].set_xlabel(_FROM_R)
    figure.align_ylabels()
    return figure


def qrs_loops(record: Record, beats: Beats) -> Figure:
    """The representative QRS complex: how it is bounded, and its loop in the three planes."""
    qrs, peak = beats.qrs(record), beats.peaks[beats.representative]
    figure, spare = subplots(height=5.0)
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
        panels[name].set(xlabel=_FROM_R, ylabel=unit)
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
    figure, axes = _lead_rows(_FROM_R, height=5.0)
    for row, (ax, lead) in enumerate(zip(axes, FRANK, strict=True)):
        for name, beat in mean_beats.items():
            ax.plot(TD_TIMES, beat[row], color=class_colour(name), label=label(name))
        here, bars = places[places["lead"] == lead], ax.twinx()
        bars.bar(here["ms"], here["share"], 9, color="#bdbdbd")
        bars.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="share of folds")
        bars.spines["right"].set_visible(True)
        ax.set_zorder(1)
        ax.patch.set_visible(False)
    axes[0].set_title(feature_set, loc="left")
    _legend(figure, axes[0])
    return figure


def picture(method: BeatShape, record: Record) -> Figure:
    """This record's beats, and the places on them at which the fitted method looks."""
    record = method.prepare(record, method.rate_)
    beats, kind = Beats.of(record), method.feature_set.removesuffix("m")
    figure, axes = _lead_rows(_FROM_R)
    _overlay(axes, beats)
    if kind == "CARD":
        qrs, peak = beats.qrs(record), beats.peaks[beats.representative]
        bounds = (np.array([qrs.start, qrs.stop - 1]) - peak) * 1000 / record.fs
        for ax in axes:
            ax.axvspan(*bounds, color=COLOUR, alpha=0.25, lw=0, label="measured complex")
    else:
        places = feature_places(kind)
        places = places[places.index.isin(method.selected_)]
        for ax, lead, wave in zip(axes, FRANK, beats.windows[beats.representative], strict=True):
            times = places.loc[places["lead"] == lead, "ms"].to_numpy(dtype=float)
            heights = np.interp(times, beats.times, wave)
            ax.plot(times, heights, "o", color=COLOUR, mec=INK, ms=6, label="selected features")
    _legend(figure, axes[0])
    return figure


def window_scores(
    beats: Beats, window: tuple[float, float], estimates: Mapping[str, Estimate], title: str
) -> Figure:
    """A stretch of the beat, in ms from R, beside the AUCs of classifiers that see only it."""
    figure, (left, right) = subplots(1, 2, height=3.0)
    for lead, wave, dash in zip(FRANK, beats.windows[beats.representative], _DASHES, strict=True):
        left.plot(beats.times, wave, color=INK, ls=dash, lw=1, label=lead)
    left.axvspan(*window, color=COLOUR, alpha=0.25, lw=0)
    left.set(xlabel=_FROM_R, ylabel="mV", title=title)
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
