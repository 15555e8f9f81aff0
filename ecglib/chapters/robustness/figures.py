"""Figures of what damage does to an ECG, and to the methods' scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, PALETTE, label, subplots
from ecglib.chapters.robustness.experiments import Outcome
from ecglib.display.scoreplots import method_colour
from ecglib.labels import SEPARATOR
from ecglib.record import Record

Outcomes = Mapping[str, Mapping[str, Outcome]]  # by level, then by method
_MARKERS = "osD^vP"


def before_and_after(clean: Record, damaged: Record, leads: Sequence[str], title: str) -> Figure:
    """Some leads of a record, with the damaged version drawn over them."""
    figure, axes = subplots(len(leads), 1, height=3.6, sharex=True, squeeze=False, layout="none")
    figure.subplots_adjust(0.1, 0.21, 0.98, 0.92)
    axes = axes[:, 0]
    reach = 0.5 + 1.5 * max(np.abs(clean[lead] - np.median(clean[lead])).max() for lead in leads)
    for ax, lead in zip(axes, leads, strict=True):
        level = np.median(clean[lead])
        for record, name, colour in [(damaged, "damaged", PALETTE[1]), (clean, "clean", INK)]:
            if lead in record.leads or record is clean:
                times = np.arange(record.signal.shape[1]) / record.fs
                width = 0.6 if record is clean else 1.4
                ax.plot(times, record[lead] - level, color=colour, lw=width, label=name)
        ax.set(ylabel=f"{lead} (mV)", ylim=(-reach, reach), xlim=(0, min(6, clean.duration)))
    axes[-1].set_xlabel("time (s)")
    axes[0].set_title(label(title), loc="left")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def damage_curves(outcomes: Outcomes, metric: str, title: str, xlabel: str) -> Figure:
    """Each method's score at each level, above the shares of records changed and declined.

    The first level is the clean one. A hollow marker is a score over only part of the records.
    """
    figure, (top, bottom) = subplots(2, 1, height=5.0, sharex=True, height_ratios=[2, 1.1])
    clean = next(iter(outcomes.values()))
    width = 0.66 / len(clean)
    for n, name in enumerate(clean):
        x = np.arange(len(outcomes)) + (n - (len(clean) - 1) / 2) * width
        series, colour = [level[name] for level in outcomes.values()], method_colour(name)
        value, low, high = np.array([outcome.estimate(metric) for outcome in series]).T
        declined = np.array([outcome.declined_share for outcome in series])
        changed = np.array([outcome.changed_share(clean[name]) for outcome in series])
        look: dict[str, Any] = {"color": colour, "marker": _MARKERS[n % len(_MARKERS)], "ms": 6}
        top.vlines(x, low, high, color=colour, lw=1.2, alpha=0.55)
        top.plot(x, value, label=label(name), **look)
        top.plot(x[declined > 0], value[declined > 0], ls="", mfc="white", **look)
        for place in x[np.isnan(value)]:
            top.text(place, 0.03, "declined", color=colour, rotation=90, ha="center", size=8.5)
        bottom.bar(x, changed, width, color=colour)
        hatched = {"color": "white", "ec": colour, "hatch": "/////", "lw": 0.6}
        some = declined > 0
        bottom.bar(x[some], declined[some], width, bottom=changed[some], **hatched)
    if answers := next((o.answers for o in clean.values() if o.answers), None):
        halves = metric == "auc" or answers.multilabel
        top.axhline(0.5 if halves else 1 / len(answers.classes), color=GREY, ls=":", zorder=0)
    top.set(ylim=(0, 1.03), ylabel="AUC" if metric == "auc" else metric.replace("_", " "))
    top.set_title(label(title), loc="left")
    bottom.set_title("verdict changed (solid) or record declined (hatched)", loc="left", size=9.5)
    bottom.set(ylim=(0, 1.03), ylabel="share of records", xlabel=xlabel)
    bottom.set_xticks(range(len(outcomes)), list(outcomes))
    bottom.set_xlim(-0.5, len(outcomes) - 0.5)
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def overview(shares: pd.DataFrame, clear: pd.DataFrame | None, title: str) -> Figure:
    """Shares from −1 to 1 for damages × methods, darker where further above 0.

    NaN is a case that the method declined. Cells where `clear` is true get a star.
    """
    figure, ax = subplots(height=1.2 + 0.27 * len(shares))
    ax.imshow(shares.fillna(0), cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares.to_numpy()):
        starred = clear is not None and bool(clear.iloc[row, column])
        text = f"{round(100 * share)}{'*' * starred}" if np.isfinite(share) else "declined"
        colour = GREY if np.isnan(share) else "white" if share > 0.65 else INK
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": 9, "color": colour}
        ax.text(column, row, text.replace("-", "−"), weight="bold" if starred else None, **look)
    ax.set_xticks(range(shares.shape[1]), map(label, shares.columns), rotation=25, ha="left")
    ax.set_yticks(range(len(shares)), list(shares.index))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    figure.suptitle(title)
    return figure


def one_patient(outcomes: Outcomes, record: str) -> Figure:
    """For each damage and method, the probability given to this record's true class."""
    figure, ax = subplots(height=1.4 + 0.42 * len(outcomes))
    names = list(next(iter(outcomes.values())))
    for n, name in enumerate(names):
        y = np.arange(len(outcomes)) + 0.6 * ((n + 0.5) / len(names) - 0.5)
        right = np.array([_true_probability(level[name], record) for level in outcomes.values()])
        colour, declined = method_colour(name), np.isnan(right)
        ax.plot(right, y, _MARKERS[n % len(_MARKERS)], color=colour, ms=5, label=label(name))
        ax.plot(np.full(declined.sum(), -0.06 - 0.025 * n), y[declined], "x", color=colour, ms=5)
    for row in range(0, len(outcomes), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f0f0f0", lw=0, zorder=0)
    ax.axvline(-0.03, color=GREY, lw=0.6)
    ax.set(xlim=(-0.07 - 0.025 * len(names), 1.03), ylim=(len(outcomes) - 0.5, -0.5))
    ax.set(xticks=np.linspace(0, 1, 5), xlabel="probability of the true class", title=label(record))
    ax.set_yticks(range(len(outcomes)), list(outcomes))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _true_probability(outcome: Outcome, record: str) -> float:
    if outcome.answers is None or record in outcome.declined:
        return np.nan
    entry = outcome.answers.frame.set_index("record").loc[record]
    return float(np.mean([entry[f"score_{name}"] for name in entry["label"].split(SEPARATOR)]))
