"""Discrete wavelets by name, reconstruction from chosen levels, and the dyadic spline transform."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pywt
from scipy import ndimage

from ecglib.errors import EcgError

#: Percival and Walden count a filter's taps, where PyWavelets counts half of them.
BY_TAPS = {"haar": "haar", "d4": "db2", "d6": "db3", "d8": "db4", "la8": "sym4", "c6": "coif1"}


def discrete_wavelet(wavelet: str | pywt.Wavelet) -> pywt.Wavelet:
    """The wavelet of this name, PyWavelets' or Percival and Walden's, or the one given."""
    if isinstance(wavelet, pywt.Wavelet):
        return wavelet
    name = BY_TAPS.get(str(wavelet).lower(), str(wavelet).lower())
    if not isinstance(wavelet, str) or name not in pywt.wavelist(kind="discrete"):
        raise EcgError(
            f"wavelet must be one of {', '.join(BY_TAPS)}, a discrete wavelet of PyWavelets such "
            f"as db4 or sym8, or a pywt.Wavelet, not {wavelet!r}."
        )
    return pywt.Wavelet(name)


def keep_details(
    signal: np.ndarray, wavelet: str | pywt.Wavelet, levels: Collection[int]
) -> np.ndarray:
    """The signal rebuilt, along its last axis, from the details of these levels alone."""
    wavelet = discrete_wavelet(wavelet)
    # Level by level, as `pywt.wavedec` warns whenever the deepest filter outgrows the signal.
    smooth, details = np.array(signal, dtype=float), []
    for level in range(1, max(levels) + 1):
        smooth, detail = pywt.dwt(smooth, wavelet, "symmetric")
        details.append(detail if level in levels else np.zeros_like(detail))
    return pywt.waverec([None, *details[::-1]], wavelet)[..., : np.shape(signal)[-1]]


@lru_cache(64)
def spline_wavelet(scale: float) -> np.ndarray:
    """The wavelet with knots `scale` samples apart, sized to give 1 on a ramp of slope 1."""
    samples = np.arange(-int(2 * scale), int(2 * scale) + 1)
    knots = np.abs(samples) / scale
    wavelet = np.sign(samples) * np.where(knots < 1, knots * (4 - 3 * knots), (2 - knots) ** 2)
    return wavelet / (wavelet @ samples)


def spline_transform(signal: np.ndarray, scale: float) -> np.ndarray:
    """Mallat and Zhong's (1992) transform at a scale of at least a sample, along the last axis.

    The wavelet is the derivative of a cubic B-spline, so the transform is the slope of the signal
    after smoothing, with no delay: it crosses zero at a peak, and has a maximum on each flank.
    The result has the signal's shape, and its unit per sample. Beyond its ends the signal is
    taken to stay level. Level k of the dyadic transform is the scale 2 ** (k - 1).
    """
    return ndimage.correlate1d(signal, spline_wavelet(scale), mode="nearest")
