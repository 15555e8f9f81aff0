"""Figures of wavelet variances and correlations, and of the experiments on them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, stacked, subplots
from ecglib.labels import in_words
from ecglib.methods.variance.picture import band_name
from ecglib.methods.variance.picture import picture as picture
from ecglib.wavelets.modwt import Wavelet, boundary_length

_MARKERS = "osD^vP"


def coefficients(
    signal: np.ndarray, details: np.ndarray, wavelet: Wavelet, first: int = 1
) -> Figure:
    """One lead at 1000 Hz above its coefficients from level `first`, the boundary shaded."""
    levels, time = range(first, len(details) + 1), np.arange(len(signal)) / 1000
    height, margins = 1 + 0.42 * len(levels), (1.1, 0.5, 0.85, 0.05)
    figure, axes = stacked(len(levels) + 1, height=height, margins=margins, sharex=True)
    rows = {"signal": signal} | {f"level {n}\n{band_name(n)}": details[n - 1] for n in levels}
    for ax, (name, values) in zip(axes, rows.items(), strict=True):
        ax.plot(time, values, color=INK if name == "signal" else PALETTE[0], lw=0.6)
        ax.set_ylabel(name, rotation=0, ha="right", va="center", size=9)
        ax.set(yticks=[], xlim=(0, time[-1]))
        ax.text(1.01, 0.5, f"{np.ptp(values):.2g} mV", transform=ax.transAxes, size=9, va="center")
    for ax, level in zip(axes[1:], levels, strict=True):
        ax.axvspan(0, boundary_length(wavelet, level) / 1000, color=GREY, alpha=0.25, lw=0)
    axes[-1].set_xlabel("time in the segment (s)")
    return figure


def level_boxes(features: Mapping[str, tuple[np.ndarray, np.ndarray]], first: int = 1) -> Figure:
    """For one ECG of each class, the spread of its variances and correlations at each level."""
    figure, axes = subplots(2, height=3.9, sharex=True)
    width = 0.8 / len(features)
    for place, (name, pair) in enumerate(features.items()):
        for ax, values in zip(axes, pair, strict=True):
            levels = np.arange(first, len(values) + 1)
            positions = levels - 0.4 + (place + 0.5) * width
            _boxes(
                ax, values[first - 1 :], positions, width, class_colour(name), label(in_words(name))
            )
    axes[0].set(yscale="log", ylabel="variance (mV²)")
    axes[0].legend(loc="lower right")
    axes[1].set(ylabel="correlation", xlabel="level (fast to slow)", xticks=levels)
    return figure


def _boxes(
    axes: Axes, groups: Sequence | np.ndarray, at: np.ndarray, width: float, colour: str, name: str
) -> None:
    axes.boxplot(
        list(groups),
        positions=at,
        widths=0.8 * width,
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": colour, "edgecolor": colour},
        medianprops={"color": INK},
        flierprops={"markersize": 3, "markeredgecolor": colour},
        label=name,
    )


def correlation_maps(
    covariances: Mapping[str, np.ndarray], leads: Sequence[str], level: int
) -> Figure:
    """For one ECG of each class, the correlation of every two leads at one level."""
    figure, axes = subplots(1, len(covariances), height=3.6, squeeze=False)
    for ax, (name, matrices) in zip(axes[0], covariances.items(), strict=True):
        spread = np.sqrt(np.maximum(np.diag(matrices[level - 1]), 1e-30))
        correlations = matrices[level - 1] / np.outer(spread, spread)
        image = ax.imshow(correlations, cmap="PuOr_r", vmin=-1, vmax=1)
        ax.set_xticks(range(len(leads)), leads, rotation=90)
        ax.set_yticks(range(len(leads)), leads)
        ax.set_title(label(in_words(name)), color=class_colour(name))
    figure.colorbar(image, ax=axes, label="correlation", shrink=0.75)
    figure.suptitle(f"Level {level}: {band_name(level)}")
    return figure


def selection_steps(
    lambdas: np.ndarray, errors: np.ndarray, kept: int, losses: np.ndarray | None = None
) -> Figure:
    """Wilks' lambda and the errors after each step, and where the method stops."""
    curves = {"Wilks' Λ": lambdas, "leave-one-out error (%)": 100 * errors}
    if losses is not None:
        curves["Brier score, inner folds"] = losses
    figure, axes = subplots(1, len(curves), height=2.4, sharex=True)
    for ax, (name, values) in zip(axes, curves.items(), strict=True):
        ax.plot(np.arange(1, len(values) + 1), values, "o-", markersize=4)
        ax.axvline(kept, color=GREY, ls=":")
        ax.set(xlabel="features selected", ylabel=name, ylim=(0, None))
        ax.locator_params(axis="x", integer=True)
    return figure


def filter_scores(grid: pd.DataFrame, rates: Sequence[str], xlabel: str) -> Figure:
    """A panel for each rate, a row for each procedure, and a mark for each filter."""
    figure, axes = subplots(1, len(rates), height=3.8, sharex=True, sharey=True)
    procedures = list(grid["procedure"].unique())
    for ax, rate in zip(axes, rates, strict=True):
        for n, (wavelet, part) in enumerate(grid.groupby("setting", sort=False)):
            rows = part["procedure"].map(procedures.index) + (n - 2.5) * 0.11
            ax.plot(100 * part[rate], rows, _MARKERS[n], markersize=4, label=wavelet)
        ax.set_title(rate)
        ax.grid(axis="x")
        for row in range(0, len(procedures), 2):
            ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, lw=0)
    axes[0].set_yticks(range(len(procedures)), procedures)
    figure.supxlabel(xlabel)
    axes[0].set_ylim(len(procedures) - 0.5, -0.5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=6)
    return figure


def traces(panels: Mapping[str, Mapping[str, np.ndarray]], title: str = "") -> Figure:
    """Signals at 1000 Hz laid over each other: a panel for each entry, a colour for each name."""
    figure, axes = subplots(len(panels), height=1.1 + 1.2 * len(panels), sharex=True, squeeze=False)
    for ax, (panel, signals) in zip(axes[:, 0], panels.items(), strict=True):
        for colour, (name, signal) in zip((INK, *PALETTE), signals.items(), strict=False):
            ax.plot(np.arange(len(signal)) / 1000, signal, color=colour, lw=0.9, label=name)
        ax.set_ylabel(f"{label(panel)} (mV)")
    ax.set_xlabel("time (s)")
    axes[0, 0].set_title(title, loc="left")
    if len(signals) > 1:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def error_boxes(results: pd.DataFrame, gains: Sequence[float]) -> Figure:
    """The simulation's error rates over its runs, for each filter and each spectral measure."""
    figure, axes = subplots(len(gains), height=2.4 * len(gains), sharex=True, squeeze=False)
    procedures = ["LDA, both", "QDA, both", "Kullback–Leibler", "Chernoff"]
    for ax, gain in zip(axes[:, 0], gains, strict=True):
        ticks: list[str] = []
        for procedure, colour in zip(procedures, PALETTE, strict=False):
            part = results[(results["λ"] == gain) & (results["procedure"] == procedure)]
            errors = {n: 100 - 100 * g for n, g in part.groupby("setting", sort=False)["accuracy"]}
            places = len(ticks) + np.arange(len(errors))
            _boxes(ax, list(errors.values()), places, 0.8, colour, procedure)
            ticks += map(str, errors)
        ax.set(
            title=f"Synthetic signals, λ = {gain:g}", ylabel="misclassified (%)", ylim=(-1, None)
        )
        ax.grid(axis="y")
    ax.set_xticks(range(len(ticks)), ticks, rotation=90)
    ax.set_xlabel("filter, or bandwidth in cycles per sample")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
