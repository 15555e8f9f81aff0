"""The three everyday disturbances of an ECG. Each is leads × samples, 1 mV RMS in every lead."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ecglib.errors import EcgError
from ecglib.leads import LIMB, limb_leads
from ecglib.record import Record


def baseline_wander(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """Breathing and slow electrode drift: a few sinusoids between 0.05 and 0.5 Hz."""
    frequency = rng.uniform(0.05, 0.5, 5)
    return _sinusoids(frequency, 1 / frequency, shape, fs, rng)


def mains_hum(
    shape: tuple[int, int], fs: float, rng: np.random.Generator, frequency: float = 50.0
) -> np.ndarray:
    """The mains frequency, a little off as a real grid's is, and its weaker odd harmonics."""
    harmonics = np.array([1, 3, 5])
    # A recorder filters out harmonics that it cannot sample.
    harmonics = harmonics[(harmonics == 1) | (harmonics * frequency < fs / 2)]
    actual = frequency - rng.uniform(0.01, 0.1)
    return _sinusoids(actual * harmonics, 1 / harmonics**2, shape, fs, rng)


def muscle_noise(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """Noise mostly between 20 and 150 Hz, which swells and fades as muscles tense."""
    frequency = fft.rfftfreq(shape[1], 1 / fs)
    gain = (frequency / 20) ** 2 / (1 + (frequency / 20) ** 2) / (1 + (frequency / 150) ** 2)
    noise = fft.irfft(fft.rfft(rng.standard_normal(shape)) * gain, shape[1])
    return _unit_rms(noise * np.exp(0.3 * baseline_wander((1, shape[1]), fs, rng)))


NOISES: dict[str, Callable[..., np.ndarray]] = {
    "wander": baseline_wander,
    "mains": mains_hum,
    "muscle": muscle_noise,
}


def add_noise(record: Record, kind: str, millivolts: float, seed: int = 0) -> Record:
    """The record with `millivolts` RMS of "wander", "mains" or "muscle" noise added.

    Noise enters at the electrodes, so the limb leads still obey their equations. The same
    record and seed always get the same noise, and different records get different noise.
    """
    if kind not in NOISES:
        raise EcgError(f"kind must be one of {', '.join(map(repr, NOISES))}, not {kind!r}.")
    record = record.load()
    rng = np.random.default_rng([seed, int(record.fingerprint()[:15], 16)])
    noise = NOISES[kind](record.signal.shape, record.fs, rng)
    limbs = [row for row, lead in enumerate(record.leads) if lead in LIMB]
    if len(limbs) > 2:
        derived = limb_leads(noise[limbs[:2]], [record.leads[row] for row in limbs[:2]])
        noise[limbs] = derived[[LIMB.index(record.leads[row]) for row in limbs]]
    return record.replace(signal=record.signal + millivolts * noise)


def _sinusoids(
    frequency: np.ndarray,
    size: np.ndarray,
    shape: tuple[int, int],
    fs: float,
    rng: np.random.Generator,
) -> np.ndarray:
    angle = 2 * np.pi * frequency[:, None] * np.arange(shape[1]) / fs
    phase = rng.uniform(0, 2 * np.pi, (shape[0], len(frequency)))
    waves = (size * np.cos(phase)) @ np.sin(angle) + (size * np.sin(phase)) @ np.cos(angle)
    return _unit_rms(waves)


def _unit_rms(noise: np.ndarray) -> np.ndarray:
    return noise / np.maximum(np.sqrt((noise**2).mean(axis=1, keepdims=True)), 1e-300)
