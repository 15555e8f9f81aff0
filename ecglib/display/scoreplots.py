"""Confusion matrices, beside the plots that the result files also use."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import INK, label
from ecglib.evaluation.plots import given_or_new
from ecglib.evaluation.plots import method_colour as method_colour
from ecglib.evaluation.plots import roc as roc
from ecglib.evaluation.plots import scores as scores
from ecglib.labels import in_words

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions


def _named(name: str) -> str:
    return label(fill(in_words(name), 16, break_long_words=False))


def confusion(predictions: "Predictions", ax: Axes | None = None) -> Figure:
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
