"""Rules that call a point abnormal if all its coordinates lie below a corner's."""

import numpy as np
from scipy.optimize import minimize_scalar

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


def corner_margins(points: np.ndarray, corner: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """How far each point (the last axis) lies inside the corner, in spreads; negative outside."""
    return ((corner - points) / spread).min(axis=-1)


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
