"""Section 3 of Maharaj and Alonso 2014: can a taller T wave be found in synthetic signals?"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import fft

from ecglib.datasets.dipole import dipole, dipole_signals
from ecglib.evaluation.papers.variance import WAVELET_PROCEDURES, left_out_posteriors
from ecglib.leads import FRANK
from ecglib.learn.spectral import left_out_disparities, spectral_matrices
from ecglib.methods.variance import wavelet_features
from ecglib.progress import progress
from ecglib.wavelets.modwt import FILTERS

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

    Each run draws `count` normal signals, and as many for each λ.
    """
    rows = []
    for run in progress(range(runs), "simulation"):
        rng = np.random.default_rng([seed, run])
        groups = [population(count, gain, rng) for gain in (1.0, *t_gains)]
        labels = np.repeat([0, 1], count)
        for procedure, setting, verdicts in _verdicts(groups, labels, wavelets, bandwidths):
            for gain, verdict in zip(t_gains, verdicts, strict=True):
                rows.append((run, gain, procedure, setting, (verdict == labels).mean()))
    return pd.DataFrame(rows, columns=["run", "λ", "procedure", "setting", "accuracy"])


def _verdicts(
    groups: list[np.ndarray],
    labels: np.ndarray,
    wavelets: Sequence[str],
    bandwidths: Sequence[float],
) -> Iterator[tuple[str, str | float, list[np.ndarray]]]:
    """For each procedure and setting, the verdicts on the first group joined with each other."""
    for wavelet in wavelets:
        names = wavelet_features(groups[0][0], FRANK, wavelet)[1]
        normal, *others = ([wavelet_features(s, FRANK, wavelet)[0] for s in g] for g in groups)
        tables = [np.array(normal + other) for other in others]
        for procedure, method in WAVELET_PROCEDURES.items():
            posteriors = [left_out_posteriors(method, table, names, labels) for table in tables]
            yield procedure, wavelet, [each.argmax(axis=1) for each in posteriors]
    for bandwidth in bandwidths:
        normal, *others = ([spectral_matrices(s, bandwidth) for s in group] for group in groups)
        found = [left_out_disparities(np.array(normal + other), labels) for other in others]
        for measure in found[0]:
            yield measure, bandwidth, [each[measure].argmin(axis=1) for each in found]
