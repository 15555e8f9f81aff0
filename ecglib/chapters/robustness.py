"""Methods trained on clean records, and tested on damaged records of unseen patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecglib.datasets.tasks import Task
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.intervals import UNDEFINED
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.splits import patient_folds
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.record import Record, Records

SECONDS = 10.0


@dataclass(frozen=True)
class Outcome:
    """One method's answers, if it gave any, and the reason for each record that it declined."""

    answers: Predictions | None
    declined: dict[str, str]

    @property
    def declined_share(self) -> float:
        answered = 0 if self.answers is None else len(self.answers.frame)
        return len(self.declined) / (len(self.declined) + answered)

    def estimate(self, metric: str) -> Estimate:
        """A score over the records answered; undefined unless they are most, and of each class."""
        if self.answers is None or self.declined_share > 0.5:
            return UNDEFINED
        if not self.answers.confusion().to_numpy().sum(axis=1).all():
            return UNDEFINED
        return self.answers.estimate(metric)

    def changed_share(self, clean: "Outcome") -> float:
        """The share of all records that get another prediction than they do when clean."""
        if self.answers is None or clean.answers is None:
            return 0.0
        both = pd.merge(self.answers.frame, clean.answers.frame, on="record")
        changed = (both["predicted_x"] != both["predicted_y"]).sum()
        return float(changed / (len(self.answers.frame) + len(self.declined)))


def _strips(task: Task) -> Task:
    return replace(task, records=Records(one.load().segment(0, SECONDS) for one in task.records))


class StressTest:
    """Fits each study's method in the same five folds of patients, on clean records only.

    `tested` is the first 10 s of one record each from a seeded sample of `patients` patients,
    among the records that every method takes. Each is scored by the fold that left it out.
    """

    def __init__(self, studies: Mapping[str, Study], task: Task, patients: int, seed: int) -> None:
        self.studies, self.task = studies, task
        taken = [{record.name for record in study.task.records} for study in studies.values()]
        common = set.intersection(*taken)
        shared = task.take([record.name in common for record in task.records])
        sample = shared.first_records().sample(patients, seed)
        self.tested = _strips(sample)
        splits = patient_folds(task.labels, task.patients, seed, repeats=1)
        self.left_out = [task.patients[split.test] for split in splits]
        self.models: dict[str, list[Method]] = {
            name: [study.take(~np.isin(study.patients, out)).fitted() for out in self.left_out]
            for name, study in studies.items()
        }

    def score(self, damage: Callable[[Record], Record] | None = None) -> dict[str, Outcome]:
        """Every method's outcome on the tested records, after `damage` if one is given."""
        return self._outcomes(self.tested, damage, self.tested)

    def score_one(
        self, record: Record, damages: Mapping[str, Callable[[Record], Record]]
    ) -> dict[str, dict[str, Outcome]]:
        """The outcomes for any one record of the task: "clean", and after each damage."""
        alone = _strips(self.task.take([other.name == record.name for other in self.task.records]))
        cases = {"clean": None, **damages}
        return {case: self._outcomes(alone, damage, self.task) for case, damage in cases.items()}

    def _outcomes(
        self, task: Task, damage: Callable[[Record], Record] | None, classes_of: Task
    ) -> dict[str, Outcome]:
        if damage is not None:
            task = replace(task, records=Records(map(damage, task.records)))
        return {name: self._outcome(name, task, classes_of) for name in self.studies}

    def _outcome(self, name: str, task: Task, classes_of: Task) -> Outcome:
        trained = self.studies[name]
        done = extract(trained.method, task.records, trained.table.rate)
        study, parts = Study(trained.method, task.take(done.kept), done.table), []
        for model, out in zip(self.models[name], self.left_out, strict=True):
            if (unseen := np.isin(study.patients, out)).any():
                parts.append(study.take(unseen).scored_by(model, classes_of))
        declined = {task.records[position].name: why for position, why in done.declined.items()}
        return Outcome(Predictions.join(parts) if parts else None, declined)
