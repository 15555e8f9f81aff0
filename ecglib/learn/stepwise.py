"""Forward selection of features by Wilks' lambda."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin

from ecglib._util.checks import check_whole
from ecglib.errors import EcgError


class WilksSelector(TransformerMixin, BaseEstimator):
    """Adds, one at a time, the feature that most lowers Λ = det W / det T.

    W and T are the within-class and total scatter matrices of the chosen features. A candidate
    multiplies Λ by the ratio of what the chosen ones leave unexplained of its within-class and
    total scatter. Each step extends a Cholesky factor of W and of T by one column, at the cost
    of one pass over the data; no features × features matrix is formed.

    A feature is passed over once the chosen ones explain all but `tolerance` of its within-class
    scatter, so fewer than `n_features` may be chosen. After `fit`, `selected_` holds the columns
    in order of entry, with `lambdas_` and `f_to_enter_` for each step.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> WilksSelector(1).fit(X, y).selected_.tolist()
    [0]
    """

    def __init__(self, n_features: int = 10, tolerance: float = 1e-4) -> None:
        self.n_features = n_features
        self.tolerance = tolerance

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_whole("n_features", self.n_features)
        residuals, between, varies = _split_scatter(X, y)
        freedom = len(residuals) - len(between)
        within = np.einsum("ij,ij->j", residuals, residuals)
        total = within + np.einsum("ij,ij->j", between, between)
        within = np.maximum(within, 1e-14 * total)  # a perfect separator must still enter
        least = np.where(varies, self.tolerance * within, np.inf)

        steps = max(1, min(self.n_features, len(within), freedom))
        within_factor, total_factor = np.zeros((2, steps, len(within)))
        selected, ratios = [], []
        for step in range(steps):
            ratio = np.divide(within, total, out=np.full(len(total), np.inf), where=within > least)
            best = int(ratio.argmin())
            if np.isinf(ratio[best]):
                break
            selected.append(best)
            ratios.append(ratio[best])
            least[best] = np.inf
            column = residuals[:, best].copy() @ residuals
            _eliminate(within_factor, within, column, step, best)
            _eliminate(total_factor, total, column + between[:, best] @ between, step, best)

        # With nothing but constants, one of them is kept so that a pipeline can go on.
        self.selected_, shrinkage = np.array(selected or [0]), np.array(ratios or [1.0])
        self.lambdas_ = np.cumprod(shrinkage)
        remaining = freedom - np.arange(len(shrinkage))
        self.f_to_enter_ = (1 / shrinkage - 1) * remaining / max(len(between) - 1, 1)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The chosen columns, in order of entry."""
        return np.asarray(X)[:, self.selected_]


def _split_scatter(X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R and B with W = RᵀR and T = W + BᵀB, and which features are not constant."""
    residuals = np.array(X, dtype=float)
    _, codes, counts = np.unique(np.asarray(y), return_inverse=True, return_counts=True)
    highest, lowest = residuals.max(axis=0), residuals.min(axis=0)
    if not np.isfinite(highest - lowest).all():
        raise EcgError("Features must be finite numbers: fill missing values before selecting.")
    means = (codes == np.arange(len(counts))[:, None]) @ residuals / counts[:, None]
    for code, mean in enumerate(means):
        np.subtract(residuals, mean, out=residuals, where=(codes == code)[:, None])
    between = np.sqrt(counts)[:, None] * (means - counts @ means / len(codes))
    return residuals, between, highest - lowest > 1e-12 * np.abs(highest)


def _eliminate(
    factor: np.ndarray, unexplained: np.ndarray, column: np.ndarray, step: int, pivot: int
) -> None:
    """One rank-one update: take the entering feature out of every feature's scatter, in place."""
    factor[step] = (column - factor[:step, pivot] @ factor[:step]) / np.sqrt(unexplained[pivot])
    unexplained -= factor[step] ** 2
