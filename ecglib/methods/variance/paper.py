"""The protocol of Maharaj and Alonso 2014."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ecglib.errors import Unsupported
from ecglib.learn.discriminant import Discriminant
from ecglib.methods.variance import (
    Variance,
)

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

DESCRIPTION = (
    "One record each of up to 200 patients: features are selected on all of them, "
    "and only the classifier is refitted as each is left out."
)
PATIENTS, PATIENTS_IN_FULL = 200, 400


def run(study: Study, seed: int, full: bool = False) -> Predictions:
    """The paper's own protocol, with its leak: the selection sees the patient who is left out."""
    return leave_one_out(paper_sample(study, seed, full))


def paper_sample(study: Study, seed: int, full: bool = False) -> Study:
    """Each patient's first record; of a cohort larger than the paper's, a stratified sample."""
    task = study.task.first_records().sample(PATIENTS_IN_FULL if full else PATIENTS, seed)
    return study.within(task)


def left_out_posteriors(
    method: Variance, values: np.ndarray, columns: Sequence[str], labels: np.ndarray
) -> np.ndarray:
    """Rows × classes: select on every row, then leave each out of the classifier."""
    candidates = values[:, method.candidates(columns)]
    learner = method.learner().fit(candidates, labels)
    return Discriminant(learner.kind).leave_one_out(candidates[:, learner.selected_], labels)


def leave_one_out(study: Study, method: Any = None) -> Predictions:
    """`left_out_posteriors` on a study's rows, for its method or a variant of it."""
    table = study.table
    posteriors = left_out_posteriors(
        method or study.method, table.values, table.columns, single_labels(study)
    )
    return verdicts(study, posteriors)


def single_labels(study: Study) -> np.ndarray:
    if study.task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    return study.labels


def verdicts(study: Study, scores: np.ndarray) -> Predictions:
    predicted = np.array(study.task.classes)[scores.argmax(axis=1)]
    return study.predictions(predicted, scores, fold=np.arange(len(scores)))
