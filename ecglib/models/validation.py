"""Score a fitted model on a cohort. Nothing is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from ecglib._util.checks import check_choice, check_seed, check_share
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import Overlap, digests, listed, shared_recordings
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.comparison import TAKEN, as_cohort, takes_cohort
from ecglib.evaluation.description import Participants, describe, of_methods, plain, scored_part
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Results
from ecglib.evaluation.resulttables import Exclusion, Key
from ecglib.evaluation.study import Study
from ecglib.labels import HEALTHY_NAMES, SEPARATOR, likely_labels
from ecglib.methods.base import Method
from ecglib.models.files import SHIPPED, load_model
from ecglib.models.model import PTBXL_FOLDS, Card, Model
from ecglib.models.recalibrated import Recalibrated, among, original

_ON_CARD = ("cohort", "data", "data_version", "task", "thresholds", "notes")
_UNCHECKED = "It could not be checked for overlap with these data."


@takes_cohort
def validate(
    cohort: Cohort | str | Path,
    model: Model | Path | str | None = None,
    task: str | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    protocol: str = "patient",
    different_patients: bool = False,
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

    A cohort that holds recordings that the model learned from is refused. A file from an earlier
    release knows only its data's name: `different_patients` states that these are other people.

    Returns
    -------
    Results

    Examples
    --------
    >>> import ecglib
    >>> cohort = ecglib.load("synthetic", patients=14, task="mi")
    >>> validate(cohort, "variance").cutoffs[["method", "label"]].to_numpy().tolist()
    [['variance', 'mi']]
    """
    check_choice("protocol", protocol, ("patient", "official"))
    check_seed(seed)
    check_share("specificity", specificity)
    model, cohort = load_model(model), as_cohort(cohort)
    given = cohort.task(task)
    if protocol == "official":
        if given.folds is None or "test" not in given.folds:
            raise Unsupported("Protocol official needs a test fold. Leave the protocol out.")
        given = given.take(given.folds == "test").after("in the test fold")
    site = Site.of(
        cohort, given, model, labels or {}, different_patients, jobs=jobs, scheduler=scheduler
    )
    used, weigh = ("official", "rows") if protocol == "official" else ("external", "patients")
    runs = {}
    for name, study in site.studies.items():
        scored = score(study, model.methods[name])
        runs[Key(given.name, name, used)] = replace(scored, seed=seed, weigh=weigh)
    return site.results(runs, cohort, used, seed, specificity)


def training_digests(card: Card) -> np.ndarray:
    """The digests of all the recordings that a model is known to have learned from."""
    parts = [digests([]) if card.digests is None else card.digests]
    if card.ptbxl_part:
        with np.load(SHIPPED / "ptbxl-digests.npz") as shipped:
            parts.append(shipped[card.ptbxl_part])
    return np.concatenate(parts)


def require_unseen(
    method: Method, card: Card, cohort: Cohort, task: Task, different_patients: bool
) -> None:
    """Refuse a task that holds recordings or patients that the model learned from."""
    remedy = "Scores on them would be too good. Give other patients"
    if card.ptbxl_part == PTBXL_FOLDS and cohort.name == "ptb-xl" and not cohort.private:
        if np.any(task.folds != "test"):
            raise Overlap(
                f"it learned from the patients of PTB-XL's {PTBXL_FOLDS}. {remedy}, or score it on "
                "fold 10 alone, with compare --protocol official."
            )
        if not isinstance(method, Recalibrated):
            return  # the test fold as published, with the few duplicates of version 1.0.1
    known = training_digests(card)
    if len(known) and (names := shared_recordings(known, task.records)):
        raise Overlap(
            f"it learned from these recordings, or from their patients: {listed(names)}. "
            f"{remedy}, with none of these patients' recordings."
        )
    if card.digests is None and not (card.ptbxl_part or different_patients):
        old = "Its file is too old to say which recordings it learned from"
        if card.cohort == cohort.name:
            raise Overlap(
                f"it was trained on {cohort.name}. {old}. Train it again, or state that these are "
                "other patients with --different-patients (in Python, different_patients=True)."
            )
        if not (card.cohort or cohort.credit or cohort.synthetic):
            warn(f"The model cannot be checked for overlap. {old}: train it again to store that.")


@dataclass(frozen=True)
class Site:
    """A task as a model sees it: a study for each method, on the records that they all take."""

    given: Task
    shared: Task
    model: Model
    labels: Mapping[str, str]
    studies: dict[str, Study]
    exclusions: list[Exclusion]

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        given: Task,
        model: Model,
        labels: Mapping[str, str],
        different_patients: bool,
        **workers: Any,
    ) -> "Site":
        if unknown := sorted(set(labels) - set(given.classes)):
            raise EcgError(
                f"There is no label {', '.join(map(repr, unknown))} to map. "
                f"The labels are {', '.join(given.classes)}."
            )
        exclusions = [Exclusion(given.name, "", *item) for item in given.left_out]
        studies, parts = {}, []
        refusals: dict[str, list[str]] = {}
        for name, fitted in model.methods.items():
            try:
                mapped = _mapped(given, model.cards[name], labels)
                require_unseen(fitted, model.cards[name], cohort, given, different_patients)
                at_its_rate = clone(original(fitted))
                at_its_rate.rate = fitted.rate_
                studies[name] = Study.of(at_its_rate, mapped, as_given=True, **workers)
                reasons = [*mapped.left_out, *studies[name].excluded]
                parts.append(mapped)
            except (Unsupported, Overlap) as reason:
                refusals.setdefault(str(reason), []).append(name)
                reasons = [("", f"{name}: {reason}"), *getattr(reason, "excluded", ())]
            exclusions += [Exclusion(given.name, name, *item) for item in reasons]
        if not studies:
            raise Unsupported(" ".join(f"{', '.join(by)}: {why}" for why, by in refusals.items()))
        shared = given.shared_with(parts).after("with a label that the model knows")
        shared = shared.shared_with(study.task for study in studies.values()).after(TAKEN)
        studies = {name: study.within(shared) for name, study in studies.items()}
        return cls(given, shared, model, labels, studies, exclusions)

    def results(
        self, runs: dict[Key, Predictions], cohort: Cohort, protocol: str, seed: int, level: float
    ) -> Results:
        """`level` is the specificity at which sensitivity is reported."""
        fitted = {name: original(method) for name, method in self.model.methods.items()}
        cards = {}
        for name, card in self.model.cards.items():
            cards[name] = {key: getattr(card, key) for key in _ON_CARD}
            if card.digests is None and not card.ptbxl_part:
                cards[name]["notes"] = [*card.notes, _UNCHECKED]
        parameters = {
            "task": self.given.name,
            "protocol": protocol,
            "seed": int(seed),
            "specificity": float(level),
            "labels": dict(self.labels),
            "methods": list(fitted),
            **of_methods({name: (m, m.rate_) for name, m in fitted.items()}, "settings"),
            "cards": plain(cards),
        }
        scored = scored_part(self.shared, runs.values(), "in the test fold")
        who = {self.given.name: Participants.of(self.given, scored)}
        return Results(runs, self.exclusions, {}, level, describe(cohort), parameters, who)


def _mapped(task: Task, card: Card, labels: Mapping[str, str]) -> Task:
    """The task, labelled with the model's classes."""
    classes = {name.lower(): name for name in card.patients}
    if card.healthy:
        classes = dict.fromkeys(HEALTHY_NAMES, card.healthy) | classes
    classes |= {name: name for name in card.patients} | {"": ""}
    mapping, unmapped = {}, {}
    for label in task.classes:
        wanted = labels.get(label, label)
        guess = card.healthy if label == task.healthy and label not in labels else None
        if (found := classes.get(wanted, classes.get(wanted.lower(), guess))) is None:
            unmapped[label] = wanted
        else:
            mapping[label] = found
    if unmapped:
        first = next(iter(unmapped))
        raise Unsupported(
            f"its classes are {', '.join(card.patients)}, and these labels are none of them: "
            f"{', '.join(map(repr, dict.fromkeys(unmapped.values())))}. Map each, as in "
            f"--map '{first}=CLASS', or leave it out with --map '{first}='."
        )
    renamed = [{mapping[part] for part in label.split(SEPARATOR)} - {""} for label in task.labels]
    joined = np.array([SEPARATOR.join(sorted(parts)) for parts in renamed])
    dropped = tuple((r.name, "its label is mapped to no class") for r in task.records[joined == ""])
    mapped = replace(task, labels=joined, healthy=card.healthy, left_out=dropped).take(joined != "")
    if len(mapped.classes) < 2:
        raise Unsupported("the labels map to fewer than two of its classes. Change --map.")
    return mapped


def score(study: Study, fitted: Method) -> Predictions:
    """A fitted method's verdicts among the study's classes, which may be fewer than its own."""
    classes = study.task.classes
    predicted, scores = fitted.predict_table(study.table)
    known = [str(name) for name in fitted.classes_]
    if list(classes) != known or fitted.multilabel_ != study.task.multilabel:
        scores = among(scores, known, classes, study.task.multilabel)
        if isinstance(fitted, Recalibrated):
            return study.predictions(predicted, scores)  # its thresholds decide, as in `predict`
        if study.task.multilabel:
            predicted = likely_labels(scores, classes)
        else:
            predicted = np.array(classes)[scores.argmax(axis=1)]
    return study.predictions(predicted, scores)
