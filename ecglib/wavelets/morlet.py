"""The Morlet wavelet transform, cross spectrum and coherence, on every scale and sample.

A scale is the standard deviation of the wavelet's Gaussian, in samples. Signals count as zero
beyond their ends. The chapters `wavelets` and `crosswavelet` explain these functions.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

OMEGA = 6.0
#: Width in octaves of the boxcar over scales (Torrence and Webster 1999).
SMOOTHING_OCTAVES = 0.6
TINY = 1e-30


def morlet(eta: np.ndarray) -> np.ndarray:
    """ψ(η) = π^(−1/4) exp(6iη) exp(−η²/2).

    Examples
    --------
    >>> np.abs(morlet(np.array([0.0, 3.0]))).round(2)
    array([0.75, 0.01])
    """
    return np.pi**-0.25 * np.exp(1j * OMEGA * eta - eta**2 / 2)


def frequencies(scales: ArrayLike) -> np.ndarray:
    """The frequency, in cycles per sample, to which each scale responds most."""
    return (OMEGA + np.sqrt(2 + OMEGA**2)) / (4 * np.pi * np.asarray(scales))


def cwt(signal: np.ndarray, scales: ArrayLike) -> np.ndarray:
    """W[s, t] = s^(−1/2) Σₖ x[k] ψ*((k − t) / s), as … × scales × samples.

    Examples
    --------
    >>> cwt(np.ones((12, 200)), [4, 8, 16]).shape
    (12, 3, 200)
    """
    length = signal.shape[-1]
    wavelets = _wavelet_spectra(length, tuple(np.asarray(scales, dtype=float)))
    spectrum = fft.fft(signal, wavelets.shape[1])
    return fft.ifft(spectrum[..., None, :] * wavelets, overwrite_x=True)[..., :length]


def _lags(length: int) -> np.ndarray:
    """Lags in FFT order, enough of them that a convolution never wraps round."""
    size = fft.next_fast_len(2 * length - 1)
    return fft.fftfreq(size, 1 / size)


@lru_cache(maxsize=2)
def _wavelet_spectra(length: int, scales: tuple[float, ...]) -> np.ndarray:
    # Sampled in time, not in frequency, so that even scale 1 equals the defining sum.
    column = np.array(scales)[:, None]
    return fft.fft(morlet(_lags(length) / column) / np.sqrt(column))


def cross_spectrum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """WCS = Re(Wx · conj Wy) of two transforms: positive where they swing together.

    Examples
    --------
    >>> cross_spectrum(np.array([2 + 0j]), np.array([-3 + 1j]))
    array([-6.])
    """
    return first.real * second.real + first.imag * second.imag


def coherence(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """WCOH = WCS / (|Wx| |Wy|): the cosine of the phase difference, from −1 to 1.

    Examples
    --------
    >>> coherence(np.array([2 + 0j]), np.array([-3 + 0j])).round(2)
    array([-1.])
    """
    return cross_spectrum(first, second) / (np.abs(first) * np.abs(second) + TINY)


def squared_coherence(first: np.ndarray, second: np.ndarray, scales: ArrayLike) -> np.ndarray:
    """R² = |S(Wx · conj Wy / s)|² / (S(|Wx|² / s) · S(|Wy|² / s)), from 0 to 1.

    S is Torrence and Webster's smoother: a Gaussian as wide as the wavelet over time, and a
    boxcar over the rising `scales`.
    """
    column = np.asarray(scales, dtype=float)[:, None]
    length = first.shape[-1]
    gaussians = fft.fft(np.exp(-0.5 * (_lags(length) / column) ** 2) / column)
    boxcar = scale_boxcar(column[:, 0], column[:, 0])

    def smooth(field: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(field / column, gaussians.shape[1])
        return boxcar @ fft.ifft(spectrum * gaussians)[..., :length]

    powers = smooth(np.abs(first) ** 2).real * smooth(np.abs(second) ** 2).real
    return np.clip(np.abs(smooth(first * second.conj())) ** 2 / (powers + TINY), 0, 1)


def scale_boxcar(centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Centres × scales: how much of each scale's cell lies in the boxcar around each centre."""
    octaves = np.log2(scales)
    edges = np.concatenate([octaves[:1], (octaves[1:] + octaves[:-1]) / 2, octaves[-1:]])
    offsets = edges - np.log2(centres)[:, None]
    return np.diff(np.clip(offsets / SMOOTHING_OCTAVES, -0.5, 0.5))
