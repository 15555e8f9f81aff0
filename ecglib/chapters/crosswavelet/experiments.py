"""The experiments of the chapter `crosswavelet`, beyond the paper's headline."""

from dataclasses import replace

import numpy as np

from ecglib.datasets.tasks import Task
from ecglib.evaluation.predictions import DRAWS, Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import CrossWavelet
from ecglib.methods.crosswavelet.paper import by_beat as by_beat
from ecglib.methods.crosswavelet.paper import lead_columns, margin_verdicts
from ecglib.methods.crosswavelet.paper import run as run


def by_subject(study: Study, model: CrossWavelet, lead: str | None = None) -> Predictions:
    """A fitted model's verdict on every record, each patient counting once."""
    margins = model.record_margins(study.table, model.sums(study.table), lead_columns(model, lead))
    return study.predictions(*margin_verdicts(model, margins))


def two_classes(task: Task) -> Task:
    """The task cut down to its normal class and the largest other one.

    Where no class is named as normal, the largest stands in for it.
    """
    if len(task.classes) == 2 and task.healthy in task.classes and not task.multilabel:
        return task
    by_size = sorted(task.classes, key=lambda name: -(task.labels == name).sum())
    normal = str(task.healthy) if task.healthy in task.classes else by_size[0]
    other = next(name for name in by_size if name != normal)
    pair = task.take(np.isin(task.labels, [normal, other]))
    return replace(pair, name=f"{task.name}: {other} or {normal}", healthy=normal).splittable()


def widest_gap(normal: np.ndarray, abnormal: np.ndarray, seed: int) -> list[Estimate]:
    """The first and last scale at which two classes' mean curves are over half their widest gap.

    Curves are patients × scales, from scale 1. The intervals come from resampling the patients.
    """
    random = np.random.default_rng(seed)
    means = []
    for curves in (normal, abnormal):
        draws = random.multinomial(len(curves), np.full(len(curves), 1 / len(curves)), DRAWS)
        means.append(np.vstack([np.ones(len(curves)), draws]) @ curves / len(curves))
    gap = np.abs(means[0] - means[1])
    wide = gap >= gap.max(axis=1, keepdims=True) / 2
    ends = 1 + wide.argmax(axis=1), wide.shape[1] - wide[:, ::-1].argmax(axis=1)
    return [Estimate(*map(float, [end[0], *np.percentile(end, [2.5, 97.5])])) for end in ends]
