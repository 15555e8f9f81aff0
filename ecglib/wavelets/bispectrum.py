"""The bispectrum of a complex sequence, and three numbers that sum it up.

B(k1, k2) = S(k1) S(k2) S*(k1 + k2), with k1 + k2 taken modulo the length. S is the orthonormal
DFT of the sequence. With ``literal=True`` it is the sequence itself and the phase is
arctan(Re / Im), as equations 3 and 6 of Tripathy and Dandapat 2017 print them.
The `bispectrum` chapter explains both.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def _factors(sequence: np.ndarray, literal: bool) -> np.ndarray:
    return np.asarray(sequence) if literal else np.fft.fft(sequence, norm="ortho")


def bispectrum(sequence: np.ndarray, literal: bool = False) -> np.ndarray:
    """The whole matrix, … × N × N, of sequences … × N.

    Examples
    --------
    >>> bispectrum(np.ones((12, 64))).shape
    (12, 64, 64)
    """
    factors = _factors(sequence, literal)
    index = np.arange(factors.shape[-1])
    at_sum = factors[..., (index[:, None] + index) % len(index)]
    return factors[..., :, None] * factors[..., None, :] * at_sum.conj()


def bispectrum_phase(matrix: np.ndarray, literal: bool = False) -> np.ndarray:
    """The phase of each entry in radians: within ±π, or within ±π/2 in the literal form.

    Examples
    --------
    >>> bispectrum_phase(np.array([1j, -1j])).round(2)
    array([ 1.57, -1.57])
    """
    if literal:
        return np.arctan2(matrix.real * np.sign(matrix.imag), np.abs(matrix.imag))
    return np.angle(matrix)


def bispectrum_summary(sequence: np.ndarray, literal: bool = False) -> np.ndarray:
    """… × 3: the mean of |B|, and how many of its phases are negative and how many positive.

    The complex matrix is never formed.

    Examples
    --------
    >>> bispectrum_summary(np.ones((12, 64))).shape
    (12, 3)
    """
    factors = _factors(sequence, literal)
    # Σ a(k1) a(k2) a(k1 + k2) is a circular convolution and a dot product: by Parseval, one sum.
    spectrum = np.fft.fft(np.abs(factors))
    magnitude = np.sum(np.abs(spectrum) ** 2 * spectrum.real, axis=-1) / factors.shape[-1] ** 3
    return np.stack([magnitude, *_phase_counts(factors, literal)], axis=-1)


def _phase_counts(factors: np.ndarray, literal: bool) -> np.ndarray:
    """The phase of B is θ(k1) + θ(k2) − θ(k1 + k2).

    With a full turn as 2^32, integer overflow wraps that sum to ±π, to about 1e-9 rad.
    arctan(Re / Im) has the sign of sin 2φ, so the literal form only doubles the angles.
    """
    size = factors.shape[-1]
    steps = np.angle(factors) * ((2 if literal else 1) * 2**31 / np.pi)
    angles = np.rint(steps).astype(np.int64).astype(np.int32).reshape(-1, size)
    at_sum = sliding_window_view(np.tile(angles, 2), size, axis=-1)
    counts = np.empty((2, len(angles)))
    phases = np.empty((size, size), dtype=np.int32)
    for row, angle in enumerate(angles):  # one matrix at a time stays in the processor's cache
        np.subtract(angle, at_sum[row, :size], out=phases)
        phases += angle[:, None]
        counts[:, row] = np.count_nonzero(phases < 0), np.count_nonzero(phases > 0)
    return counts.reshape(2, *factors.shape[:-1])
