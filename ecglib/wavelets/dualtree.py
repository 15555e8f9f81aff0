"""Kingsbury's dual-tree complex wavelet transform, along the last axis.

Two filter banks run side by side, half a sample apart, and give the real and the imaginary
part of each coefficient. Its modulus then hardly changes when the signal shifts. The filters
are Kingsbury's near_sym_a (level 1) and qshift_a (later levels); the ends are mirrored.
The `wavelets` and `bispectrum` chapters explain it.
"""

from collections.abc import Mapping
from functools import cache, lru_cache
from math import gcd

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ecglib.errors import EcgError

_MOST_STEPS = 8  # wider windows overlap less, so less is copied, but multiply more zeros
_FIRST_LOW = np.array([0, -1, 5, 12, 5, -1, 0]) / 20
_FIRST_HIGH = np.array([3, -15, -73, 170, -73, -15, 3]) / 280
_QSHIFT_LOW = np.array(
    [
        0.051130405283831656,
        -0.013975370246888838,
        -0.10983605166597087,
        0.26383956105893763,
        0.7666284677930372,
        0.5636557101270515,
        0.0008736226952170968,
        -0.1002312195074762,
        -0.0016896812725281543,
        -0.006181881892116438,
    ]
)


def _banks() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Window × 4 matrices, whose columns give two lowpass and then two highpass values."""
    first, undo_first, later = np.zeros((8, 4)), np.zeros((8, 4)), np.zeros((20, 4))
    alternate = (-1.0) ** np.arange(10)
    for tree in (0, 1):
        taps = slice(tree, tree + 7)
        first[taps, tree], first[taps, 2 + tree] = _FIRST_LOW, _FIRST_HIGH
        undo_first[taps, tree] = -alternate[:7] * _FIRST_HIGH
        undo_first[taps, 2 + tree] = -alternate[:7] * _FIRST_LOW
    high = alternate * _QSHIFT_LOW[::-1]
    later[0::2, 0], later[1::2, 1] = _QSHIFT_LOW, _QSHIFT_LOW[::-1]
    later[1::2, 2], later[0::2, 3] = high[::-1], high
    return first, undo_first, later


_FIRST, _UNDO_FIRST, _LATER = _banks()


@cache
def _wide_bank(first: bool, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowpass and the highpass matrix that take several steps at once, from a wider window."""
    bank, hop = (_FIRST, 2) if first else (_LATER, 4)
    wide = np.zeros((len(bank) + (steps - 1) * hop, steps, 4))
    for step in range(steps):
        wide[step * hop : step * hop + len(bank), step] = bank
    return wide[..., :2].reshape(len(wide), -1), wide[..., 2:].reshape(len(wide), -1)


def _analyse(signal: np.ndarray, first: bool) -> tuple[np.ndarray, np.ndarray]:
    """One level of both trees as matrix products: the lowpass and highpass, trees interleaved."""
    *batch, length = signal.shape
    reach, hop = (3, 2) if first else (8, 4)
    steps = gcd(length // hop, _MOST_STEPS)
    low, high = _wide_bank(first, steps)
    windows = signal.take(_window_places(length, reach, hop * steps), axis=-1)
    windows = windows.reshape(-1, len(low))
    return (windows @ low).reshape(*batch, -1), (windows @ high).reshape(*batch, -1)


@lru_cache(maxsize=32)
def _window_places(length: int, reach: int, hop: int) -> np.ndarray:
    """Windows × width: the sample in each place, mirrored at the ends."""
    mirrored = np.pad(np.arange(length), reach, mode="symmetric")
    return sliding_window_view(mirrored, hop + 2 * reach)[::hop].copy()


def _synthesise(low: np.ndarray, high: np.ndarray, bank: np.ndarray, hop: int) -> np.ndarray:
    """The transpose of `_analyse`."""
    windows = np.stack([low.real, low.imag, high.real, high.imag], axis=-1) @ bank.T
    length = hop * low.shape[-1]
    places = _window_places(length, (len(bank) - hop) // 2, hop)
    signal = np.zeros((*low.shape[:-1], length))
    np.add.at(signal, (..., places), windows)  # type: ignore[arg-type]
    return signal


def dual_tree(signal: ArrayLike, levels: int) -> dict[str, np.ndarray]:
    """The complex sub-bands "D1" … "D<levels>" and "A<levels>" of a signal, … × samples.

    Band j has samples / 2^j values. Dj covers fs / 2^(j+1) to fs / 2^j, and the approximation
    all below. A length that is no multiple of 2^levels is first mirrored up to the next one.

    Examples
    --------
    >>> {name: band.shape for name, band in dual_tree(np.ones((12, 64)), 2).items()}
    {'D1': (12, 32), 'D2': (12, 16), 'A2': (12, 16)}
    """
    low = np.asarray(signal, dtype=float)
    length = low.shape[-1] if low.ndim else 0
    if levels < 1 or length < 2**levels:
        raise EcgError(
            f"A dual-tree transform needs levels ≥ 1 and at least 2^levels samples, "
            f"not {levels} levels of {length} samples."
        )
    if extra := -length % 2**levels:
        low = np.concatenate([low, low[..., : -extra - 1 : -1]], axis=-1)
    bands = {}
    for level in range(1, levels + 1):
        low, high = _analyse(low, first=level == 1)
        bands[f"D{level}"] = high.view(complex)
    bands[f"A{levels}"] = low.view(complex)
    return bands


def inverse_dual_tree(bands: Mapping[str, np.ndarray], keep: ArrayLike | None = None) -> np.ndarray:
    """The signal rebuilt from the output of `dual_tree`, or from the bands named in `keep`.

    Examples
    --------
    >>> inverse_dual_tree(dual_tree(np.arange(1, 9), 2)).round(6)
    array([1., 2., 3., 4., 5., 6., 7., 8.])
    """
    names = set(bands if keep is None else np.atleast_1d(keep).tolist())
    if unknown := names - set(bands):
        raise EcgError(f"keep must name bands among {', '.join(bands)}, not {sorted(unknown)}.")
    kept = {name: band * (name in names) for name, band in bands.items()}
    levels = len(bands) - 1
    low = kept[f"A{levels}"]
    for level in range(levels, 1, -1):
        low = _synthesise(low, kept[f"D{level}"], _LATER, 4).view(complex)
    return _synthesise(low, kept["D1"], _UNDO_FIRST, 2)


def band_edges(band: str, fs: float) -> tuple[float, float]:
    """The nominal lowest and highest frequency of a band such as "D4" or "A6", in Hz.

    Examples
    --------
    >>> band_edges("D4", 1000)
    (31.25, 62.5)
    """
    top = fs / 2 ** int(band[1:])
    return (top / 2, top) if band[0] == "D" else (0.0, top / 2)
