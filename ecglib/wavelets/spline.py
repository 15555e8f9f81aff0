"""The quadratic-spline wavelet transform of Mallat and Zhong 1992, without decimation.

The wavelet is the derivative of a cubic B-spline, so the transform is the slope of the signal
after smoothing: it crosses zero at a peak, and has a maximum on each flank.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage


@lru_cache(64)
def spline_wavelet(scale: float) -> np.ndarray:
    """The wavelet with knots `scale` samples apart, sized to give 1 on a ramp of slope 1."""
    samples = np.arange(-int(2 * scale), int(2 * scale) + 1)
    knots = np.abs(samples) / scale
    wavelet = np.sign(samples) * np.where(knots < 1, knots * (4 - 3 * knots), (2 - knots) ** 2)
    return wavelet / (wavelet @ samples)


def spline_transform(signal: np.ndarray, scale: float) -> np.ndarray:
    """The transform at one scale of at least a sample, along the last axis, with no delay.

    The result has the signal's shape, and its unit per sample. Beyond its ends the signal is
    taken to stay level. Level k of the dyadic transform is the scale 2 ** (k - 1).
    """
    return ndimage.correlate1d(signal, spline_wavelet(scale), mode="nearest")
