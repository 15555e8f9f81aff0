"""Figures of Fusion's steps and explanations, and of the checks on its scores."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from ecglib._util.style import BLUE, GREY, INK, VERMILION, class_colour, label, subplots
from ecglib.display.scoreplots import method_colour
from ecglib.methods.fusion.beat import MARGIN, RATE, MedianBeat, clock
from ecglib.methods.fusion.features import BROADBAND, HAAR
from ecglib.methods.fusion.picture import SHOWN_MS, SHOWN_SAMPLES, TIME_LABEL, over_time
from ecglib.methods.fusion.picture import picture as picture
from ecglib.methods.fusion.rhythm import without_usual_beat

_MARKERS = "osD^vP"


def averaging(beat: MedianBeat, leads: tuple[str, ...] = ("II", "V2", "V5")) -> Figure:
    """The aligned beats of some leads, the median beat over them, and the QRS limits."""
    figure, axes = subplots(1, len(leads), height=2.8, sharey=True, squeeze=False)
    for ax, lead in zip(axes[0], leads, strict=True):
        row = beat.leads.index(lead)
        ax.axvspan(1000 * beat.onset, 1000 * beat.offset, color=GREY, alpha=0.15, lw=0)
        ax.plot(SHOWN_MS, beat.beats[:, row, SHOWN_SAMPLES].T, color=GREY, lw=0.5, alpha=0.7)
        ax.plot(SHOWN_MS, beat.signal[row, SHOWN_SAMPLES], color=VERMILION)
        ax.set_title(lead)
    axes[0, 0].set_ylabel("mV")
    figure.supxlabel(TIME_LABEL)
    return figure


def coefficients(beat: MedianBeat, values: np.ndarray, lead: str) -> Figure:
    """One lead's beat with its smooths, above its details. `values` is leads × `HAAR`."""
    bands = list(dict.fromkeys(band for band, _, _ in HAAR))
    heights = [2.5] + [1] * (len(bands) - 1)
    figure, axes = subplots(len(bands), height=4.8, sharex=True, height_ratios=heights)
    row = beat.leads.index(lead)
    axes[0].plot(SHOWN_MS, beat.signal[row, SHOWN_SAMPLES], color=INK, lw=1)
    ends = np.cumsum([len(centres) for _, _, centres in HAAR])
    for (band, _, centres), own in zip(HAAR, np.split(values[row], ends[:-1]), strict=True):
        ax, times = axes[bands.index(band)], 1000 * clock(centres / 1000, beat.interval)
        if band == BROADBAND:
            ax.plot(times, own, "o", color=VERMILION, markersize=3.5)
        else:
            ax.bar(times, own, 0.7 * (centres[1] - centres[0]), color=BLUE)
            ax.axhline(0, color=GREY, lw=0.6)
        name = "smooths" if band == BROADBAND else band
        ax.set_ylabel(f"{name}\n(mV)", rotation=0, ha="right", va="center", size=9)
    axes[0].set_title(f"Lead {lead}")
    axes[-1].set_xlabel(TIME_LABEL)
    return figure


def residue(beat: MedianBeat, lead: str) -> Figure:
    """One lead with its beats marked, above what is left when the usual beat is taken away."""
    row = beat.leads.index(lead)
    whole, left, outside_qrs = without_usual_beat(beat)
    seconds, times = np.arange(whole.shape[1]) / 100, (beat.places - MARGIN) / RATE
    figure, (top, bottom) = subplots(2, height=3.4, sharex=True)
    top.plot(seconds, whole[row], color=INK, lw=0.8)
    for start, end in pairwise(times):
        where = {"xy": ((start + end) / 2, 1), "xycoords": ("data", "axes fraction")}
        top.annotate(f"{1000 * (end - start):.0f}", **where, ha="center", va="bottom", size=7)
    top.set_ylabel(f"{lead} (mV)")
    bottom.plot(seconds, np.where(outside_qrs > 0, left[row], np.nan), color=VERMILION, lw=0.8)
    reach = max(0.25, *np.abs(bottom.get_ylim()))
    bottom.set(xlabel="time (s)", ylabel="residue (mV)", ylim=(-reach, reach))
    return figure


def lead_measures(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """A map of measures × leads for each entry."""
    heights = [len(panel) + 1 for panel in panels.values()]
    figure, axes = subplots(
        len(panels), height=0.6 + 0.27 * sum(heights), height_ratios=heights, squeeze=False
    )
    for ax, (title, panel) in zip(axes[:, 0], panels.items(), strict=True):
        signed: dict[str, Any] = {"cmap": "PuOr_r", "vmin": -1, "vmax": 1}
        image = ax.imshow(
            panel, aspect="auto", **(signed if panel.abs().max().max() <= 1.001 else {})
        )
        ax.set_xticks(range(panel.shape[1]), panel.columns)
        ax.set_yticks(range(len(panel)), panel.index)
        ax.set_title(title)
        figure.colorbar(image, ax=ax, aspect=10, pad=0.02)
    return figure


def _whiskers(table: pd.DataFrame) -> np.ndarray:
    return np.abs(table[["low", "high"]].to_numpy() - table[["value"]].to_numpy()).T


def penalty_scores(table: pd.DataFrame, chosen: float, parts: pd.DataFrame) -> Figure:
    """The ridge's contributions at one penalty, beside the AUC at every penalty."""
    figure, (left, right) = subplots(1, 2, height=3.3)
    leads = list(dict.fromkeys(lead for own in parts["leads"] for lead in own))
    over_time(left, parts, leads)
    left.set_yticks(range(len(leads)), leads)
    left.set(title="evidence", xlabel="beat time (ms)")
    right.errorbar(table.index, table["value"], _whiskers(table), fmt="o-", color=GREY)
    right.plot(chosen, table["value"][chosen], "o", color=VERMILION, markersize=10, zorder=3)
    right.set(xscale="log", xlabel="penalty λ", ylabel="AUC on unseen patients")
    right.set_title(f"λ = {chosen:g}: AUC {table['value'][chosen]:.2f}")
    return figure


def learning_curves(table: pd.DataFrame) -> Figure:
    """The table of `diagnostics.learning_curve`."""
    figure, axes = subplots(height=3.8)
    count = table["method"].nunique()
    for n, (name, part) in enumerate(table.groupby("method", sort=False)):
        sizes = part["trained_on"] * 1.02 ** (n - (count - 1) / 2)  # apart, to show each interval
        look = {"color": method_colour(str(name)), "elinewidth": 0.7, "label": label(name)}
        axes.errorbar(sizes, part["value"], _whiskers(part), fmt=f"{_MARKERS[n % 6]}-", **look)
    axes.set(xscale="log", xlabel="training patients", ylabel="AUC on unseen patients")
    ticks = sorted(set(table["trained_on"]))
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(axis="y")
    figure.legend(loc="outside right center")
    return figure


def reliability_diagram(table: pd.DataFrame) -> Figure:
    """The table of `diagnostics.reliability`."""
    figure, axes = subplots(figsize=(5.8, 4.2))
    axes.plot([0, 1], [0, 1], color=GREY, ls=":")
    for n, (name, part) in enumerate(table.groupby("class", sort=False)):
        look = {"color": class_colour(str(name)), "elinewidth": 0.7, "label": label(name)}
        marker = f"{_MARKERS[n % 6]}-"
        axes.errorbar(part["predicted"], part["value"], _whiskers(part), fmt=marker, **look)
    axes.set(xlabel="probability given", ylabel="share that had the class", aspect=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right center")
    return figure


def ablation_scores(table: pd.DataFrame) -> Figure:
    """The table of `diagnostics.ablation`."""
    figure, (left, right) = subplots(1, 2, height=1.1 + 0.15 * len(table), sharey=True)
    alone, without = (table[table["variant"] == name] for name in ("alone", "without"))
    changes = without[["change", "change_low", "change_high"]].set_axis(
        ["value", "low", "high"], axis=1
    )
    for ax, part in ((left, alone), (right, changes)):
        ax.errorbar(part["value"], range(len(part)), xerr=_whiskers(part), fmt="o", color=VERMILION)
        ax.grid(axis="x")
        ax.locator_params(axis="x", nbins=5)
    left.axvline(table["value"].iloc[0], color=INK, ls=":")
    right.axvline(0, color=INK, ls=":")
    left.set_yticks(range(len(alone)), alone["idea"])
    left.set(title="this idea alone", xlabel="AUC", ylim=(len(alone) - 0.5, -0.5))
    right.set(title="all but this idea", xlabel="change in AUC")
    return figure


def lead_share_bars(table: pd.DataFrame) -> Figure:
    """Tables of `diagnostics.lead_shares`, joined: a panel for each kind of infarct."""
    count = table["infarct"].nunique()
    figure, axes = subplots(count, height=0.6 + 1.9 * count, sharey=True, squeeze=False)
    for ax, (name, part) in zip(axes[:, 0], table.groupby("infarct", sort=False), strict=True):
        leads, expected = part.iloc[:-1], part["leads"].iloc[-1].split(", ")
        colours = np.where(leads["leads"].isin(expected), VERMILION, "#bbbbbb")
        ax.bar(leads["leads"], leads["value"], yerr=_whiskers(leads), color=colours)
        ax.axhline(leads["even"].iloc[0], color=INK, ls=":")
        ax.set(title=f"{name} infarcts, {part['patients'].iloc[0]} patients")
        ax.set_ylabel("share of the evidence")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
