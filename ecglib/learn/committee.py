"""Three learners that err in different places, most of all in rare classes."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_limits

from ecglib.learn.network import SharedNetwork
from ecglib.learn.trees import BoostedTrees

_NETWORKS_SHARE = 0.15
_RIDGE_LOG_ODDS = 0.25  # for each standard deviation of its score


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
