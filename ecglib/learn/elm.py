"""The extreme learning machine of Huang, Zhou, Ding and Zhang 2012."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ecglib.errors import EcgError

ACTIVATIONS = {"sigmoid": expit, "radbas": lambda a: np.exp(-(a**2)), "sine": np.sin}


class ExtremeLearningMachine(ClassifierMixin, BaseEstimator):
    """One layer of `hidden` random units that is never trained, read out by ridge regression.

    With H the units' outputs and T the classes as ±1, the output weights are
    (I / C + HᵀH)⁻¹ HᵀT. `activation` is "sigmoid", "radbas" (exp(−a²)) or "sine".
    Give it standardised features.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> ExtremeLearningMachine().fit(X, y).predict(X).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self, hidden: int = 200, activation: str = "sine", C: float = 0.9, random_state: int = 0
    ) -> None:
        self.hidden = hidden
        self.activation = activation
        self.C = C
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        values, labels = validate_data(self, X, y, dtype=float)
        check_classification_targets(labels)
        weights = np.ones(len(values)) if sample_weight is None else np.asarray(sample_weight)
        if weights.shape != labels.shape or (weights < 0).any() or not weights.any():
            raise EcgError("sample_weight needs one weight a row, none negative and not all zero.")
        return self.fit_arrays(values, labels, weights)

    def fit_arrays(self, values: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> Self:
        """`fit` without scikit-learn's checks of the input, which cost more than a small fit."""
        if self.activation not in ACTIVATIONS or self.hidden < 1 or not self.C > 0:
            raise EcgError(
                f"{self!r} needs hidden ≥ 1, C > 0 and an activation out of "
                f"{', '.join(ACTIVATIONS)}."
            )
        self.classes_, self.n_features_in_ = np.unique(labels), values.shape[1]
        random = np.random.default_rng(self.random_state)
        # Scaled so that a unit's input has unit variance: a sine of a larger one is only noise.
        reach = np.sqrt(3 / self.n_features_in_)
        self.input_weights_ = random.uniform(-reach, reach, (self.n_features_in_, self.hidden))
        self.biases_ = random.uniform(-1, 1, self.hidden)

        root = np.sqrt(weights)[:, None]
        outputs = root * self._outputs(values)
        targets = root * np.where(labels[:, None] == self.classes_, 1.0, -1.0)
        if len(values) < self.hidden:  # the same solution from the smaller of two systems
            self.output_weights_ = outputs.T @ self._solve(outputs @ outputs.T, targets)
        else:
            self.output_weights_ = self._solve(outputs.T @ outputs, outputs.T @ targets)
        return self

    def _solve(self, gram: np.ndarray, right: np.ndarray) -> np.ndarray:
        return cho_solve(cho_factor(gram + np.eye(len(gram)) / self.C), right)

    def _outputs(self, values: np.ndarray) -> np.ndarray:
        return ACTIVATIONS[self.activation](values @ self.input_weights_ + self.biases_)

    def class_scores(self, X: np.ndarray) -> np.ndarray:
        """Rows × `classes_`; the highest wins."""
        return self._outputs(np.asarray_chkfinite(X)) @ self.output_weights_

    def _checked_scores(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self.class_scores(validate_data(self, X, reset=False, dtype=float))

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        scores = self._checked_scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self._checked_scores(X).argmax(axis=1)
        return self.classes_[best]
