"""Score a fitted model on a cohort. Nothing is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from ecglib._util.checks import check_choice, check_seed, check_share
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import Overlap, kept_rows, listed, shared_recordings
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.comparison import TAKEN, Experiment, as_cohort, takes_cohort
from ecglib.evaluation.description import of_methods, plain
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Results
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
    used = "official" if protocol == "official" else "external"
    workers = {"jobs": jobs, "scheduler": scheduler}
    site = Site(cohort, given, used, seed, specificity, workers, model, labels or {})
    studies, shared = site.studies(different_patients)
    for name, study in studies.items():
        site.add(name, score(study, model.methods[name]))
    return site.results(shared)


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
    known = kept_rows([]) if card.digests is None else card.digests
    if card.ptbxl_part:
        with np.load(SHIPPED / "ptbxl-digests.npz") as shipped:
            known = np.concatenate([known, shipped[card.ptbxl_part]])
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


@dataclass
class Site(Experiment):
    """A fitted model on another cohort, whose `labels` are mapped to its classes."""

    model: Model
    labels: Mapping[str, str]

    def studies(self, different_patients: bool) -> tuple[dict[str, Study], Task]:
        """A study of each method that may be scored here, on the records that they all take."""
        if unknown := sorted(set(self.labels) - set(self.task.classes)):
            raise EcgError(
                f"There is no label {', '.join(map(repr, unknown))} to map. "
                f"The labels are {', '.join(self.task.classes)}."
            )
        self.exclude("", self.task.left_out)
        studies, parts = {}, []
        refusals: dict[str, list[str]] = {}
        for name, fitted in self.model.methods.items():
            card = self.model.cards[name]
            try:
                mapped = _mapped(self.task, card, self.labels)
                require_unseen(fitted, card, self.cohort, self.task, different_patients)
                at_its_rate = clone(original(fitted))
                at_its_rate.rate = fitted.rate_
                studies[name] = Study.of(at_its_rate, mapped, as_given=True, **self.workers)
                self.exclude(name, [*mapped.left_out, *studies[name].excluded])
                parts.append(mapped)
            except (Unsupported, Overlap) as reason:
                refusals.setdefault(str(reason), []).append(name)
                self.exclude(name, [("", f"{name}: {reason}"), *getattr(reason, "excluded", ())])
        if not studies:
            raise Unsupported(" ".join(f"{', '.join(by)}: {why}" for why, by in refusals.items()))
        shared = self.task.shared_with(parts).after("with a label that the model knows")
        shared = shared.shared_with(study.task for study in studies.values()).after(TAKEN)
        return {name: study.within(shared) for name, study in studies.items()}, shared

    def results(self, shared: Task, **parameters: Any) -> Results:
        fitted = {name: (original(each), each.rate_) for name, each in self.model.methods.items()}
        cards = {}
        for name, card in self.model.cards.items():
            cards[name] = {key: getattr(card, key) for key in _ON_CARD}
            if card.digests is None and not card.ptbxl_part:
                cards[name]["notes"] = [*card.notes, _UNCHECKED]
        parameters |= {"labels": dict(self.labels), "methods": list(fitted), "cards": plain(cards)}
        return super().results(shared, **parameters, **of_methods(fitted, "settings"))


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
    classes, multilabel = study.task.classes, study.task.multilabel
    predicted, scores = fitted.predict_table(study.table)
    if classes != tuple(map(str, fitted.classes_)) or fitted.multilabel_ != multilabel:
        scores = among(scores, fitted, classes, multilabel)
        if not isinstance(fitted, Recalibrated):  # whose thresholds decide, as in `predict`
            likeliest = np.array(classes)[scores.argmax(axis=1)]
            predicted = likely_labels(scores, classes) if multilabel else likeliest
    return study.predictions(predicted, scores)
