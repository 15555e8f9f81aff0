"""Projection by scatter matrices, and a linear classifier on it (Fukunaga 1990, ch. 4 and 10).

Equation numbers are those of Podkur and Smolentsev 2016.
"""

from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

from ecglib.learn.scaling import Standardizer

_NEGLIGIBLE_VARIANCE = 1e-10


def scatter_matrices(
    X: np.ndarray, classes: np.ndarray, priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """S_w and S_b (equations 3 to 5). `classes` counts from 0, and indexes `priors`."""
    means = _class_means(X, classes)
    weights = priors / np.bincount(classes)
    residuals = (X - means[classes]) * np.sqrt(weights[classes])[:, None]
    offsets = (means - priors @ means) * np.sqrt(priors)[:, None]
    return residuals.T @ residuals, offsets.T @ offsets


class ScatterClassifier(ClassifierMixin, TransformerMixin, BaseEstimator):
    """Projects on the leading eigenvectors of S_w⁻¹S_b, and separates the classes there.

    Z = `transform(X)` has unit variance within classes. Two classes need one eigenvector, and
    are divided at `centre_`, the mean of all Z (z₀, from equation 9): the first class lies
    above it. Each further class adds an eigenvector, and a row goes to the nearest class mean.

    Each class weighs by its share of the rows (equation 4), or the same if `equal_priors`.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> ScatterClassifier().fit(X, y).predict(X).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(self, equal_priors: bool = False) -> None:
        self.equal_priors = equal_priors

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        priors = np.full(len(counts), 1 / len(counts)) if self.equal_priors else counts / len(y)
        scaler = Standardizer().fit(X)
        within, between = scatter_matrices(scaler.transform(X), classes, priors)

        # Whitening stands in for S_w⁻¹, and drops the directions in which features repeat.
        variances, axes = np.linalg.eigh(within)
        kept = variances > _NEGLIGIBLE_VARIANCE
        whiten = axes[:, kept] / np.sqrt(variances[kept]) if kept.any() else axes
        values, vectors = np.linalg.eigh(whiten.T @ between @ whiten)
        self.eigenvalues_ = values[::-1].clip(0)
        count = len(counts) - 1  # the rank of S_b: all later eigenvalues are zero
        total = self.eigenvalues_.sum()
        self.information_ = float(self.eigenvalues_[:count].sum() / total) if total else 0.0

        projection = whiten @ vectors[:, ::-1][:, :count] / scaler.scale_[:, None]
        means = _class_means(X @ projection, classes)
        signs = np.where(means[0] >= priors @ means, 1, -1)
        self.projection_, self.means_ = projection * signs, means * signs
        self.centre_ = priors @ self.means_
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Z = AᵀY, rows × eigenvectors kept."""
        return np.asarray(X, dtype=float) @ self.projection_

    def margins(self, X: np.ndarray) -> np.ndarray:
        """Rows × classes: how far inside each class's region a row lies; negative outside it.

        With two classes, the columns are h(Z) = Z − z₀ and −h(Z).
        """
        evidence = self._evidence(X)
        gaps = np.linalg.norm(self.means_[:, None] - self.means_, axis=2)
        distances = (evidence[:, :, None] - evidence[:, None]) / np.maximum(gaps, 1e-12)
        return np.where(np.eye(len(gaps), dtype=bool), np.inf, distances).min(axis=2)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        """As for Gaussian classes of unit variance, with even odds on the boundary."""
        return softmax(self._evidence(X), axis=1)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self._evidence(X).argmax(axis=1)]

    def _evidence(self, X: np.ndarray) -> np.ndarray:
        means = self.means_ - self.centre_
        evidence = (self.transform(X) - self.centre_) @ means.T
        return evidence if len(means) == 2 else evidence - 0.5 * (means**2).sum(axis=1)


def _class_means(X: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return np.array([X[classes == index].mean(axis=0) for index in range(classes.max() + 1)])
