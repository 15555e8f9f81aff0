"""Feature selection by symmetrical uncertainty, a normalised mutual information."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data


def symmetrical_uncertainty(
    X: np.ndarray, y: ArrayLike, bins: int = 10, weights: ArrayLike | None = None
) -> np.ndarray:
    """2 I(x; y) / (H(x) + H(y)) for each column x, cut into equal-frequency bins.

    It is 0 when the feature says nothing of the class, and 1 when each determines the other.
    `weights` say how much each row counts in the entropies.
    """
    rows, features = X.shape
    classes, codes = np.unique(np.asarray(y), return_inverse=True)
    edges = np.sort(X, axis=0)[np.arange(1, bins) * rows // bins]
    binned = (edges[:, None] <= X).sum(axis=0)
    cells = (np.arange(features) * bins + binned) * len(classes) + codes[:, None]
    shares = np.ones(rows) if weights is None else np.asarray(weights, dtype=float)
    joint = np.bincount(
        cells.ravel(), np.repeat(shares / shares.sum(), features), features * bins * len(classes)
    ).reshape(features, bins, len(classes))
    apart = entr(joint.sum(axis=2)).sum(axis=1) + entr(joint.sum(axis=1)).sum(axis=1)
    return 2 * (apart - entr(joint).sum(axis=(1, 2))) / np.maximum(apart, 1e-12)


class UncertaintySelector(SelectorMixin, BaseEstimator):
    """Keeps the `n_features` features of highest symmetrical uncertainty with the class.

    After fitting, `scores_` holds each feature's score and `order_` the features, best first.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> UncertaintySelector(1, bins=2).fit(X, y).get_support()
    array([ True, False])
    """

    def __init__(self, n_features: int = 10, bins: int = 10) -> None:
        self.n_features = n_features
        self.bins = bins

    def fit(self, X: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None) -> Self:
        values, labels = validate_data(self, X, y)
        self.scores_ = symmetrical_uncertainty(values, labels, self.bins, weights)
        # Rounded, so that ties fall the same way on every machine.
        self.order_ = np.argsort(-self.scores_.round(12), kind="stable")
        return self

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(np.arange(len(self.order_)), self.order_[: self.n_features])
