"""Section 3 of Maharaj and Alonso 2014: can a taller T wave be found in synthetic signals?"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import fft

from ecglib._util.progress import progress
from ecglib.chapters.variance.experiments import WAVELET_PROCEDURES
from ecglib.datasets.simulator.dipole import dipole, dipole_signals
from ecglib.leads import FRANK
from ecglib.learn.spectral import left_out_disparities, spectral_matrices
from ecglib.methods.variance import wavelet_features
from ecglib.methods.variance.paper import left_out_posteriors
from ecglib.wavelets.modwt import FILTERS, wavelet_covariances

T_GAINS = (1.25, 1.5, 1.75, 2.0)
#: The paper mentions coloured noise and gives no level. Ours is 1/f, 20 dB below the signal.
NOISE_SHARE = 0.1


def population(count: int, t_gain: float, rng: np.random.Generator) -> np.ndarray:
    """Synthetic signals with the T wave scaled by the paper's λ: count × 3 × 4096, in mV."""
    signals = dipole_signals(count, t_gain, rng)
    white = fft.rfft(rng.standard_normal(signals.shape))
    white[..., 0] = 0
    noise = fft.irfft(white / np.sqrt(np.maximum(np.arange(white.shape[-1]), 1)))
    # One level for both populations, or the noise itself would tell them apart.
    level = NOISE_SHARE * dipole(np.linspace(-np.pi, np.pi, 1000)).std(axis=1, keepdims=True)
    return signals + level * noise / noise.std(axis=-1, keepdims=True)


def simulation(
    runs: int,
    seed: int,
    bandwidths: Sequence[float],
    t_gains: Sequence[float] = T_GAINS,
    wavelets: Sequence[str] = tuple(FILTERS),
    count: int = 100,
) -> pd.DataFrame:
    """Leave-one-out accuracy by run, λ, procedure and setting (the filter or the bandwidth).

    Each run draws `count` normal signals and as many others, whose T wave each λ then scales.
    """
    rows, labels = [], np.repeat([0, 1], count)
    for run in progress(range(runs), "simulation"):
        normal = population(count, 1.0, np.random.default_rng([seed, run, 0]))
        flat, whole = (population(count, g, np.random.default_rng([seed, run, 1])) for g in (0, 1))
        parts = np.concatenate([flat, whole - flat], axis=1)
        for procedure, setting, verdicts in _verdicts(
            normal, parts, labels, t_gains, wavelets, bandwidths
        ):
            for gain, verdict in zip(t_gains, verdicts, strict=True):
                rows.append((run, gain, procedure, setting, (verdict == labels).mean()))
    return pd.DataFrame(rows, columns=["run", "λ", "procedure", "setting", "accuracy"])


def _verdicts(
    normal: np.ndarray,
    parts: np.ndarray,
    labels: np.ndarray,
    t_gains: Sequence[float],
    wavelets: Sequence[str],
    bandwidths: Sequence[float],
) -> Iterator[tuple[str, str | float, list[np.ndarray]]]:
    """For each procedure and setting, the verdicts at each λ.

    `parts` has six channels: three leads without their T wave, then the T wave alone. Both
    transforms are linear, so one covariance matrix of the six gives the leads' at every λ.
    """
    mixes = [np.kron([1, gain], np.eye(3)) for gain in t_gains]
    for wavelet in wavelets:
        names = wavelet_features(normal[0], FRANK, wavelet)[1]
        first, second = _covariances(normal, wavelet), _covariances(parts, wavelet)
        tables = [_features(np.concatenate([first, mix @ second @ mix.T])) for mix in mixes]
        for procedure, method in WAVELET_PROCEDURES.items():
            posteriors = [left_out_posteriors(method, table, names, labels) for table in tables]
            yield procedure, wavelet, [each.argmax(axis=1) for each in posteriors]
    for bandwidth in bandwidths:
        first, second = (
            np.array([spectral_matrices(signal, bandwidth) for signal in group])
            for group in (normal, parts)
        )
        spectra = (np.concatenate([first, mix @ second @ mix.T]) for mix in mixes)
        found = [left_out_disparities(each, labels) for each in spectra]
        for measure in found[0]:
            yield measure, bandwidth, [each[measure].argmin(axis=1) for each in found]


def _covariances(signals: np.ndarray, wavelet: str) -> np.ndarray:
    """Signals × levels × channels × channels. The transform is quickest on about 12 channels."""
    _, channels, samples = signals.shape
    together, blocks = 12 // channels, []
    for start in range(0, len(signals), together):
        joint = wavelet_covariances(signals[start : start + together].reshape(-1, samples), wavelet)
        for first in range(0, joint.shape[1], channels):
            blocks.append(joint[:, first : first + channels, first : first + channels])
    return np.array(blocks)


def _features(covariances: np.ndarray) -> np.ndarray:
    """A row for each signal, in the order of `wavelet_features`."""
    variances = np.einsum("njcc->njc", covariances)
    a, b = np.triu_indices(variances.shape[-1], 1)
    correlations = covariances[..., a, b] / np.sqrt(variances[..., a] * variances[..., b])
    return np.hstack([each.reshape(len(each), -1) for each in (variances, correlations)])
