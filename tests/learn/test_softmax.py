import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from ecglib.learn.softmax import SoftmaxNetwork


def overlapping(counts):
    y = np.repeat(np.arange(len(counts)), counts)
    return np.random.default_rng(0).normal(size=(len(y), 3)) + np.eye(3)[y], y


@pytest.mark.parametrize("counts", [(150, 60), (120, 60, 40)])
def test_the_linear_model_is_maximum_likelihood_logistic_regression(counts):
    X, y = overlapping(counts)
    reference = LogisticRegression(C=1e8, tol=1e-8).fit(X, y).predict_proba(X)
    ours = SoftmaxNetwork(priors="proportional").fit(X, y).predict_proba(X)
    np.testing.assert_allclose(ours, reference, atol=3e-3)


def test_equal_priors_divide_out_the_class_sizes():
    X, y = np.zeros((100, 1)), np.repeat(["a", "b"], [90, 10])
    for priors, expected in [("equal", 0.5), ("proportional", 0.9)]:
        model = SoftmaxNetwork(priors=priors).fit(X, y)
        assert model.predict_proba(X)[0, 0] == pytest.approx(expected, abs=0.01)


def test_only_hidden_units_learn_exclusive_or():
    X = np.random.default_rng(0).normal(size=(400, 2))
    y = X[:, 0] * X[:, 1] > 0
    assert SoftmaxNetwork(16).fit(X[:200], y[:200]).score(X[200:], y[200:]) > 0.93
    assert SoftmaxNetwork(0).fit(X[:200], y[:200]).score(X[200:], y[200:]) < 0.7
