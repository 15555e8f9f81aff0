import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib.errors import EcgError
from ecglib.learn.stepwise import WilksSelector


def test_matches_klar(shared):
    wine = pd.read_csv(shared / "oracles/input_wine.csv")
    expected = pd.read_csv(shared / "oracles/wilks_wine.csv")
    selector = WilksSelector(13).fit(wine.drop(columns="class"), wine["class"])
    assert list(selector.selected_) == list(expected["feature_index"])
    np.testing.assert_allclose(selector.lambdas_, expected["wilks_lambda"], rtol=1e-9)
    np.testing.assert_allclose(selector.f_to_enter_, expected["f_to_enter"], rtol=1e-9)


def wilks(values, labels):
    within = np.vstack([values[labels == c] - values[labels == c].mean(0) for c in set(labels)])
    total = values - values.mean(0)
    return np.linalg.det(within.T @ within) / np.linalg.det(total.T @ total)


@given(st.integers(0, 1000), st.integers(2, 4))
def test_equals_a_search_by_determinants_at_any_scale(seed, classes):
    rng = np.random.default_rng(seed)
    values, labels, chosen = rng.normal(size=(25, 9)), np.arange(25) % classes, []
    for _ in range(4):
        rest = [column for column in range(9) if column not in chosen]
        chosen.append(min(rest, key=lambda column: wilks(values[:, [*chosen, column]], labels)))
    scaled = values * 10.0 ** rng.integers(-9, 9, 9)
    np.testing.assert_array_equal(WilksSelector(4).fit_transform(scaled, labels), scaled[:, chosen])


def test_dependent_and_constant_features_are_passed_over():
    rng = np.random.default_rng(0)
    values = np.c_[rng.normal(size=(50, 3)) @ rng.normal(size=(3, 8)), np.full(50, 0.1)]
    selected = WilksSelector(9).fit(values, np.arange(50) % 2).selected_
    assert len(selected) == 3
    assert 8 not in selected


def test_extremes():
    labels = np.arange(6) % 2
    noise = np.random.default_rng(0).normal(size=(6, 40))
    assert len(WilksSelector(30).fit(noise, labels).selected_) <= 4
    assert WilksSelector(2).fit(np.c_[noise, labels], labels).selected_[0] == 40
    assert list(WilksSelector(2).fit(np.ones((6, 3)), labels).lambdas_) == [1]
    with pytest.raises(EcgError, match="finite"):
        WilksSelector(2).fit(noise * np.nan, labels)
    with pytest.raises(EcgError, match="n_features"):
        WilksSelector(0).fit(noise, labels)
