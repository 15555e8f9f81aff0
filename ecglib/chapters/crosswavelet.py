"""The experiment by which Anil Kumar and Tale choose their band of scales."""

from dataclasses import dataclass

import numpy as np

from ecglib.datasets.tasks import Task
from ecglib.evaluation.predictions import DRAWS, Estimate
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import (
    MOST_BEATS,
    QT_ZONE,
    SECONDS,
)
from ecglib.methods.crosswavelet.cycles import denoise, find_r_peaks, normalised_cycles
from ecglib.record import Record
from ecglib.wavelets.morlet import cwt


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
