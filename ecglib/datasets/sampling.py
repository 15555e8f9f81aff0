"""Strata of patients, and the seeded samples and folds that keep their proportions."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib._util.checks import check_seed, check_whole
from ecglib.errors import Unsupported
from ecglib.labels import SEPARATOR

Names = Sequence[str] | np.ndarray


def patient_strata(labels: Names, patients: Names) -> tuple[np.ndarray, np.ndarray]:
    """Each record's patient number, and each patient's stratum: the rarest of their classes.

    Patients are numbered as they first appear, so that renaming them changes no split.
    """
    numbers, distinct = pd.factorize(np.asarray(patients))
    classes: list[set[str]] = [set() for _ in distinct]
    for number, label in set(zip(numbers.tolist(), np.asarray(labels).tolist(), strict=True)):
        classes[number].update(filter(None, str(label).split(SEPARATOR)))
    counts = Counter(name for held in classes for name in held)
    strata = [min(held, key=lambda name: (counts[name], name), default="") for held in classes]
    return numbers, np.array(strata)


def sample_patients(labels: Names, patients: Names, count: int, seed: int) -> np.ndarray:
    """A mask over records that keeps `count` whole patients. An empty label is its own stratum."""
    check_whole("patients", count)
    check_seed(seed)
    numbers, strata = patient_strata(labels, patients)
    if count >= len(strata):
        return np.ones(len(numbers), dtype=bool)
    names, sizes = np.unique(strata, return_counts=True)
    # The largest classes are kept big enough to split, or a small sample would support no task.
    largest = [i for i in np.argsort(-sizes, kind="stable") if names[i]][: max(2, count // 20)]
    taken = np.zeros(len(names), dtype=int)
    taken[largest] = np.minimum(sizes[largest], min(7, count // 2))
    for _ in range(count - taken.sum()):
        taken[np.argmax((taken < sizes) * sizes / (2 * taken + 1))] += 1
    random = np.random.default_rng(seed)
    chosen = [
        random.permutation(np.flatnonzero(strata == name))[:size]
        for name, size in zip(names, taken, strict=True)
    ]
    return np.isin(numbers, np.concatenate(chosen))


class Split(NamedTuple):
    """Positions of the training and test records in one fold of one repeat."""

    repeat: int
    fold: int
    train: np.ndarray
    test: np.ndarray


def patient_folds(
    labels: Names, patients: Names, seed: int = 0, repeats: int = 3, folds: int = 5
) -> list[Split]:
    """Repeated stratified folds of patients."""
    from sklearn.model_selection import RepeatedStratifiedKFold  # loading data needs no sklearn

    numbers, strata = patient_strata(labels, patients)
    if np.unique(strata, return_counts=True)[1].max(initial=0) < folds:
        raise Unsupported(f"{len(strata)} patients are too few for {folds} folds. Add patients.")
    splitter = RepeatedStratifiedKFold(n_splits=folds, n_repeats=repeats, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        tested = [np.isin(numbers, test) for _, test in splitter.split(strata, strata)]
    return [
        Split(*divmod(count, folds), np.flatnonzero(~test), np.flatnonzero(test))
        for count, test in enumerate(tested)
    ]
