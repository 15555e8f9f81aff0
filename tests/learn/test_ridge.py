import numpy as np
from sklearn.linear_model import Ridge

from ecglib.learn.ridge import HingeRidge, hinges

RANDOM = np.random.default_rng(0)
X, TARGETS = RANDOM.normal(size=(30, 40)), RANDOM.random((30, 2)) < 0.4
GROUPS = np.r_[np.arange(20), np.arange(5), np.arange(5)]


def reference(rows):
    return Ridge(3 * hinges(X).var(axis=0).sum()).fit(hinges(X[rows]), TARGETS[rows])


def test_scores_are_scikit_learns_less_the_mean():
    model = HingeRidge(3)
    model.fit_held_out(X, TARGETS, GROUPS)
    expected = reference(slice(None)).predict(hinges(X + 1)) - TARGETS.mean(axis=0)
    np.testing.assert_allclose(model.decision_function(X + 1), expected, atol=1e-6)
    np.testing.assert_allclose(model.contributions(X + 1, 1).sum(axis=1), expected[:, 1], atol=1e-6)


def test_held_out_scores_are_those_of_refitting_without_each_group():
    scores = HingeRidge(3).fit_held_out(X, TARGETS, GROUPS)
    for group in np.unique(GROUPS):
        others = group != GROUPS
        expected = reference(others).predict(hinges(X[~others])) - TARGETS[others].mean(axis=0)
        np.testing.assert_allclose(scores[~others], expected, atol=1e-4)
