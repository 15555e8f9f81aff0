"""Ridge regression on class memberships, with every group's held-out score in closed form."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator


class GroupRidge(BaseEstimator):
    """One linear score per column of the targets. `penalty` is per unit of the inputs' variance."""

    def __init__(self, penalty: float = 1.0) -> None:
        self.penalty = penalty

    def fit_held_out(self, X: np.ndarray, targets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Fit, and return each row's scores from a fit without its group.

        Scores are measured from the targets' mean, so that leaving a row out, which lowers the
        share of its class, does not count against it.
        """
        self.centre_ = X.mean(axis=0, dtype=float)
        inputs, wanted = X - self.centre_, targets - targets.mean(axis=0)
        gram = inputs @ inputs.T
        scale = np.trace(gram) / len(gram) + 1e-12
        # The constant acts as an intercept; without it, centring lets the others betray a row.
        inverse = np.linalg.inv(gram + 100 * scale + self.penalty * scale * np.eye(len(gram)))
        duals = inverse @ wanted
        self.weights_ = (inputs.T @ duals).astype(np.float32)
        residuals = duals / np.diag(inverse)[:, None]
        _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        for group in np.flatnonzero(sizes > 1):
            rows = np.flatnonzero(codes == group)
            residuals[rows] = np.linalg.solve(inverse[np.ix_(rows, rows)], duals[rows])
        totals = np.zeros((len(sizes), wanted.shape[1]))
        np.add.at(totals, codes, wanted)
        others_mean = -totals[codes] / np.maximum(len(X) - sizes[codes], 1)[:, None]
        return wanted - residuals - others_mean

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return (X - self.centre_) @ self.weights_

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score."""
        return (X - self.centre_) * self.weights_[:, output]
