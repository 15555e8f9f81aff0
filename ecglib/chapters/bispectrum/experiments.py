"""The experiments of the chapter `bispectrum`, beyond the paper's headline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import DRAWS, Estimate
from ecglib.evaluation.study import Study
from ecglib.methods.bispectrum.paper import block_folds as block_folds
from ecglib.methods.bispectrum.paper import block_labels, enough_blocks
from ecglib.methods.bispectrum.paper import run as run
from ecglib.methods.bispectrum.paper import sample_records as sample_records
from ecglib.methods.bispectrum.paper import score_blocks as score_blocks


def block_hold_out(study: Study, seed: int, share: float) -> list[np.ndarray]:
    """One stratified test set with this share of the blocks."""
    labels = enough_blocks(study, int(np.ceil(1 / share)))
    blocks = np.arange(len(labels))
    return [train_test_split(blocks, test_size=share, stratify=labels, random_state=seed)[1]]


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
