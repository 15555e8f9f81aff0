"""Standardisation that fills missing values, with a state of two plain arrays."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin


class Standardizer(TransformerMixin, BaseEstimator):
    """Zero mean and unit variance per feature; NaN becomes the training mean.

    It does the work of ``SimpleImputer`` and ``StandardScaler``, whose fitted state is not
    promised to load under another scikit-learn.
    """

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
