"""Ways to spoil an ECG, and waves that are none."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.signal import butter, lfilter

from ecglib.leads import INDEPENDENT, LIMB_WEIGHTS, STANDARD
from ecglib.record import Record

# Each takes and gives the INDEPENDENT leads, 8 × samples: a whole strip or a median beat.
Rewiring = Callable[[np.ndarray, Generator], np.ndarray]


def twelve_leads(record: Record, independent: np.ndarray) -> Record:
    signal = np.vstack([LIMB_WEIGHTS @ independent[:2], independent[2:]])
    return record.replace(signal=signal, leads=STANDARD)


def rewired(record: Record, rewiring: Rewiring, rng: Generator) -> Record:
    return twelve_leads(record, rewiring(record.select(INDEPENDENT).signal, rng))


def inverted(x: np.ndarray, rng: Generator) -> np.ndarray:
    return -x


def some_inverted(x: np.ndarray, rng: Generator) -> np.ndarray:
    rows = [[0, 1], [2, 3, 4, 5, 6, 7], [rng.integers(2, 8)]][rng.choice(3, p=[0.25, 0.25, 0.5])]
    return np.where(np.isin(range(8), rows)[:, None], -x, x)


def arms_swapped(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.vstack([-x[0], x[1] - x[0], x[2:]])


def arm_and_leg_swapped(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.vstack([x[0] - x[1], -x[1], x[2:]])


def chest_reversed(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.vstack([x[:2], x[:1:-1]])


def chest_shuffled(x: np.ndarray, rng: Generator) -> np.ndarray:
    """At least one lead is three places or more from its own."""
    while np.abs((order := rng.permutation(6)) - range(6)).max() < 3:
        pass
    return np.vstack([x[:2], x[2:][order]])


def chest_pair_swapped(x: np.ndarray, rng: Generator) -> np.ndarray:
    """Two leads that are not neighbours; neighbours can be too alike for anyone to tell."""
    first = rng.integers(2, 6)
    order, second = np.arange(8), rng.integers(first + 2, 8)
    order[[first, second]] = second, first
    return x[order]


def chest_copied(x: np.ndarray, rng: Generator) -> np.ndarray:
    return x[[0, 1, *[rng.integers(2, 8)] * 6]]


def all_copied(x: np.ndarray, rng: Generator) -> np.ndarray:
    return _gains(rng)[:, None] * x[rng.choice([0, 1, 1, 1, 3, 6])]


def different_times(x: np.ndarray, rng: Generator) -> np.ndarray:
    """As printed in two columns of 5 s."""
    half = x.shape[1] // 2
    return np.vstack([x[:2, :half], x[2:, half : 2 * half]])


def delayed_chest(x: np.ndarray, rng: Generator) -> np.ndarray:
    lag = round(rng.uniform(0.01, 0.5) * x.shape[1])
    return np.vstack([x[:2, :-lag], x[2:, lag:]])


def uneven_gain(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.vstack([x[:2] * rng.uniform(5, 10) ** rng.choice([-1, 1]), x[2:]])


def backwards(x: np.ndarray, rng: Generator) -> np.ndarray:
    return x[:, ::-1]


def differenced(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.diff(x) * x.std() / np.diff(x).std()


def unsigned(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.abs(x)


def in_motion(x: np.ndarray, rng: Generator) -> np.ndarray:
    """Bursts of slow artefact, as a hand-held recorder picks up."""
    slow = ndimage.gaussian_filter1d(rng.normal(size=x.shape), rng.uniform(4, 15))
    bursts = np.exp(12 * ndimage.gaussian_filter1d(rng.normal(size=x.shape[1]), 60))
    return x + slow * bursts * rng.uniform(1, 3) * x.std() / (slow * bursts).std()


def filtered(record: Record, kind: str, hertz: float, order: int) -> Record:
    """Through a "highpass" or "lowpass" filter that runs forwards only, as an amplifier's does."""
    taps = butter(order, hertz, kind, fs=record.fs)
    return record.replace(signal=lfilter(*taps, record.signal - record.signal[:, :1]))


def racing(record: Record, beat: int, rng: Generator) -> Record:
    """No fault: one beat, with its T wave hurried, repeated 150 to 220 times a minute."""
    interval = rng.uniform(0.27, 0.4)
    times = np.arange(record.signal.shape[1]) / record.fs
    phase = (times / interval + rng.uniform(0, 0.1) * np.sin(2 * times)) % 1
    source = np.interp(phase * interval, [0, 0.17, interval], [-0.09, 0.08, rng.uniform(0.3, 0.42)])
    leads = np.array([np.interp(source, times - beat / record.fs, lead) for lead in record.signal])
    first, last = leads[:, [phase.argmin()]], leads[:, [phase.argmax()]]
    noise = rng.normal(0, rng.uniform(0, 0.015), leads.shape)
    return record.replace(signal=leads - first - (last - first) * phase + noise)


def _gains(rng: Generator) -> np.ndarray:
    usual = np.array([0.6, 1, -0.5, -0.2, 0.6, 1.2, 1.1, 0.9]) + rng.normal(0, 0.15, 8)
    return [np.ones(8), usual, rng.uniform(0.3, 1.5, 8), rng.normal(size=8)][rng.integers(4)]


def _bump(phase: np.ndarray, middle: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * (((phase - middle + 0.5) % 1 - 0.5) / width) ** 2)


def _pulse_wave(phase: np.ndarray, rng: Generator) -> np.ndarray:
    """A plethysmogram or an arterial pressure: a rise, a dicrotic wave and a slow fall."""
    if rng.random() < 0.5:
        second = rng.uniform(0, 0.6) * _bump(phase, rng.uniform(0.4, 0.6), rng.uniform(0.06, 0.15))
        return _bump(phase, 0.2, rng.uniform(0.05, 0.12)) + second
    rise = rng.uniform(0.1, 0.3)
    fall = np.exp(-rng.uniform(0.5, 3) * (phase - rise)) * (1 - phase) / (1 - rise)
    wave = np.where(phase < rise, np.sin(np.pi / 2 * phase / rise) ** 2, fall)
    return wave + rng.uniform(0, 0.2) * _bump(phase, rise + 0.3, 0.05)


WAVES: dict[str, Callable[[np.ndarray, Generator], np.ndarray]] = {
    "square wave": lambda phase, rng: 1.0 * (phase < rng.choice([0.5, rng.uniform(0.3, 0.7)])),
    "calibration pulses": lambda phase, rng: 1.0 * (phase < rng.uniform(0.04, 0.3)),
    "sawtooth": lambda phase, rng: phase,
    "triangle wave": lambda phase, rng: np.interp(
        phase, [0, rng.uniform(0.05, 0.95), 1], [0, 1, 0]
    ),
    "sine wave": lambda phase, rng: np.sin(2 * np.pi * phase) / 2,
    "pulse wave": _pulse_wave,
}


def no_ecg(
    name: str, rng: Generator, fs: float = 500, hertz: tuple[float, float] = (0.6, 2.7)
) -> Record:
    """Ten seconds of one of WAVES on twelve leads, with a rate, a size and noise of its own."""
    times = np.arange(round(10 * fs)) / fs
    drift = rng.choice([0, 0.15]) * np.sin(times * rng.uniform(0.5, 2))
    phase = (times * np.exp(rng.uniform(*np.log(hertz))) + drift + rng.random()) % 1
    wave = WAVES[name](phase, rng) * rng.choice([-1, 1, 1])
    if rng.random() < 0.3:  # through an amplifier's filters
        wave = ndimage.gaussian_filter1d(wave, rng.uniform(0.001, 0.008) * fs)
        wave -= ndimage.uniform_filter1d(wave, round(rng.uniform(2, 6) * fs))
    elif rng.random() < 0.3:  # coupled through a capacitor, which turns steps into spikes
        wave = lfilter(*butter(1, rng.uniform(0.3, 6), "highpass", fs=fs), wave - wave[0])
        wave /= np.ptp(wave)
    noise = 10 ** rng.uniform(-3.5, -1.3) * rng.normal(size=(8, len(times)))
    signal = rng.uniform(0.5, 2) * (_gains(rng)[:, None] * wave + noise)
    return twelve_leads(Record(signal, fs, INDEPENDENT), signal)
