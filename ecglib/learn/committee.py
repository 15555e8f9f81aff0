"""A small network, and its vote with trees and a ridge: they err on different rare classes."""

from typing import Self

import numpy as np
from scipy.special import expit, logit
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_limits

from ecglib.learn.trees import BoostedTrees

_BATCH = 256
_LEARNING_RATE, _WEIGHT_DECAY = 1e-3, 0.1
_INPUTS_DROPPED, _UNITS_DROPPED = 0.3, 0.3
_MASKS = 1024
_NETWORKS_SHARE = 0.15
_RIDGE_LOG_ODDS = 0.25  # for each standard deviation of its score


class SharedNetwork(BaseEstimator):
    """The log-odds of each column of the targets, from standardised inputs.

    All outputs share its `units` rectified hidden units, so a rare class borrows from the common
    ones. It is trained by AdamW with dropout, which scikit-learn's network lacks and which
    thousands of overlapping inputs need.
    """

    def __init__(self, units: int = 256, epochs: int = 12, seed: int = 0) -> None:
        self.units = units
        self.epochs = epochs
        self.seed = seed

    def fit(self, X: np.ndarray, members: np.ndarray) -> Self:
        random = np.random.default_rng(self.seed)
        X, targets = np.asarray(X, np.float32), members.astype(np.float32)
        (rows, inputs), outputs = X.shape, targets.shape[1]
        start = [
            random.normal(0, 0.5 / np.sqrt(inputs), (inputs, self.units)),
            np.zeros(self.units),
            random.normal(0, 0.01, (self.units, outputs)),
            logit((targets.sum(axis=0) + 0.5) / (rows + 1)),
        ]
        weights = [part.astype(np.float32) for part in start]
        means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
        # Drawing new masks for each batch would cost more than the training does.
        masks = [
            ((random.random((_MASKS + _BATCH, size)) > share) / (1 - share)).astype(np.float32)
            for size, share in ((inputs, _INPUTS_DROPPED), (self.units, _UNITS_DROPPED))
        ]
        order = np.concatenate([random.permutation(rows) for _ in range(self.epochs)])
        batches = np.array_split(order, -(-len(order) // _BATCH))
        for step, batch in enumerate(batches, 1):
            kept = [mask[random.integers(_MASKS) :][: len(batch)] for mask in masks]
            found = gradients(weights, X[batch] * kept[0], targets[batch], kept[1])
            done = step / (len(batches) + 1)
            rate = _LEARNING_RATE * min(done / 0.1, (1 - done) / 0.9)
            unbiased = rate * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            for n, (part, gradient) in enumerate(zip(weights, found, strict=True)):
                means[n] += 0.1 * (gradient - means[n])
                squares[n] += 0.01 * (gradient * gradient - squares[n])
                if part.ndim == 2:
                    part *= 1 - rate * _WEIGHT_DECAY
                # The few weights after the first layer's many can take longer steps.
                part -= (5 if n else 1) * unbiased * means[n] / (np.sqrt(squares[n]) + 1e-8)
        # The first layer is most of a model file, and whole numbers up to 127 are fine enough.
        self.step_ = float(np.abs(weights[0]).max() / 127)
        self.first_ = np.rint(weights[0] / self.step_).astype(np.int8)
        self.biases_, self.second_, self.offsets_ = weights[1:]
        return self

    def _hidden(self, X: np.ndarray) -> np.ndarray:
        # In parts, since all the weights as floats would not stay in the processor's cache.
        X, parts = np.asarray(X, float), range(0, len(self.first_), 128)
        summed = sum(X[:, n : n + 128] @ self.first_[n : n + 128].astype(float) for n in parts)
        return summed * self.step_ + self.biases_

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return np.maximum(self._hidden(X), 0) @ self.second_ + self.offsets_

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score less that of a row of zeros.

        Each unit's change is shared among the inputs that made it: the rescale rule of
        Shrikumar, Greenside and Kundaje (2017).
        """
        hidden = self._hidden(X)
        change, passed = hidden - self.biases_, np.maximum(hidden, 0) - np.maximum(self.biases_, 0)
        shares = np.divide(passed, change, out=np.zeros_like(change), where=change != 0)
        return X * ((shares * self.second_[:, output]) @ self.first_.T.astype(float) * self.step_)


def gradients(
    weights: list[np.ndarray], X: np.ndarray, targets: np.ndarray, kept: np.ndarray
) -> list[np.ndarray]:
    """Of the cross-entropy, summed over outputs and averaged over rows, with units × `kept`."""
    first, biases, second, offsets = weights
    summed = X @ first + biases
    passed = (summed > 0) * kept
    hidden = summed * passed
    errors = (expit(hidden @ second + offsets) - targets) / len(X)
    back = errors @ second.T * passed
    return [X.T @ back, back.sum(axis=0), hidden.T @ errors, errors.sum(axis=0)]


class Committee(BaseEstimator):
    """The log-odds of `BoostedTrees`, with a minor vote for a `SharedNetwork` and for a ridge.

    The inputs are standardised. The trees are the strongest of the three alone.
    """

    def __init__(self, seed: int = 0, n_jobs: int = 1) -> None:
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(self, X: np.ndarray, members: np.ndarray) -> Self:
        from sklearn.linear_model import Ridge

        self.trees_ = BoostedTrees(seed=self.seed, n_jobs=self.n_jobs).fit(X, members)
        with threadpool_limits(1):  # so that the machine's number of cores changes no digit
            self.network_ = SharedNetwork(seed=self.seed).fit(X, members)
            slopes = Ridge(alpha=len(X)).fit(X, members).coef_.T.reshape(X.shape[1], -1)
            spread = (X @ slopes).std(axis=0) + 1e-9
        self.slopes_ = (_RIDGE_LOG_ODDS * slopes / spread).astype(np.float32)
        self.share_ = _NETWORKS_SHARE
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        trees, network = (part.decision_function(X) for part in (self.trees_, self.network_))
        return trees + self.share_ * (network - trees) + np.asarray(X, float) @ self.slopes_

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score less a constant."""
        trees, network = (part.contributions(X, output) for part in (self.trees_, self.network_))
        return trees + self.share_ * (network - trees) + X * self.slopes_[:, output]
