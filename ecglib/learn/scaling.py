"""Features on a common scale, by transformers whose state is plain arrays.

scikit-learn has their like, but its fitted state is not promised to load under another version.
"""

from typing import Any, Self

import numpy as np
from scipy.special import ndtr
from sklearn.base import BaseEstimator, TransformerMixin

_SCORES = np.linspace(-2.5, 2.5, 11, dtype=np.float32)


class Standardizer(TransformerMixin, BaseEstimator):
    """Zero mean and unit variance per feature; NaN becomes the training mean."""

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        values = np.asarray(X, dtype=float)
        known = ~np.isnan(values)
        count = np.maximum(known.sum(axis=0), 1)
        self.mean_ = np.where(known, values, 0).sum(axis=0) / count
        spread = np.sqrt((np.where(known, values - self.mean_, 0) ** 2).sum(axis=0) / count)
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 1.0)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        scaled = (np.asarray(X, dtype=float) - self.mean_) / self.scale_
        return np.where(np.isnan(scaled), 0.0, scaled)


class NormalScores(TransformerMixin, BaseEstimator):
    """Maps each feature's training quantiles to a normal distribution's, and cuts it at ±2.5.

    A value that many rows share gets the middle of their scores.
    """

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        places = np.round(ndtr(_SCORES) * (len(X) - 1)).astype(int)
        self.knots_ = np.sort(X, axis=0)[places].astype(np.float32)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        X = np.asarray(X, dtype=np.float32)
        scores = np.zeros_like(X)
        for start in range(0, len(X), 64):  # a block stays in the processor's cache
            block, total = X[start : start + 64], scores[start : start + 64]
            for low, high in zip(self.knots_[:-1], self.knots_[1:], strict=True):
                total += np.clip((block - (low + high) / 2) / (high - low + 1e-12), -0.5, 0.5)
        return scores * (_SCORES[1] - _SCORES[0])
