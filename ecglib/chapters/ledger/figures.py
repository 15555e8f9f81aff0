"""The ledger as a reader sees it. Each function takes rows from `read_ledger`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecglib._util.style import BLUE, GREY, INK, ORANGE, VERMILION, subplots
from ecglib.chapters.ledger.rule import STATUSES, outcome
from ecglib.chapters.ledger.verdicts import CLAIM, OURS, SHUFFLED, UNSEEN, by_metric
from ecglib.display.tables import MISSING
from ecglib.evaluation.predictions import Estimate
from ecglib.methods.registry import REGISTRY

_COLOURS = dict(
    zip(STATUSES, (BLUE, "#56B4E9", VERMILION, ORANGE, "#999999", "#dddddd"), strict=True)
)
_MARKERS = dict(zip(STATUSES, "oDXs+.", strict=True))
_SPECS = {"share": ".1%", "share at least": ".1%", "gain": "+.1%", "change": "+.1%"}
_SPECS |= {"p": ".2g", "p below": ".2g"}
_AS_CLAIMED = {
    "share at least": "at least {}",
    "p below": "< {}",
    "gain": "above 0",
    "change": "about 0",
}


def status_counts(ledger: pd.DataFrame) -> pd.DataFrame:
    """Papers × statuses: how many figures have each."""
    counts = pd.crosstab(ledger["method"], ledger["status"].map(outcome))
    counts = counts.reindex(index=ledger["method"].unique(), columns=STATUSES, fill_value=0)
    return counts.rename_axis(index="paper", columns=None)


def status_bars(counts: pd.DataFrame) -> Figure:
    """Each paper's figures as one bar, divided by status."""
    figure, axes = subplots(height=1.5 + 0.36 * len(counts))
    shares = counts.div(counts.sum(axis=1), axis=0)
    starts = shares.cumsum(axis=1) - shares
    for status, colour in _COLOURS.items():
        bars = axes.barh(
            counts.index, shares[status], left=starts[status], color=colour, label=status, ec="w"
        )
        numbers = counts[status].astype(str).where(shares[status] > 0.04, "")
        ink = "white" if colour in (BLUE, VERMILION) else INK
        axes.bar_label(bars, list(numbers), label_type="center", color=ink, fontsize=9)
    axes.set(xlim=(0, 1), xlabel="share of the paper's figures")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def against_papers(rows: pd.DataFrame, title: str) -> Figure:
    """Our shares against the paper's."""
    shares = rows[(rows["unit"].str.startswith("share")) & rows["ours"].notna()]
    figure, axes = subplots(figsize=(6.2, 4.4))
    axes.plot([0, 1], [0, 1], color=GREY, ls=":", lw=1)
    for status in STATUSES:
        chosen = shares[shares["status"].map(outcome) == status]
        colour = GREY if status.startswith("not") else _COLOURS[status]
        axes.vlines(chosen["paper"], chosen["low"], chosen["high"], colour, lw=0.8, alpha=0.35)
        axes.plot(chosen["paper"], chosen["ours"], _MARKERS[status], c=colour, ms=5, label=status)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect=1, xlabel="the paper's", ylabel="ours")
    axes.set_title(f"{title}: {len(shares)} shares measured")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right center")
    return figure


def headlines(ledger: pd.DataFrame) -> Figure:
    """Each headline figure: the claim, and ours in three ways with their intervals."""
    figure, axes = subplots(height=5.6)
    names: list[str] = []
    runs = [("ours", "o", BLUE), ("shuffled", "X", VERMILION), ("unseen", "s", INK)]
    for method, rows in ledger.query("headline").groupby("method", sort=False):
        for metric, row in by_metric(rows).items():
            level = len(names)
            names.append(f"{REGISTRY[method].authors}\n{metric}")
            axes.vlines(row.paper, level - 0.4, level + 0.4, color=ORANGE, lw=3, label=CLAIM)
            for shift, title, (run, marker, colour) in zip(
                (-0.25, 0, 0.25), (OURS, SHUFFLED, UNSEEN), runs, strict=True
            ):
                ends = ("low", "high") if run == "ours" else (f"{run}_low", f"{run}_high")
                axes.hlines(level + shift, *(getattr(row, end) for end in ends), colour, lw=1.2)
                axes.plot(getattr(row, run), level + shift, marker, c=colour, ms=5, label=title)
    axes.set_yticks(range(len(names)), names)
    axes.hlines(np.arange(len(names) - 1) + 0.5, -1, 2, "#dddddd", lw=0.6)
    axes.set(xlim=(-0.02, 1.02), ylim=(len(names) - 0.5, -0.5), xlabel="share called rightly")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.tick_params(axis="y", length=0)
    handles, titles = axes.get_legend_handles_labels()
    figure.legend(handles[:4], titles[:4], loc="outside upper center", ncols=2)
    return figure


def readable(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One paper's rows as text, and the distinct notes to which they refer by number."""
    notes = [note for note in rows["note"].unique() if note]
    table = []
    for row in rows.itertuples():
        spec = _SPECS.get(row.unit, ",.0f" if abs(row.paper) >= 1000 else ".4g")
        ours = row.ours if np.isnan(row.low) else Estimate(row.ours, row.low, row.high)
        shown = MISSING if np.isnan(row.ours) else format(ours, spec)
        paper = _AS_CLAIMED.get(row.unit, "{}").format(format(row.paper, spec))
        note = str(notes.index(row.note) + 1) if row.note else ""
        table.append((row.item, paper, shown.replace(" to ", "\xa0to\xa0"), row.status, note))
    return pd.DataFrame(table, columns=["figure", "paper", "ours", "status", "note"]), notes
