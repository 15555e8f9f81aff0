"""Figures of the high-frequency method. A record here has been through the method's `prepare`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pywt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, stacked, subplots
from ecglib.labels import in_words
from ecglib.methods import highfrequency
from ecglib.methods.highfrequency import LEVELS
from ecglib.methods.highfrequency.picture import ACCENT, MICROVOLTS, decomposed, draw_trace
from ecglib.methods.highfrequency.picture import picture as picture
from ecglib.record import Record
from ecglib.wavelets.measures import MEASURES, power_spectrum
from ecglib.wavelets.meyer import meyer_filters
from ecglib.wavelets.names import discrete_wavelet


def bands(fs: float = 1000, wavelet: Any = "meyer") -> Figure:
    """The wavelet, and the share of a tone's amplitude that each component takes."""
    figure, (shape, gains) = subplots(1, 2, height=2.5, width_ratios=[1, 2])
    if wavelet == "meyer":
        filters = pywt.Wavelet("meyer", pywt.orthogonal_filter_bank(meyer_filters()[0]))
    else:
        filters = discrete_wavelet(wavelet)
    *_, psi, position = filters.wavefun(5)
    shape.plot(position - np.average(position, weights=psi**2), psi, color=INK)
    shape.set(xlim=(-5, 5), xlabel="time (units of scale)", ylabel="amplitude")
    impulses = np.eye(16, 4096, 2040)  # the DWT's response depends on the shift: average over all
    for level, responses in zip(
        LEVELS, highfrequency.components(impulses, 4, wavelet), strict=True
    ):
        gain = np.abs(np.fft.rfft(responses)).mean(axis=0)
        gains.plot(np.fft.rfftfreq(4096, 1 / fs), gain, color=PALETTE[level - 1])
        gains.text(fs / 1.5 / 2**level, 1.04, f"D{level}", ha="center", size=9)
    gains.set(xlabel="frequency (Hz)", ylabel="gain", ylim=(0, 1.18))
    return figure


def components(
    records: Mapping[str, Record], lead: str, levels: Sequence[int], wavelet: Any = "meyer"
) -> Figure:
    """A column for each class: one lead, its components, and the smooth that they leave."""
    figure, axes = _columns(len(levels) + 2, len(records), len(levels))
    for column, (name, record) in zip(axes.T, records.items(), strict=True):
        signal, parts = decomposed(record, lead, wavelet)
        traces = {f"lead {lead}\n(mV)": signal}
        traces |= {f"RecD{level}\n(µV)": MICROVOLTS * parts[level] for level in levels}
        traces["RecA4\n(mV)"] = signal - sum(parts.values())
        for axis, (title, trace) in zip(column, traces.items(), strict=True):
            draw_trace(axis, trace, record.fs, class_colour(name))
            axis.set(ylabel=title, xlabel="time (s)")
            axis.label_outer()
        column[0].set_title(label(in_words(name)))
    figure.align_ylabels()
    return figure


def spectra(
    records: Mapping[str, Record], lead: str, levels: Sequence[int], wavelet: Any = "meyer"
) -> Figure:
    """The power spectrum of each component, a column for each class."""
    figure, axes = _columns(len(levels), len(records), len(levels))
    for column, (name, record) in zip(axes.T, records.items(), strict=True):
        parts = decomposed(record, lead, wavelet)[1]
        for axis, level in zip(column, levels, strict=True):
            _spectrum(axis, parts[level], record.fs, class_colour(name))
            axis.set(ylabel=f"RecD{level}\n(µV²)", xlim=(0, record.fs / 2))
            axis.label_outer()
        column[0].set_title(label(in_words(name)))
    figure.align_ylabels()
    return figure


def close_up(
    records: Mapping[str, Record], lead: str, level: int, wavelet: Any = "meyer"
) -> Figure:
    """One component in time and in frequency, a row for each class."""
    height = 1 + 1.3 * len(records)
    figure, axes = subplots(
        len(records),
        2,
        height=height,
        sharex="col",
        sharey="col",
        width_ratios=[3, 2],
        squeeze=False,
    )
    for (left, right), (name, record) in zip(axes, records.items(), strict=True):
        part = decomposed(record, lead, wavelet)[1][level]
        draw_trace(left, MICROVOLTS * part, record.fs, class_colour(name))
        _spectrum(right, part, record.fs, class_colour(name))
        left.set(ylabel=f"{label(in_words(name))} (µV)")
        right.set(xlabel="", ylabel="power (µV²)", xlim=(0, record.fs / max(2**level / 1.5, 2)))
    left.set_xlabel("time (s)")
    right.set_xlabel("frequency (Hz)")
    figure.suptitle(f"RecD{level} of lead {lead}")
    return figure


def histograms(sides: Mapping[str, tuple[np.ndarray, np.ndarray]], threshold: float) -> Figure:
    """A panel for each (Z, labels), with z₀. The outer 1% on either side joins the end bins."""
    figure, axes = subplots(len(sides), sharex=True, height=0.9 + 1.6 * len(sides), squeeze=False)
    low, high = np.quantile(np.concatenate([z for z, _ in sides.values()]), [0.01, 0.99])
    bins = np.linspace(low, high, 41)
    for axis, (title, (z, labels)) in zip(axes[:, 0], sides.items(), strict=True):
        for name in np.unique(labels):
            counts = np.histogram(z[labels == name].clip(low, high), bins)[0]
            axis.stairs(counts, bins, color=class_colour(name), fill=True, alpha=0.3)
            axis.stairs(counts, bins, color=class_colour(name), lw=1.3, label=label(in_words(name)))
        axis.axvline(threshold, color=INK, ls="-.", lw=1, label="$z_0$")
        axis.set_title(title, loc="left")
        axis.set_ylabel("leads")
        axis.locator_params(axis="y", integer=True)
    axis.set_xlabel("Z (standard deviations within a training class)")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside right upper")
    return figure


def feature_map(aucs: pd.Series, chosen: Collection[str]) -> Figure:
    """The AUC of each feature alone, by measure and component; `chosen` ones are in bold."""
    levels = sorted({name[:2] for name in aucs.index})
    grid = np.array([[aucs[f"{level}_{name}"] for level in levels] for name in MEASURES])
    figure, axes = subplots(figsize=(5.8, 3.9))
    image = axes.imshow(grid, cmap="RdBu_r", vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(grid):
        kept = f"{levels[column]}_{MEASURES[row]}" in chosen
        axes.text(
            column,
            row,
            f"{value:.2f}" if kept else f"({value:.2f})",
            color="white" if abs(value - 0.5) > 0.3 else INK,
            weight="bold" if kept else "normal",
            ha="center",
            va="center",
            size=9,
        )
    axes.set_xticks(range(len(levels)), [f"Rec{level}" for level in levels])
    axes.set_yticks(range(len(MEASURES)), [name.replace("_", " ") for name in MEASURES])
    figure.colorbar(image, label="AUC")
    return figure


def draw_scatter(draws: pd.DataFrame, paper: tuple[float, float]) -> Figure:
    """A dot for each row of specificity and sensitivity, and the paper's pair."""
    figure, axes = subplots(figsize=(5.6, 3.9))
    x, y = draws["specificity"], draws["sensitivity"]
    axes.plot(x, y, "o", color=ACCENT, alpha=0.4, markersize=5, mew=0, label="one draw")
    axes.plot(x.mean(), y.mean(), "P", color=INK, markersize=9, label="their mean")
    axes.plot(*paper, "D", color=INK, markerfacecolor="white", markersize=8, label="the paper")
    axes.plot([0, 1], [1, 0], color=GREY, ls=":", label="chance")
    axes.set(xlabel="specificity per lead", ylabel="sensitivity per lead", aspect=1)
    figure.legend(loc="outside right center")
    return figure


def _columns(rows: int, columns: int, levels: int) -> tuple[Figure, Any]:
    """As tall for spectra as for components, so that a page stays still between the two."""
    size: Any = {"height": 2.2 + 0.7 * levels, "margins": (1.15, 0.5, 0.2, 0.3)}
    return stacked(rows, columns, sharex=True, sharey="row", squeeze=False, **size)


def _spectrum(axes: Axes, component: np.ndarray, fs: float, colour: str) -> None:
    frequency = np.fft.rfftfreq(len(component), 1 / fs)
    axes.plot(frequency, power_spectrum(MICROVOLTS * component), color=colour, lw=0.7)
    axes.set_xlabel("frequency (Hz)")
