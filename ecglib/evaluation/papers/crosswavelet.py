"""Anil Kumar and Tale's protocol: the rule is set on all the beats, and scored on the same."""

from dataclasses import replace

import numpy as np

from ecglib.datasets.tasks import Task
from ecglib.evaluation.predictions import DRAWS, Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import CrossWavelet

DESCRIPTION = "The rule is set on all the beats and scored on the same beats, each counting once."


def run(study: Study, seed: int, full: bool = False) -> Predictions:
    """Nothing is drawn at random, and the cost is linear, so every cohort is taken whole."""
    return by_beat(study, study.fitted())


def by_beat(study: Study, model: CrossWavelet, lead: str | None = None) -> Predictions:
    """A fitted model's verdict on every beat, from one lead or from all of them."""
    margins = model.margins(model.sums(study.table))[:, _columns(model, lead)].max(axis=1)
    return study.predictions(*_verdicts(model, margins), records=study.table.owner, weigh="rows")


def by_subject(study: Study, model: CrossWavelet, lead: str | None = None) -> Predictions:
    """A fitted model's verdict on every record, each patient counting once."""
    margins = model.record_margins(study.table, model.sums(study.table), _columns(model, lead))
    return study.predictions(*_verdicts(model, margins))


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


def _columns(model: CrossWavelet, lead: str | None) -> slice:
    if lead is None:
        return slice(None)
    position = model.leads_used().index(lead)
    return slice(position, position + 1)


def _verdicts(model: CrossWavelet, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    probabilities = model.probabilities(margins)
    return model.classes_[probabilities.argmax(axis=1)], probabilities
