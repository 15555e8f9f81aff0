"""The spectral discriminants of Kakizawa, Shumway and Taniguchi 1998, for multichannel series."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecglib.errors import EcgError

MEASURES = ("Kullback–Leibler", "Chernoff")
_RIDGE = 1e-12


def band_size(samples: int, bandwidth: float) -> int:
    """The odd number of Fourier frequencies in a band of this width, in cycles per sample."""
    return 2 * int(bandwidth * samples / 2) + 1


def spectral_matrices(signal: np.ndarray, bandwidth: float, highest: float = 0.5) -> np.ndarray:
    """Bands × channels × channels: the periodogram matrix averaged over adjoining bands.

    The bands run from the first frequency above 0 up to `highest` cycles per sample.
    """
    channels, samples = signal.shape
    size = band_size(samples, bandwidth)
    bands = int(highest * samples) // size
    if bands < 1:
        raise EcgError(f"bandwidth must be below {highest:g} cycles per sample, not {bandwidth:g}.")
    fourier = fft.rfft(np.asarray(signal, dtype=float))[:, 1 : 1 + bands * size]
    blocks = np.ascontiguousarray(fourier.reshape(channels, bands, size).swapaxes(0, 1))
    return blocks @ blocks.conj().swapaxes(1, 2) / (size * samples)


def left_out_disparities(
    spectra: np.ndarray, labels: ArrayLike, alpha: float = 0.3
) -> dict[str, np.ndarray]:
    """For each of MEASURES, series × sorted classes: the nearest class is the verdict.

    With f the series' spectral matrix and g the mean over the class's other series, these are
    the means over bands of

    - Kullback–Leibler: tr(f g⁻¹) + log|g|
    - Chernoff: log|αf + (1 − α)g| − (1 − α) log|g|

    Terms in f alone are the same for every class and are left out, so f may be singular.
    """
    _, codes, counts = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    # Dependent channels make every matrix singular; one shared ridge affects all classes alike.
    power = np.einsum("nbcc->b", spectra).real / len(spectra)
    ridge = _RIDGE * power[:, None, None] * np.eye(spectra.shape[-1])
    kullback, chernoff = np.full((2, len(spectra), len(counts)), np.inf)
    for code, count in enumerate(counts):
        members = codes == code
        total = spectra.sum(axis=0, where=members[:, None, None, None])
        for rows in _batches(np.flatnonzero(~members), spectra):
            mean = (total / count + ridge)[None]
            kullback[rows, code], chernoff[rows, code] = _disparities(spectra[rows], mean, alpha)
        for rows in _batches(np.flatnonzero(members & (count > 1)), spectra):
            mean = (total - spectra[rows]) / (count - 1) + ridge
            kullback[rows, code], chernoff[rows, code] = _disparities(spectra[rows], mean, alpha)
    return dict(zip(MEASURES, (kullback, chernoff), strict=True))


def _batches(rows: np.ndarray, spectra: np.ndarray) -> list[np.ndarray]:
    size = max(1, 2_000_000 // spectra[0].size)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _disparities(own: np.ndarray, mean: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    volume = np.linalg.slogdet(mean)[1]
    trace = np.einsum("...ij,...ji->...", own, np.linalg.inv(mean)).real
    mixed = np.linalg.slogdet(alpha * own + (1 - alpha) * mean)[1]
    return (trace + volume).mean(axis=1), (mixed - (1 - alpha) * volume).mean(axis=1)
