"""Tripathy and Dandapat's test: blocks dealt into folds at random, whoever they come from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold, train_test_split

from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import DRAWS, Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, Records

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
    labels = _enough_blocks(study, folds)
    splitter = StratifiedKFold(folds, shuffle=True, random_state=seed)
    return [test for _, test in splitter.split(labels, labels)]


def block_hold_out(study: Study, seed: int, share: float) -> list[np.ndarray]:
    """One stratified test set with this share of the blocks."""
    labels = _enough_blocks(study, int(np.ceil(1 / share)))
    blocks = np.arange(len(labels))
    return [train_test_split(blocks, test_size=share, stratify=labels, random_state=seed)[1]]


def _enough_blocks(study: Study, needed: int) -> np.ndarray:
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
    return Predictions.join(parts)


def with_features(study: Study, bands: Sequence[str] = (), leads: Sequence[str] = ()) -> Study:
    """The study with the features of only these bands and leads; by default, of all."""
    parts = {name: name.split() for name in study.table.columns}
    if absent := sorted(set(bands) - {band for _, band, _ in parts.values()}):
        raise Unsupported(f"Records at {study.table.rate:g} Hz lack band {', '.join(absent)}.")
    kept = [
        name
        for name, (_, band, lead) in parts.items()
        if band in (bands or [band]) and lead in (leads or [lead])
    ]
    return study.with_table(study.table.select(kept))


def anova(study: Study) -> pd.DataFrame:
    """Each feature's one-way ANOVA p-value, with a block or a patient's mean as one observation."""
    from scipy.stats import f_oneway

    patients = study.patients[study.table.owner]
    blocks = study.table.frame().set_index([block_labels(study), patients])
    units = {"by block": blocks, "by patient": blocks.groupby(level=[0, 1]).mean()}
    p_values = {
        name: f_oneway(*(group.to_numpy() for _, group in rows.groupby(level=0))).pvalue
        for name, rows in units.items()
    }
    return pd.DataFrame(p_values, index=blocks.columns)


def scaled_mean(study: Study, feature: str, label: str, seed: int) -> Estimate:
    """A class's mean over blocks as a share of the feature's maximum, resampling patients."""
    values = study.table.select([feature]).values[:, 0]
    member = block_labels(study) == label
    patient = np.unique(study.patients[study.table.owner][member], return_inverse=True)[1]
    sums, sizes = np.bincount(patient, values[member] / values.max()), np.bincount(patient)
    drawn = np.random.default_rng(seed).integers(len(sums), size=(DRAWS, len(sums)))
    low, high = np.percentile(sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1), [2.5, 97.5])
    return Estimate(float(sums.sum() / sizes.sum()), float(low), float(high))
