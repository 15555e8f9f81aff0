"""The figures, tables and controls that the methods' chapters share."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pywt
from matplotlib.figure import Figure

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.display.controls import Among
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.methods.demographics import Demographics
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.wavelets.names import BY_TAPS

WAVELETS = list(dict.fromkeys([*BY_TAPS, *pywt.wavelist(kind="discrete")]))
ORTHOGONAL = [name for name in WAVELETS if not name.startswith(("bior", "rbio"))]
#: The control for every method's `rate`.
RATES = show.among({"the records' own": None} | {f"{hz} Hz": hz for hz in (500, 250, 125, 100)})
YES_OR_NO = {"no": False, "yes": True}


def contrast(task: Task) -> tuple[str, str]:
    """The task's normal class and an illness: an infarct if it has one, or else the commonest."""
    sizes = task.patient_counts()
    normal = str(task.healthy) if task.healthy in sizes else task.classes[0]
    others = [name for name in task.classes if name != normal]
    return normal, max(others, key=lambda name: (name in ("mi", "inferior"), sizes[name]))


def only(start: Any, values: Iterable[Any]) -> Among:
    """A menu of all the values under a kernel, which stays at `start` on a page."""
    return show.among(values, frames=[start])


def starting_at(start: str, values: Sequence[str]) -> Among:
    """A menu of all the values under a kernel; a page has `start` and one far from it."""
    other = values[(values.index(start) + len(values) // 2) % len(values)]
    return show.among(values, frames=dict.fromkeys([start, other]))


def prepared(method: Method, record: Record) -> Record:
    """The record as the method takes it, or an error that names it."""
    try:
        return method.prepare(record, method.rate_for([record.fs]))
    except Declined as reason:
        raise Declined(f"{method.name} cannot take {record.name}, which {reason}.") from None


def tracings(cohort: Cohort, *records: Record) -> None:
    """The ECGs that the chapter follows, on paper, in a menu of every patient."""
    show.picker(
        lambda record: show.ecg_paper(record, title=record.name),
        cohort,
        "The menu starts at the ECG that we follow. If the tracings are new to you, begin with "
        "[reading an ECG](reading.ipynb).",
        "An ECG on calibrated paper",
        frames=records,
        own=True,
    )


def model_without(study: Study, record: Record) -> Method:
    """The method fitted on everyone but this record's patient, at a rate that the record fills."""
    if study.method.lowest_rate <= record.fs < study.table.rate:
        study = Study.of(study.method, study.task, rate=record.fs)
    return study.take(study.patients != (record.patient or record.name)).fitted()


def seen_by(study: Study, record: Record) -> Figure:
    """What a model that never met this patient sees in the record, and what it calls it."""
    model = model_without(study, record)
    called = show.in_words(model.predict([record])[0])
    figure = REGISTRY[model.name].load("picture")(model, record)
    figure.suptitle(show.label(f"{record.name} is called: {called}"), wrap=True)
    return figure


def any_patient(cohort: Cohort, study: Study, *records: Record) -> None:
    """The method's own picture, in a menu of every patient that starts with `records`."""
    show.picker(
        partial(seen_by, study),
        cohort,
        f"{REGISTRY[study.method.name].caption} The model has not seen the patient chosen, and can "
        "only name one of the classes that it was taught.",
        "What the fitted method sees in one ECG",
        frames=[record for record in records if _is_judged(study, record)] or 1,
        own=True,
    )


def _is_judged(study: Study, record: Record) -> bool:
    reserved = record.patient in study.method.reserved_patients()
    return record.fs >= study.method.lowest_rate and not reserved


def compared(difference: Estimate) -> str:
    """What a paired difference shows, going by its interval."""
    if difference.low > 0:
        return "clearly better than"
    return "clearly worse than" if difference.high < 0 else "not clearly different from"


def against_age_and_sex(study: Study, unseen: Predictions) -> None:
    """The method's scores beside those of a model that never sees the ECG, and the difference."""
    rounds, runs = unseen.frame["repeat"].nunique(), {study.method.name: unseen}
    try:
        baseline = Study.of(Demographics(), study.task)
        runs["age and sex alone"] = baseline.unseen_patients(seed=unseen.seed, repeats=rounds)
    except Unsupported as reason:
        show.note(f"**Age and sex alone: not run on this data.** {show.text(reason)}")
    rows = [{"method": name} | show.main_scores(run) for name, run in runs.items()]
    sizes = study.task.patient_counts().items()
    counts = ", ".join(f"{n} {show.text(show.in_words(name))}" for name, n in sizes)
    caption = f"Scores on unseen patients ({counts}), with 95% intervals. An AUC of 0.5 is chance."
    show.table(pd.DataFrame(rows), caption, show.PERCENT)
    if len(runs) > 1:
        gain = unseen.minus(runs["age and sex alone"], "auc")
        digits = 3 if min(abs(gain.low), abs(gain.high)) < 0.005 else 2  # or its sign is lost
        show.say(
            f"On these patients the method is {compared(gain)} age and sex alone: the paired "
            f"difference in AUC is {gain:+.{digits}f}."
        )
    if study.excluded:
        name, why = map(show.text, study.excluded[0])
        show.say(f"Records left out: {len(study.excluded)}. The first, {name}, {why}.")


def confusion(unseen: Predictions) -> None:
    """The confusion matrix, with its caption."""
    show.figure(
        show.confusion(unseen),
        "What the patients of each class were called.",
        "A confusion matrix of true against predicted classes.",
    )
