"""Experiments that ask whether high frequencies describe the heart or the recorder."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ecglib.errors import Declined
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.splits import patient_folds
from ecglib.evaluation.study import Study
from ecglib.methods.highfrequency import (
    HighFrequency,
)
from ecglib.record import Record
from ecglib.signal.beats import feature_beats
from ecglib.wavelets.meyer import meyer_components


class BeatAndGap(HighFrequency):
    """The log power of each component within QRS complexes, and in the gaps between them.

    Columns end in "_qrs" or "_gap". The heart makes almost nothing this fast in the gaps, so
    what they reveal comes from muscles, the mains or the recorder.
    """

    name = "highfrequency power"

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        times = np.arange(record.signal.shape[1])
        distance = np.abs(times - feature_beats(record)[:, None]).min(axis=0, initial=len(times))
        # The slowest component rings for about 0.1 s on either side of a complex.
        windows = {"qrs": distance < 0.06 * record.fs, "gap": distance > 0.18 * record.fs}
        if not all(inside.any() for inside in windows.values()):
            raise Declined("has no gaps between its beats")
        return pd.DataFrame(
            {
                f"D{level}_{name}": np.log10((component[:, inside] ** 2).mean(axis=1) + 1e-20)
                for level, component in enumerate(meyer_components(record.signal), 1)
                if level in self.levels_at(rate)
                for name, inside in windows.items()
            }
        )


def other_recorder(
    study: Study, change: Callable[[Record], Record], seed: int
) -> tuple[float, Predictions]:
    """What happens when the same hearts are recorded differently, as `change` imitates.

    Gives the share of unseen patients whose prediction changes, and the method's predictions when
    it is taught to name the recorder instead, with a random half of the patients on each.
    """
    method, rate = study.method, study.table.rate
    changed = Study.of(method, study.task.first_records().transformed(change), rate=rate)
    patients = changed.patients
    original = study.take([np.flatnonzero(study.patients == patient)[0] for patient in patients])
    flipped = 0
    for _, _, train, test in patient_folds(original.labels, patients, seed, repeats=1):
        model = original.take(train).fitted()
        before, after = (model.predict_table(s.table.take(test))[0] for s in (original, changed))
        flipped += int((before != after).sum())

    moved = np.random.default_rng(seed).permutation(len(patients)) % 2 == 1
    rows = np.where(moved[original.table.owner, None], changed.table.values, original.table.values)
    mixed = original.with_table(replace(original.table, values=rows))
    recorders = mixed.with_labels(np.where(moved, "other", "same"))
    return flipped / len(patients), recorders.unseen_patients(seed=seed)
