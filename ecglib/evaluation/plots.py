"""Scores with intervals, confusion matrices, and ROC, precision-recall and calibration curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INDIGO, INK, PALETTE, WINE, label, subplots
from ecglib.labels import in_words
from ecglib.methods import REGISTRY

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Estimate, Predictions

_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)))
_SPARE_COLOURS = (INDIGO, WINE, INK, "#999933", "#44AA99", "#AA4499")
_other_methods: dict[str, str] = {}


def method_colour(name: str) -> str:
    """The colour of a method, the same through the whole book.

    Examples
    --------
    >>> method_colour("variance")
    '#0072B2'
    """
    if name in REGISTRY and REGISTRY[name].colour:
        return REGISTRY[name].colour
    spare = _SPARE_COLOURS[len(_other_methods) % len(_SPARE_COLOURS)]
    return _other_methods.setdefault(str(name), spare)


def scores(
    estimates: Mapping[str, Estimate | float],
    xlabel: str,
    reference: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A dot and its 95% interval for each name; a plain number, such as a paper's, is a diamond.

    `reference` draws a dotted line, for chance or for no difference.

    Examples
    --------
    >>> from ecglib.evaluation import Estimate
    >>> scores({"variance": Estimate(0.8, 0.7, 0.9)}, "AUC", 0.5).axes[0].get_xlabel()
    'AUC'
    """
    figure, axes = given_or_new(ax, height=0.9 + 0.32 * len(estimates))
    of_methods = any(name in REGISTRY for name in estimates)
    for row, (name, estimate) in enumerate(estimates.items()):
        colour = method_colour(name) if of_methods else PALETTE[0]
        if isinstance(estimate, int | float | np.number):
            axes.plot(estimate, row, "D", color=INK, markerfacecolor="white")
        else:
            axes.plot([estimate.low, estimate.high], [row, row], color=colour, lw=2)
            axes.plot(estimate.value, row, "o", color=colour, markersize=7)
    if reference is not None:
        axes.axvline(reference, color=GREY, ls=":", zorder=1)
    axes.set_yticks(range(len(estimates)), [label(name) for name in estimates])
    axes.set(ylim=(max(len(estimates), 1) - 0.4, -0.6), xlabel=xlabel)
    axes.tick_params(axis="y", length=0, labelsize=10)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    return figure


def dashes(number: int) -> Any:
    """A line style, so that curves differ in print and for colour-blind readers."""
    return _DASHES[number % len(_DASHES)]


def roc(
    predictions: Mapping[str, Predictions], cls: str | None = None, ax: Axes | None = None
) -> Figure:
    """A ROC curve for each name: of class `cls` against the rest, if one is given.

    Examples
    --------
    >>> import ecglib
    >>> runs = ecglib.compare("synthetic", methods="demographics").by_method()
    >>> roc(runs).axes[0].get_ylabel()
    'sensitivity'
    """
    titles = ("1 − specificity", "sensitivity")
    return _curves(predictions, lambda run: run.roc(cls), titles, (0, 1), ax)


def precision_recall(
    predictions: Mapping[str, Predictions], cls: str | None = None, ax: Axes | None = None
) -> Figure:
    """PPV against sensitivity for each name, over all repeats, above the class's share."""
    from sklearn.metrics import precision_recall_curve

    def points(run: Predictions) -> tuple[np.ndarray, np.ndarray]:
        ppv, found, _ = precision_recall_curve(*run.against_rest(cls), sample_weight=run.weights)
        return found, np.r_[ppv[:-1], ppv[-2]]  # with no positives there is no PPV

    first = next(iter(predictions.values()))
    share = float(np.average(first.against_rest(cls)[0], weights=first.weights))
    titles = ("sensitivity", "PPV")
    return _curves(predictions, points, titles, (share, share), ax, drawstyle="steps-post")


def calibration(
    predictions: Mapping[str, Predictions], cls: str | None = None, ax: Axes | None = None
) -> Figure:
    """The share that has the class against its mean probability, in groups of equal size."""

    def points(run: Predictions) -> tuple[np.ndarray, np.ndarray]:
        truth, risks = run.against_rest(cls)
        groups = int(np.clip(run.frame["patient"].nunique() // 15, 3, 10))
        group = np.searchsorted(np.quantile(risks, np.arange(1, groups) / groups), risks)
        sizes, said, seen = (np.bincount(group, run.weights * x) for x in (1, risks, truth))
        return said[sizes > 0] / sizes[sizes > 0], seen[sizes > 0] / sizes[sizes > 0]

    titles = ("probability given", "share observed")
    return _curves(predictions, points, titles, (0, 1), ax, marker="o", markersize=3.5)


def _curves(
    predictions: Mapping[str, Predictions],
    points: Callable[[Predictions], tuple[np.ndarray, np.ndarray]],
    titles: tuple[str, str],
    guide: tuple[float, float],
    ax: Axes | None,
    **style: Any,
) -> Figure:
    figure, axes = given_or_new(ax, figsize=(6.0, 3.8))
    of_methods = any(name in REGISTRY for name in predictions)
    for n, (name, run) in enumerate(predictions.items()):
        colour = method_colour(name) if of_methods else PALETTE[n % len(PALETTE)]
        axes.plot(*points(run), color=colour, ls=dashes(n), lw=1.7, label=label(name), **style)
    curves = list(axes.lines)
    axes.plot([0, 1], guide, color=GREY, ls=":", lw=1)
    axes.set(xlabel=titles[0], ylabel=titles[1], aspect=1, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    names = [label(name) for name in predictions]
    if ax is None:
        figure.legend(curves, names, loc="outside right center")
    else:
        axes.legend(curves, names, loc="lower right")
    return figure


def given_or_new(given: Axes | None, **size: Any) -> tuple[Any, Axes]:
    return subplots(**size) if given is None else (given.get_figure(), given)


def _named(name: str) -> str:
    return label(fill(in_words(name), 16, break_long_words=False))


def confusion(predictions: Predictions, ax: Axes | None = None) -> Figure:
    """True classes down, predicted across, each cell as a share of its row.

    Examples
    --------
    >>> import ecglib
    >>> runs = ecglib.compare("synthetic", methods="demographics").by_method()
    >>> confusion(runs["demographics"]).axes[0].get_xlabel()
    'predicted'
    """
    counts = predictions.confusion()
    values = counts.to_numpy(dtype=float)
    totals = values.sum(axis=1, keepdims=True)
    shares = np.divide(values, totals, out=np.zeros_like(values), where=totals > 0)
    side = min(2.5 + 0.5 * max(values.shape), 6.5)
    figure, axes = given_or_new(ax, figsize=(side + 0.6, side))
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else INK
        axes.text(column, row, f"{share:.0%}", color=colour, ha="center", va="center", size=9)
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if values.shape[1] > 3 else {}
    axes.set_xticks(range(values.shape[1]), list(map(_named, counts.columns)), **slant)
    axes.set_yticks(range(values.shape[0]), list(map(_named, counts.index)))
    axes.set(xlabel="predicted", ylabel="true class")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure
