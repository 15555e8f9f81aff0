"""Strata of patients, and seeded samples that keep their proportions."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecglib.errors import EcgError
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


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise EcgError(f"seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}.")


def sample_patients(labels: Names, patients: Names, count: int, seed: int) -> np.ndarray:
    """A mask over records that keeps `count` whole patients. An empty label is its own stratum."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise EcgError(f"patients must be a whole number above 0, not {count!r}.")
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
