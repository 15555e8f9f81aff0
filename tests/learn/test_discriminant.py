import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib.errors import EcgError
from ecglib.learn.discriminant import KINDS, Discriminant


@pytest.mark.parametrize(("kind", "prefix"), [("linear", "lda"), ("quadratic", "qda")])
def test_leave_one_out_matches_mass(shared, kind, prefix):
    wine = pd.read_csv(shared / "oracles/input_wine.csv")
    expected = pd.read_csv(shared / "oracles/lda_qda_loo_wine.csv")
    posteriors = Discriminant(kind).leave_one_out(wine.iloc[:, :4], wine["class"])
    np.testing.assert_allclose(posteriors, expected.filter(like=f"{prefix}_p"), rtol=0, atol=1e-10)
    assert list(posteriors.argmax(axis=1)) == list(expected[f"{prefix}_class"])


@given(st.sampled_from(KINDS), st.integers(2, 9), st.integers(1, 5))
def test_every_step_of_the_path_equals_a_refit(kind, smallest, features):
    labels = np.repeat(["a", "b", "c"], [smallest, 9, 7])
    values = np.random.default_rng(smallest).normal(size=(len(labels), 5))
    model = Discriminant(kind, priors=[1, 2, 3])
    path = model.leave_one_out_path(values, labels)
    for row in range(len(labels)):
        model.fit(np.delete(values[:, :features], row, axis=0), np.delete(labels, row))
        refit = model.predict_proba(values[[row], :features])[0]
        np.testing.assert_allclose(path[features - 1, row], refit, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_singular_data_and_a_class_of_one(kind):
    labels = np.repeat([0, 1, 2], [10, 10, 1])
    useful = np.random.default_rng(0).normal(size=21) + 20 * labels
    values = np.c_[useful, 2 * useful, np.full(21, 0.1)]
    model = Discriminant(kind).fit(values, labels)
    assert list(model.predict(values + [0, 0, 5])) == list(labels)
    assert list(model.leave_one_out(values, labels).argmax(axis=1)) == [0] * 10 + [1] * 11


def test_priors_decide_where_the_data_cannot():
    values, labels = np.ones((8, 1)), [0] * 6 + [1] * 2
    for priors, expected in [("equal", 0.5), ("proportional", 0.75), ([1, 9], 0.1)]:
        model = Discriminant(priors=priors).fit(values, labels)
        assert model.predict_proba(values)[0, 0] == pytest.approx(expected)
    for bad in [{"priors": "flat"}, {"priors": [1]}, {"kind": "cubic"}]:
        with pytest.raises(EcgError, match=next(iter(bad))):
            Discriminant(**bad).fit(values, labels)


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_the_path_of_posteriors_is_that_of_separate_fits(kind):
    X, y = np.random.default_rng(0).normal(size=(60, 4)), np.arange(60) % 3
    separate = [Discriminant(kind).fit(X[:, :k], y).predict_proba(X[:, :k]) for k in range(1, 5)]
    np.testing.assert_allclose(Discriminant(kind).fit(X, y).predict_proba_path(X), separate)
