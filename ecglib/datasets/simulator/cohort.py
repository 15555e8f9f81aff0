"""The default cohort: synthetic patients with the five papers' diseases, or with a rhythm."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.datasets.simulator.recordings import FINDINGS, RATE, Visit, simulate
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


def _people(rng: np.random.Generator) -> Iterator[tuple[int, float, dict[str, Any]]]:
    """For each patient, their group's mean age and share of men, and their `simulate` settings."""
    conditions = [name for name, (count, _) in _DISEASES.items() for _ in range(count)]
    for name in rng.permutation(conditions).tolist():
        yield _DISEASES[name][1], 0.55 if name == "healthy" else 0.7, {"condition": name}
    for rhythm, count, mean_age, rates in _ARRHYTHMIAS:
        for rate in np.linspace(*rates, count).tolist():
            yield mean_age, 0.6, {"rhythm": rhythm, "rate": rate}


def named(options: Options) -> Cohort:
    """118 synthetic patients, a few recorded twice. A signal is simulated when it is read."""
    rng = np.random.default_rng(0)
    records, findings, rhythms = [], [], []
    for number, (mean_age, male_share, settings) in enumerate(_people(rng), 1):
        patient, seed = f"synthetic-{number:03}", int(rng.integers(2**62))
        age = np.clip(round(rng.normal(mean_age, 13)), 18, 89)
        sex = "male" if rng.random() < male_share else "female"
        twice = "condition" in settings and number % _RECORDED_TWICE_EVERY == 0
        for visit, letter in enumerate("ab" if twice else "a"):
            reader = partial(simulate, seed=seed, visit=visit, **settings)
            details = {"name": patient + letter, "patient": patient, "age": age, "sex": sex}
            # The recipe fixes the signal, so a cache look-up need not simulate it.
            records.append(StoredRecord(reader, RATE, (), str(reader.keywords), **details))
            findings.append(FINDINGS.get(settings.get("condition", ""), frozenset()))
            rate = settings.get("rate") or Visit(seed, visit).pulse
            sinus = "SBRAD" if rate < 60 else "STACH" if rate > 100 else "SR"
            rhythms.append(frozenset(["AFIB" if settings.get("rhythm") == "af" else sinus]))
    title = "a synthetic cohort from a dipole model of the heart"
    labels = task_labels(rhythms, ("rhythm", "af"))
    cohort = Cohort("synthetic", records, findings, title, synthetic=True, labels=labels)
    return options.sample(cohort)
