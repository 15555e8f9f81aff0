"""95% intervals and p-values from resampled patients.

Resampling the scored patients measures how a score depends on who was tested. In
cross-validation each patient also helps to train the models that score the others, so two
patients who happen to look alike lift each other's score, and that luck counts twice where
resampling counts it once. `widening` puts the second half back, without fitting anything.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ecglib.evaluation.metrics import known_mean

DRAWS = 1000
_Z = float(ndtri(0.975))


class Estimate(NamedTuple):
    """A score and its 95% interval. ``f"{estimate:.2f}"`` gives "0.87 (0.78 to 0.94)".

    Examples
    --------
    >>> f"{Estimate(0.871, 0.78, 0.94):.0%}"
    '87% (78% to 94%)'
    """

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.value):
            return "undefined"
        value, low, high = (format(number, spec or ".2f").replace("-", "−") for number in self)
        return f"{value} ({low} to {high})"

    def __str__(self) -> str:
        """As a cell of a table, in ASCII for LaTeX's sake."""
        return format(self, ".3f").replace("−", "-")

    @property
    def p(self) -> float:
        """For a difference, the two-sided p-value of there being none.

        It is read from the interval's arm that points to 0 (Altman and Bland 2011,
        doi 10.1136/bmj.d2304), so it is below 0.05 exactly when the interval leaves 0 out.
        """
        arm = self.value - self.low if self.value > 0 else self.high - self.value
        if self.value == 0:
            return 1.0
        p = float(2 * ndtr(-_Z * abs(self.value) / max(arm, 1e-100)))
        return max(p, 0.05) if self.low <= 0 <= self.high else p  # a bound of 0, after rounding


UNDEFINED = Estimate(np.nan, np.nan, np.nan)


def draw_patients(strata: np.ndarray, seed: int) -> np.ndarray:
    """How often each patient is drawn, as patients × resamples. Every stratum keeps its size."""
    numbered = np.unique(strata, return_inverse=True)[1].astype(np.int32)
    return _draws(numbered.tobytes(), seed)


@lru_cache(maxsize=4)  # the methods of a comparison share their draws
def _draws(numbered: bytes, seed: int) -> np.ndarray:
    strata, random = np.frombuffer(numbered, np.int32), np.random.default_rng(seed)
    draws = np.empty((len(strata), DRAWS), dtype=np.uint8)
    for stratum, size in enumerate(np.bincount(strata)):
        for part in np.split(np.arange(DRAWS), 10):  # a tenth at a time bounds the memory
            drawn = random.multinomial(size, np.full(size, 1 / size), len(part))
            draws[strata == stratum, part[0] : part[-1] + 1] = drawn.T
    draws.flags.writeable = False
    return draws


def training_share(
    resampled: np.ndarray, folds: int, sizes: Sequence[int], paired: bool = False
) -> float:
    """The share of the resampled variance that comes from who was in training, from 0 to 1.

    `resampled` is the AUC in repeats × resamples, and `sizes` the patients of each class. From
    one repeat to the next, about one in `folds` of a patient's training partners is exchanged,
    so the spread between repeats shows that part of the whole. One repeat shows nothing, and is
    given the worst case.
    """
    whole = resampled[:, ~np.isnan(resampled).any(axis=0)]
    repeats, draws = whole.shape
    counts = np.maximum(sizes, 2)
    # Stratified folds keep the patients of a small class apart, so fewer of them are exchanged.
    exchanged = np.average((counts / folds - 1).clip(0) / (counts - 1), weights=1 / counts)
    if repeats < 2 or draws < 2 or not exchanged or not (variance := whole.mean(axis=0).var()):
        return 1.0
    between = (whole - whole.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).mean() / variance
    # The luck of the split is not counted twice. A single score keeps that margin for the
    # pessimism of pooled folds, which cancels in a difference.
    most = 1 - between / repeats if paired else 1
    return float(np.clip(between * (1 / exchanged - 1 + 1 / repeats), 0, max(most, 0)))


def widening(share: float, sizes: Sequence[int]) -> float:
    """The factor by which a cross-validated interval is wider than resampling alone makes it.

    It allows for the `training_share`, and for classes of few patients (Welch's t for the normal).
    """
    counts = np.maximum(sizes, 5)  # below that, one rarely predicted class would swamp a mean
    parts = 1 / (counts - 1)
    freedom = parts.sum() ** 2 / np.sum(parts**2 / (counts - 1))
    few_patients = np.sqrt(parts.sum() / np.sum(1 / counts)) * stdtrit(freedom, 0.975) / _Z
    return float(np.sqrt(1 + share) * few_patients)


def interval(value: float, resampled: np.ndarray, wider: float, share: bool) -> Estimate:
    """The percentile interval of repeats × resamples, with both arms made `wider` times as long.

    A `share` is widened on the arcsine scale, on which its variance does not shrink near 0 or 1.
    """
    means = known_mean(resampled)
    if np.isnan(value) or np.isnan(means).all():
        return UNDEFINED
    low, high = np.nanpercentile(means, [2.5, 97.5])
    points = np.array([value, min(low, value), max(high, value)])
    if wider != 1 and share:
        angles = np.arcsin(np.sqrt(points.clip(0, 1)))
        points = np.sin((angles[0] + wider * (angles - angles[0])).clip(0, np.pi / 2)) ** 2
    elif wider != 1:
        points = value + wider * (points - value)
    return Estimate(value, float(min(points[1], value)), float(max(points[2], value)))


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's correction of a family of p-values."""
    order = np.argsort(p, kind="stable")
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)).clip(max=1)
    return corrected
