"""Try your own settings: set a method's parameters, and score it on unseen patients."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import ipywidgets
import pandas as pd
from sklearn.base import clone

from ecglib.datasets.tasks import Task
from ecglib.display import live, page, tables
from ecglib.display.controls import Control, as_control
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.methods.registry import entry_of

#: Formats for a table of `main_scores`.
PERCENT = dict.fromkeys(["sensitivity", "specificity", "accuracy", "balanced accuracy"], ".0%")
# By method, task and seed, so that running its cell again does not reset the count.
_tried: dict[tuple[str, int, int], dict[str, dict[str, Any]]] = {}


def try_settings(
    method: Method,
    task: Task,
    controls: Mapping[str, Control | Iterable[Any]],
    seed: int = 0,
    scored: Predictions | None = None,
    examples: Iterable[Mapping[str, Any]] = (),
    task_name: str = "question",
) -> None:
    """Let the reader set a method's parameters, and score each setting on unseen patients.

    It shows the line of code that gives each score, and counts the settings tried.

    Parameters
    ----------
    method, task, seed
        The setting to start from, the records, and the seed of the folds.
    controls
        For each of the method's parameters, a control as for `sweep`. Parameters that are valid
        only in some combinations share a control of tuples, under a key such as "rule, vote".
    scored
        The predictions of `method` under that seed, if they are already at hand.
    examples
        Changes of setting that are scored ahead, for a page with no kernel.
    task_name
        The variable that holds `task`, for the line of code.

    Examples
    --------
    >>> try_settings(Variance(), question, {"classifier": ["lda", "qda"]})  # doctest: +SKIP
    """
    trials = Trials(method, task, {n: as_control(c) for n, c in controls.items()}, seed, task_name)
    if live.is_live():
        trials.rows = _tried.setdefault((type(method).__name__, _identity(task), seed), {})
        _on_request(trials, trials.score({}, scored))
        return
    first = trials.score({}, scored)
    for changes in examples:
        try:
            trials.score(changes)
        except (Unsupported, Declined) as reason:
            page.note(f"{page.text(trials.call(changes))} is left out. {page.text(reason)}")
    html = page.markup("settings_offered", trials.controls) + first + trials.table()
    page.emit({"text/html": html, "text/plain": "\n".join(trials.rows)})


def _identity(task: Task) -> int:
    """Changes with the signals, labels or patients, so that no score is shown for other data."""
    signals = []
    for record in task.records:
        with suppress(EcgError):  # an unreadable record is in no score
            signals.append(record.fingerprint())
    return hash((*signals, *task.labels, *task.patients))


def main_scores(predictions: Predictions) -> dict[str, Any]:
    """The AUC and two rates that suit the task, by their names in words."""
    two = (
        ["sensitivity", "specificity"] if predictions.binary else ["accuracy", "balanced accuracy"]
    )
    return {name: predictions.estimate(name.lower().replace(" ", "_")) for name in ["AUC", *two]}


class Trials:
    """The settings tried so far, each under its line of code."""

    def __init__(
        self, method: Method, task: Task, controls: dict[str, Control], seed: int, name: str
    ) -> None:
        self.method, self.task, self.seed, self.task_name = method, task, seed, name
        self.controls, self.start = controls, method.get_params(deep=False)
        if unknown := set(", ".join(controls).split(", ")) - {"", *self.start}:
            raise ValueError(f"{type(method).__name__} has no parameter {min(unknown)!r}")
        self.rows: dict[str, dict[str, Any]] = {}

    def call(self, changes: Mapping[str, Any]) -> str:
        """The constructor's call, with the arguments that differ from its defaults."""
        defaults = type(self.method)().get_params(deep=False)
        given = [
            f"{name}={_code(value)}"
            for name, value in (self.start | dict(changes)).items()
            if _code(value) != _code(defaults[name])
        ]
        return f"{type(self.method).__name__}({', '.join(given)})"

    def score(self, changes: Mapping[str, Any], known: Predictions | None = None) -> str:
        """Score a setting, unless that is done. Gives its score and its line of code, as HTML."""
        call = ("ecglib.methods." if entry_of(self.method) else "") + self.call(changes)
        line = f"ecglib.Study.of({call}, {self.task_name}).unseen_patients(seed={self.seed})"
        line += '.estimate("auc")'
        if line not in self.rows:
            if known is None:
                variant = clone(self.method).set_params(**changes)
                known = Study.of(variant, self.task).unseen_patients(seed=self.seed)
            scores = main_scores(known)
            patients = known.frame["patient"].nunique()
            self.rows[line] = {"setting": self.call(changes), **scores, "patients": patients}
        return page.markup("setting_scored", self.rows[line], line)

    def table(self) -> str:
        """All the settings that were tried, as HTML."""
        rows = list(self.rows.values())
        caption = "Each setting tried, with 95% intervals."
        grid = tables.table_html(pd.DataFrame(rows), caption, PERCENT, index=False)
        best = max(rows, key=lambda row: row["AUC"].value)
        return page.markup("settings_tried", grid, len(rows), best)


def _code(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_code, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return f'"{value}"' if isinstance(value, str) and value.isidentifier() else repr(value)


def _on_request(trials: Trials, first: str) -> None:
    fields = {}
    for key, control in trials.controls.items():
        start = tuple(trials.start[name] for name in key.split(", "))
        fields[key] = control.field(key, start if len(start) > 1 else start[0])
    button = ipywidgets.Button(
        description="Score this setting", button_style="primary", layout={"width": "12em"}
    )
    # The table stands outside the panel, which an error clears.
    panel, tried = live.Panel(first), ipywidgets.HTML(trials.table())

    def score() -> str:
        changes: dict[str, Any] = {}
        for key, field in fields.items():
            names = key.split(", ")
            changes |= zip(names, field.read() if len(names) > 1 else [field.read()], strict=True)
        latest = trials.score(changes)
        tried.value = trials.table()
        return latest

    def changed(_change: Any) -> None:
        panel.status.value = "The setting has changed. Press the button to score it."

    button.on_click(lambda _button: panel.update(score, "Scoring on unseen patients"))
    for field in fields.values():
        for widget in field.inputs:
            widget.observe(changed, "value")
    widgets = [*(field.row for field in fields.values()), button, panel.status, panel.body, tried]
    live.display(widgets, "Try your own settings.")
