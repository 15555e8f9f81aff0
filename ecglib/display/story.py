"""The figures, tables and controls that the methods' chapters share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pywt
from matplotlib.figure import Figure

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.display.controls import Among
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.methods.demographics import Demographics
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.wavelets import BY_TAPS

WAVELETS = list(dict.fromkeys([*BY_TAPS, *pywt.wavelist(kind="discrete")]))
ORTHOGONAL = [name for name in WAVELETS if not name.startswith(("bior", "rbio"))]
YES_OR_NO = {"no": False, "yes": True}


def contrast(task: Task) -> tuple[str, str]:
    """The task's normal class and an illness: an infarct if it has one, or else the commonest."""
    sizes = task.patient_counts()
    normal = str(task.healthy) if task.healthy in sizes else task.classes[0]
    others = [name for name in task.classes if name != normal]
    return normal, max(others, key=lambda name: (name in ("mi", "inferior"), sizes[name]))


def two_classes(task: Task) -> Task:
    """The task cut down to its normal class and the largest other one.

    Where no class is named as normal, the largest stands in for it.
    """
    if len(task.classes) == 2 and task.healthy in task.classes and not task.multilabel:
        return task
    by_size = sorted(task.classes, key=lambda name: -(task.labels == name).sum())
    normal = str(task.healthy) if task.healthy in task.classes else by_size[0]
    other = next(name for name in by_size if name != normal)
    pair = task.take(np.isin(task.labels, [normal, other]))
    return replace(pair, name=f"{task.name}: {other} or {normal}", healthy=normal).splittable()


def only(start: Any, values: Iterable[Any]) -> Among:
    """A menu of all the values under a kernel, which stays at `start` on a page."""
    return show.among(values, frames=[start])


def starting_at(start: str, values: Sequence[str]) -> Among:
    """A menu of all the values under a kernel; a page has `start` and one far from it."""
    other = values[(values.index(start) + len(values) // 2) % len(values)]
    return show.among(values, frames=dict.fromkeys([start, other]))


def rates(study: Study) -> Among:
    """A control for a method's `rate`, with only the rates that it and these records allow."""
    slowest = min(record.fs for record in study.task.records)
    lower = [hz for hz in (500, 250, 125, 100) if study.method.lowest_rate <= hz < slowest]
    return show.among({"the records' own": None} | {f"{hz} Hz": hz for hz in lower})


def prepared(method: Method, record: Record) -> Record:
    """The record as the method takes it, or an error that names it."""
    try:
        return method.prepare(record, method.rate_for([record.fs]))
    except Declined as reason:
        raise Declined(f"{method.name} cannot take {record.name}, which {reason}.") from None


def tracings(cohort: Cohort, *records: Record) -> None:
    """The ECGs that the chapter follows, on paper. A kernel offers every patient."""
    show.picker(
        lambda record: show.ecg_paper(record, title=record.name),
        cohort,
        "The ECG that we follow, on standard ECG paper.",
        "An ECG on calibrated paper",
        frames=records,
        own=True,
    )


def _diagnosis(task: Task, record: Record) -> str | None:
    labels = {(r.name, r.patient): name for r, name in zip(task.records, task.labels, strict=True)}
    return labels.get((record.name, record.patient))


def prediction(model: Method, record: Record, task: Task) -> None:
    """A model's answer for one record beside its diagnosis, with a remark if the two differ."""
    predicted, diagnosis = model.predict([record])[0], _diagnosis(task, record)
    row = {
        "diagnosis": show.in_words(diagnosis or "unknown"),
        "predicted": show.in_words(predicted),
    }
    for name, probability in zip(model.classes_, model.predict_proba([record])[0], strict=True):
        row[f"P({show.in_words(name)})"] = probability
    caption = "Our ECG's diagnosis, the model's prediction, and its probability for each class."
    show.table(pd.Series(row, name=record.name), caption, ".0%")
    show.caution(record)
    if diagnosis and predicted != diagnosis:
        show.note(
            "**The model is wrong about this patient.** The example is simply the first record of "
            "its class, and was not chosen to be a success. The scores below count how often "
            "such mistakes happen."
        )


def model_without(study: Study, record: Record) -> Method:
    """The method fitted on everyone but this record's patient, at a rate that the record fills."""
    if study.method.lowest_rate <= record.fs < study.table.rate:
        study = Study.of(study.method, study.task, rate=record.fs)
    return study.take(study.patients != (record.patient or record.name)).fitted()


def seen_by(study: Study, record: Record) -> Figure:
    """What a model that never met this patient sees in the record, and what it predicts."""
    model = model_without(study, record)
    predicted, diagnosis = model.predict([record])[0], _diagnosis(study.task, record)
    title = f"{record.name}. Predicted: {show.in_words(predicted) or 'no class'}."
    if diagnosis:
        wrong = f" That is wrong: the diagnosis is {show.in_words(diagnosis)}."
        title += " That is correct." if predicted == diagnosis else wrong
    figure = REGISTRY[model.name].load("picture")(model, record)
    figure.suptitle(show.label(title), wrap=True)
    return figure


def any_patient(cohort: Cohort, study: Study, *records: Record) -> None:
    """The method's own picture of `records`. A kernel offers every patient."""
    reserved, lowest = study.method.reserved_patients(), study.method.lowest_rate
    show.picker(
        partial(seen_by, study),
        cohort,
        f"{REGISTRY[study.method.name].caption} The model has not seen this patient, and can only "
        "predict one of the classes that it was trained on.",
        "What the fitted method sees in one ECG",
        frames=[one for one in records if one.fs >= lowest and one.patient not in reserved] or 1,
        own=True,
    )


def against_age_and_sex(study: Study, unseen: Predictions, title: str = "") -> None:
    """The method's scores beside those of a model that never sees the ECG, and the difference."""
    runs, rounds = {title or study.method.name: unseen}, unseen.frame["repeat"].nunique()
    try:
        baseline = Study.of(Demographics(), study.task).unseen_patients(None, unseen.seed, rounds)
        runs[Demographics.name] = baseline
    except Unsupported as reason:
        show.note(f"**The baseline `demographics`: not run on this data.** {show.text(reason)}")
    rows = [{"method": name} | show.main_scores(run) for name, run in runs.items()]
    if len(runs) > 1:
        gain = unseen.minus(baseline, "auc")
        digits = 3 if min(abs(gain.low), abs(gain.high)) < 0.005 else 2  # or its sign is lost
        rows.append({"method": "difference", "AUC": f"{gain:+.{digits}f}"})
    sizes = study.task.patient_counts().items()
    counts = ", ".join(f"{n} {show.text(show.in_words(name))}" for name, n in sizes)
    caption = (
        f"Scores on unseen patients ({counts}), with 95% intervals. An AUC of 0.5 is chance. The "
        "method clearly beats the baseline only if the interval of the difference lies above 0."
    )
    show.table(pd.DataFrame(rows), caption, show.PERCENT)
    if study.excluded:
        name, why = map(show.text, study.excluded[0])
        show.say(f"Records left out: {len(study.excluded)}. The first, {name}, {why}.")


def confusion(unseen: Predictions) -> None:
    """The confusion matrix, with its caption."""
    show.figure(
        show.confusion(unseen),
        "The predictions for the patients of each class. The diagonal holds the correct ones.",
        "A confusion matrix of true against predicted classes.",
    )


def projections(sides: Mapping[str, Study], model: Any) -> Figure:
    """Histograms of a `ScatterClassifier`'s Z by class, with a panel for each study's rows."""
    z = {name: model.transform(side.table.values)[:, 0] for name, side in sides.items()}
    low, high = np.quantile(np.concatenate(list(z.values())), [0.01, 0.99])
    bins = np.linspace(low, high, 41)
    figure, axes = show.subplots(len(z), sharex=True, height=0.9 + 1.6 * len(z), squeeze=False)
    for ax, (title, side) in zip(axes[:, 0], sides.items(), strict=True):
        for name in np.unique(side.labels):
            values = z[title][side.labels[side.table.owner] == name].clip(low, high)
            colour, words = show.class_colour(name), show.label(show.in_words(name))
            ax.hist(values, bins, histtype="stepfilled", fc=(colour, 0.3), ec=colour, label=words)
        ax.axvline(model.centre_[0], color=show.INK, ls="-.", lw=1, label="$z_0$")
        ax.set(title=f"{title}: {len(set(side.patients))} people", ylabel="leads")
        ax.locator_params(axis="y", integer=True)
    ax.set_xlabel("Z (standard deviations within a training class)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right upper")
    return figure
