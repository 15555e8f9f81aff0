"""The ledger as a reader sees it. Each function takes rows from `read_ledger`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecglib._util.style import BLUE, GREY, INK, ORANGE, VERMILION, subplots
from ecglib.chapters.ledger.rule import STATUSES, outcome
from ecglib.display.tables import MISSING
from ecglib.evaluation.predictions import Estimate

_COLOURS = dict(
    zip(STATUSES, (BLUE, "#56B4E9", VERMILION, ORANGE, "#999999", "#dddddd"), strict=True)
)
_MARKERS = dict(zip(STATUSES, "oDXs+.", strict=True))


def status_counts(ledger: pd.DataFrame) -> pd.DataFrame:
    """Papers × statuses: how many figures have each."""
    counts = pd.crosstab(ledger["method"], ledger["status"].map(outcome))
    counts = counts.reindex(index=ledger["method"].unique(), columns=STATUSES, fill_value=0)
    return counts.rename_axis(index="paper", columns=None)


def status_bars(counts: pd.DataFrame) -> Figure:
    """Each paper's figures as one bar, divided by status."""
    figure, axes = subplots(height=1.2 + 0.36 * len(counts))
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
    figure.legend(loc="outside upper center", ncols=len(STATUSES))
    return figure


def against_papers(rows: pd.DataFrame, title: str) -> Figure:
    """Our shares against the paper's."""
    shares = rows[(rows["unit"].str.startswith("share")) & rows["ours"].notna()]
    figure, axes = subplots(figsize=(6.2, 4.4))
    axes.plot([0, 1], [0, 1], color=GREY, ls=":", lw=1)
    for status in STATUSES:
        chosen = shares[shares["status"].map(outcome) == status]
        colour = GREY if status == "not testable" else _COLOURS[status]
        axes.vlines(chosen["paper"], chosen["low"], chosen["high"], colour, lw=0.8, alpha=0.35)
        axes.plot(chosen["paper"], chosen["ours"], _MARKERS[status], c=colour, ms=5, label=status)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect=1, xlabel="the paper's", ylabel="ours")
    axes.set_title(f"{title}: {len(shares)} shares measured")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right center")
    return figure


def readable(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One paper's rows as text, and the distinct notes to which they refer by number."""
    notes = [note for note in rows["note"].unique() if note]
    table = []
    for row in rows.itertuples():
        spec = ".1%" if row.unit == "share" else ",.0f" if abs(row.paper) >= 1000 else ".4g"
        ours = row.ours if np.isnan(row.low) else Estimate(row.ours, row.low, row.high)
        shown = MISSING if np.isnan(row.ours) else format(ours, spec).replace(" to ", "\xa0to\xa0")
        note = str(notes.index(row.note) + 1) if row.note else ""
        table.append((row.item, format(row.paper, spec), shown, row.status, note))
    return pd.DataFrame(table, columns=["figure", "paper", "ours", "status", "note"]), notes
