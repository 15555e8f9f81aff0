"""Stepwise discriminant analysis, and two rules for when to stop adding features."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin

from ecglib.learn.discriminant import Discriminant
from ecglib.learn.groupsearch import deal_groups, even_weights
from ecglib.learn.stepwise import WilksSelector

ROWS_PER_STEP = 10
FEWEST_STEPS, MOST_STEPS = 5, 60
INNER_FOLDS = 5


def search_length(rows: int) -> int:
    """How many steps are tried. Unlimited, selection would drive the error to 0 on any labels."""
    return min(max(rows // ROWS_PER_STEP, FEWEST_STEPS), MOST_STEPS)


def held_out_losses(kind: str, X: np.ndarray, y: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The Brier score after each step, on folds of whole groups that the selection never saw.

    Every class counts the same, and so does every group within a class. The Brier score is used
    because an error rate moves in jumps, and its least value would be mostly luck.
    """
    codes, groups = (np.unique(each, return_inverse=True)[1] for each in (y, groups))
    folds = deal_groups(codes, groups, np.random.default_rng(0), INNER_FOLDS)
    steps, weights = search_length(len(X)), even_weights(codes, groups)
    losses = np.zeros(steps)
    for test in (folds == fold for fold in np.unique(folds)):
        if len(np.unique(codes[~test])) < 2:
            continue
        order = WilksSelector(steps).fit(X[~test], codes[~test]).selected_
        model = Discriminant(kind).fit(X[:, order][~test], codes[~test])
        errors = model.predict_proba_path(X[:, order][test]) - (codes[test, None] == model.classes_)
        by_step = (errors**2).sum(axis=2) @ weights[test]
        losses += np.pad(by_step, (0, steps - len(by_step)), "edge")
    return losses / len(X)


class StepwiseDiscriminant(ClassifierMixin, BaseEstimator):
    """Features in Wilks' order, then a linear or quadratic discriminant with equal priors.

    With ``n_features=None`` it keeps the first step with the least leave-one-out error, among
    `search_length` steps. After `fit`, `selected_` holds the columns kept and `errors_` the
    leave-one-out error of every step tried. That error flatters: the selection saw every row.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> StepwiseDiscriminant().fit(X, y).selected_.tolist()
    [0]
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
