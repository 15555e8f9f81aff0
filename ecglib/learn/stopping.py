"""Stepwise discriminant analysis that stops where the leave-one-out error is least."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin

from ecglib.learn.discriminant import Discriminant
from ecglib.learn.stepwise import WilksSelector

ROWS_PER_STEP = 10
FEWEST_STEPS, MOST_STEPS = 5, 60


def search_length(rows: int) -> int:
    """How many steps are tried. Unlimited, selection would drive the error to 0 on any labels."""
    return min(max(rows // ROWS_PER_STEP, FEWEST_STEPS), MOST_STEPS)


class StepwiseDiscriminant(ClassifierMixin, BaseEstimator):
    """Features in Wilks' order, then a linear or quadratic discriminant with equal priors.

    With ``n_features=None`` it keeps the first step with the least leave-one-out error, among
    `search_length` steps. After `fit`, `selected_` holds the columns kept and `errors_` the
    leave-one-out error of every step tried. That error flatters: the selection saw every row.
    """

    def __init__(self, kind: str = "linear", n_features: int | None = None) -> None:
        self.kind = kind
        self.n_features = n_features

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        values = np.asarray(X)
        self.classes_, codes = np.unique(np.asarray(y), return_inverse=True)
        steps = search_length(len(values)) if self.n_features is None else self.n_features
        order = WilksSelector(steps).fit(values, codes).selected_
        path = Discriminant(self.kind).leave_one_out_path(values[:, order], codes)
        self.errors_ = (path.argmax(axis=2) != codes).mean(axis=1)
        self.selected_ = order[: self.errors_.argmin() + 1] if self.n_features is None else order
        self.discriminant_ = Discriminant(self.kind).fit(values[:, self.selected_], y)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Rows × `classes_`."""
        return self.discriminant_.predict_proba(np.asarray(X)[:, self.selected_])

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self.discriminant_.predict(np.asarray(X)[:, self.selected_])
