"""Wavelet scattering: a wavelet transform, its modulus, the same again, and an average.

Mallat 2012, Group invariant scattering; Andén and Mallat 2014, Deep scattering spectrum.
The `scattering` chapter explains it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ecglib._util.checks import check_whole
from ecglib.errors import EcgError

_TOP = 0.35  # cycles a sample: the highest centre whose filter dies out before it aliases
_AVERAGE_WIDTH = 0.1  # of the Gaussian low-pass, in cycles per `2**octaves` samples


def morlet_bank(samples: int, octaves: int, per_octave: int) -> tuple[np.ndarray, np.ndarray]:
    """Centres in cycles a sample, highest first, and wavelets × `samples` of their DFTs.

    Neighbours cross at half their power. Each wavelet has a mean of 0, and its modulus sums to 1.
    """
    ratio = 2 ** (-1 / per_octave)
    centres = max(_TOP, 1 / (1 + ratio**-3)) * ratio ** np.arange(octaves * per_octave)
    widths = centres[:, None] * (1 - ratio) / (1 + ratio) / np.sqrt(np.log(2))
    time = fft.fftfreq(samples, 1 / samples)
    envelopes = np.exp(-2 * (np.pi * widths * time) ** 2)
    waves = np.exp(2j * np.pi * centres[:, None] * time)
    wavelets = envelopes * (waves - np.average(waves, axis=1, weights=envelopes)[:, None])
    wavelets /= np.abs(wavelets).sum(axis=1, keepdims=True)
    return centres, fft.fft(wavelets).real.astype(np.float32)


@lru_cache(maxsize=8)
def _filters(samples: int, octaves: int, per_octave: int) -> tuple:
    """Both layers' wavelets, the parent of each second-order path, the average and the paths."""
    step = 2**octaves
    padded = fft.next_fast_len(samples + 4 * step)
    fast, first = morlet_bank(padded, octaves, per_octave)
    slow, second = morlet_bank(padded, octaves, 1)
    # An envelope is slower than its wavelet, so the other paths would hold next to nothing.
    parents, children = np.nonzero(slow < 0.499 * fast[:, None])
    lags = np.arange(padded)[:, None] - np.arange(2 * step, 2 * step + samples, step)
    average = np.exp(-2 * (np.pi * _AVERAGE_WIDTH * lags / step) ** 2)
    average = np.where(average > 1e-9, average / average.sum(axis=0), 0).astype(np.float32)
    pairs = zip(fast[parents].tolist(), slow[children].tolist(), strict=True)
    paths = ((), *((centre,) for centre in fast.tolist()), *pairs)
    return first, second[children], parents, average, paths


def scattering_transform(
    signal: ArrayLike, octaves: int = 6, per_octave: int = 2
) -> tuple[np.ndarray, tuple[tuple[float, ...], ...]]:
    """Orders 0, 1 and 2 along the last axis: x ∗ φ, |x ∗ ψ₁| ∗ φ and ||x ∗ ψ₁| ∗ ψ₂| ∗ φ.

    Parameters
    ----------
    signal : array of shape (…, samples)
        It is mirrored at its ends.
    octaves : int
        How many octaves the Morlet wavelets ψ cover. The Gaussian φ averages over about
        ``2**octaves`` samples, and one frame is kept for each such step.
    per_octave : int
        Wavelets to an octave in the first layer. The second layer has one.

    Returns
    -------
    coefficients : float32 array of shape (…, paths, frames)
    paths : tuple of tuples
        The centre frequencies of each path's wavelets, in cycles a sample: none, one or two.

    Examples
    --------
    >>> coefficients, paths = scattering_transform(np.cos(0.55 * np.arange(1000)))
    >>> coefficients.shape, round(2 * np.pi * paths[coefficients[:, 8].argmax()][0], 2)
    ((33, 16), 0.55)
    """
    check_whole("octaves", octaves)
    check_whole("per_octave", per_octave)
    signal = np.asarray(signal, dtype=np.float32)
    samples, before = signal.shape[-1], 2 * 2**octaves
    if samples < 2**octaves:
        raise EcgError(f"{samples} samples are too few for {octaves} octaves. Choose fewer.")
    first, second, parents, average, paths = _filters(samples, octaves, per_octave)
    margins = [(0, 0)] * (signal.ndim - 1) + [(before, len(average) - before - samples)]
    order_0 = np.pad(signal, margins, "reflect")[..., None, :]
    order_1 = np.abs(fft.ifft(fft.fft(order_0) * first, overwrite_x=True))
    order_2 = np.abs(fft.ifft(fft.fft(order_1)[..., parents, :] * second, overwrite_x=True))
    return np.concatenate([order @ average for order in (order_0, order_1, order_2)], -2), paths


def log_scattering(
    signal: ArrayLike, octaves: int = 6, per_octave: int = 2
) -> tuple[np.ndarray, tuple[tuple[float, ...], ...]]:
    """… × paths: the logarithms of orders 1 and 2, averaged over the whole signal.

    Order 2 is divided by its parent in order 1, so that it tells of shape and not of size.
    """
    coefficients, paths = scattering_transform(signal, octaves, per_octave)
    logs = np.log(np.abs(coefficients.mean(axis=-1)) + 1e-6)
    logs[..., 0] = 0  # the parent of order 1
    return (logs - logs[..., [paths.index(path[:-1]) for path in paths]])[..., 1:], paths[1:]
