"""ECGs rebuilt from a patient's own waves, in a rhythm of our choice.

They are constructed, not patients' own rhythms. They train the networks, and test the rules on
conditions of which PTB-XL has too few.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

import ecglib
from ecglib.leads import LIMB_WEIGHTS, STANDARD
from ecglib.record import Record

RATE = 500
#: Each constructed rhythm, and the statement that names it rightly.
RHYTHMS = {
    "dropped beat": "2AVB",
    "Wenckebach": "2AVB",
    "2:1 block": "2AVB",
    "complete block": "3AVB",
    "long PR": "1AVB",
    "pause": "pause",
    "atrial pacing": "PACE",
    "rate of 250 to 280": "fast",
}
#: The rise of the ST segment in I, II and V1 to V6, as a share of the largest.
ELEVATIONS = {
    "inferior": (-0.15, 0.85, 0, -0.2, -0.1, 0, 0.1, 0.1),
    "anterior": (0, 0, 0.6, 1, 1, 0.8, 0.2, 0),
    "lateral": (1, 0.2, 0, 0, 0, 0.3, 1, 1),
}


class Waves(NamedTuple):
    """Leads × samples at `RATE`. `p` is centred on its peak, and `qrst` starts 0.12 s early."""

    p: np.ndarray
    qrst: np.ndarray
    #: Seconds from the P wave's peak to the centre of the QRS complex, and between beats.
    delay: float
    interval: float


def waves_of(record: Record) -> Waves | None:
    """None unless the median beat has a P wave and a T wave."""
    beat = ecglib.median_beat(record)
    marks, times = beat.marks, beat.times
    interval = 60 / ecglib.measure(record)["heart_rate"]
    if np.isnan([*marks.values(), interval]).any():
        return None

    def cut(first: float, last: float) -> np.ndarray:
        inside = (times >= first) & (times <= last)
        wave = np.zeros_like(beat.signal)
        own = beat.signal[:, inside]
        wave[:, inside] = own - np.linspace(own[:, 0], own[:, -1], inside.sum()).T
        return wave

    p = np.pad(cut(marks["p_on"] - 0.01, marks["p_off"] + 0.01), ((0, 0), (60, 60)))
    peak = 60 + np.searchsorted(times, marks["p_peak"])
    last = max(marks["t_off"], interval + marks["p_on"] - 0.04)  # with the U wave
    qrst = cut(marks["qrs_on"] - 0.004, last)[:, times >= -0.12]
    return Waves(p[:, peak - 60 : peak + 61], qrst, -marks["p_peak"], interval)


def add_wave(signal: np.ndarray, wave: np.ndarray, time: float, fs: int) -> None:
    """Add a wave at `RATE` that starts at `time`, to a signal at `fs`."""
    step, first = RATE // fs, round(time * RATE)
    own, start = wave[:, -first % step :: step], -(-first // step)
    if -own.shape[1] < start < signal.shape[1]:
        own = own[:, max(-start, 0) : signal.shape[1] - start]
        signal[:, max(start, 0) :][:, : own.shape[1]] += own


def stretched(qrst: np.ndarray, factor: float) -> np.ndarray:
    """With the ST segment and T wave so many times as long."""
    places = np.r_[:90, np.arange(90, qrst.shape[1] - 1, 1 / factor)]
    return np.array([np.interp(places, np.arange(len(lead)), lead) for lead in qrst])


def assemble(
    waves: Waves, p_times: np.ndarray, qrs_times: np.ndarray, seconds: float = 10, fs: int = RATE
) -> np.ndarray:
    signal = np.zeros((len(waves.p), round(seconds * fs)))
    for time in p_times:
        add_wave(signal, waves.p, time - 0.12, fs)
    for time in qrs_times:
        add_wave(signal, waves.qrst, time - 0.12, fs)
    return signal


def _train(interval: float, rng: Generator, jitter: float = 0.015) -> np.ndarray:
    steps = interval * (1 + jitter * rng.normal(size=round(13 / interval) + 2))
    return np.cumsum(steps) - interval * rng.uniform(1, 2)


def rebuilt(waves: Waves, rhythm: str, rng: Generator) -> Record:
    """Ten seconds of twelve leads in one of `RHYTHMS`, or in "sinus" rhythm."""
    p = _train(waves.interval, rng)
    qrs, spikes = p + waves.delay, []
    if rhythm == "dropped beat":
        qrs = np.delete(qrs, np.searchsorted(qrs, rng.uniform(2, 7.5)))
    elif rhythm == "Wenckebach":
        cycle = rng.integers(3, 6)
        place = (np.arange(len(p)) + rng.integers(cycle)) % cycle
        qrs = (qrs + rng.uniform(0.08, 0.16) * (1 - 0.5**place))[place < cycle - 1]
    elif rhythm == "2:1 block":
        p = _train(rng.uniform(0.52, 0.9), rng)
        qrs = p[rng.integers(2) :: 2] + waves.delay
    elif rhythm == "complete block":
        p, qrs = _train(rng.uniform(0.6, 0.85), rng), _train(rng.uniform(1.05, 1.9), rng, 0.005)
    elif rhythm == "long PR":
        qrs = p + rng.uniform(0.3, 0.36)
    elif rhythm == "pause":
        length = rng.uniform(3.3, 5)
        start = rng.choice([-1, rng.uniform(1, 9 - length), 10 - length])
        kept = (qrs < start) | (qrs > max(start, 0) + length)
        p, qrs = p[kept], qrs[kept]
    elif rhythm == "atrial pacing":
        p = _train(waves.interval, rng, 0)
        qrs, spikes = p + waves.delay, p - 0.07
    elif rhythm == "rate of 250 to 280":
        p, qrs = p[:0], _train(60 / rng.uniform(250, 280), rng, 0.003)
        waves = waves._replace(qrst=stretched(waves.qrst, 0.35))
    signal = assemble(waves, p, qrs)
    spike = rng.uniform(0.5, 2) * rng.normal(size=(12, 1)) * [1, -0.15]
    for time in spikes:
        add_wave(signal, spike, time, RATE)
    signal += rng.normal(0, rng.uniform(0.003, 0.015), signal.shape)
    return Record(np.vstack([LIMB_WEIGHTS @ signal[:2], signal[6:]]), RATE, STANDARD)


def without_noise(p: np.ndarray) -> np.ndarray:
    """A blocked P wave shares a conducted one's shape, but not the noise on it."""
    u, sizes, v = np.linalg.svd(gaussian_filter1d(p, 2.5), full_matrices=False)
    return u[:, :3] * sizes[:3] @ v[:3]


def blocked(record: Record, waves: Waves, rng: Generator) -> Record:
    """The record itself, with a second P wave in each interval: a 2:1 block at the same pulse."""
    signal, times = record.signal.copy(), ecglib.find_beats(record) / record.fs
    wave, share = rng.uniform(0.85, 1.15) * without_noise(waves.p), rng.uniform(0.46, 0.505)
    for time in times[:-1] + share * np.diff(times) + rng.normal(0, 0.006, len(times) - 1):
        add_wave(signal, wave, time - waves.delay - 0.12, round(record.fs))
    return record.replace(signal=signal)


def elevated(record: Record, site: str, millivolts: float) -> Record:
    """The record itself, with each ST segment raised from the J point to the T wave."""
    times = np.arange(record.signal.shape[1])
    marks = ecglib.delineate(record)
    peak = (marks["t_peak"] - marks["qrs_off"]).median()
    peak = peak if peak > 0 else 0.2 * record.fs
    knots = np.array([-0.03 * record.fs, 0, 0.8 * peak, peak + 0.09 * record.fs])
    rise = sum(np.interp(times, j + knots, [0, 1, 1, 0]) for j in marks["qrs_off"].dropna())
    shares = np.array(ELEVATIONS[site])
    shares = np.r_[LIMB_WEIGHTS @ shares[:2], shares[2:]]
    record = record.select(STANDARD)
    return record.replace(signal=record.signal + millivolts * shares[:, None] * rise)
