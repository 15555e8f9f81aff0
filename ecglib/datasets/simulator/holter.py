"""Long synthetic recordings with episodes, and the truth about every beat."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice
from ecglib.datasets.simulator.hearts import atrial_waves, draw_heart, started_from
from ecglib.datasets.simulator.noise import everyday_noise, muscle_noise
from ecglib.datasets.simulator.recordings import FINDINGS, Visit
from ecglib.errors import EcgError
from ecglib.leads import LIMB_WEIGHTS, STANDARD
from ecglib.record import Record

#: Each episode's start, as a share of the recording, and its length in seconds at ten minutes.
_SCHEDULE = {
    "pac": (0.05, 70),
    "pvc": (0.2, 70),
    "vt": (0.36, 5),
    "af": (0.45, 120),
    "pause": (0.72, 4.5),
    "block": (0.79, 25),
    "noise": (0.9, 20),
}
_KINDS = {"sinus": "N", "conducted": "N", "atrial": "S", "ventricular": "V"}


class Holter(NamedTuple):
    """A recording, its `beats` (time, sample, kind) and its `episodes` (kind, start, stop)."""

    record: Record
    beats: pd.DataFrame
    episodes: pd.DataFrame


def _events(
    episodes: pd.DataFrame, seconds: float, interval: float, rng: np.random.Generator
) -> Iterator[tuple[float, str]]:
    """Each beat's time and origin, which is "blocked" for a P wave alone."""
    sway, spread, often = rng.uniform([0.01, 0.1, 0.08], [0.1, 0.25, 0.35])
    coupling, conduction = rng.uniform(0.58, 0.8), rng.uniform(0.6, 1.1)
    spans, time, origin = episodes.to_numpy().tolist(), -1 + rng.random() * interval, "sinus"
    while time < seconds + 0.5:
        yield time, origin
        now, stop = next(((k, b) for k, a, b in spans if a <= time < b and k != "noise"), ("", 0))
        pulse = 1 + 0.06 * np.sin(time / 40) + 0.02 * np.sin(time * 0.6) + sway * np.sin(time * 1.6)
        step, last, origin = interval * pulse * rng.normal(1, 0.01), origin, "sinus"
        if now == "af":
            step, origin = max(interval * conduction * rng.lognormal(0, spread), 0.3), "conducted"
        elif now == "vt":
            step, origin = rng.normal(0.38, 0.008), "ventricular"
        elif now == "pause":
            step += stop - time
        elif last != "sinus":  # an atrial beat resets the sinus node; a ventricular one does not
            step *= {"ventricular": 2 - coupling, "atrial": 1.1}.get(last, 1)
        elif now == "block":
            origin = "blocked"
        elif now in ("pac", "pvc") and rng.random() < often:
            step, origin = step * coupling, "atrial" if now == "pac" else "ventricular"
        time += step


def simulate_holter(
    seconds: float = 600,
    episodes: Sequence[tuple[str, float, float]] | None = None,
    *,
    condition: str = "healthy",
    seed: int = 0,
    fs: float = 250,
    leads: Sequence[str] = ("II", "V1"),
    noise: float = 1,
) -> Holter:
    """A synthetic recording in sinus rhythm, but for its episodes.

    Parameters
    ----------
    seconds, fs : float
        The length, and the sampling rate in Hz.
    episodes : list of (kind, start, stop), optional
        In seconds. The kinds are "pac" and "pvc" (premature atrial or ventricular beats), "vt"
        (ventricular tachycardia), "af" (fibrillation), "pause", "block" (2:1) and "noise". By
        default there is one of each.
    condition, seed, noise
        As for `simulate`. The seed also sets how irregular the person's rhythms are.
    leads : list of str
        Any of the 12 standard leads.

    Examples
    --------
    >>> record, beats, episodes = simulate_holter(60, [("vt", 20, 23)])
    >>> record.leads, int((beats.kind == "V").sum())
    (('II', 'V1'), 8)
    """
    if episodes is None:
        shorter = min(seconds / 600, 1)
        episodes = [
            (k, at * seconds, at * seconds + n * shorter) for k, (at, n) in _SCHEDULE.items()
        ]
    table = pd.DataFrame(episodes, columns=["kind", "start", "stop"])
    for kind in table.kind:
        check_choice("an episode's kind", kind, list(_SCHEDULE))
    for lead in leads:
        check_choice("a lead", lead, STANDARD)
    check_choice("condition", condition, list(FINDINGS))
    if not (fs > 0 and seconds >= 2 and min(seed, noise) >= 0):
        raise EcgError("seconds must be at least 2, fs above 0, and seed and noise at least 0.")
    visit = Visit(seed)
    rng, margin, count = visit.day, round(fs), round(seconds * fs)
    vectors = np.vstack([LIMB_WEIGHTS @ visit.lead_vectors[:2], visit.lead_vectors[2:]])
    vectors = vectors[[STANDARD.index(lead) for lead in leads]]
    heart = draw_heart(condition, visit.severity, visit.person)
    hearts = {origin: started_from(origin, heart, visit.person) for origin in _KINDS}
    hearts["conducted"].stretch("T", 0.9)
    hearts["blocked"] = deepcopy(heart)
    hearts["blocked"].vectors[heart.parts != "P"] = 0
    lags = np.arange(-margin, margin) / fs
    waves = {name: vectors @ own.vectors.T @ own.waves(lags) for name, own in hearts.items()}
    events = list(_events(table, seconds, 60 / visit.pulse, rng))
    signal = np.zeros((len(leads), count + 4 * margin + 2))
    for time, origin in events:
        first, breath = round(time * fs) + margin, 1 + 0.04 * np.sin(time * 1.6)
        signal[:, first : first + 2 * margin] += waves[origin] * breath
    signal = signal[:, 2 * margin : 2 * margin + count]
    signal += noise * everyday_noise((len(leads), count), fs, rng)
    for kind, start, stop in episodes:
        part = signal[:, max(round(start * fs), 0) : round(stop * fs)]
        if kind == "af":
            part += vectors @ atrial_waves("af", part.shape[1], fs, 1, rng)
        elif kind == "noise" and part.size:
            drift = rng.normal(0, 3 / np.sqrt(fs), part.shape).cumsum(axis=1)
            part += muscle_noise(part.shape, fs, rng) + drift * np.hanning(part.shape[1])
    rows = [(round(time * fs), _KINDS[origin]) for time, origin in events if origin in _KINDS]
    beats = pd.DataFrame([row for row in rows if 0 <= row[0] < count], columns=["sample", "kind"])
    beats.insert(0, "time", beats["sample"] / fs)
    name = f"synthetic-{condition}-{seed}"
    return Holter(Record(signal, fs, leads, name=f"{name}-holter", patient=name), beats, table)
