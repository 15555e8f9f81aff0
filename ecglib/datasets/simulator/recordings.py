"""Simulated ECGs, so that the book and its tests run with no download. None is a patient's."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglib.datasets.simulator.hearts import Heart, draw_heart, started_from
from ecglib.datasets.simulator.noise import NOISES
from ecglib.datasets.simulator.rhythms import RHYTHMS, Beat, atrial_waves, beats
from ecglib.errors import EcgError
from ecglib.leads import FRANK, LIMB_WEIGHTS, STANDARD
from ecglib.record import Record

FINDINGS = {
    "healthy": frozenset({"healthy"}),
    "anterior": frozenset({"mi", "anterior"}),
    "inferior": frozenset({"mi", "inferior"}),
    "bbb": frozenset({"bbb"}),
    "hypertrophy": frozenset({"hmd", "lvh"}),
}
RATE = 1000.0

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
_MARKS = ["p_on", "p_peak", "p_off", "qrs_on", "qrs_peak", "qrs_off", "t_peak", "t_off"]


class _Recording(NamedTuple):
    """All of a recording but its noise. Times count from `margin` samples before its start."""

    hearts: dict[str, Heart]  # by the origin of a beat
    beats: list[Beat]
    lead_vectors: np.ndarray
    sway: np.ndarray  # of the lead vectors, with the breath
    local: np.ndarray
    atrial: np.ndarray | None
    samples: int
    fs: float
    day: np.random.Generator

    @property
    def margin(self) -> int:
        return round(self.fs)


def simulate(
    condition: str = "healthy",
    seed: int = 0,
    *,
    severity: float | None = None,
    visit: int = 0,
    seconds: float = 10.0,
    fs: float = RATE,
    noise: float = 1.0,
    rhythm: str = "sinus",
    rate: float | None = None,
) -> Record:
    """A synthetic ECG of the 12 standard and 3 Frank leads.

    Parameters
    ----------
    condition : {"healthy", "anterior", "inferior", "bbb", "hypertrophy"}
        The shape of the beat. The second and third are infarcts.
    seed, visit : int
        The person, and which recording of that person.
    severity : float, optional
        From 0 (mildest) to 1 (a textbook case). It is drawn if not given.
    seconds, fs : float
        The length, and the sampling rate in Hz.
    noise : float
        Scales all noise.
    rhythm : {"sinus", "pac", "pvc", "af", "flutter"}
        Sinus rhythm, alone or with premature atrial or ventricular beats; atrial fibrillation;
        or atrial flutter.
    rate : float, optional
        Beats a minute, from 25 to 220. By default the person's own.

    Returns
    -------
    Record

    Examples
    --------
    >>> simulate("inferior", seed=1, rhythm="af", rate=110, seconds=5)
    <Record synthetic-inferior-af-1: 15 leads, 5 s at 1000 Hz>
    """
    if noise < 0:
        raise EcgError(f"noise must be at least 0, not {noise!r}.")
    recording = _draw(condition, seed, severity, visit, seconds, fs, rhythm, rate)
    signal = _signal(recording)
    signal += noise * everyday_noise(signal.shape, fs, recording.day)
    kind = condition if rhythm == "sinus" else f"{condition}-{rhythm}"
    return Record(
        np.vstack([LIMB_WEIGHTS @ signal[:2], signal[2:]]),
        fs,
        STANDARD + FRANK,
        name=f"synthetic-{kind}-{seed}" + (f"-{visit}" if visit else ""),
        patient=f"synthetic-{condition}-{seed}",
    )


def simulated_limits(condition: str = "healthy", seed: int = 0, **settings: Any) -> pd.DataFrame:
    """The known wave limits of the recording that `simulate` makes of the same arguments.

    A wave starts and ends where the length of its own heart vector passes 10% (P), 3% (QRS) or
    5% (T) of its peak.

    Returns
    -------
    DataFrame
        A row to each beat whose QRS peak is in the record: `delineate`'s eight columns as sample
        indices, NaN where a wave is absent or outside the record, and `ectopic`.

    Examples
    --------
    >>> limits = simulated_limits(rhythm="af")
    >>> int(limits["p_on"].count()), bool(limits["qrs_on"].count())
    (0, True)
    """
    settings.pop("noise", None)
    recording = _draw(condition, seed, **settings)
    seconds = {
        origin: np.r_[heart.limits("P"), heart.limits("QRS"), heart.limits("T")[1:]]
        for origin, heart in recording.hearts.items()
    }
    times = np.array([beat.time + seconds[beat.origin] for beat in recording.beats])
    marks = np.round(times * recording.fs) - recording.margin
    marks[(marks < 0) | (marks >= recording.samples)] = np.nan
    table = pd.DataFrame(marks, columns=_MARKS)
    table["ectopic"] = [beat.origin in ("atrial", "ventricular") for beat in recording.beats]
    return table.dropna(subset="qrs_peak").reset_index(drop=True)


def resting_rate(seed: int, visit: int = 0) -> float:
    """The beats a minute that `simulate` gives this person in sinus rhythm."""
    return draw_visit(seed, visit).pulse


class _Visit(NamedTuple):
    person: np.random.Generator
    day: np.random.Generator
    severity: float
    pulse: float
    lead_vectors: np.ndarray


def draw_visit(seed: int, visit: int) -> _Visit:
    person, day = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, visit])
    severity, pulse = person.uniform(0.15, 1), 68 * person.lognormal(0, 0.12)
    lead_vectors = _LEAD_VECTORS + person.normal(0, 0.08, _LEAD_VECTORS.shape)
    lead_vectors += day.normal(0, 0.03, _LEAD_VECTORS.shape)  # electrodes move between visits
    return _Visit(person, day, severity, pulse * day.lognormal(0, 0.05), lead_vectors)


def _draw(
    condition: str,
    seed: int,
    severity: float | None = None,
    visit: int = 0,
    seconds: float = 10.0,
    fs: float = RATE,
    rhythm: str = "sinus",
    rate: float | None = None,
) -> _Recording:
    for name, value, allowed in (("condition", condition, FINDINGS), ("rhythm", rhythm, RHYTHMS)):
        if value not in allowed:
            raise EcgError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    if min(seed, visit) < 0 or not (fs > 0 and seconds * fs >= 2):
        raise EcgError("seconds and fs must be above 0, and seed and visit at least 0.")
    if rate is not None and not 25 <= rate <= 220:
        raise EcgError(f"rate must be 25 to 220 beats a minute, not {rate!r}.")
    # The order of the draws from `person` and `day` fixes every released recording.
    person, day, drawn_severity, pulse, lead_vectors = draw_visit(seed, visit)
    arrhythmia = np.random.default_rng([seed, 2, visit])
    heart = draw_heart(condition, drawn_severity if severity is None else severity, person)
    # A real heart is no single dipole: each electrode also sees the muscle nearest to it.
    local = person.normal(1, 0.12, (len(lead_vectors), len(heart.vectors)))
    interval = 60 / (rate or pulse * RHYTHMS[rhythm])
    heart.stretch("T", interval ** (1 / 3))  # Fridericia's rule: QT shortens as the pulse rises
    breathing = day.uniform(0.2, 0.3), day.uniform(0.01, 0.05)
    sway = day.normal(0, 0.03, lead_vectors.shape)
    samples, margin = round(seconds * fs), round(fs)

    def running(time: float) -> bool:
        return round(time * fs) < samples + 2 * margin

    drawn = list(beats(rhythm, interval, breathing, len(heart.vectors), running, day, arrhythmia))
    origins = sorted({beat.origin for beat in drawn})
    hearts = {origin: started_from(origin, heart, arrhythmia) for origin in origins}
    atrial = None
    if "conducted" in hearts:
        atrial = atrial_waves(rhythm, np.arange(samples) / fs, interval, arrhythmia)
    return _Recording(hearts, drawn, lead_vectors, sway, local, atrial, samples, fs, day)


def _signal(recording: _Recording) -> np.ndarray:
    """I, II, V1 to V6, X, Y and Z in mV."""
    margin, fs = recording.margin, recording.fs
    offsets = np.arange(-margin, margin) / fs
    waves = {origin: heart.waves(offsets) for origin, heart in recording.hearts.items()}
    signal = np.zeros((len(recording.lead_vectors), recording.samples + 4 * margin))
    for time, origin, breath, gains in recording.beats:
        vectors = recording.hearts[origin].vectors
        own = np.arange(len(vectors)) % len(gains)  # a ventricular beat has one wave more
        leads = recording.lead_vectors + breath * recording.sway
        weights = leads @ (vectors * gains[own]).T * recording.local[:, own]
        start = round(time * fs)
        signal[:, start : start + 2 * margin] += weights @ waves[origin]
    signal = signal[:, 2 * margin : 2 * margin + recording.samples]
    if recording.atrial is not None:
        signal += recording.lead_vectors @ recording.atrial
    return signal


def everyday_noise(shape: tuple[int, ...], fs: float, rng: np.random.Generator) -> np.ndarray:
    total = _AMPLIFIER_NOISE_MILLIVOLTS * rng.standard_normal(shape)
    for kind, typical in _TYPICAL_NOISE_MILLIVOLTS.items():
        level = typical * rng.lognormal(0, 0.5) * rng.lognormal(0, 0.3, (shape[0], 1))
        level[2:] *= 0.7  # limb electrodes pick up the most
        total += level * NOISES[kind](shape, fs, rng)
    return total
