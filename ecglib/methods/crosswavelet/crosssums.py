"""Sums of the Morlet cross spectrum and coherence over a rectangle of scales and times.

They need no full transform. Coarse wavelets see only the lowest frequencies of a signal, which
a few dozen Slepian coefficients hold. The cross spectrum's sum is a bilinear form in those, and
the coherence varies so slowly that a quadrature rule stands in for its double sum.

The rules that read the two sums report a beat as abnormal if both lie below a corner.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal.windows import dpss

from ecglib.wavelets.morlet import OMEGA, SMOOTHING_OCTAVES, TINY, morlet, scale_boxcar

_BOXCAR_REACH = 2 ** (SMOOTHING_OCTAVES / 2)
_SPARE_TERMS = 8
_BATCH = 128


def terms_for(length: int, finest_scale: float) -> int:
    """How many Slepian coefficients hold all that wavelets of this scale and above can see."""
    highest = (OMEGA + 4) / (finest_scale / _BOXCAR_REACH)  # radians per sample
    return math.ceil(highest * length / np.pi) + _SPARE_TERMS


@lru_cache(maxsize=4)
def slepian_basis(length: int, terms: int) -> np.ndarray:
    """Length × terms, orthonormal: ``signal @ basis`` gives a signal's coefficients."""
    return np.ascontiguousarray(dpss(length, (terms - _SPARE_TERMS) / 2, terms).T)


def _quadrature(first: float, last: float, count: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(count))
    return first + (last - first) * (nodes + 1) / 2, weights * (last - first) / 2


class CrossSums:
    """Σ WCS and Σ WCOH over the whole numbers from `scales[0]` to `[1]` and `times[0]` to `[1]`.

    Signals of `length` samples are given as their `terms` Slepian coefficients.
    """

    def __init__(
        self, length: int, terms: int, scales: tuple[int, int], times: tuple[int, int]
    ) -> None:
        self.basis = slepian_basis(length, terms)
        # Each whole number stands for a cell of width 1, hence the halves.
        low, high = np.log([scales[0] - 0.5, scales[1] + 0.5])
        logs, log_weights = _quadrature(low, high, 4 + 20 * (high - low))
        self.scales = np.exp(logs)
        widths = (times[1] - times[0]) / scales[0]
        self.times, time_weights = _quadrature(times[0] - 0.5, times[1] + 0.5, 4 + 3 * widths)
        weights = np.outer(log_weights * self.scales, time_weights).ravel()
        wavelets = self._wavelets(self.scales, self.times)
        self._form = ((wavelets * weights) @ wavelets.conj().T).real
        self._weights = weights.astype(np.float32)
        self._parts = np.hstack([wavelets.real, wavelets.imag]).astype(np.float32)

    def _wavelets(self, scales: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Terms × (scales · times): coefficients times this give the transform at those points."""
        lags = np.arange(len(self.basis))[:, None] - times
        return np.hstack([self.basis.T @ morlet(-lags / s) / np.sqrt(s) for s in scales])

    def spectrum(self, signals: np.ndarray, template: np.ndarray) -> np.ndarray:
        """Σ WCS of each of signals × terms with the template."""
        return signals @ (self._form @ template)

    def coherence(self, signals: np.ndarray, template: np.ndarray) -> np.ndarray:
        """Σ WCOH of each of signals × terms with the template."""
        aim = self._phases(template[None])[0] * self._weights
        sums = [
            self._phases(batch).reshape(len(batch), -1) @ aim.ravel() for batch in _batches(signals)
        ]
        return np.concatenate(sums)

    def _phases(self, signals: np.ndarray) -> np.ndarray:
        """Signals × (cosine, sine) × points."""
        parts = (signals.astype(np.float32) @ self._parts).reshape(len(signals), 2, -1)
        parts /= np.sqrt(parts[:, :1] ** 2 + parts[:, 1:] ** 2 + TINY)
        return parts

    def squared_coherence(self, signals: np.ndarray, template: np.ndarray) -> np.ndarray:
        """Σ R² of each of signals × terms with the template; see `morlet.squared_coherence`."""
        wavelets, gaussians, boxcar = self._smoother

        def transform(batch: np.ndarray) -> np.ndarray:
            parts = np.matmul(batch.astype(np.float32), wavelets)  # scales × signals × times
            return np.stack(np.split(parts, 2, axis=-1))

        def smooth(field: np.ndarray) -> np.ndarray:
            return np.tensordot(boxcar, field @ gaussians, 1)

        aim_real, aim_imag = transform(template[None])
        aim_power = smooth(aim_real**2 + aim_imag**2)
        weights = self._weights.reshape(len(self.scales), -1)
        sums = []
        for real, imag in map(transform, _batches(signals)):
            cross = smooth(real * aim_real + imag * aim_imag) ** 2
            cross += smooth(imag * aim_real - real * aim_imag) ** 2
            squared = cross / (smooth(real**2 + imag**2) * aim_power + TINY)
            sums.append(np.einsum("snt,st->n", squared, weights))
        return np.concatenate(sums)

    @cached_property
    def _smoother(self) -> tuple[np.ndarray, ...]:
        """Smoothing reaches beyond the rectangle, so it starts from a wider grid of its own."""
        length, terms = self.basis.shape
        low, high = self.scales[0] / _BOXCAR_REACH, self.scales[-1] * _BOXCAR_REACH
        scales = np.geomspace(low, high, math.ceil(20 * np.log(high / low)))
        times, weights = _quadrature(-0.5, length - 0.5, 4 + 1.2 * length / low)
        wavelets = self._wavelets(scales, times).reshape(terms, len(scales), -1).swapaxes(0, 1)
        deep = scales[:, None, None]
        gaussians = np.exp(-0.5 * ((times[:, None] - self.times) / deep) ** 2) / deep**2
        arrays = (
            np.concatenate([wavelets.real, wavelets.imag], axis=-1),
            gaussians * weights[:, None],
            scale_boxcar(self.scales, scales),
        )
        return tuple(np.ascontiguousarray(array, dtype=np.float32) for array in arrays)


#: `CrossSums`, built once for each rectangle.
cross_sums = lru_cache(maxsize=16)(CrossSums)


def _batches(signals: np.ndarray) -> list[np.ndarray]:
    """Batches small enough to stay in the processor's cache."""
    return [signals[start : start + _BATCH] for start in range(0, len(signals), _BATCH)]


# The corner rules.

# A rule that has learned nothing still ranks its points, with probabilities near one half.
_SLOPES = (0.05, 20.0)
# Margins are in standard deviations, so the slope is expected within a factor of e of 1.
_LOG_SLOPE_SPREAD = 0.5


def covering_corner(abnormal: np.ndarray, coverage: float) -> np.ndarray:
    """Per coordinate of points × …, the value that covers this share of those above the centroid.

    The corner lies just beyond that value, since the rule asks for strictly less.
    """
    corner = []
    for values in abnormal.reshape(len(abnormal), -1).T:
        upper = values[values >= min(values.mean(), values.max())]
        covered = np.quantile(upper, coverage, method="inverted_cdf")
        corner.append(covered + 1e-5 * np.abs(values).max())
    return np.reshape(corner, abnormal.shape[1:])


def logistic_slope(margins: np.ndarray, abnormal: np.ndarray) -> float:
    """The slope that makes ``expit(slope * margin)`` a probability, for equally likely classes.

    There is no intercept, so the probability passes one half exactly where the rule changes.
    """
    signed = np.where(abnormal, margins, -margins)
    weights = 0.5 / np.where(abnormal, abnormal.sum(), (~abnormal).sum())

    def loss(slope: float) -> float:
        # Without the prior, one odd patient sets a small fold's slope, and the scores of
        # different folds no longer rank together.
        prior = 0.5 * (np.log(slope) / _LOG_SLOPE_SPREAD) ** 2
        return weights @ np.logaddexp(0, -slope * signed) + prior / len(signed)

    return float(minimize_scalar(loss, bounds=_SLOPES, method="bounded").x)
