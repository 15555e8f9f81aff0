"""Platt's calibration: scores to log-odds, by a slope and an offset for each class."""

from typing import Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator

_LEAST_SLOPE = 0.05  # per standard deviation of the scores


class Platt(BaseEstimator):
    """Fit it on scores that were held out. The slope stays positive, so no ranking changes.

    Where the scores are log-odds already, `trust` is the precision of a Gaussian prior that they
    need no change. It protects a class with hardly any held-out members.
    """

    def __init__(self, trust: float = 0.0) -> None:
        self.trust = trust

    def fit(self, scores: np.ndarray, members: np.ndarray) -> Self:
        lines = [self._line(*pair) for pair in zip(scores.T, members.T, strict=True)]
        self.slopes_, self.offsets_ = np.array(lines).T.copy()
        return self

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return scores * self.slopes_ + self.offsets_

    def _line(self, scores: np.ndarray, members: np.ndarray) -> tuple[float, float]:
        from scipy.optimize import minimize

        inside, outside = members.sum(), (~members).sum()
        # Platt's softened targets keep the slope finite when the classes do not overlap.
        softened = np.where(members, (inside + 1) / (inside + 2), 1 / (outside + 2))
        targets = members if self.trust else softened
        centre, spread = scores.mean(), scores.std() + 1e-9
        design = np.column_stack([(scores - centre) / spread, np.ones(len(scores))])

        def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
            odds, change = design @ line, line - (spread, centre)
            misfit = np.sum(np.logaddexp(0, odds) - targets * odds)
            gradient = (expit(odds) - targets) @ design
            return misfit + self.trust * change @ change / 2, gradient + self.trust * change

        bounds = [(_LEAST_SLOPE, None), (None, None)]
        slope, offset = minimize(loss, [1.0, 0.0], jac=True, bounds=bounds).x
        return slope / spread, offset - slope * centre / spread
