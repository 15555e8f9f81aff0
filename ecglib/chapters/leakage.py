"""Experiments that ask what a score owes to something other than the diagnosis."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ecglib.datasets.tasks import FEWEST_PATIENTS, Task
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method


def shuffled(study: Study, seed: int) -> Study:
    """The study with its labels shuffled among patients, one label to each."""
    _, first, patient = np.unique(study.patients, return_index=True, return_inverse=True)
    return study.with_labels(np.random.default_rng(seed).permutation(study.labels[first])[patient])


def nearest_rows(values: np.ndarray, patients: np.ndarray) -> pd.DataFrame:
    """Each row's distance to the nearest other row of the same patient, and of any other patient.

    The first is infinite for a patient with a single row.
    """
    squares = np.sum(values**2, axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * values @ values.T, 0))
    np.fill_diagonal(distances, np.inf)
    same = patients[:, None] == patients
    sides = {"same patient": same, "another patient": ~same}
    return pd.DataFrame(
        {name: distances.min(axis=1, where=side, initial=np.inf) for name, side in sides.items()}
    )


def ages(task: Task) -> np.ndarray:
    """Each record's age in years, or NaN."""
    return np.array([record.age for record in task.records], dtype=float)


def age_matched(task: Task, years: float) -> Task:
    """As many pairs as possible of one patient from each of two classes, at most `years` apart."""
    if len(task.classes) != 2 or task.multilabel:
        raise Unsupported(f"Matching by age needs two classes, and {task.name} has more.")
    people = task.first_records()
    age = ages(people)
    ones, others = (np.flatnonzero(people.labels == name) for name in task.classes)
    gaps = np.abs(age[ones, None] - age[others])
    close = gaps <= years  # false where an age is missing
    # A pair too far apart costs more than all the close ones together, so their number comes first.
    rows, columns = linear_sum_assignment(np.where(close, gaps, 1 + years * len(age)))
    paired = close[rows, columns]
    if paired.sum() < FEWEST_PATIENTS:
        raise Unsupported(
            f"Only {paired.sum()} pairs of patients have known ages within {years:g} years of each "
            f"other, and {FEWEST_PATIENTS} are needed."
        )
    return people.take(np.sort(np.concatenate([ones[rows[paired]], others[columns[paired]]])))


def as_many_at_random(task: Task, like: Task, seed: int) -> Task:
    """Patients of `task` drawn without regard to age, as many of each class as `like` has."""
    people, random = task.first_records(), np.random.default_rng(seed)
    drawn = [
        random.choice(np.flatnonzero(people.labels == name), count, replace=False)
        for name, count in like.patient_counts().items()
    ]
    return people.take(np.sort(np.concatenate(drawn)))


def across(method: Method, train: Task, test: Task) -> Predictions:
    """Fit on all of one cohort and score all of another, both at the lower of their rates.

    The tasks come from `common_ground`, which has checked that they share no patient.
    """
    rate = method.rate_for([record.fs for record in (*train.records, *test.records)])
    home = Study.of(method, train, rate=rate)
    away = Study.of(home.method, test, rate=rate, as_given=True)
    return away.scored_by(home.fitted(), home.task)
