"""The default cohort: synthetic patients with the five papers' diseases, or with a rhythm."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.datasets.simulator.recordings import FINDINGS, RATE, resting_rate, simulate
from ecglib.datasets.statements import task_labels
from ecglib.record import StoredRecord

# Patients and their mean age. As in real cohorts, the healthy are younger.
_DISEASES = {
    "healthy": (40, 47),
    "anterior": (16, 60),
    "inferior": (20, 60),
    "bbb": (12, 66),
    "hypertrophy": (12, 62),
}
# Patients, their mean age and the range of their rates. They take part in no task on disease.
_ARRHYTHMIAS = [
    ("af", 9, 70, (60, 140)),
    ("sinus", 5, 50, (105, 135)),
    ("pac", 2, 62, (65, 95)),
    ("pvc", 2, 62, (65, 95)),
]
_RECORDED_TWICE_EVERY = 12


def _record(number: int, age: float, sex: str, **settings: Any) -> StoredRecord:
    return StoredRecord(
        partial(simulate, **settings),
        RATE,
        # The recipe fixes the signal, so a cache look-up need not simulate it.
        files=[Path(__file__)],
        recipe=str(settings),
        name=f"synthetic-{number:03}{'ab'[settings.get('visit', 0)]}",
        patient=f"synthetic-{number:03}",
        age=age,
        sex=sex,
    )


def _person(mean_age: float, male_share: float, rng: np.random.Generator) -> tuple[int, float, str]:
    seed = int(rng.integers(2**62))
    age = float(np.clip(round(rng.normal(mean_age, 13)), 18, 89))
    return seed, age, "male" if rng.random() < male_share else "female"


def _sinus_rhythm(rate: float) -> str:
    return "SBRAD" if rate < 60 else "STACH" if rate > 100 else "SR"


def synthetic_cohort(seed: int = 0) -> Cohort:
    """118 synthetic patients, a few recorded twice. A signal is simulated when it is read."""
    rng = np.random.default_rng(seed)
    people = [(name, age) for name, (count, age) in _DISEASES.items() for _ in range(count)]
    records, findings, rhythms = [], [], []
    for number, position in enumerate(rng.permutation(len(people)), 1):
        condition, mean_age = people[position]
        person, age, sex = _person(mean_age, 0.55 if condition == "healthy" else 0.7, rng)
        for visit in range(1 if number % _RECORDED_TWICE_EVERY else 2):
            records.append(_record(number, age, sex, condition=condition, seed=person, visit=visit))
            findings.append(FINDINGS[condition])
            rhythms.append(_sinus_rhythm(resting_rate(person, visit)))
    for rhythm, count, mean_age, rates in _ARRHYTHMIAS:
        for rate in np.linspace(*rates, count).tolist():
            number += 1
            person, age, sex = _person(mean_age, 0.6, rng)
            records.append(_record(number, age, sex, seed=person, rhythm=rhythm, rate=rate))
            findings.append(frozenset())
            rhythms.append("AFIB" if rhythm == "af" else _sinus_rhythm(rate))
    return Cohort(
        "synthetic",
        records,
        findings,
        "a synthetic cohort from a dipole model of the heart",
        synthetic=True,
        labels=task_labels([frozenset([rhythm]) for rhythm in rhythms], ("rhythm", "af")),
    )


def named(options: Options) -> Cohort:
    return options.sample(synthetic_cohort())
