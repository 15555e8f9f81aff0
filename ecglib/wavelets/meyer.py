"""The discrete Meyer wavelet of 102 taps, and a signal's components under it.

PyWavelets' ``dmey`` is cut to 62 taps and rebuilds a signal to only about 1%. The filter here is
the 102-tap one of MATLAB, derived from Meyer's formula. Boundaries are symmetric.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TAPS = 102
# Coefficients per block. Filtering a block at a time lets BLAS do the arithmetic.
_BLOCK = 16


@cache
def meyer_filters() -> tuple[np.ndarray, np.ndarray]:
    """The low-pass and high-pass synthesis filters; analysis uses them reversed.

    Examples
    --------
    >>> [len(taps) for taps in meyer_filters()]
    [102, 102]
    """
    omega = 2 * np.pi * np.fft.rfftfreq(2**14)
    t = np.clip(3 * omega / np.pi - 1, 0, 1)
    nu = t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)
    response = np.fft.irfft(np.cos(np.pi / 2 * nu))
    low = np.append(response[np.arange(-50, 51)], 0)
    low *= np.sqrt(2) / low.sum()
    return low, low[::-1] * (-1) ** np.arange(TAPS)


def meyer_components(signal: np.ndarray, levels: int = 4) -> Iterator[np.ndarray]:
    """RecD1 … RecD`levels` in turn, each shaped like the signal. Time is the last axis.

    RecDj is the signal rebuilt from its level-j detail coefficients alone, and holds the band
    from fs / 2^(j+1) to fs / 2^j. What the components leave of the signal is the smooth, RecA.

    Examples
    --------
    >>> [part.shape for part in meyer_components(np.ones((12, 800)), 2)]
    [(12, 800), (12, 800)]
    """
    smooth = np.asarray(signal, dtype=float)
    length = smooth.shape[-1]
    for level in range(1, levels + 1):
        count = (smooth.shape[-1] + TAPS - 1) // 2
        both = _filter(smooth, _analysis_matrix(), 2 * count, before=TAPS - 2, hop=2 * _BLOCK)
        smooth, details = both[..., ::2], both[..., 1::2]
        # All the levels of the inverse DWT at once, with every other coefficient at zero.
        # The padding reaches only the samples past `length`.
        yield _filter(details, _synthesis_matrix(level), length, before=0, hop=_BLOCK)


def _filter(signal: np.ndarray, matrix: np.ndarray, size: int, before: int, hop: int) -> np.ndarray:
    """`size` values: overlapping windows of the mirrored signal times the matrix, end to end."""
    blocks = math.ceil(size / matrix.shape[1])
    apart = math.ceil(len(matrix) / hop)
    after = (blocks - 1 + apart) * hop - before - signal.shape[-1]
    padded = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)], "symmetric")
    # With the leads end to end, windows that do not overlap form a matrix that needs no copy.
    windows = sliding_window_view(padded.ravel(), len(matrix))[::hop]
    filtered = np.empty((padded.size // hop, matrix.shape[1]))
    for first in range(apart):
        np.matmul(windows[first::apart], matrix, out=filtered[first : len(windows) : apart])
    return filtered.reshape(*signal.shape[:-1], -1)[..., :size]


@cache
def _analysis_matrix() -> np.ndarray:
    """Columns alternate between the two filters, and each pair is two samples later."""
    matrix = np.zeros((2 * _BLOCK + TAPS - 2, 2 * _BLOCK))
    for shift in range(0, 2 * _BLOCK, 2):
        matrix[shift : shift + TAPS, shift : shift + 2] = np.transpose(meyer_filters())
    return matrix


@cache
def _synthesis_matrix(level: int) -> np.ndarray:
    """Each row is what one detail coefficient adds to a block of the component."""
    low, wavelet = meyer_filters()
    for _ in range(level - 1):
        wavelet = np.convolve(np.kron(wavelet, [1, 0])[:-1], low)
    step = 2**level
    size, delay = _BLOCK * step, (TAPS - 2) * (step - 1)
    taps = np.arange(size) + delay - np.arange(0, size + delay, step)[:, None]
    return np.where((taps >= 0) & (taps < len(wavelet)), wavelet.take(taps, mode="clip"), 0)
