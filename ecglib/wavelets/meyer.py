"""The discrete Meyer wavelet of 102 taps, and a signal's components under it.

PyWavelets' ``dmey`` is cut to 62 taps and rebuilds a signal to only about 1%. The filter here is
the 102-tap one of MATLAB, derived from Meyer's formula. Boundaries are symmetric.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TAPS = 102
# Coefficients per matrix product. Filtering a block at a time lets BLAS do the arithmetic.
_BLOCK = 32


@cache
def meyer_filters() -> tuple[np.ndarray, np.ndarray]:
    """The low-pass and high-pass synthesis filters; analysis uses them reversed."""
    omega = 2 * np.pi * np.fft.rfftfreq(2**14)
    t = np.clip(3 * omega / np.pi - 1, 0, 1)
    nu = t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)
    response = np.fft.irfft(np.cos(np.pi / 2 * nu))
    low = np.append(response[np.arange(-50, 51)], 0)
    low *= np.sqrt(2) / low.sum()
    return low, low[::-1] * (-1) ** np.arange(TAPS)


def meyer_components(signal: np.ndarray, levels: int = 4) -> np.ndarray:
    """RecD1 … RecD`levels`, stacked on a new first axis. Time is the last axis.

    RecDj is the signal rebuilt from its level-j detail coefficients alone, and holds the band
    from fs / 2^(j+1) to fs / 2^j. What the components leave of the signal is the smooth, RecA.
    """
    smooth = np.asarray(signal, dtype=float)
    components = np.empty((levels, *smooth.shape))
    lengths = []
    for level in range(levels):
        lengths.append(smooth.shape[-1])
        smooth, part = _analyse(smooth)
        for step, length in enumerate(reversed(lengths)):
            part = _synthesise(part, length, highpass=step == 0)
        components[level] = part
    return components


def _analyse(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One level of the DWT: the approximation and the detail coefficients."""
    count = (signal.shape[-1] + TAPS - 1) // 2
    blocks = -(-count // _BLOCK)
    padded = _pad(signal, TAPS - 2, 2 * _BLOCK * blocks - signal.shape[-1])
    windows = _windows(padded, 2 * _BLOCK + TAPS - 2, 2 * _BLOCK)
    low, high = (
        (windows @ _analysis_matrix(highpass)).reshape(*signal.shape[:-1], -1)[..., :count]
        for highpass in (False, True)
    )
    return low, high


def _synthesise(coefficients: np.ndarray, length: int, highpass: bool) -> np.ndarray:
    """One level of the inverse DWT, with the other branch's coefficients at zero."""
    overlap = TAPS // 2 - 1
    blocks = -(-length // (2 * _BLOCK))
    # The padding reaches only the samples past `length`.
    padded = _pad(coefficients, 0, _BLOCK * blocks + overlap - coefficients.shape[-1])
    product = _windows(padded, _BLOCK + overlap, _BLOCK) @ _synthesis_matrix(highpass)
    return product.reshape(*coefficients.shape[:-1], -1)[..., :length]


def _pad(signal: np.ndarray, before: int, after: int) -> np.ndarray:
    return np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)], "symmetric")


def _windows(signal: np.ndarray, width: int, hop: int) -> np.ndarray:
    return sliding_window_view(signal, width, axis=-1)[..., ::hop, :].reshape(-1, width)


@cache
def _analysis_matrix(highpass: bool) -> np.ndarray:
    return _shifted_filters(highpass, _BLOCK)


@cache
def _synthesis_matrix(highpass: bool) -> np.ndarray:
    # The transform is orthogonal, so its inverse is its transpose.
    return _shifted_filters(highpass, _BLOCK + TAPS // 2 - 1)[TAPS - 2 :][: 2 * _BLOCK].T.copy()


def _shifted_filters(highpass: bool, count: int) -> np.ndarray:
    """Samples × `count`: each column is the filter, two samples later than the column before."""
    matrix = np.zeros((2 * count + TAPS - 2, count))
    for column in range(count):
        matrix[2 * column : 2 * column + TAPS, column] = meyer_filters()[highpass]
    return matrix
