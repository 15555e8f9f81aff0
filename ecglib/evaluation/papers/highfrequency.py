"""The protocol of Podkur and Smolentsev 2016, and two checks of what their method listens to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecglib.beats import find_beats
from ecglib.datasets.tasks import Task
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.splits import Split, patient_folds
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.methods.highfrequency import HighFrequency
from ecglib.record import Record
from ecglib.wavelets.meyer import meyer_components

DESCRIPTION = (
    "Train on four healthy people and five patients, and test on as many others with every lead "
    "of every fragment scored alone; the paper's single draw is repeated and averaged."
)
HEALTHY_PEOPLE, ILL_PEOPLE = 4, 5
DRAWS, DRAWS_IN_FULL = 100, 1000


def draws(task: Task, seed: int, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions of training and of test records, one record to a person.

    A class too small to fill both sides is halved.
    """
    if task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    firsts = np.unique(task.patients, return_index=True)[1]
    pools = {name: firsts[task.labels[firsts] == name] for name in task.classes}
    if min(map(len, pools.values())) < 2:
        raise Unsupported("The paper's protocol needs at least two patients in every class.")
    rng = np.random.default_rng(seed)
    for _ in range(count):
        sides = []
        for name, pool in pools.items():
            size = min(HEALTHY_PEOPLE if name == task.healthy else ILL_PEOPLE, len(pool) // 2)
            sides.append(rng.choice(pool, (2, size), replace=False))
        train, test = np.hstack(sides)
        yield train, test


def small_trials(study: Study, seed: int, count: int) -> tuple[Predictions, Predictions]:
    """The verdicts of `count` draws, one repeat each: lead by lead, and person by person."""
    splits = [Split(n, 0, *sides) for n, sides in enumerate(draws(study.task, seed, count))]
    return by_lead_and_person(study, splits)


def by_lead_and_person(study: Study, splits: Sequence[Split]) -> tuple[Predictions, Predictions]:
    """Verdicts on each test lead alone (with a column `lead`), and on each test record."""
    leads, people = [], []
    for repeat, fold, train, test in splits:
        model, table = study.take(train).fitted(), study.table.take(test)
        verdicts = model.pipeline_.predict(table.values)
        scores = model.pipeline_.predict_proba(table.values)
        leads.append(study.predictions(verdicts, scores, test[table.owner], repeat, fold, "rows"))
        leads[-1].frame["lead"] = np.resize(STANDARD, len(scores))
        people.append(study.predictions(*model.predict_table(table), test, repeat, fold))
    return Predictions.join(leads), Predictions.join(people)


def run(study: Study, seed: int, full: bool = False) -> Predictions:
    """The paper's headline: one entry to a lead of a test fragment."""
    return small_trials(study, seed, DRAWS_IN_FULL if full else DRAWS)[0]


class BeatAndGap(HighFrequency):
    """The log power of each component within QRS complexes, and in the gaps between them.

    Columns end in "_qrs" or "_gap". The heart makes almost nothing this fast in the gaps, so
    what they reveal comes from muscles, the mains or the recorder.
    """

    name = "highfrequency power"

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        times = np.arange(record.signal.shape[1])
        distance = np.abs(times - find_beats(record)[:, None]).min(axis=0, initial=len(times))
        # The slowest component rings for about 0.1 s on either side of a complex.
        stretches = {"qrs": distance < 0.06 * record.fs, "gap": distance > 0.18 * record.fs}
        if not all(inside.any() for inside in stretches.values()):
            raise Declined("has no gaps between its beats")
        return pd.DataFrame(
            {
                f"D{level}_{name}": np.log10((component[:, inside] ** 2).mean(axis=1) + 1e-20)
                for level, component in enumerate(meyer_components(record.signal), 1)
                if level in self.levels_at(rate)
                for name, inside in stretches.items()
            }
        )


def other_recorder(
    study: Study, change: Callable[[Record], Record], seed: int
) -> tuple[float, Predictions]:
    """What happens when the same hearts are recorded differently, as `change` imitates.

    Gives the share of unseen patients whose verdict changes, and the method's predictions when
    it is taught to name the recorder instead, with a random half of the patients on each.
    """
    method, rate = study.method, study.table.rate
    changed = Study.of(method, study.task.first_records().transformed(change), rate=rate)
    patients = changed.patients
    usual = study.take([np.flatnonzero(study.patients == patient)[0] for patient in patients])
    flipped = 0
    for _, _, train, test in patient_folds(usual.labels, patients, seed, repeats=1):
        model = usual.take(train).fitted()
        before, after = (model.predict_table(s.table.take(test))[0] for s in (usual, changed))
        flipped += int((before != after).sum())

    moved = np.random.default_rng(seed).permutation(len(patients)) % 2 == 1
    rows = np.where(moved[usual.table.owner, None], changed.table.values, usual.table.values)
    mixed = usual.with_table(replace(usual.table, values=rows))
    recorders = mixed.with_labels(np.where(moved, "other", "usual"))
    return flipped / len(patients), recorders.unseen_patients(seed=seed)
