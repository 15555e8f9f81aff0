"""Simulated ECGs, so that the book and its tests run with no download. None is a patient's."""

from functools import partial
from pathlib import Path

import numpy as np

from ecglib._util.codeversion import code_version
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.datasets.simulator.hearts import Heart, draw_heart
from ecglib.datasets.simulator.noise import NOISES
from ecglib.errors import EcgError
from ecglib.leads import FRANK, LIMB_WEIGHTS, STANDARD
from ecglib.record import Record, Records, StoredRecord

FINDINGS = {
    "healthy": frozenset({"healthy"}),
    "anterior": frozenset({"mi", "anterior"}),
    "inferior": frozenset({"mi", "inferior"}),
    "bbb": frozenset({"bbb"}),
    "hypertrophy": frozenset({"hmd", "lvh"}),
}
# Patients and their mean age. As in real cohorts, the healthy are younger.
_COHORT = {
    "healthy": (40, 47),
    "anterior": (16, 60),
    "inferior": (20, 60),
    "bbb": (12, 66),
    "hypertrophy": (12, 62),
}
_RECORDED_TWICE_EVERY = 12
_RATE = 1000.0
_VERSION = code_version(__name__)

# I, II and V1 to V6 from X, Y and Z (Dower et al. 1980), then X, Y and Z themselves.
_LEAD_VECTORS = np.array(
    [
        [0.632, -0.235, 0.059],
        [0.235, 1.066, -0.132],
        [-0.515, 0.157, -0.917],
        [0.044, 0.164, -1.387],
        [0.882, 0.098, -1.277],
        [1.213, 0.127, -0.601],
        [1.125, 0.127, -0.086],
        [0.831, 0.076, 0.230],
        *np.eye(3),
    ]
)
_TYPICAL_NOISE_MILLIVOLTS = {"wander": 0.04, "mains": 0.003, "muscle": 0.006}
_AMPLIFIER_NOISE_MILLIVOLTS = 0.002


def simulate(
    condition: str = "healthy",
    seed: int = 0,
    *,
    severity: float | None = None,
    visit: int = 0,
    seconds: float = 10.0,
    fs: float = _RATE,
    noise: float = 1.0,
) -> Record:
    """A synthetic ECG of the 12 standard and 3 Frank leads.

    `condition` is "healthy", "anterior" or "inferior" (infarcts), "bbb" or "hypertrophy".
    `seed` picks the person, and `visit` another recording of the same person. `severity` runs
    from 0 (mildest) to 1 (a textbook case), and is drawn if not given. `noise` scales all noise.
    """
    if condition not in FINDINGS:
        raise EcgError(f"condition must be one of {', '.join(FINDINGS)}, not {condition!r}.")
    if min(seed, visit, noise) < 0 or not (fs > 0 and seconds * fs >= 2):
        raise EcgError("seconds and fs must be above 0, and seed, visit and noise at least 0.")
    person, day = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, visit])
    drawn_severity, pulse = person.uniform(0.15, 1), 68 * person.lognormal(0, 0.12)
    lead_vectors = _LEAD_VECTORS + person.normal(0, 0.08, _LEAD_VECTORS.shape)
    lead_vectors += day.normal(0, 0.03, _LEAD_VECTORS.shape)  # electrodes move between visits
    heart = draw_heart(condition, drawn_severity if severity is None else severity, person)
    # A real heart is no single dipole: each electrode also sees the muscle nearest to it.
    local = person.normal(1, 0.12, (len(lead_vectors), len(heart.vectors)))
    interval = 60 / (pulse * day.lognormal(0, 0.05))
    signal = _beats(heart, lead_vectors, local, interval, round(seconds * fs), fs, day)
    signal += noise * _noise(signal.shape, fs, day)
    return Record(
        np.vstack([LIMB_WEIGHTS @ signal[:2], signal[2:]]),
        fs,
        STANDARD + FRANK,
        name=f"synthetic-{condition}-{seed}" + (f"-{visit}" if visit else ""),
        patient=f"synthetic-{condition}-{seed}",
    )


def _beats(
    heart: Heart,
    lead_vectors: np.ndarray,
    local: np.ndarray,
    interval: float,
    samples: int,
    fs: float,
    rng: np.random.Generator,
) -> np.ndarray:
    heart.stretch("T", interval ** (1 / 3))  # Fridericia's rule: QT shortens as the pulse rises
    reach = round(fs)
    offsets = np.arange(-reach, reach) / fs
    distance = (offsets - heart.centres[:, None]) / heart.widths[:, None]
    waves = np.exp(-0.5 * np.minimum(distance**2, 100))
    breath_rate, arrhythmia = rng.uniform(0.2, 0.3), rng.uniform(0.01, 0.05)
    sway = rng.normal(0, 0.03, lead_vectors.shape)

    signal = np.zeros((len(lead_vectors), samples + 4 * reach))
    time = rng.uniform(0, interval)  # counted from 1 s before the record starts
    while (start := round(time * fs)) < samples + 2 * reach:
        breath = np.sin(2 * np.pi * breath_rate * time)
        vectors = heart.vectors * rng.normal(1, 0.025, (len(waves), 1))
        weights = (lead_vectors + breath * sway) @ vectors.T * local
        signal[:, start : start + 2 * reach] += weights @ waves
        time += interval * (1 + arrhythmia * breath + rng.normal(0, 0.012))
    return signal[:, 2 * reach : 2 * reach + samples]


def _noise(shape: tuple[int, ...], fs: float, rng: np.random.Generator) -> np.ndarray:
    total = _AMPLIFIER_NOISE_MILLIVOLTS * rng.standard_normal(shape)
    for kind, typical in _TYPICAL_NOISE_MILLIVOLTS.items():
        level = typical * rng.lognormal(0, 0.5) * rng.lognormal(0, 0.3, (shape[0], 1))
        level[2:] *= 0.7  # limb electrodes pick up the most
        total += level * NOISES[kind](shape, fs, rng)
    return total


def synthetic_cohort(seed: int = 0) -> Cohort:
    """100 synthetic patients, a few recorded twice. A signal is simulated when it is read."""
    rng = np.random.default_rng(seed)
    people = [(name, age) for name, (count, age) in _COHORT.items() for _ in range(count)]
    records, findings = Records(), []
    for number, position in enumerate(rng.permutation(len(people)), 1):
        condition, mean_age = people[position]
        person = int(rng.integers(2**62))
        age = float(np.clip(round(rng.normal(mean_age, 13)), 18, 89))
        sex = "male" if rng.random() < (0.55 if condition == "healthy" else 0.7) else "female"
        for visit in range(1 if number % _RECORDED_TWICE_EVERY else 2):
            record = StoredRecord(
                partial(simulate, condition, person, visit=visit),
                _RATE,
                # The recipe fixes the signal, so a cache look-up need not simulate it.
                files=[Path(__file__)],
                recipe=f"{_VERSION} {np.__version__} {condition} {person} {visit}",
                name=f"synthetic-{number:03}{'ab'[visit]}",
                patient=f"synthetic-{number:03}",
                age=age,
                sex=sex,
            )
            records.append(record)
            findings.append(FINDINGS[condition])
    description = "a synthetic cohort from a dipole model of the heart"
    return Cohort("synthetic", records, findings, description, synthetic=True)


def named(options: Options) -> Cohort:
    return options.sample(synthetic_cohort())
