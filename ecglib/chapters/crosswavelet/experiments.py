"""The experiments of the chapter `crosswavelet`, beyond the paper's headline."""

from dataclasses import dataclass, replace

import numpy as np

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import DRAWS, Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import MOST_BEATS, QT_ZONE, SECONDS, CrossWavelet
from ecglib.methods.crosswavelet.cycles import denoise, find_r_peaks, normalised_cycles
from ecglib.methods.crosswavelet.paper import by_beat as by_beat
from ecglib.methods.crosswavelet.paper import lead_columns, margin_verdicts
from ecglib.methods.crosswavelet.paper import run as run
from ecglib.record import Record
from ecglib.wavelets.morlet import cwt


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


def anterior_infarcts(cohort: Cohort, infarcts: Task) -> Task:
    """Of the task `mi`, the healthy and those whose infarct has an anterior site."""
    pairs = zip(cohort.records, cohort.findings, strict=False)
    front = {record.name for record, findings in pairs if "anterior" in findings}
    if not front:
        raise Unsupported("No record here is labelled as an anterior infarct.")
    in_front = [record.name in front for record in infarcts.records]
    return infarcts.take((infarcts.labels == infarcts.healthy) | in_front).splittable()


@dataclass(frozen=True, eq=False, repr=False)
class MeanBeats:
    """The mean normalised beat in lead III of the template, and of one record to a patient."""

    task: Task
    beats: np.ndarray
    template: np.ndarray

    @classmethod
    def of(cls, study: Study, most: int, seed: int) -> "MeanBeats":
        """Where the data lacks the paper's template, the first normal record stands in."""
        task = study.task.first_records().sample(most, seed)
        beats = np.array([_mean_beat(record) for record in task.records])
        if study.method.reserved_patients():
            return cls(task, beats, _mean_beat(study.method.get_params()["template"]))
        return cls(task, beats, beats[task.labels == task.healthy][0])

    @property
    def normal(self) -> np.ndarray:
        return self.task.labels == self.task.healthy

    def sums_by_scale(self) -> np.ndarray:
        """Equation 4, as patients × scales 1 to 512: the cross spectrum summed over the QT zone.

        It is linear in the beat, so the template's transform, carried back, serves every patient.
        """
        scales = np.arange(1, 513)
        zone = np.zeros(len(self.template))
        zone[QT_ZONE[0] : QT_ZONE[1] + 1] = 1
        rows = zip(cwt(self.template, scales) * zone, scales, strict=True)
        return self.beats @ np.array([cwt(row, [scale])[0].real for row, scale in rows]).T


def _mean_beat(record: Record) -> np.ndarray:
    clean = denoise(record.load().select(["II", "III", "aVF"]).segment(0, SECONDS))
    return normalised_cycles(clean.signal, find_r_peaks(clean))[:MOST_BEATS].mean(axis=0)[1]
