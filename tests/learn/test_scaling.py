import numpy as np
from sklearn.preprocessing import QuantileTransformer

from ecglib.learn.scaling import NormalScores


def test_scores_are_near_scikit_learns():
    X = np.random.default_rng(0).lognormal(size=(3000, 3))
    expected = QuantileTransformer(output_distribution="normal").fit_transform(X).clip(-2.5, 2.5)
    errors = np.abs(NormalScores().fit_transform(X) - expected)
    assert errors.mean() < 0.03
    assert errors.max() < 0.25


def test_ties_take_the_middle_and_outliers_are_cut():
    scaler = NormalScores().fit(np.column_stack([np.full(50, 7.0), np.arange(50)]))
    np.testing.assert_allclose(scaler.transform([[7, 1e9], [7, -1e9]]), [[0, 2.5], [0, -2.5]])
