"""Ridge regression on class memberships, with every group's held-out score in closed form."""

import numpy as np
from sklearn.base import BaseEstimator


def hinges(X: np.ndarray) -> np.ndarray:
    """Each input as two: its part above zero, and its part below."""
    return np.hstack([np.maximum(X, 0), np.minimum(X, 0)])


class HingeRidge(BaseEstimator):
    """One score per column of the targets, with a slope either side of each input's zero.

    Too much and too little of something can then both be signs of illness. `penalty` is per unit
    of the inputs' total variance. The work grows with the cube of the number of rows.
    """

    def __init__(self, penalty: float = 3.0) -> None:
        self.penalty = penalty

    def fit_held_out(self, X: np.ndarray, targets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Fit, and return each row's scores from a fit without its group.

        Scores are measured from the targets' mean, so that leaving a row out, which lowers the
        share of its class, does not count against it.
        """
        inputs, wanted = hinges(X).astype(float), targets - targets.mean(axis=0)
        self.centre_ = inputs.mean(axis=0)
        inputs -= self.centre_
        gram = inputs @ inputs.T
        variance = np.trace(gram) / len(gram) + 1e-12
        # The constant acts as an intercept; without it, centring lets the others betray a row.
        inverse = np.linalg.inv(gram + variance * (1e4 + self.penalty * np.eye(len(gram))))
        duals = inverse @ wanted
        self.weights_ = inputs.T @ duals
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
        return (hinges(X) - self.centre_) @ self.weights_

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score."""
        above, below = np.hsplit((hinges(X) - self.centre_) * self.weights_[:, output], 2)
        return above + below
