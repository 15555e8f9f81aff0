"""A comparison's four figures, with a panel to each task and class."""

import io
import re
import warnings
from collections.abc import Callable
from textwrap import fill
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.checks import check_choice
from ecglib._util.style import WIDTH, label, subplots
from ecglib.errors import warn
from ecglib.evaluation import plots
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.resulttables import ResultTables
from ecglib.labels import in_words

MOST_PANELS = 9
CAPTIONS = {
    "forest": "Each method's AUC, with its 95% interval. The dotted line is chance.",
    "roc": "ROC curves. The dotted line is chance.",
    "precision_recall": "PPV against sensitivity. The dotted line is the class's share.",
    "calibration": "The share of patients who have the class, in groups of similar probability. "
    "A method on the dotted line means what it says.",
}
_CURVES: dict[str, Callable[..., Figure]] = {
    "roc": plots.roc,
    "precision_recall": plots.precision_recall,
    "calibration": plots.calibration,
}
_PRINT_DPI = 300
_NO_LETTER = "Glyph .* missing from"


class _Panel(NamedTuple):
    title: str
    runs: dict[str, Predictions]
    name: str | None = None


def _groups(results: ResultTables) -> list[_Panel]:
    groups: dict[str, dict[str, Predictions]] = {}
    for key, run in results.runs.items():
        groups.setdefault(f"task {key.task}, protocol {key.protocol}", {})[key.method] = run
    return [_Panel(*group) for group in groups.items()]


def _named(name: str) -> str:
    return fill(in_words(name), 28)


def _class_panels(results: ResultTables) -> list[_Panel]:
    """Of more classes than fit, the commonest. Models may name one class in several ways."""
    panels, groups = [], _groups(results)
    for group, runs, _ in groups:
        title = f"\n{group}" if len(groups) > 1 else ""
        two = {method: run for method, run in runs.items() if run.binary}
        if two:
            panels.append(_Panel(_named(next(iter(two.values())).positive) + title, two))
        many = {method: run for method, run in runs.items() if not run.binary}
        sizes = {c: run.against_rest(c)[0].mean() for run in many.values() for c in run.classes}
        for name in sorted(sizes, key=lambda name: -sizes[name]):
            having = {method: run for method, run in many.items() if name in run.classes}
            panels.append(_Panel(_named(name) + title, having, name))
    return panels


def _forest(results: ResultTables) -> Figure:
    groups = _groups(results)
    heights = [0.8 + 0.3 * len(group.runs) for group in groups]
    options: dict[str, Any] = {"height_ratios": heights, "sharex": True, "squeeze": False}
    figure, grid = subplots(len(groups), height=0.5 + sum(heights), **options)
    for axes, (title, runs, _) in zip(grid[:, 0], groups, strict=True):
        estimates = {method: run.estimate("auc") for method, run in runs.items()}
        plots.scores(estimates, "AUC" if axes is grid[-1, 0] else "", 0.5, axes)
        axes.set_title(label(title))
        for row, estimate in enumerate(estimates.values()):
            beside = axes.get_yaxis_transform()
            axes.text(1.02, row, f"{estimate:.3f}", transform=beside, va="center", size=9)
    return figure


def _curves(results: ResultTables, kind: str) -> Figure:
    every = _class_panels(results)
    panels = every[:MOST_PANELS]
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows, alone = -(-len(panels) // columns), len(panels) == 1
    methods = list(dict.fromkeys(method for panel in panels for method in panel.runs))
    width = 4.6 if alone else WIDTH
    across = max(1, int(width / (0.6 + 0.075 * max(map(len, methods)))))  # inches to a legend entry
    height = rows * (3.6 if alone else WIDTH / columns + 0.2) + 0.25 * -(-len(methods) // across)
    figure, grid = subplots(rows, columns, figsize=(width, height + 0.3), squeeze=False)
    lines = {}
    for axes, (title, runs, name) in zip(grid.flat, panels, strict=False):
        _CURVES[kind](runs, name, axes)
        axes.get_legend().remove()
        axes.set_title(label(title), size=10.5 if alone else 9)
        for method, line in zip(runs, axes.lines, strict=False):
            # A method has one dash through the figure, whichever others share its panel.
            line.set_linestyle(plots.dashes(methods.index(method)))
            lines[label(method)] = line
    spare: list[Axes] = list(np.ravel(grid)[len(panels) :])
    for axes in spare:
        axes.remove()
    note = f"The first {len(panels)} of {len(every)} classes" if len(every) > len(panels) else None
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=across, title=note)
    return figure


def draw(results: ResultTables, kind: str) -> Figure:
    check_choice("kind", kind, list(CAPTIONS))
    figure = _forest(results) if kind == "forest" else _curves(results, kind)
    if results.data.get("synthetic"):
        figure.suptitle("SYNTHETIC data: this says nothing about patients")
    return figure


def files(results: ResultTables) -> dict[str, bytes]:
    """Each figure as a PDF with embedded TrueType fonts, as journals ask, and as a PNG."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_LETTER)
        found = {name: data for kind in CAPTIONS for name, data in _saved(results, kind).items()}
    others = [each for each in caught if not re.match(_NO_LETTER, str(each.message))]
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    if len(others) < len(caught):
        warn("The figures' font lacks some letters of your names, which show as boxes.")
    return found


def _saved(results: ResultTables, kind: str) -> dict[str, bytes]:
    figure = draw(results, kind)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=_PRINT_DPI)
    figure.set_layout_engine("none")  # the layout is done, and is most of the work
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(drawing := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return {f"{kind}.png": picture.getvalue(), f"{kind}.pdf": drawing.getvalue()}
