"""Try your own settings: set a method's parameters, and score it on unseen patients."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
from sklearn.base import clone

from ecglib.display import live, page, tables
from ecglib.display.controls import Control, as_control
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.methods.registry import entry_of

if TYPE_CHECKING:
    from ecglib.datasets.tasks import Task
    from ecglib.evaluation.predictions import Predictions
    from ecglib.methods.base import Method

PERCENT = dict.fromkeys(["sensitivity", "specificity", "accuracy", "balanced accuracy"], ".0%")
_FLATTERS = (
    "The best of many scores flatters: each is the truth plus the luck of these patients, and "
    "taking the highest takes the luckiest. Report the setting that you fixed beforehand, or "
    "choose inside the training folds, or test your choice on new patients."
)
# By method, task and seed, so that running its cell again does not reset the count.
_tried: dict[tuple[str, int, int], dict[str, dict[str, Any]]] = {}


def try_settings(
    method: "Method",
    task: "Task",
    controls: Mapping[str, Control | Iterable[Any]],
    seed: int = 0,
    scored: "Predictions | None" = None,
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
        For each of the method's parameters, a control as for `sweep`.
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
        _on_request(trials, trials.report(trials.score({}, scored)))
        return
    first = trials.score({}, scored)
    for changes in examples:
        try:
            trials.score(changes)
        except (Unsupported, Declined) as reason:
            page.note(f"{page.text(trials.call(changes))} is left out. {page.text(reason)}")
    _ahead(trials, first)


def _identity(task: "Task") -> int:
    """Changes with the signals, labels or patients, so that no score is shown for other data."""
    signals = []
    for record in task.records:
        with suppress(EcgError):  # an unreadable record is in no score
            signals.append(record.fingerprint())
    return hash((*signals, *task.labels, *task.patients))


def main_scores(predictions: "Predictions") -> dict[str, Any]:
    """The AUC and two rates that suit the task, by their names in words."""
    two = (
        ["sensitivity", "specificity"] if predictions.binary else ["accuracy", "balanced accuracy"]
    )
    return {name: predictions.estimate(name.lower().replace(" ", "_")) for name in ["AUC", *two]}


class Trials:
    """The settings tried so far, each under its line of code."""

    def __init__(
        self, method: "Method", task: "Task", controls: dict[str, Control], seed: int, name: str
    ) -> None:
        self.method, self.task, self.seed, self.task_name = method, task, seed, name
        self.controls, self.start = controls, method.get_params(deep=False)
        if unknown := set(controls) - set(self.start):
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

    def score(self, changes: Mapping[str, Any], known: "Predictions | None" = None) -> str:
        """Score a setting, unless that is done, and return its line of code."""
        from ecglib.evaluation.study import Study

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
        return line

    def report(self, line: str) -> str:
        """As HTML: one setting's score and code, then all that were tried."""
        shown, count = self.rows[line], len(self.rows)
        best = max(self.rows.values(), key=lambda row: row["AUC"].value)
        tried = f"<b>Settings tried: {count}.</b> "
        if count > 1:
            tried += f"The best, {escape(best['setting'])}, has an AUC of {best['AUC'].value:.2f}. "
        look = "white-space:pre-wrap;overflow-wrap:anywhere;user-select:all;padding:.5em;margin:0"
        frame = pd.DataFrame(self.rows.values())
        return (
            '<div class="ecg-bench jp-RenderedHTMLCommon mathjax_ignore" style="line-height:1.5">'
            f"<p>{escape(shown['setting'])} has an <b>AUC of {shown['AUC']:.2f}</b> on "
            f"{shown['patients']} unseen patients. This line gives it; a click selects it all.</p>"
            f'<pre style="{look};background:#8882"><code>{escape(line)}</code></pre>'
            + tables.table_html(frame, "Each setting tried, with 95% intervals.", PERCENT)
            + f"<p>{tried}{_FLATTERS}</p></div>"
        )


def _code(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_code, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return f'"{value}"' if isinstance(value, str) and value.isidentifier() else repr(value)


def _on_request(trials: Trials, first: str) -> None:
    import ipywidgets

    fields = {name: c.field(name, trials.start[name]) for name, c in trials.controls.items()}
    button = ipywidgets.Button(
        description="Score this setting", button_style="primary", layout={"width": "12em"}
    )
    panel = live.Panel(first)

    def score() -> str:
        return trials.report(trials.score({name: field.read() for name, field in fields.items()}))

    def changed(_change: Any) -> None:
        panel.status.value = "The setting has changed. Press the button to score it."

    button.on_click(lambda _button: panel.update(score, "Scoring on unseen patients"))
    for field in fields.values():
        for widget in field.inputs:
            widget.observe(changed, "value")
    rows = [field.row for field in fields.values()]
    live.display([*rows, button, panel.status, panel.body], first, "A bench of settings.")


def _ahead(trials: Trials, first: str) -> None:
    settings = "; ".join(
        f"<code>{escape(name)}</code> ({escape(control.allowed())})"
        for name, control in trials.controls.items()
    )
    said = f"In JupyterLab you set {settings}. This page has a few settings, scored ahead."
    html = f'<p class="mathjax_ignore">{said}</p>{trials.report(first)}'
    page.emit({"text/html": html, "text/plain": "\n".join(trials.rows)})
