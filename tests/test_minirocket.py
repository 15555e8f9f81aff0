import numpy as np
from sklearn.linear_model import Ridge

from benchmarks.minirocket import PENALTIES, ridge_weights


def test_the_linear_head_is_scikit_learns_ridge():
    random = np.random.default_rng(0)
    inputs, members = 20 * random.normal(size=(60, 9)), random.random((60, 3)) < 0.3
    inputs -= inputs.mean(axis=0)
    for penalty, weights in zip(PENALTIES, ridge_weights(inputs, members), strict=True):
        np.testing.assert_allclose(weights.T, Ridge(penalty).fit(inputs, members).coef_, atol=1e-7)
