"""The maximal overlap discrete wavelet transform, and its variances and correlations.

The definitions are those of Percival and Walden 2000. The `variance` chapter explains them.
"""

from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

import numpy as np
import pywt
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from ecglib.errors import EcgError
from ecglib.wavelets.dwt import BY_TAPS, discrete_wavelet

#: The filters of Percival and Walden, with PyWavelets' name for each.
FILTERS = BY_TAPS
Wavelet: TypeAlias = str | pywt.Wavelet | ArrayLike

_BLOCK_ROWS = 8
_ORTHOGONAL_WITHIN = 0.005  # PyWavelets' dmey is a truncated filter, and off by 0.002


def filter_pair(wavelet: Wavelet) -> tuple[np.ndarray, np.ndarray]:
    """The MODWT wavelet and scaling filters.

    `wavelet` is an orthogonal wavelet: a name in `FILTERS` or in PyWavelets, a `pywt.Wavelet`, or
    scaling taps that sum to √2.

    Examples
    --------
    >>> filter_pair("haar")
    (array([ 0.5, -0.5]), array([0.5, 0.5]))
    """
    if isinstance(wavelet, str):
        wavelet = _named_taps(wavelet)
    elif np.ndim(wavelet) != 1 or not np.size(wavelet):  # type: ignore[arg-type]
        wavelet = _taps(wavelet)
    scaling = np.asarray(wavelet, dtype=float) / np.sqrt(2)
    return scaling[::-1] * (-1) ** np.arange(len(scaling)), scaling


def _taps(given: str | pywt.Wavelet) -> tuple[float, ...]:
    wavelet = discrete_wavelet(given)
    # The order is Percival and Walden's: reversed, other coefficients are clear of the boundary.
    taps = wavelet.dec_lo if wavelet.name.startswith(("sym", "coif")) else wavelet.rec_lo
    even_shifts = np.correlate(taps, taps, "full")[len(taps) - 1 :: 2]
    if not np.allclose(even_shifts, np.eye(1, len(even_shifts)), atol=_ORTHOGONAL_WITHIN):
        raise EcgError(
            f"wavelet {wavelet.name} is not orthogonal, so its levels would not share out the "
            "variance. Choose one such as db4, sym8 or coif1."
        )
    return tuple(taps)


_named_taps = cache(_taps)


def boundary_length(wavelet: Wavelet, level: int) -> int:
    """How many of a level's first coefficients wrap around the end: (2^j − 1)(L − 1).

    Examples
    --------
    >>> boundary_length("d8", 3)
    49
    """
    return (2**level - 1) * (len(filter_pair(wavelet)[0]) - 1)


def max_level(samples: int, wavelet: Wavelet) -> int:
    """The deepest level that keeps a coefficient clear of the boundary.

    Examples
    --------
    >>> max_level(8192, "d8")
    10
    """
    return (max(samples - 1, 0) // boundary_length(wavelet, 1) + 1).bit_length() - 1


def modwt(signal: ArrayLike, wavelet: Wavelet, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The circular transform along the last axis, of any length.

    Returns the wavelet coefficients, levels × the signal's shape, and the last smooth:
    W_j[t] = Σ_l h[l] V_{j−1}[(t − 2^(j−1) l) mod n], and V_j likewise with g.

    Examples
    --------
    >>> details, smooth = modwt([1, 3, 2, 6], "haar", 1)
    >>> details, smooth
    (array([[-2.5,  1. , -0.5,  2. ]]), array([3.5, 2. , 2.5, 4. ]))
    """
    high, low = filter_pair(wavelet)
    smooth = np.asarray(signal, dtype=float)
    details = np.empty((levels, *smooth.shape))
    for level in range(levels):
        delayed = np.stack([np.roll(smooth, tap << level, axis=-1) for tap in range(len(low))])
        details[level], smooth = np.tensordot([high, low], delayed, axes=1)
    return details, smooth


def inverse_modwt(details: ArrayLike, smooth: ArrayLike, wavelet: Wavelet) -> np.ndarray:
    """The signal that `modwt` made these coefficients from.

    Parameters
    ----------
    details : array of shape (levels, ..., samples)
    smooth : array of shape (..., samples)
    wavelet : name, pywt.Wavelet or scaling taps

    Examples
    --------
    >>> inverse_modwt(*modwt([1, 3, 2, 6], "d4", 2), "d4")
    array([1., 3., 2., 6.])
    """
    high, low = filter_pair(wavelet)
    levels, signal = np.asarray(details, dtype=float), np.asarray(smooth, dtype=float)
    if levels.shape[1:] != signal.shape:
        raise EcgError(f"details must be levels × {signal.shape}, not {levels.shape}.")
    for level in reversed(range(len(levels))):
        terms = [h * levels[level] + g * signal for h, g in zip(high, low, strict=True)]
        signal = np.sum([np.roll(x, -(tap << level), axis=-1) for tap, x in enumerate(terms)], 0)
    return signal


def multiresolution(signal: ArrayLike, wavelet: Wavelet, levels: int) -> np.ndarray:
    """The signal as a sum of octave bands, none of them shifted in time.

    Returns
    -------
    array of shape (levels + 1, ..., samples)
        The details from the finest up, then the smooth, in the signal's units.

    Examples
    --------
    >>> bands = multiresolution([1, 3, 2, 6], "la8", 2)
    >>> bands.shape, bands.sum(axis=0)
    ((3, 4), array([1., 3., 2., 6.]))
    """
    details, smooth = modwt(signal, wavelet, levels)
    every = np.concatenate([details, smooth[None]])
    alone = np.einsum("jb,j...->jb...", np.eye(levels + 1), every)  # band b keeps level b only
    return inverse_modwt(alone[:-1], alone[-1], wavelet)


def wavelet_covariances(
    signal: ArrayLike, wavelet: Wavelet, levels: int | None = None
) -> np.ndarray:
    """Levels × channels × channels, from channels × samples; by default every possible level.

    This is the unbiased estimator: the mean product of the coefficients that are clear of the
    boundary, with no mean subtracted.

    Examples
    --------
    >>> wavelet_covariances(np.eye(3, 64), "haar", 4).shape
    (4, 3, 3)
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

    Examples
    --------
    >>> variances_and_correlations([[1, -1] * 4, [-2, 2] * 4], "haar", 1)
    (array([[1., 4.]]), array([[-1.]]))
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
    Call those samples a row: filtering is then a small banded matrix times a block of rows,
    which BLAS does in one pass where a loop over taps would make sixteen.
    """
    bands = [_banded(tuple(taps)) for taps in filter_pair(wavelet)]
    overlap = bands[0].shape[1] - _BLOCK_ROWS
    width, length = channels.shape
    # Whole blocks run past the last sample, by up to a row each. Those results are never read.
    smooth, spare, detail = np.zeros((3, length + length // _BLOCK_ROWS + 2**levels + 1, width))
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
    return np.array([np.convolve(impulse, taps[::-1]) for impulse in np.eye(_BLOCK_ROWS)])
