"""How a score comes about: the folds, a threshold on the ROC curve, and whether intervals hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ecglib._util.style import GREY, INK, VERMILION, class_colour, label, subplots
from ecglib.chapters.stored import reference_file
from ecglib.datasets.tasks import Task
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.splits import Split
from ecglib.labels import SEPARATOR, memberships

_TRAINING = "#e6e6e6"


def folds(task: Task, splits: Sequence[Split]) -> Figure:
    """Splits down and patients across, each coloured by its first class where it is tested."""
    firsts = np.unique(task.patients, return_index=True)[1]
    firsts = firsts[np.argsort(task.labels[firsts], kind="stable")]
    classes = [labels.split(SEPARATOR)[0] for labels in task.labels[firsts]]
    colours = np.array([to_rgb(class_colour(name)) for name in classes])
    tested = np.array([np.isin(firsts, split.test) for split in splits])
    figure, axes = subplots(height=2.5)
    picture = np.where(tested[..., None], colours, to_rgb(_TRAINING))
    axes.imshow(picture, aspect="auto", interpolation="nearest")
    for edge in np.arange(len(splits) - 1) + 0.5:
        axes.axhline(edge, color="white", lw=4)
    axes.set_yticks(range(len(splits)), [f"split {n + 1}" for n in range(len(splits))])
    axes.set_xlabel("patients, sorted by class")
    axes.spines[:].set_visible(False)
    keys = [Patch(color=class_colour(c), label=f"test: {label(c)}") for c in dict.fromkeys(classes)]
    training = Patch(color=_TRAINING, label="training")
    figure.legend(handles=[training, *keys], loc="outside upper center", ncols=4)
    return figure


def threshold(predictions: Predictions, ill: str, level: float) -> Figure:
    """The scores of one class and of the rest, cut at `level`, and that point on the ROC curve."""
    score, weights = predictions.frame[f"score_{ill}"].to_numpy(), predictions.weights
    members = memberships(predictions.frame["label"].to_numpy(), [ill])[:, 0]
    rest = next(name for name in predictions.classes if name != ill)
    groups = [
        (label(rest), class_colour(rest)) if predictions.binary else ("the rest", GREY),
        (label(ill), class_colour(ill)),
    ]
    figure, (left, right) = subplots(1, 2, height=3.2, width_ratios=[3, 2])
    called = []
    for chosen, (name, colour) in zip((~members, members), groups, strict=True):
        shares = weights[chosen] / weights[chosen].sum()
        left.hist(score[chosen], 20, (0, 1), weights=shares, color=colour, alpha=0.6, label=name)
        called.append(shares[score[chosen] > level].sum())
    left.axvline(level, color=INK)
    left.set(xlabel=f"score for {label(ill)}", ylabel="share of the class")
    left.legend(loc="upper center", frameon=True)
    right.plot(*predictions.roc(ill), color=GREY)
    right.plot(*called, "o", color=INK, markersize=8)
    right.set(xlabel="1 − specificity", ylabel="sensitivity", aspect=1)
    figure.suptitle(f"sensitivity {called[1]:.0%}, specificity {1 - called[0]:.0%}")
    return figure


def misses(intervals: dict[str, Sequence[Estimate]], truth: float) -> Figure:
    """A panel of intervals for each name, in order of their scores; those that miss stand out."""
    figure, panels = subplots(1, len(intervals), height=3.0, sharex=True, sharey=True)
    for axes, (name, estimates) in zip(panels, intervals.items(), strict=True):
        values, lows, highs = np.array(sorted(estimates)).T
        missed, rows = (lows > truth) | (highs < truth), np.arange(len(values))
        axes.hlines(rows, lows, highs, np.where(missed, VERMILION, GREY), lw=1 + 1.5 * missed)
        axes.plot(values, rows, "o", color=INK, markersize=2.5)
        axes.axvline(truth, color=INK, ls=":")
        axes.set(title=f"{name}: {missed.sum()} of {len(rows)} miss", xlabel="AUC", yticks=[])
        axes.spines["left"].set_visible(False)
    panels[0].set_ylabel("shuffles, in order of AUC")
    return figure


def measured_coverage() -> pd.DataFrame:
    """What `benchmarks.studies.coverage` found on real ECGs."""
    return pd.read_csv(reference_file("coverage.csv"))


def coverage_table(found: pd.DataFrame) -> pd.DataFrame:
    """Misses in 100 for each score; the paired differences of a task are taken together."""
    pairs = found["score"] == "difference"
    counts = pairs.groupby(found["task"]).transform("sum").astype(str)
    named = found.assign(of=found["of"].mask(pairs, "all " + counts + " pairs"))
    columns = ["shuffles", "missed_plain", "missed", "wider"]
    means = named.groupby(["classes", "score", "of"], sort=False)[columns].mean().reset_index()
    return pd.DataFrame(
        {
            "patients in each class": means["classes"].str.replace("/", ", "),
            "score": means["score"] + ", " + means["of"],
            "shuffles": means["shuffles"].astype(int),
            "misses in 100, resampling alone": (100 * means["missed_plain"] / means["shuffles"]),
            "misses in 100, the book's": (100 * means["missed"] / means["shuffles"]),
            "times as wide": means["wider"].map("{:.2f}".format),
        }
    ).round(1)
