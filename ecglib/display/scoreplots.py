"""Scores with their intervals, ROC curves and confusion matrices."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INDIGO, INK, PALETTE, WINE, label, subplots
from ecglib.methods import REGISTRY

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Estimate, Predictions

_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)))
_SPARE_COLOURS = (INDIGO, WINE, INK, "#999933", "#44AA99", "#AA4499")
_other_methods: dict[str, str] = {}


def method_colour(name: str) -> str:
    """The colour of a method, the same through the whole book."""
    if name in REGISTRY and REGISTRY[name].colour:
        return REGISTRY[name].colour
    spare = _SPARE_COLOURS[len(_other_methods) % len(_SPARE_COLOURS)]
    return _other_methods.setdefault(str(name), spare)


def scores(
    estimates: Mapping[str, "Estimate | float"],
    xlabel: str,
    reference: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A dot and its 95% interval for each name; a plain number, such as a paper's, is a diamond.

    `reference` draws a dotted line, for chance or for no difference.
    """
    figure, axes = _axes(ax, height=0.9 + 0.32 * len(estimates))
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


def roc(
    predictions: Mapping[str, "Predictions"], cls: str | None = None, ax: Axes | None = None
) -> Figure:
    """A ROC curve for each name: of class `cls` against the rest, if one is given."""
    figure, axes = _axes(ax, figsize=(6.0, 3.8))
    of_methods = any(name in REGISTRY for name in predictions)
    for n, (name, predicted) in enumerate(predictions.items()):
        colour = method_colour(name) if of_methods else PALETTE[n % len(PALETTE)]
        false, true = predicted.roc(cls)
        axes.plot(false, true, color=colour, ls=_DASHES[n % 4], lw=1.7, label=label(name))
    curves = list(axes.lines)
    axes.plot([0, 1], [0, 1], color=GREY, ls=":", lw=1)
    axes.set(xlabel="1 − specificity", ylabel="sensitivity", aspect=1)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    names = [label(name) for name in predictions]
    if ax is None:
        figure.legend(curves, names, loc="outside right center")
    else:
        axes.legend(curves, names, loc="lower right")
    return figure


def confusion(predictions: "Predictions", ax: Axes | None = None) -> Figure:
    """True classes down, predicted across, each cell as a share of its row."""
    counts = predictions.confusion()
    values = counts.to_numpy(dtype=float)
    totals = values.sum(axis=1, keepdims=True)
    shares = np.divide(values, totals, out=np.zeros_like(values), where=totals > 0)
    side = min(1.9 + 0.5 * max(values.shape), 6.5)
    figure, axes = _axes(ax, figsize=(side + 0.6, side))
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else INK
        axes.text(column, row, f"{share:.0%}", color=colour, ha="center", va="center", size=9)
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if values.shape[1] > 3 else {}
    axes.set_xticks(range(values.shape[1]), [label(name) for name in counts.columns], **slant)
    axes.set_yticks(range(values.shape[0]), [label(name) for name in counts.index])
    axes.set(xlabel="predicted", ylabel="true class")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def _axes(given: Axes | None, **size: Any) -> tuple[Any, Axes]:
    return subplots(**size) if given is None else (given.get_figure(), given)
