"""Simulated ECGs, so that the book and its tests run with no download. None is a patient's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice
from ecglib.datasets.simulator.hearts import atrial_waves, draw_heart, started_from
from ecglib.datasets.simulator.noise import everyday_noise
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
#: Each rhythm's rate, as a multiple of the person's resting pulse.
RHYTHMS = {"sinus": 1.0, "pac": 1.0, "pvc": 1.0, "af": 1.35, "flutter": 1.1}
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
_SHORTEST_INTERVAL = 0.24  # seconds; the AV node conducts no sooner
_COUPLING = 0.64  # an early beat comes after this share of the usual interval
_AF_SPREAD = 0.22
_MARKS = ["p_on", "p_peak", "p_off", "qrs_on", "qrs_peak", "qrs_off", "t_peak", "t_off"]
# A beat's time, its origin, the state of the breath, and a gain for each of the heart's waves.
_Beat = tuple[float, str, float, np.ndarray]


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
    recording = _Recording(condition, seed, severity, visit, seconds, fs, rhythm, rate)
    signal = recording.signal()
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
    return _Recording(condition, seed, **settings).limits()


class Visit:
    """One person on one day.

    The order of the draws from the generators `person` and `day` fixes every released recording.
    """

    def __init__(self, seed: int, visit: int = 0) -> None:
        self.person = np.random.default_rng([seed, 0])
        self.day = np.random.default_rng([seed, 1, visit])
        self.severity = self.person.uniform(0.15, 1)
        self.pulse = 68 * self.person.lognormal(0, 0.12)  # beats a minute, in sinus rhythm
        self.lead_vectors = _LEAD_VECTORS + self.person.normal(0, 0.08, _LEAD_VECTORS.shape)
        self.lead_vectors += self.day.normal(0, 0.03, _LEAD_VECTORS.shape)  # electrodes move
        self.pulse *= self.day.lognormal(0, 0.05)


class _Recording(Visit):
    """All of a recording but its noise. Times count from `margin` samples before its start."""

    def __init__(
        self,
        condition: str,
        seed: int,
        severity: float | None = None,
        visit: int = 0,
        seconds: float = 10.0,
        fs: float = RATE,
        rhythm: str = "sinus",
        rate: float | None = None,
    ) -> None:
        check_choice("condition", condition, list(FINDINGS))
        check_choice("rhythm", rhythm, list(RHYTHMS))
        if min(seed, visit) < 0 or not (fs > 0 and seconds * fs >= 2):
            raise EcgError("seconds and fs must be above 0, and seed and visit at least 0.")
        if rate is not None and not 25 <= rate <= 220:
            raise EcgError(f"rate must be 25 to 220 beats a minute, not {rate!r}.")
        super().__init__(seed, visit)
        self.arrhythmia = np.random.default_rng([seed, 2, visit])  # `day` draws what rhythms share
        self.fs, self.samples, self.margin = fs, round(seconds * fs), round(fs)
        self.rhythm, self.interval = rhythm, 60 / (rate or self.pulse * RHYTHMS[rhythm])
        heart = draw_heart(condition, self.severity if severity is None else severity, self.person)
        heart.stretch("T", self.interval ** (1 / 3))  # Fridericia's rule: QT follows the pulse
        # A real heart is no single dipole: each electrode also sees the muscle nearest to it.
        self.local = self.person.normal(1, 0.12, (len(_LEAD_VECTORS), len(heart.vectors)))
        breathing = self.day.uniform(0.2, 0.3), self.day.uniform(0.01, 0.05)
        self.sway = self.day.normal(0, 0.03, _LEAD_VECTORS.shape)  # of the leads, with the breath
        self.beats = list(self._draw_beats(*breathing, len(heart.vectors)))
        origins = sorted({origin for _, origin, *_ in self.beats})
        self.hearts = {origin: started_from(origin, heart, self.arrhythmia) for origin in origins}

    def _draw_beats(self, breath_hz: float, breath_effect: float, waves: int) -> Iterator[_Beat]:
        """Beats about `interval` seconds apart. `breath_effect` is on the pulse."""
        number, every = 0, int(self.arrhythmia.integers(4, 8))
        time = self.day.uniform(0, self.interval)
        while round(time * self.fs) < self.samples + 2 * self.margin:
            origin, step = self._origin_and_step(every - 1 - number % every)
            breath = np.sin(2 * np.pi * breath_hz * time)
            yield time, origin, breath, self.day.normal(1, 0.025, (waves, 1))
            sway = 1 + breath_effect * breath + self.day.normal(0, 0.012)
            wait = max(self.interval * sway * step, _SHORTEST_INTERVAL)
            time += self.interval if self.rhythm == "flutter" else wait
            number += 1

    def _origin_and_step(self, beats_to_ectopic: int) -> tuple[str, float]:
        """Where a beat starts, and the time to the next as a share of the usual interval."""
        if self.rhythm == "af":
            return "conducted", self.arrhythmia.lognormal(-(_AF_SPREAD**2) / 2, _AF_SPREAD)
        if self.rhythm == "flutter":
            return "conducted", 1.0
        if self.rhythm == "sinus" or beats_to_ectopic > 1:
            return "sinus", 1.0
        if beats_to_ectopic == 1:
            return "sinus", _COUPLING
        # An atrial beat resets the sinus node. A ventricular one does not, so a full pause follows.
        return ("atrial", 1.08) if self.rhythm == "pac" else ("ventricular", 2 - _COUPLING)

    def signal(self) -> np.ndarray:
        """I, II, V1 to V6, X, Y and Z in mV."""
        margin, fs = self.margin, self.fs
        offsets = np.arange(-margin, margin) / fs
        waves = {origin: heart.waves(offsets) for origin, heart in self.hearts.items()}
        signal = np.zeros((len(self.lead_vectors), self.samples + 4 * margin))
        for time, origin, breath, gains in self.beats:
            vectors = self.hearts[origin].vectors
            own = np.arange(len(vectors)) % len(gains)  # a ventricular beat has one wave more
            leads = self.lead_vectors + breath * self.sway
            weights = leads @ (vectors * gains[own]).T * self.local[:, own]
            start = round(time * fs)
            signal[:, start : start + 2 * margin] += weights @ waves[origin]
        signal = signal[:, 2 * margin : 2 * margin + self.samples]
        if "conducted" in self.hearts:
            atrial = atrial_waves(self.rhythm, self.samples, fs, self.interval, self.arrhythmia)
            signal += self.lead_vectors @ atrial
        return signal

    def limits(self) -> pd.DataFrame:
        seconds = {
            origin: np.r_[heart.limits("P"), heart.limits("QRS"), heart.limits("T")[1:]]
            for origin, heart in self.hearts.items()
        }
        times = np.array([time + seconds[origin] for time, origin, *_ in self.beats])
        marks = np.round(times * self.fs) - self.margin
        marks[(marks < 0) | (marks >= self.samples)] = np.nan
        table = pd.DataFrame(marks, columns=_MARKS)
        table["ectopic"] = [origin in ("atrial", "ventricular") for _, origin, *_ in self.beats]
        return table.dropna(subset="qrs_peak").reset_index(drop=True)
