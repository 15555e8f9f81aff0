"""Scores with intervals, confusion matrices, curves, and a comparison's four figures of them."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INDIGO, INK, PALETTE, WIDTH, WINE, label, subplots
from ecglib.errors import warn
from ecglib.labels import in_words
from ecglib.methods import REGISTRY

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Estimate, Predictions
    from ecglib.evaluation.resulttables import ResultTables

MOST_PANELS = 9
_PRINT_DPI = 300
_NO_LETTER = "Glyph .* missing from"
#: So that curves differ in print, and for colour-blind readers.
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
    figure, axes = _given_or_new(ax, height=0.9 + 0.32 * len(estimates))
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
    figure, axes = _given_or_new(ax, figsize=(6.0, 3.8))
    lines = _draw_curves(axes, "roc", predictions, cls, list(predictions))
    if ax is None:
        figure.legend(lines.values(), lines, loc="outside right center")
    else:
        axes.legend(lines.values(), lines, loc="lower right")
    return figure


def _precision_recall(run: Predictions, cls: str | None) -> tuple[np.ndarray, np.ndarray]:
    """PPV against sensitivity, over all repeats."""
    from sklearn.metrics import precision_recall_curve

    ppv, found, _ = precision_recall_curve(*run.against_rest(cls), sample_weight=run.weights)
    return found, np.r_[ppv[:-1], ppv[-2]]  # with no positives there is no PPV


def _calibration(run: Predictions, cls: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The share that has the class against its mean probability, in groups of equal size."""
    truth, risks = run.against_rest(cls)
    groups = int(np.clip(run.frame["patient"].nunique() // 15, 3, 10))
    group = np.searchsorted(np.quantile(risks, np.arange(1, groups) / groups), risks)
    sizes, given, seen = (np.bincount(group, run.weights * x) for x in (1, risks, truth))
    return given[sizes > 0] / sizes[sizes > 0], seen[sizes > 0] / sizes[sizes > 0]


#: Each kind of curve: its points, the titles of its axes, and its style.
_CURVES: dict[str, tuple[Any, str, str, dict[str, Any]]] = {
    "roc": (lambda run, cls: run.roc(cls), "1 − specificity", "sensitivity", {}),
    "precision_recall": (_precision_recall, "sensitivity", "PPV", {"drawstyle": "steps-post"}),
    "calibration": (
        _calibration,
        "probability given",
        "share observed",
        {"marker": "o", "ms": 3.5},
    ),
}


def _draw_curves(
    axes: Axes, kind: str, runs: Mapping[str, Predictions], cls: str | None, methods: Sequence[str]
) -> dict[str, Any]:
    """The lines by their labels. Each of `methods` has one dash, whichever others are in `runs`."""
    points, xlabel, ylabel, style = _CURVES[kind]
    of_methods, lines = any(name in REGISTRY for name in runs), {}
    for n, (name, run) in enumerate(runs.items()):
        colour = method_colour(name) if of_methods else PALETTE[n % len(PALETTE)]
        dashes = _DASHES[methods.index(name) % len(_DASHES)]
        (line,) = axes.plot(*points(run, cls), color=colour, ls=dashes, lw=1.7, **style)
        line.set_label(label(name))
        lines[label(name)] = line
    chance = [0.0, 1.0]
    if kind == "precision_recall":  # the class's share
        first = next(iter(runs.values()))
        chance = [np.average(first.against_rest(cls)[0], weights=first.weights)] * 2
    axes.plot([0, 1], chance, color=GREY, ls=":", lw=1)
    axes.set(xlabel=xlabel, ylabel=ylabel, aspect=1, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return lines


def _given_or_new(given: Axes | None, **size: Any) -> tuple[Any, Axes]:
    return subplots(**size) if given is None else (given.get_figure(), given)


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
    shares = counts.div(counts.sum(axis=1), axis=0).fillna(0).to_numpy()
    side = min(2.5 + 0.5 * len(shares), 6.5)
    figure, axes = _given_or_new(ax, figsize=(side + 0.6, side))
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else INK
        axes.text(column, row, f"{share:.0%}", color=colour, ha="center", va="center", size=9)
    names = [label(fill(in_words(name), 16, break_long_words=False)) for name in counts]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(names) > 3 else {}
    axes.set_xticks(range(len(names)), names, **slant)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="predicted", ylabel="true class")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def _forest(groups: Mapping[str, Mapping[str, Predictions]]) -> Figure:
    heights = [0.8 + 0.3 * len(runs) for runs in groups.values()]
    options: dict[str, Any] = {"height_ratios": heights, "sharex": True, "squeeze": False}
    figure, grid = subplots(len(groups), height=0.5 + sum(heights), **options)
    for axes, (title, runs) in zip(grid[:, 0], groups.items(), strict=True):
        estimates = {method: run.estimate("auc") for method, run in runs.items()}
        scores(estimates, "AUC" if axes is grid[-1, 0] else "", 0.5, axes)
        axes.set_title(label(title))
        beside = axes.get_yaxis_transform()
        for row, estimate in enumerate(estimates.values()):
            axes.text(1.02, row, f"{estimate:.3f}", transform=beside, va="center", size=9)
    return figure


def _panels(runs: Mapping[str, Predictions]) -> Iterator[tuple[str, str | None, dict[str, Any]]]:
    """Each class's title, name and runs, the commonest first.

    Models may name the positive one of two classes in several ways, so it goes without a name.
    """
    if two := {method: run for method, run in runs.items() if run.binary}:
        yield next(iter(two.values())).positive, None, two
    many = {method: run for method, run in runs.items() if not run.binary}
    sizes = {c: run.against_rest(c)[0].mean() for run in many.values() for c in run.classes}
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        yield name, name, {method: run for method, run in many.items() if name in run.classes}


def _curves_by_class(groups: Mapping[str, Mapping[str, Predictions]], kind: str) -> Figure:
    every = [(group, *panel) for group, runs in groups.items() for panel in _panels(runs)]
    panels = every[:MOST_PANELS]
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows, alone = -(-len(panels) // columns), len(panels) == 1
    methods = list(dict.fromkeys(method for *_, runs in panels for method in runs))
    width = 4.6 if alone else WIDTH
    across = max(1, int(width / (0.6 + 0.075 * max(map(len, methods)))))  # inches to a legend entry
    height = rows * (3.6 if alone else WIDTH / columns + 0.2) + 0.25 * -(-len(methods) // across)
    figure, grid = subplots(rows, columns, figsize=(width, height + 0.3), squeeze=False)
    lines: dict[str, Any] = {}
    for axes, (group, title, name, runs) in zip(grid.flat, panels, strict=False):
        lines |= _draw_curves(axes, kind, runs, name, methods)
        title = fill(in_words(title), 28) + (f"\n{group}" if len(groups) > 1 else "")
        axes.set_title(label(title), size=10.5 if alone else 9)
    for spare in figure.axes[len(panels) :]:
        spare.remove()
    note = f"The first {len(panels)} of {len(every)} classes" if len(every) > len(panels) else None
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=across, title=note)
    return figure


def draw(results: ResultTables, kind: str) -> Figure:
    """The "forest" of AUCs or a kind of curve, with a panel to each task, protocol and class."""
    groups: dict[str, dict[str, Predictions]] = {}
    for key, run in results.runs.items():
        groups.setdefault(f"task {key.task}, protocol {key.protocol}", {})[key.method] = run
    figure = _forest(groups) if kind == "forest" else _curves_by_class(groups, kind)
    if results.data.get("synthetic"):
        figure.suptitle("SYNTHETIC data: this says nothing about patients")
    return figure


def figure_files(results: ResultTables) -> dict[str, bytes]:
    """Each figure as a PDF with embedded TrueType fonts, as journals ask, and as a PNG."""
    found: dict[str, bytes] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_LETTER)
        for kind in ("forest", *_CURVES):
            figure, picture, drawing = draw(results, kind), io.BytesIO(), io.BytesIO()
            figure.savefig(picture, format="png", dpi=_PRINT_DPI)
            figure.set_layout_engine("none")  # the layout is done, and is most of the work
            with mpl.rc_context({"pdf.fonttype": 42}):
                figure.savefig(drawing, format="pdf", metadata={"CreationDate": None})
            found |= {f"{kind}.png": picture.getvalue(), f"{kind}.pdf": drawing.getvalue()}
    others = [each for each in caught if not re.match(_NO_LETTER, str(each.message))]
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    if len(others) < len(caught):
        warn("The figures' font lacks some letters of your names, which show as boxes.")
    return found
