"""The figures of the `leakage` chapter."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, subplots
from ecglib.chapters.leakage.experiments import ages
from ecglib.datasets.tasks import Task
from ecglib.display.scoreplots import method_colour
from ecglib.display.tables import with_authors
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words

_SOUND, _LEAKY = PALETTE[:2]


def chance(task: Task) -> float:
    """The balanced accuracy of guessing."""
    return 0.5 if task.multilabel else 1 / len(task.classes)


def ladder(
    steps: Mapping[str, Estimate | float | None], method: str, title: str, chance: float
) -> Figure:
    """Balanced accuracy from step to step. A float is a paper's figure; None was not run."""
    figure, ax = subplots(height=1.1 + 0.36 * len(steps))
    colour = method_colour(method)
    for row, score in enumerate(steps.values()):
        if score is None:
            ax.text(0.02, row, "not run", color=GREY, va="center", style="italic")
            continue
        if isinstance(score, Estimate):
            ax.plot([score.low, score.high], [row, row], color=colour, lw=2.5)
            ax.plot(score.value, row, "o", color=colour, markersize=8, markeredgecolor=INK)
        else:
            ax.plot(score, row, "D", color=INK, markerfacecolor="white")
        value = score.value if isinstance(score, Estimate) else score
        ax.text(1.04, row, f"{value:.0%}", va="center")
    ax.axvline(chance, color=GREY, ls=":")
    ax.set_yticks(range(len(steps)), list(steps))
    ax.set(xlim=(0, 1.02), ylim=(len(steps) - 0.5, -0.5), title=label(title))
    ax.set_xlabel("balanced accuracy (dotted: chance)")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(axis="y", length=0, labelsize=10)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    return figure


def neighbours(distances: pd.DataFrame) -> Figure:
    """Histograms of the two columns of `nearest_rows`."""
    figure, ax = subplots(height=2.8)
    finite = {name: column[np.isfinite(column)] for name, column in distances.items()}
    edges = np.histogram_bin_edges(np.concatenate(list(finite.values())), 40)
    for (name, column), colour in zip(finite.items(), (_LEAKY, _SOUND), strict=True):
        ax.stairs(
            np.histogram(column, edges)[0], edges, fill=True, alpha=0.6, color=colour, label=name
        )
    ax.set(xlabel="distance to the nearest block (standard deviations)", ylabel="blocks", xlim=0)
    ax.legend()
    return figure


def trials(scores: pd.DataFrame, title: str, chance: float) -> Figure:
    """A dot for each row and a bar at their mean. The columns are the leaky and the sound way."""
    figure, ax = subplots(height=2.3)
    for row, (values, colour) in enumerate(zip(scores.to_numpy().T, (_LEAKY, _SOUND), strict=True)):
        spread = row + np.linspace(-0.2, 0.2, len(values))
        ax.plot(values, spread, "o", color=colour, alpha=0.7)
        ax.vlines(np.mean(values), row - 0.33, row + 0.33, color=INK, lw=2)
    ax.axvline(chance, color=GREY, ls=":")
    ax.set_yticks([0, 1], [fill(way, 18) for way in scores])
    ax.set(xlim=(0, 1.02), ylim=(1.6, -0.6), title=title)
    ax.set_xlabel("balanced accuracy (bar: mean; dotted: chance)")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(axis="y", length=0, labelsize=10)
    ax.spines["left"].set_visible(False)
    return figure


def age_histograms(tasks: Mapping[str, Task]) -> Figure:
    """The ages of each class's patients, a panel for each task."""
    figure, axes = subplots(1, len(tasks), height=2.7, sharex=True, sharey=True, squeeze=False)
    edges = np.arange(0, 101, 10)
    for ax, (title, task) in zip(axes[0], tasks.items(), strict=True):
        people = task.first_records()
        age = ages(people).clip(max=100)
        groups = [age[(people.labels == name) & ~np.isnan(age)] for name in task.classes]
        bars = ax.hist(groups, edges, color=[class_colour(name) for name in task.classes])[2]
        ax.set(title=title, xlabel="age (years)")
    axes[0, 0].set_ylabel("patients")
    axes[0, 0].locator_params(axis="y", integer=True)
    figure.legend(
        [group[0] for group in bars],
        [label(in_words(name)) for name in task.classes],
        loc="outside right center",
    )
    return figure


def before_and_after(
    scores: Mapping[str, Mapping[str, Estimate]], name: str, chance: float = 0.5
) -> Figure:
    """Two scores for each method, the first hollow and the second filled."""
    figure, ax = subplots(height=1.2 + 0.48 * len(scores))
    for row, (method, pair) in enumerate(scores.items()):
        colour = method_colour(method)
        for shift, face, score in zip((-0.17, 0.17), ("white", colour), pair.values(), strict=True):
            ax.plot([score.low, score.high], [row + shift] * 2, color=colour, lw=2)
            ax.plot(score.value, row + shift, "o", color=colour, markerfacecolor=face, markersize=7)
    keys = [ax.plot([], [], "o", color=INK, markerfacecolor=face)[0] for face in ("white", INK)]
    figure.legend(keys, map(label, pair), loc="outside upper center", ncols=2)
    ax.axvline(chance, color=GREY, ls=":")
    ax.set_yticks(range(len(scores)), [with_authors(name).replace(" (", "\n(") for name in scores])
    ax.set(ylim=(len(scores) - 0.5, -0.5), xlabel=f"{label(name)} (dotted: chance)")
    ax.tick_params(axis="y", length=0, labelsize=10)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    return figure
