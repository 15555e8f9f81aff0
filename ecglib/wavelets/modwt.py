"""The maximal overlap discrete wavelet transform, and its variances and correlations.

The definitions are those of Percival and Walden 2000. The `variance` chapter explains them.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pywt
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from ecglib.errors import EcgError

#: Filters named by their number of taps, with PyWavelets' name and order for the same taps.
#: The order matters: a reversed filter keeps other coefficients clear of the boundary.
FILTERS = {
    "haar": ("haar", "rec_lo"),
    "d4": ("db2", "rec_lo"),
    "d6": ("db3", "rec_lo"),
    "d8": ("db4", "rec_lo"),
    "la8": ("sym4", "dec_lo"),
    "c6": ("coif1", "dec_lo"),
}
Wavelet = str | ArrayLike

_BLOCK_ROWS = 8


def filter_pair(wavelet: Wavelet) -> tuple[np.ndarray, np.ndarray]:
    """The MODWT wavelet and scaling filters, from a name or from scaling taps that sum to √2."""
    if isinstance(wavelet, str):
        if wavelet not in FILTERS:
            raise EcgError(f"wavelet must be one of {', '.join(FILTERS)}, not {wavelet!r}.")
        name, order = FILTERS[wavelet]
        wavelet = getattr(pywt.Wavelet(name), order)
    scaling = np.asarray(wavelet, dtype=float) / np.sqrt(2)
    return scaling[::-1] * (-1) ** np.arange(len(scaling)), scaling


def boundary_length(wavelet: Wavelet, level: int) -> int:
    """How many of a level's first coefficients wrap around the end: (2^j − 1)(L − 1)."""
    return (2**level - 1) * (len(filter_pair(wavelet)[0]) - 1)


def max_level(samples: int, wavelet: Wavelet) -> int:
    """The deepest level that keeps a coefficient clear of the boundary."""
    return (max(samples - 1, 0) // boundary_length(wavelet, 1) + 1).bit_length() - 1


def modwt(signal: ArrayLike, wavelet: Wavelet, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The circular transform along the last axis, of any length.

    Returns the wavelet coefficients, levels × the signal's shape, and the last smooth:
    W_j[t] = Σ_l h[l] V_{j−1}[(t − 2^(j−1) l) mod n], and V_j likewise with g.
    """
    high, low = filter_pair(wavelet)
    smooth = np.asarray(signal, dtype=float)
    details = np.empty((levels, *smooth.shape))
    for level in range(levels):
        delayed = np.stack([np.roll(smooth, tap << level, axis=-1) for tap in range(len(low))])
        details[level], smooth = np.tensordot([high, low], delayed, axes=1)
    return details, smooth


def wavelet_covariances(
    signal: ArrayLike, wavelet: Wavelet, levels: int | None = None
) -> np.ndarray:
    """Levels × channels × channels, from channels × samples; by default every possible level.

    This is the unbiased estimator: the mean product of the coefficients that are clear of the
    boundary, with no mean subtracted.
    """
    channels = np.atleast_2d(np.asarray(signal, dtype=float))
    deepest = max_level(channels.shape[1], wavelet)
    levels = deepest if levels is None else levels
    if not 1 <= levels <= deepest:
        raise EcgError(
            f"{channels.shape[1]} samples allow {deepest} levels of this filter, not {levels}."
        )
    return np.array([w.T @ w / len(w) for w in _clear_coefficients(channels, wavelet, levels)])


def variances_and_correlations(
    signal: ArrayLike, wavelet: Wavelet, levels: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Levels × channels and levels × pairs, the pairs in `itertools.combinations` order.

    A channel with no variance at a level has correlation 0 there.
    """
    covariances = wavelet_covariances(signal, wavelet, levels)
    variances = np.einsum("jcc->jc", covariances).copy()
    first, second = np.nonzero(~np.tri(variances.shape[1], dtype=bool))
    spread = np.sqrt(variances[:, first] * variances[:, second])
    return variances, covariances[:, first, second] / np.where(spread > 0, spread, np.inf)


def _clear_coefficients(
    channels: np.ndarray, wavelet: Wavelet, levels: int
) -> Iterator[np.ndarray]:
    """Each level's non-boundary coefficients, time × channels, in a buffer that is reused.

    With time as the first axis, the 2^(j−1) samples between two taps lie together in memory.
    Call that stretch a row: filtering is then a small banded matrix times a block of rows,
    which BLAS does in one pass where a loop over taps would make sixteen.
    """
    bands = [_banded(tuple(taps)) for taps in filter_pair(wavelet)]
    overlap = bands[0].shape[1] - _BLOCK_ROWS
    width, length = channels.shape
    # Whole blocks run past the last sample; what they compute there is never read as a result.
    smooth, spare, detail = np.zeros((3, 2 * length, width))
    smooth[:length] = channels.T
    for level in range(levels):
        step = 1 << level
        length -= overlap * step
        rows = -(-length // step)
        blocks = -(-rows // _BLOCK_ROWS)
        height, row_bytes = -(-rows // blocks), step * smooth.strides[0]
        windows = as_strided(
            smooth,
            (blocks, height + overlap, step * width),
            (height * row_bytes, row_bytes, smooth.itemsize),
        )
        outputs = (detail, spare) if level + 1 < levels else (detail,)
        for band, output in zip(bands, outputs, strict=False):
            target = output[: blocks * height * step].reshape(blocks, height, -1)
            np.matmul(band[:height, : height + overlap], windows, out=target)
        yield detail[:length]
        smooth, spare = spare, smooth


@cache
def _banded(taps: tuple[float, ...]) -> np.ndarray:
    band = np.zeros((_BLOCK_ROWS, _BLOCK_ROWS + len(taps) - 1))
    for row in range(_BLOCK_ROWS):
        band[row, row : row + len(taps)] = taps[::-1]
    return band
