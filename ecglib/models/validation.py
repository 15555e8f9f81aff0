"""Score a fitted model on a cohort. Nothing is fitted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.base import clone

from ecglib._util.checks import check_choice
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.comparison import as_cohort, check_options, describe
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Exclusion, Key, Results
from ecglib.evaluation.study import Study
from ecglib.labels import HEALTHY_NAMES, SEPARATOR, likely_labels
from ecglib.methods.base import Method
from ecglib.models.files import load_model
from ecglib.models.model import Card, Model


def validate(
    cohort: Cohort | str | Path,
    model: Model | Path | str | None = None,
    task: str | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    protocol: str = "patient",
    seed: int = 0,
    specificity: float = 0.9,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Score a saved or shipped model on a cohort, as protocol "external".

    `labels` maps the cohort's labels to the model's classes, or to "" to leave them out. Labels
    that differ only in letter case need no entry, nor does the healthy class. With one label to
    a record, the verdict is chosen among the mapped classes. Protocol "official" scores only the
    data's own test fold. The other arguments are those of `compare`.
    """
    check_choice("protocol", protocol, ("patient", "official"))
    check_options(seed, specificity)
    model, cohort = load_model(model), as_cohort(cohort)
    given = cohort.task(task)
    if unknown := sorted(set(labels or {}) - set(given.classes)):
        known = ", ".join(given.classes)
        raise EcgError(f"There is no label {unknown[0]!r} to map. The labels are {known}.")
    if protocol == "official":
        if given.folds is None or "test" not in given.folds:
            raise Unsupported("Protocol official needs a test fold. Leave the protocol out.")
        given = given.take(given.folds == "test")
    elif any(card.cohort == cohort.name for card in model.cards.values()):
        warn(f"The model was trained on {cohort.name}: patients it has seen flatter its scores.")

    exclusions = [Exclusion(given.name, "", *item) for item in given.left_out]
    studies = {}
    for name, fitted in model.methods.items():
        try:
            mapped = _mapped(given, model.cards[name], labels or {})
            at_its_rate = clone(fitted).set_params(rate=fitted.rate_)
            studies[name] = Study.of(
                at_its_rate, mapped, jobs=jobs, scheduler=scheduler, as_given=True
            )
            reasons = [*mapped.left_out, *studies[name].excluded]
        except Unsupported as reason:
            reasons = [("", f"{name}: {reason}"), *getattr(reason, "excluded", ())]
        exclusions += [Exclusion(given.name, name, *item) for item in reasons]
    if not studies:
        raise Unsupported(" ".join(item.reason for item in exclusions if not item.record))

    shared = given.shared_with(study.task for study in studies.values())
    used, weigh = ("official", "rows") if protocol == "official" else ("external", "patients")
    runs = {}
    for name, study in studies.items():
        scored = _score(study.within(shared), model.methods[name])
        runs[Key(given.name, name, used)] = replace(scored, seed=seed, weigh=weigh)
    parameters = {"task": given.name, "protocol": used, "seed": seed, "specificity": specificity}
    parameters |= {"labels": dict(labels or {}), "methods": list(model.methods)}
    return Results(runs, exclusions, {}, specificity, describe(cohort), parameters)


def _mapped(task: Task, card: Card, labels: Mapping[str, str]) -> Task:
    """The task, labelled with the model's classes."""
    classes = {name.lower(): name for name in card.patients}
    if card.healthy:
        classes = dict.fromkeys(HEALTHY_NAMES, card.healthy) | classes
    classes |= {name: name for name in card.patients} | {"": ""}
    mapping = {}
    for label in task.classes:
        wanted = labels.get(label, label)
        guess = card.healthy if label == task.healthy and label not in labels else None
        if (found := classes.get(wanted, classes.get(wanted.lower(), guess))) is None:
            raise Unsupported(
                f"its classes are {', '.join(card.patients)}, and {wanted!r} is none of them. "
                f"Map it with --map '{label}=CLASS', or leave it out with --map '{label}='."
            )
        mapping[label] = found
    renamed = [{mapping[part] for part in label.split(SEPARATOR)} - {""} for label in task.labels]
    joined = np.array([SEPARATOR.join(sorted(parts)) for parts in renamed])
    dropped = tuple((r.name, "its label is mapped to no class") for r in task.records[joined == ""])
    mapped = replace(task, labels=joined, healthy=card.healthy, left_out=dropped).take(joined != "")
    if len(mapped.classes) < 2:
        raise Unsupported("the labels map to fewer than two of its classes. Change --map.")
    return mapped


def _score(study: Study, fitted: Method) -> Predictions:
    classes = study.task.classes
    predicted, scores = fitted.predict_table(study.table)
    known = [str(name) for name in fitted.classes_]
    if list(classes) != known or fitted.multilabel_ != study.task.multilabel:
        scores = scores[:, [known.index(name) for name in classes]]
        if study.task.multilabel:
            predicted = likely_labels(scores, classes)
        else:
            scores = (scores + 1e-300) / (scores + 1e-300).sum(axis=1, keepdims=True)
            predicted = np.array(classes)[scores.argmax(axis=1)]
    return study.predictions(predicted, scores)
