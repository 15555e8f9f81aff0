import numpy as np
import pytest
from scipy import linalg
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from ecglib.learn.scatter import ScatterClassifier

X, Y = load_wine(return_X_y=True)
PAIR = Y > 0


def printed_scatter(x, y):
    groups = [x[y == label] for label in np.unique(y)]
    within = sum(len(g) * np.cov(g.T, bias=True) for g in groups) / len(x)
    return within, np.cov(x.T, bias=True) - within


def test_eigenvalues_and_vectors_are_those_of_the_printed_matrices():
    model = ScatterClassifier().fit(X, Y)
    within, between = printed_scatter(X, Y)
    values, vectors = linalg.eigh(between, within)
    np.testing.assert_allclose(model.eigenvalues_, values[::-1], atol=1e-9)
    np.testing.assert_allclose(np.abs(model.projection_), np.abs(vectors[:, :-3:-1]), rtol=1e-7)


def test_two_classes_follow_equation_9():
    x, y = X[PAIR], Y[PAIR]
    direction = np.linalg.solve(printed_scatter(x, y)[0], x[y == 1].mean(0) - x[y == 2].mean(0))
    printed = (x - x.mean(axis=0)) @ direction
    model = ScatterClassifier().fit(x, y)
    h = model.margins(x)
    assert model.information_ == pytest.approx(1)
    np.testing.assert_allclose(h[:, 0] / h[:, 0].std(), printed / printed.std(), atol=1e-9)
    np.testing.assert_allclose(h[:, 0], (model.transform(x) - model.centre_)[:, 0], atol=1e-9)
    np.testing.assert_allclose(h[:, 1], -h[:, 0])
    np.testing.assert_array_equal(model.predict(x), np.where(printed > 0, 1, 2))


@pytest.mark.parametrize("rows", [PAIR, Y >= 0])
def test_equal_priors_give_the_probabilities_of_lda(rows):
    x, y = X[rows], Y[rows]
    priors = np.full(len(set(y)), 1 / len(set(y)))
    lda = LinearDiscriminantAnalysis("lsqr", priors=priors).fit(x, y)
    model = ScatterClassifier(equal_priors=True).fit(x, y)
    np.testing.assert_allclose(model.predict_proba(x), lda.predict_proba(x), atol=1e-8)
    np.testing.assert_array_equal(model.margins(x) > 0, lda.predict(x)[:, None] == lda.classes_)


def test_units_copies_and_constants_change_nothing():
    awkward = np.column_stack([X * np.logspace(-12, 12, 13), X[:, 0], np.full(len(X), 50.0)])
    np.testing.assert_allclose(
        ScatterClassifier().fit(awkward, Y).predict_proba(awkward),
        ScatterClassifier().fit(X, Y).predict_proba(X),
        atol=1e-8,
    )


def test_features_that_never_vary_give_even_odds():
    model = ScatterClassifier().fit(np.ones((4, 3)), [0, 0, 1, 1])
    np.testing.assert_allclose(model.predict_proba(np.ones((1, 3))), 0.5)
