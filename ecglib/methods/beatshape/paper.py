"""De Chazal and Reilly's protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import clone

from ecglib._util.progress import progress
from ecglib.datasets.sampling import patient_folds, sample_patients

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

MOST_CASES = 2000
DESCRIPTION = (
    "Runs of stratified ten-fold cross-validation (ten in full, else two) on one record to a "
    f"patient, at most {MOST_CASES:,} of them, with age and sex among the features, priors in "
    "proportion to the classes, and selection inside the folds."
)


@dataclass(frozen=True)
class TenFold:
    """One classifier's test predictions, its mean training accuracy, and each fold's features."""

    test: Predictions
    training_accuracy: float
    selected: list[list[str]]


def cases(study: Study, seed: int = 0, most: int = MOST_CASES) -> Study:
    """The first record of each patient; of a seeded sample if there are over `most`."""
    study = study.take(np.sort(np.unique(study.patients, return_index=True)[1]))
    return study.take(sample_patients(study.labels, study.patients, most, seed))


def ten_fold(
    study: Study, classifiers: Sequence[str], seed: int, runs: int, most: int = MOST_CASES
) -> dict[str, TenFold]:
    """The paper's protocol for each of these classifiers, which share each fold's selection."""
    study = cases(study, seed, most)
    method = clone(study.method).set_params(demographics=True, priors="proportional")
    # Stratifying needs at least one class with a case in every fold.
    folds = int(np.clip(np.unique(study.labels, return_counts=True)[1].max(), 2, 10))
    splits = patient_folds(study.labels, study.patients, seed, runs, folds)
    tests: dict[str, list[Predictions]] = {name: [] for name in classifiers}
    training: dict[str, list[float]] = {name: [] for name in classifiers}
    selected = []
    for repeat, fold, train, test in progress(splits, "ten-fold cross-validation"):
        narrowed = study
        for name in classifiers:
            known = narrowed.take(train)
            fitted = known.fitted(method.set_params(classifier=name))
            training[name].append(np.mean(fitted.predict_table(known.table)[0] == known.labels))
            tests[name].append(narrowed.take(test).scored_by(fitted, study.task))
            tests[name][-1].frame[["repeat", "fold"]] = repeat, fold
            if narrowed is study:
                # Forward selection among its own choices makes the same choices, at little cost.
                selected.append(fitted.selected_)
                kept = [column for column in study.table.columns if column in fitted.selected_]
                narrowed = study.with_table(study.table.select(kept))
    return {
        name: TenFold(study.join(tests[name]), float(np.mean(training[name])), selected)
        for name in classifiers
    }


def run(study: Study, seed: int, full: bool = False, runs: int = 0) -> Predictions:
    """The paper's protocol for the study's own feature set and classifier."""
    classifier = study.method.get_params()["classifier"]
    return ten_fold(study, [classifier], seed, runs or (10 if full else 2))[classifier].test
