"""One method on one task: its feature rows, and the protocols that score it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ecglib._util.progress import progress
from ecglib.datasets.overlap import require_separate
from ecglib.datasets.sampling import Split, patient_folds
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.parallel import Workers
from ecglib.evaluation.predictions import Predictions
from ecglib.labels import label_classes
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable

MOST_DECLINED = 0.1
_QUICK_TO_FIT = 1000  # records


class SitsOut(Unsupported):
    """A method declined too many records; `excluded` names each with its reason."""

    def __init__(self, message: str, excluded: tuple[tuple[str, str], ...] = ()) -> None:
        super().__init__(message)
        self.excluded = excluded


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`task` holds the records that `method` took, in the order of `table`.

    `excluded` names the others, each with the reason.

    Examples
    --------
    >>> import ecglib
    >>> study = Study.of(ecglib.methods.Demographics(), ecglib.load("synthetic").task("mi"))
    >>> study.unseen_patients(repeats=1).folds
    5
    """

    method: Method
    task: Task
    table: FeatureTable
    excluded: tuple[tuple[str, str], ...] = ()
    seconds_per_record: float = 0.0
    workers: Workers = Workers()

    @classmethod
    def of(
        cls,
        method: Method,
        task: Task,
        *,
        rate: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        as_given: bool = False,
        most_declined: float = MOST_DECLINED,
    ) -> "Study":
        """Extract the task's rows, through the cache. Raises `Unsupported` if it must sit out.

        `rate` is the sampling rate to work from, by default the task's lowest. `as_given` is for
        test data: the method is not adapted to it, and no class is too small.
        """
        if not as_given:
            if method.two_classes_only and (len(task.classes) > 2 or task.multilabel):
                count = len(task.classes)
                raise SitsOut(f"{method.name} separates two classes; {task.name} has {count}.")
            method = method.for_task(task.records, task.healthy)
        rate = method.rate_for([rate] if rate else [record.fs for record in task.records])
        workers = Workers(jobs, scheduler)
        done = extract(method, task.records, rate, workers)
        reasons = sorted((done.declined | done.unreadable).items())
        excluded = tuple((task.records[position].name, why) for position, why in reasons)
        readable = len(task.records) - len(done.unreadable)
        if not readable:
            raise SitsOut(f"No record can be read. The first: {excluded[0][1]}", excluded)
        if len(done.declined) > most_declined * readable:
            position, reason = next(iter(done.declined.items()))
            raise SitsOut(
                f"{method.name} sits out: it declines {len(done.declined)} of {readable} records. "
                f"The first, {task.records[position].name}, {reason}.",
                excluded,
            )
        taken = task.take(done.kept)
        study = cls(method, taken, done.table, excluded, done.seconds_per_record, workers)
        reserved = np.isin(study.patients, list(method.reserved_patients()))
        if reserved.any():
            why = "belongs to the patient whose beat is the template"
            built_in = [(record.name, why) for record in study.task.records[reserved]]
            study = replace(study.take(~reserved), excluded=(*excluded, *built_in))
        return study

    @property
    def labels(self) -> np.ndarray:
        return self.task.labels

    @property
    def patients(self) -> np.ndarray:
        return self.task.patients

    def take(self, records: ArrayLike) -> "Study":
        """Some of the records, given by position or by a mask."""
        return replace(self, task=self.task.take(records), table=self.table.take(records))

    def within(self, task: Task) -> "Study":
        """The records that are also in `task`, another part of the same whole."""
        kept = np.isin(self.task.positions, task.positions)
        return self if kept.all() else self.take(kept)  # a whole table need not be copied

    def with_table(self, table: FeatureTable) -> "Study":
        """Other rows, or fewer features, for the same records."""
        return replace(self, table=table)

    def with_labels(self, labels: ArrayLike) -> "Study":
        """Other labels for the same records, such as shuffled ones."""
        return replace(self, task=replace(self.task, labels=np.asarray(labels)))

    def _unfitted(self, method: Method | None) -> Method:
        variant = method.for_task(self.task.records, self.task.healthy) if method else self.method
        return clone(variant)

    def fitted(self, method: Method | None = None) -> Method:
        """The method, or a variant with the same rows, fitted on every record."""
        return self._unfitted(method).fit_table(self.table, self.labels)

    def unseen_patients(
        self, method: Method | None = None, seed: int = 0, repeats: int = 3, folds: int = 5
    ) -> Predictions:
        """The `patient` protocol: everything is learned inside stratified folds of patients."""
        splits = patient_folds(self.labels, self.patients, seed, repeats, folds)
        run = partial(_run_split, self._unfitted(method), self.table, self.labels)
        done = self.workers.map(run, splits, quick=len(self.labels) < _QUICK_TO_FIT)
        parts = progress(done, self.method.name, len(splits), "fold")
        predicted, scores, chosen = zip(*parts, strict=True)
        tested = np.concatenate([split.test for split in splits])
        sizes = [len(split.test) for split in splits]
        repeat, fold = np.repeat([split[:2] for split in splits], sizes, axis=0).T
        aligned = np.concatenate(scores)
        result = self.predictions(np.concatenate(predicted), aligned, tested, repeat, fold)
        choices = {split[:2]: found for split, found in zip(splits, chosen, strict=True) if found}
        return replace(result, seed=seed, chosen=choices)

    def held_out(
        self, train: ArrayLike, test: ArrayLike, method: Method | None = None
    ) -> Predictions:
        """Fit on some records and score other patients' records, given by position or by a mask."""
        sides = "both the training and the test records"
        require_separate(self.task.take(train), self.task.take(test), sides=sides, signals=False)
        model, labels = self._unfitted(method), self.labels[np.asarray(train)]
        return self.take(test).scored_by(model.fit_table(self.table.take(train), labels), self.task)

    def official_fit(self, method: Method | None = None) -> Method:
        """The method fitted on the data's own training fold, and tuned on its validation fold."""
        train, tune, _ = official_split(self.task)
        validation = (self.table.take(tune), self.labels[tune]) if len(tune) else None
        model = self._unfitted(method)
        if "n_jobs" in model.get_params(deep=False):
            model.set_params(n_jobs=self.workers.jobs)
        return model.fit_table(self.table.take(train), self.labels[train], validation)

    def official(self, method: Method | None = None) -> Predictions:
        """The `official` protocol: the data's own test fold, every record weighing the same."""
        tested = self.take(official_split(self.task)[2])
        return replace(tested.scored_by(self.official_fit(method), self.task), weigh="rows")

    def tested_on(
        self, other: "Study", method: Method | None = None, different_patients: bool = False
    ) -> Predictions:
        """Fit on every record here, and score another cohort's, which must not overlap these."""
        require_separate(self.task, other.task, different_patients)
        if other.table.rate != self.table.rate:
            raise ValueError("Extract both studies at one rate, with Study.of(…, rate=).")
        return other.scored_by(self.fitted(method), self.task)

    def scored_by(self, fitted: Method, task: Task | None = None) -> Predictions:
        """A fitted method's predictions for every record, over the classes of `task`."""
        task = task or self.task
        predicted, scores = predict_in_order(fitted, self.table, task.classes)
        result = self.predictions(predicted, scores, task=task)
        return replace(result, chosen={(0, 0): found} if (found := _chosen(fitted)) else {})

    def predictions(
        self,
        predicted: ArrayLike,
        scores: ArrayLike,
        records: ArrayLike | None = None,
        repeat: ArrayLike = 0,
        fold: ArrayLike = 0,
        weigh: str = "patients",
        task: Task | None = None,
    ) -> Predictions:
        """The outcome of any protocol: one entry to a record, beat, block or lead.

        `records` is the position of each entry's record, and `scores` is entries × classes.
        The classes are those of `task`, by default the study's own.
        """
        task = task or self.task
        owner = np.arange(len(self.labels))[slice(None) if records is None else np.asarray(records)]
        scores = np.asarray(scores, dtype=float)
        if not np.isfinite(scores).all():
            raise RuntimeError(f"{self.method.name} gave a score that is not a number.")
        columns = {
            "repeat": np.broadcast_to(repeat, owner.shape),
            "fold": np.broadcast_to(fold, owner.shape),
            "patient": self.patients[owner],
            "record": np.array([record.name for record in self.task.records])[owner],
            "label": self.labels[owner],
            "predicted": np.asarray(predicted).astype(str),
        } | {f"score_{name}": column for name, column in zip(task.classes, scores.T, strict=True)}
        healthy = task.healthy if task.healthy in task.classes else None
        return Predictions(pd.DataFrame(columns), task.classes, healthy, weigh, task.multilabel)

    join = staticmethod(Predictions.join)

    def __repr__(self) -> str:
        return f"<Study of {self.method.name} on {self.task!r}>"


def official_split(task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions of the data's own training, validation and test records."""
    if task.folds is None:
        raise Unsupported(
            "Protocol official needs the data's own folds: PTB-XL, or a manifest with a fold "
            "column of train, validation and test. Use protocol patient otherwise."
        )
    train, validation, test = (
        np.flatnonzero(task.folds == side) for side in ("train", "validation", "test")
    )
    for one, other in combinations((train, validation, test), 2):
        require_separate(task.take(one), task.take(other), sides="two folds", signals=False)
    for name, side in (("train", train), ("test", test)):
        if len(task.take(side).classes) < 2:
            raise Unsupported(
                f"Fold {name} has fewer than two classes of task {task.name}. "
                "Add records to it, or use protocol patient."
            )
    return train, validation, test


def predict_in_order(
    fitted: Method, table: FeatureTable, classes: Iterable[Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The labels, and the scores of these classes. One that the training fold lacked gets 0."""
    predicted, probabilities = fitted.predict_table(table)
    scores = pd.DataFrame(probabilities, columns=[str(name) for name in fitted.classes_])
    return predicted, scores.reindex(columns=list(map(str, classes)), fill_value=0.0).to_numpy()


def _run_split(
    method: Method, table: FeatureTable, labels: np.ndarray, split: Split
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    fitted = clone(method).fit_table(table.take(split.train), labels[split.train])
    return *predict_in_order(fitted, table.take(split.test), label_classes(labels)), _chosen(fitted)


def _chosen(fitted: Method) -> dict[str, Any]:
    """The settings that a method picked for itself from its training patients."""
    return dict(getattr(fitted, "chosen_", {}))
