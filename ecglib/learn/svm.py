"""A support vector machine that scikit-learn fits, and whose fitted state is plain arrays."""

from itertools import combinations
from typing import Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin

from ecglib.errors import EcgError

KERNELS = ("linear", "polynomial", "rbf")
POLYNOMIAL_DEGREE = 5
_ROWS_AT_ONCE = 2000


class SupportVectorMachine(ClassifierMixin, BaseEstimator):
    """One machine for each pair of classes, and a vote.

    For d features, `kernel` is "linear" (x·y), "polynomial" ((1 + x·y / d)⁵) or "rbf"
    (exp(−|x − y|² / 2σ²)). Fitting holds the whole kernel matrix: give it a few thousand rows
    at most.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> SupportVectorMachine().fit(X, y).predict(X).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(self, kernel: str = "rbf", C: float = 1.0, sigma: float = 1.0) -> None:
        self.kernel = kernel
        self.C = C
        self.sigma = sigma

    def _gram(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        products = rows @ others.T
        if self.kernel == "linear":
            return products
        if self.kernel == "polynomial":
            base = 1 + products / rows.shape[1]
            return base * np.abs(base) ** (POLYNOMIAL_DEGREE - 1)  # pow() is slow below zero
        products -= (rows**2).sum(axis=1)[:, None] / 2
        products -= (others**2).sum(axis=1) / 2
        return np.exp(products / self.sigma**2, out=products)

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        from sklearn.svm import SVC  # slow, and predicting needs none

        if self.kernel not in KERNELS or not (self.C > 0 and self.sigma > 0):
            raise EcgError(
                f"{self!r} needs C > 0, sigma > 0 and a kernel out of {', '.join(KERNELS)}."
            )
        values = np.asarray_chkfinite(X, dtype=float)
        self.classes_, codes = np.unique(y, return_inverse=True)
        with config_context(assume_finite=True, skip_parameter_validation=True):
            machine = SVC(kernel="precomputed", C=self.C, random_state=0)
            machine.fit(self._gram(values, values), codes, sample_weight)
        self.vectors_ = values[machine.support_].astype(np.float32)  # halves a model file

        # One column a pair, positive for its first class; SVC's own sign flips for two classes.
        sign = -1 if len(self.classes_) == 2 else 1
        owner, dual = codes[machine.support_], sign * machine.dual_coef_
        self.coefficients_ = np.column_stack(
            [(owner == a) * dual[b - 1] + (owner == b) * dual[a] for a, b in self._pairs()]
        )
        self.intercepts_ = sign * machine.intercept_
        return self

    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.classes_)), 2))

    def _margins(self, X: np.ndarray) -> np.ndarray:
        """Rows × class × rival: by how much the class beats the rival; infinite against itself."""
        values, vectors = np.asarray_chkfinite(X, dtype=float), self.vectors_.astype(float)
        parts = np.split(values, range(_ROWS_AT_ONCE, len(values), _ROWS_AT_ONCE))
        pairwise = np.vstack([self._gram(part, vectors) @ self.coefficients_ for part in parts])
        pairwise += self.intercepts_
        first, second = np.transpose(self._pairs())
        margins = np.full((len(values), len(self.classes_), len(self.classes_)), np.inf)
        margins[:, first, second], margins[:, second, first] = pairwise, -pairwise
        return margins

    def class_scores(self, X: np.ndarray) -> np.ndarray:
        """Rows × `classes_`: each class's margin over its closest rival."""
        return self._margins(X).min(axis=2)

    def predict(self, X: np.ndarray) -> np.ndarray:
        """The class that wins most pairs."""
        return self.classes_[(self._margins(X) > 0).sum(axis=2).argmax(axis=1)]
