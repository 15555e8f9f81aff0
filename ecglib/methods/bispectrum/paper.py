"""Tripathy and Dandapat's test: blocks dealt into folds at random, whoever they come from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

from ecglib.errors import Unsupported
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, Records

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

MOST_BLOCKS = 1600  # about what the paper's 68 records hold
DESCRIPTION = (
    "Five random folds of 4-second blocks, scored by block, so that one recording is in both "
    f"training and test; beyond {MOST_BLOCKS:,} blocks, a seeded sample of whole records with the "
    "classes as even as the data allows."
)


def run(study: Study, seed: int, full: bool = False) -> Predictions:
    """The cross-validation behind the paper's Tables 3 and 4."""
    study = sample_records(study, seed)
    return score_blocks(study, block_folds(study, seed))


def sample_records(study: Study, seed: int, most_blocks: int = MOST_BLOCKS) -> Study:
    """Whole records, drawn from each class in turn until they hold `most_blocks` blocks."""
    if study.task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    shuffled = pd.Series(study.labels).sample(frac=1, random_state=seed)
    order = shuffled.groupby(shuffled).cumcount().sort_values(kind="stable").index.to_numpy()
    blocks = np.bincount(study.table.owner)[order].cumsum()
    return study.take(np.sort(order[blocks <= most_blocks]))


def block_labels(study: Study) -> np.ndarray:
    return study.labels[study.table.owner]


def block_folds(study: Study, seed: int, folds: int = 5) -> list[np.ndarray]:
    """The test blocks of each stratified fold."""
    labels = enough_blocks(study, folds)
    splitter = StratifiedKFold(folds, shuffle=True, random_state=seed)
    return [test for _, test in splitter.split(labels, labels)]


def enough_blocks(study: Study, needed: int) -> np.ndarray:
    labels = block_labels(study)
    if (fewest := np.unique(labels, return_counts=True)[1].min()) < needed:
        raise Unsupported(f"A class has {fewest} blocks, and this split needs {needed}.")
    return labels


def score_blocks(
    study: Study, tests: Sequence[np.ndarray], method: Method | None = None
) -> Predictions:
    """Each set of test blocks, classified after training on all the other blocks.

    As in the paper, nothing is told which blocks share a heart, and every block counts once.
    """
    table, labels = study.table, block_labels(study)
    nobody = Records([Record([0], table.rate, ["I"])] * len(labels))
    blocks = FeatureTable(table.values, table.columns, np.arange(len(labels)), nobody, table.rate)
    parts = []
    for fold, test in enumerate(tests):
        train = np.setdiff1d(blocks.owner, test)
        fitted = clone(method or study.method).fit_table(blocks.take(train), labels[train])
        predicted, probabilities = fitted.predict_blocks(blocks.take(test))
        scores = pd.DataFrame(probabilities, columns=fitted.classes_)
        scores = scores.reindex(columns=study.task.classes, fill_value=0.0)
        parts.append(study.predictions(predicted, scores, table.owner[test], 0, fold, "rows"))
    return study.join(parts)
