"""The three everyday disturbances of an ECG. Each is leads × samples, 1 mV RMS in every lead."""

import numpy as np
from scipy import fft

from ecglib._util.checks import check_choice
from ecglib.leads import LIMB, limb_leads
from ecglib.record import Record

_MAINS_HZ = 50.0
_TYPICAL_NOISE_MILLIVOLTS = {"wander": 0.04, "mains": 0.003, "muscle": 0.006}
_AMPLIFIER_NOISE_MILLIVOLTS = 0.002


def baseline_wander(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """Breathing and slow electrode drift: a few sinusoids between 0.05 and 0.5 Hz."""
    frequency = rng.uniform(0.05, 0.5, 5)
    return _sinusoids(frequency, 1 / frequency, shape, fs, rng)


def mains_hum(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """The mains frequency, a little off as a real grid's is, and its weaker odd harmonics."""
    harmonics = np.array([1, 3, 5])
    # A recorder filters out harmonics that it cannot sample.
    harmonics = harmonics[(harmonics == 1) | (harmonics * _MAINS_HZ < fs / 2)]
    actual = _MAINS_HZ - rng.uniform(0.01, 0.1)
    return _sinusoids(actual * harmonics, 1 / harmonics**2, shape, fs, rng)


def muscle_noise(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """Noise mostly between 20 and 150 Hz, which swells and fades as muscles tense."""
    frequency = fft.rfftfreq(shape[1], 1 / fs)
    gain = (frequency / 20) ** 2 / (1 + (frequency / 20) ** 2) / (1 + (frequency / 150) ** 2)
    noise = fft.irfft(fft.rfft(rng.standard_normal(shape)) * gain, shape[1])
    return _unit_rms(noise * np.exp(0.3 * baseline_wander((1, shape[1]), fs, rng)))


NOISES = {"wander": baseline_wander, "mains": mains_hum, "muscle": muscle_noise}


def everyday_noise(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> np.ndarray:
    """All three at sizes that are usual in a clinic, and the amplifier's own noise, in mV."""
    total = _AMPLIFIER_NOISE_MILLIVOLTS * rng.standard_normal(shape)
    for kind, typical in _TYPICAL_NOISE_MILLIVOLTS.items():
        level = typical * rng.lognormal(0, 0.5) * rng.lognormal(0, 0.3, (shape[0], 1))
        level[2:] *= 0.7  # limb electrodes pick up the most
        total += level * NOISES[kind](shape, fs, rng)
    return total


def add_noise(record: Record, kind: str, millivolts: float, seed: int = 0) -> Record:
    """The record with `millivolts` RMS of "wander", "mains" or "muscle" noise added.

    Noise enters at the electrodes, so the limb leads still obey their equations. The same
    record and seed always get the same noise, and different records get different noise.
    """
    check_choice("kind", kind, list(NOISES))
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
