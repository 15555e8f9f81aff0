"""Logistic discriminants, linear or with one hidden layer, whose state is plain arrays."""

import warnings
from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

# Just enough to keep the weights finite when the classes can be separated without error.
_WEIGHT_DECAY = 1e-3
_MOST_ITERATIONS = 200


class SoftmaxNetwork(ClassifierMixin, BaseEstimator):
    """A softmax output on `hidden` tanh units, or on the inputs themselves if `hidden` is 0.

    scikit-learn maximises the likelihood. With ``priors="equal"`` the classes' shares of the
    training rows are then divided out of the probabilities; with "proportional" they stay in.
    The inputs should be standardised.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> SoftmaxNetwork().fit(X, y).predict(X).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(self, hidden: int = 0, priors: str = "equal", seed: int = 0) -> None:
        self.hidden = hidden
        self.priors = priors
        self.seed = seed

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        network = MLPClassifier(
            hidden_layer_sizes=(self.hidden,) if self.hidden else (),
            activation="tanh",
            solver="lbfgs",
            alpha=_WEIGHT_DECAY,
            max_iter=_MOST_ITERATIONS,
            random_state=self.seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the limit is the stopping rule
            network.fit(np.asarray(X, dtype=float), codes)
        self.weights_, self.biases_ = list(network.coefs_), list(network.intercepts_)
        if len(self.classes_) == 2:  # scikit-learn keeps only the second class's logit
            self.weights_[-1] = np.pad(self.weights_[-1], ((0, 0), (1, 0)))
            self.biases_[-1] = np.pad(self.biases_[-1], (1, 0))
        if self.priors == "equal":
            self.biases_[-1] = self.biases_[-1] - np.log(counts)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        layer = np.asarray(X, dtype=float)
        if self.hidden:
            layer = np.tanh(layer @ self.weights_[0] + self.biases_[0])
        return softmax(layer @ self.weights_[-1] + self.biases_[-1], axis=1)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]
