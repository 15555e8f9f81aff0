"""MiniRocket with a linear head on PTB-XL's official folds: the general-purpose peer of Fusion.

Dempster, Schmidt and Webb 2021, doi 10.1145/3447548.3467231, as aeon implements it.

    python -m benchmarks.minirocket FOLDER [--fold 9] [--jobs 1]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

import ecglib
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import official_split
from ecglib.labels import likely_labels, memberships
from ecglib.leads import STANDARD
from ecglib.learn.calibration import Platt
from ecglib.record import Records
from ecglib.signal.filters import bandpass

PENALTIES = (1e3, 3e3, 1e4, 3e4, 1e5)
_BATCH = 500


def _signals(records: Records) -> np.ndarray:
    """Without baseline wander, which MiniRocket's padded convolutions would take for signal."""
    leads = np.array([record.load().select(STANDARD).signal for record in records])
    return bandpass(leads, records[0].fs, 0.5, None).astype(np.float32)


def _features(rocket: object, records: Records) -> np.ndarray:
    batches = (records[start : start + _BATCH] for start in range(0, len(records), _BATCH))
    return np.concatenate([rocket.transform(_signals(b)).astype(np.float32) for b in batches])


def ridge_weights(inputs: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """For each of `PENALTIES`, the ridge weights of centred inputs, from one scatter matrix."""
    scatter = inputs.T @ inputs
    moments = inputs.T @ (members - members.mean(axis=0)).astype(np.float32)
    weights = []
    for penalty in PENALTIES:
        shrunk = scatter.copy(order="F")
        shrunk[np.diag_indices_from(shrunk)] += penalty
        weights.append(linalg.cho_solve(linalg.cho_factor(shrunk, overwrite_a=True), moments))
    return weights


def score(task: Task, fold: int = 9, jobs: int = 1, kernels: int = 10_000) -> Predictions:
    """Train on the task's training folds, choose the penalty on fold 9, and score `fold`."""
    from aeon.transformations.collection.convolution_based import MiniRocket

    if fold not in (9, 10):
        raise EcgError(f"fold must be 9 or 10, not {fold!r}.")
    train, tune, test = (task.take(side) for side in official_split(task))
    tested = tune if fold == 9 else test
    # Fitting only sets each kernel's biases, from one example: a sample is as good as all.
    sample = np.random.default_rng(0).permutation(len(train.labels))[:2000]
    rocket = MiniRocket(kernels, n_jobs=jobs, random_state=0).fit(_signals(train.records[sample]))
    inputs = _features(rocket, train.records)
    centre = inputs.mean(axis=0, dtype=float).astype(np.float32)
    inputs -= centre
    spread = np.sqrt(np.einsum("ij,ij->j", inputs, inputs) / len(inputs)) + 1e-6
    inputs /= spread
    with threadpool_limits(jobs):
        candidates = ridge_weights(inputs, memberships(train.labels, task.classes))

    tuning = (_features(rocket, tune.records) - centre) / spread
    members = memberships(tune.labels, task.classes)
    seen = members.any(axis=0)
    weights = max(candidates, key=lambda w: roc_auc_score(members[:, seen], tuning @ w[:, seen]))
    calibration = Platt().fit(tuning @ weights, members)
    testing = tuning if fold == 9 else (_features(rocket, test.records) - centre) / spread
    return _predictions(task, tested, expit(calibration.transform(testing @ weights)))


def _predictions(task: Task, tested: Task, probabilities: np.ndarray) -> Predictions:
    columns = {
        "repeat": 0,
        "fold": 0,
        "patient": tested.patients,
        "record": [record.name for record in tested.records],
        "label": tested.labels,
        "predicted": likely_labels(probabilities, task.classes),
    } | {f"score_{name}": p for name, p in zip(task.classes, probabilities.T, strict=True)}
    return Predictions(pd.DataFrame(columns), task.classes, task.healthy, "rows", task.multilabel)


def run(folder: Path | str, fold: int = 9, jobs: int = 1) -> tuple[Predictions, float]:
    """The superclass predictions for `fold`, and the seconds from files to scores."""
    start = time.perf_counter()
    predictions = score(ecglib.load(folder, rate=100).task("superclass"), fold, jobs)
    return predictions, time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="MiniRocket on PTB-XL's official folds.")
    parser.add_argument("folder")
    parser.add_argument("--fold", type=int, choices=(9, 10), default=9)
    parser.add_argument("--jobs", type=int, default=1)
    result, seconds = run(**vars(parser.parse_args()))
    print(f"macro AUC {result.estimate('auc'):.3f} in {seconds:.0f} s")
