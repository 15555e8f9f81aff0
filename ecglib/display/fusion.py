"""Figures of Fusion's steps and explanations, and of the checks on its scores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from ecglib.display.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    class_colour,
    label,
    method_colour,
    subplots,
)
from ecglib.leads import STANDARD
from ecglib.methods.fusion import Fusion, lead_weights
from ecglib.methods.fusion_beat import TIMES, MedianBeat, clock, median_beat
from ecglib.methods.fusion_features import BROADBAND, HAAR, OCTAVES
from ecglib.record import Record

_SHOWN = (TIMES >= -0.3) & (TIMES <= 0.55)
_MS = 1000 * TIMES[_SHOWN]
_TIME_LABEL = "time from the QRS centre (ms)"
_MARKERS = "osD^vP"
_LEAD_SPACING = 1.5  # mV


def picture(method: Fusion, record: Record, name: Any = None) -> Figure:
    """Where a record's evidence for class `name` lies, by default for its likeliest class."""
    probabilities = pd.Series(method.predict_proba([record])[0], method.classes_)
    name = probabilities.idxmax() if name is None else name
    parts = method.explain(record, name)
    figure, axes = subplots(1, 3, height=6.6, width_ratios=(4, 2.1, 1.3), sharey=True)
    beat = median_beat(method.prepare(record, method.rate_))
    _over_time(axes[0], parts)
    traces = np.arange(12)[:, None] - beat.signal[:, _SHOWN] / _LEAD_SPACING
    axes[0].plot(_MS, traces.T, color=INK, lw=0.9)
    axes[0].set(title=f"by time (leads {_LEAD_SPACING} mV apart)", xlabel=_TIME_LABEL)
    _over_bands(axes[1], parts)
    totals = _by_lead(parts).sum(axis=1)
    totals = np.append(totals, parts["contribution"].sum() - totals.sum())
    axes[2].barh(range(13), totals, 0.6, color=np.where(totals > 0, VERMILION, BLUE))
    axes[2].axvline(0, color=GREY, lw=0.8)
    axes[2].set(title="in all", xlabel="log-odds")
    rebuilt = method.rebuilt_leads(record)
    names = [f"{lead}\n(rebuilt)" if lead in rebuilt else lead for lead in STANDARD]
    axes[0].set_yticks(range(13), [*names, "no one\nlead"])
    axes[0].set_ylim(12.6, -0.8)
    shown = f"{probabilities[name]:.0%}".replace("100%", "over 99%")
    shown = "under 1%" if shown == "0%" else shown
    figure.suptitle(f"Evidence for (red) and against (blue) {label(name)}: probability {shown}")
    return figure


def _heat(axes: Axes, values: np.ndarray, left: float, right: float) -> None:
    reach = np.abs(values).max() * 1.25 + 1e-12  # the darkest shades would hide the trace
    extent = (left, right, len(values) - 0.5, -0.5)
    look: dict[str, Any] = {"cmap": "RdBu_r", "aspect": "auto", "interpolation": "nearest"}
    axes.imshow(values, vmin=-reach, vmax=reach, extent=extent, **look)


def _by_lead(parts: pd.DataFrame) -> np.ndarray:
    """Leads × features: each contribution, shared among its leads."""
    return lead_weights(parts["leads"]).T * parts["contribution"].to_numpy()


def _over_time(axes: Axes, parts: pd.DataFrame) -> None:
    start, end = parts[["start"]].to_numpy(), parts[["end"]].to_numpy()
    under = (start <= TIMES[_SHOWN]) & (end > TIMES[_SHOWN])
    spread = under / under.sum(axis=1, keepdims=True).clip(1)
    _heat(axes, _by_lead(parts) @ spread, _MS[0], _MS[-1])


def _over_bands(axes: Axes, parts: pd.DataFrame) -> None:
    bands = [*OCTAVES[::-1], BROADBAND]
    _heat(axes, _by_lead(parts) @ (parts[["band"]].to_numpy() == bands), -0.5, len(bands) - 0.5)
    axes.set_xticks(range(len(bands)), [band.split()[0] for band in bands], rotation=90)
    axes.set(title="by band", xlabel="Hz")


def averaging(beat: MedianBeat, leads: tuple[str, ...] = ("II", "V2", "V5")) -> Figure:
    """The aligned beats of some leads, the median beat over them, and the QRS limits."""
    figure, axes = subplots(1, len(leads), height=2.8, sharey=True)
    for ax, lead in zip(axes, leads, strict=True):
        row = STANDARD.index(lead)
        ax.axvspan(1000 * beat.onset, 1000 * beat.offset, color=GREY, alpha=0.15, lw=0)
        ax.plot(_MS, beat.beats[:, row, _SHOWN].T, color=GREY, lw=0.5, alpha=0.7)
        ax.plot(_MS, beat.signal[row, _SHOWN], color=VERMILION)
        ax.set_title(lead)
    axes[0].set_ylabel("mV")
    figure.supxlabel(_TIME_LABEL)
    return figure


def coefficients(beat: MedianBeat, values: np.ndarray, lead: str) -> Figure:
    """One lead's beat with its smooths, above its details. `values` is leads × `HAAR`."""
    bands = list(dict.fromkeys(band for band, _, _ in HAAR))
    heights = [2.5] + [1] * (len(bands) - 1)
    figure, axes = subplots(len(bands), height=4.8, sharex=True, height_ratios=heights)
    row = STANDARD.index(lead)
    axes[0].plot(_MS, beat.signal[row, _SHOWN], color=INK, lw=1)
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
    axes[-1].set_xlabel(_TIME_LABEL)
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
    _over_time(left, parts)
    left.set_yticks(range(12), STANDARD)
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
    figure, (left, right) = subplots(1, 2, height=2.9, sharey=True)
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
