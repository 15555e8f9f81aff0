"""The figures of the `bispectrum` chapter."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, class_colour, label, subplots
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words
from ecglib.leads import STANDARD
from ecglib.methods.bispectrum import BANDS, LEVELS, RATE
from ecglib.methods.bispectrum.picture import (
    DECADES,
    MAGNITUDE,
    METHOD_COLOUR,
    band_name,
    log_magnitude,
    magnitude_map,
)
from ecglib.wavelets.bispectrum import bispectrum, bispectrum_phase
from ecglib.wavelets.dualtree import dual_tree, inverse_dual_tree


def sub_band_signals(signal: np.ndarray, title: str, colour: str = INK) -> Figure:
    """One lead of one block, above the signal that each of the paper's bands rebuilds."""
    bands = dual_tree(signal, LEVELS)
    traces = {title: signal} | {band_name(b): inverse_dual_tree(bands, b) for b in BANDS}
    figure, axes = subplots(len(traces), height=4.6, sharex=True, sharey=True)
    for ax, (name, trace) in zip(axes, traces.items(), strict=True):
        ax.plot(np.arange(len(trace)) / RATE, trace, INK if ax is axes[0] else colour, lw=0.9)
        ax.set_title(label(name), loc="left", fontsize=9.5, pad=2)
    axes[-1].set(xlabel="time (s)", xlim=(0, len(signal) / RATE))
    figure.supylabel("amplitude (mV)")
    return figure


def _phase_histogram(ax: Axes, matrix: np.ndarray, literal: bool, colour: str) -> np.ndarray:
    phase, limit = np.degrees(bispectrum_phase(matrix, literal)), 90 if literal else 180
    counts, edges = np.histogram(phase, 24, (-limit, limit))
    ax.stairs(counts, edges, fill=True, color=colour)
    ax.axvline(0, color=INK, lw=0.8)
    ax.set(xlabel="phase (°)", xticks=[-limit, 0, limit])
    return phase


def magnitude_and_phase(coefficients: np.ndarray, title: str, literal: bool = False) -> Figure:
    """One band's bispectrum, with the three features that are read from it."""
    matrix = bispectrum(coefficients, literal)
    figure, (left, right) = subplots(1, 2, height=3.3, width_ratios=[1.25, 1])
    magnitude_map(figure, left, matrix, literal)
    phase = _phase_histogram(right, matrix, literal, METHOD_COLOUR)
    left.set_title(f"BM = {np.abs(matrix).mean():.3g} mV³")
    right.set(title=f"NNP = {np.sum(phase < 0):,}   NPP = {np.sum(phase > 0):,}", ylabel="entries")
    figure.suptitle(label(title))
    return figure


def class_bispectra(coefficients: Mapping[str, np.ndarray], literal: bool = False) -> Figure:
    """Magnitude contours on one scale, above phase histograms: a column for each class."""
    matrices = {name: bispectrum(values, literal) for name, values in coefficients.items()}
    top = np.ceil(max(np.log10(np.abs(matrix).max()) for matrix in matrices.values()))
    levels = np.arange(top - DECADES - 1, top + 0.5)
    figure, axes = subplots(2, len(matrices), height=3.9, sharey="row", squeeze=False)
    for (above, below), (name, matrix) in zip(axes.T, matrices.items(), strict=True):
        index, logs = log_magnitude(matrix, literal)
        contours = above.contourf(index, index, logs, levels, extend="min")
        above.set(title=fill(label(in_words(name)), 16), xlabel="$k_1$", aspect=1)
        _phase_histogram(below, matrix, literal, class_colour(name))
    axes[0, 0].set_ylabel("$k_2$")
    axes[1, 0].set_ylabel("entries")
    figure.colorbar(contours, ax=axes[0], label=MAGNITUDE)
    return figure


def band_energies(energies: Mapping[int, pd.DataFrame]) -> Figure:
    """For each number of levels, a table of classes × bands as one line to a class."""
    figure, axes = subplots(1, len(energies), height=3.1, sharey=True, squeeze=False)
    for ax, (levels, table) in zip(axes[0], energies.items(), strict=True):
        for position, (name, row) in enumerate(table.iterrows()):
            marker = "osD^v"[position % 5]
            ax.semilogy(row.index, row, marker=marker, color=class_colour(name), markersize=4)
        ax.set(title=f"{levels} levels", xlabel="band, from low to high frequency")
    axes[0, 0].set_ylabel("energy of a block (mV²)")
    figure.legend(
        ax.lines, [label(in_words(name)) for name in table.index], loc="outside right center"
    )
    return figure


def feature_map(scores: pd.Series, name: str) -> Figure:
    """One number for each feature, laid out as measures and bands × leads."""
    kinds = list(dict.fromkeys(feature.rpartition(" ")[0] for feature in scores.index))
    grid = [[scores[f"{kind} {lead}"] for lead in STANDARD] for kind in kinds]
    figure, ax = subplots(height=3.1)
    image = ax.imshow(grid, cmap="Blues", vmin=0, aspect="auto")
    ax.set_xticks(range(len(STANDARD)), STANDARD)
    ax.set_yticks(range(len(kinds)), kinds)
    ax.set(xlabel="lead", ylabel="measure and band")
    figure.colorbar(image, label=name)
    return figure


def score_by_count(curves: Mapping[str, Mapping[int, Estimate]], chosen: str) -> Figure:
    """AUC against the number of features: one classifier with its intervals, the rest in grey."""
    figure, ax = subplots(height=3.1)
    for curve in curves.values():
        values = [estimate.value for estimate in curve.values()]
        (other,) = ax.plot(list(curve), values, color=GREY, lw=0.7, alpha=0.6)
    counts = list(curves[chosen])
    value, low, high = np.transpose(list(curves[chosen].values()))
    band = ax.fill_between(counts, low, high, color=METHOD_COLOUR, alpha=0.25, lw=0)
    (line,) = ax.plot(counts, value, "o-", color=METHOD_COLOUR, lw=2.2, markeredgecolor=INK)
    floor = min(0.5, *(estimate.low for curve in curves.values() for estimate in curve.values()))
    ax.set(xscale="log", ylim=(floor - 0.02, 1.01), xlabel="features kept")
    ax.set(ylabel="AUC on unseen patients", title=f"{chosen}: AUC up to {value.max():.2f}")
    ax.set_xticks(counts, list(map(str, counts)))
    ax.minorticks_off()
    keys: list[Any] = [(band, line), other]
    names = [f"{chosen}, 95% interval", "the other classifiers"]
    figure.legend(keys[: len(curves)], names[: len(curves)], loc="outside lower center", ncols=2)
    return figure
