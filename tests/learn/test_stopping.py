import numpy as np
import pytest

from ecglib.learn.discriminant import KINDS, Discriminant
from ecglib.learn.stepwise import WilksSelector
from ecglib.learn.stopping import StepwiseDiscriminant, held_out_losses, search_length

LABELS = np.repeat(["a", "b"], 40)
VALUES = np.random.default_rng(0).normal(size=(80, 12)) + np.outer(LABELS == "a", [1] * 3 + [0] * 9)


@pytest.mark.parametrize("kind", KINDS)
def test_stops_at_the_first_least_error_of_plain_refits(kind):
    order = WilksSelector(8).fit(VALUES, LABELS).selected_

    def wrong(row, columns):
        others = np.delete(VALUES[:, columns], row, axis=0), np.delete(LABELS, row)
        return Discriminant(kind).fit(*others).predict(VALUES[[row]][:, columns])[0] != LABELS[row]

    errors = [np.mean([wrong(row, order[:n]) for row in range(80)]) for n in range(1, 9)]
    model = StepwiseDiscriminant(kind).fit(VALUES, LABELS)
    np.testing.assert_allclose(model.errors_, errors)
    assert list(model.selected_) == list(order[: np.argmin(errors) + 1])


def test_a_given_count_is_kept():
    model = StepwiseDiscriminant(n_features=11).fit(VALUES, LABELS)
    assert len(model.selected_) == 11
    assert list(model.classes_[model.predict_proba(VALUES).argmax(1)]) == list(
        model.predict(VALUES)
    )


def test_the_search_is_bounded():
    assert [search_length(rows) for rows in (10, 200, 20_000)] == [5, 20, 60]


def test_held_out_groups_stop_at_the_real_features_where_leave_one_out_runs_on():
    random = np.random.default_rng(0)
    y, X = np.arange(300) % 2, random.normal(size=(300, 400))
    X[:, :3] += y[:, None]
    assert held_out_losses("linear", X, y, np.arange(300)).argmin() + 1 == 3
    assert len(StepwiseDiscriminant().fit(X, y).selected_) > 10


def test_copies_of_a_group_cannot_make_noise_look_good():
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 5)
    X = random.normal(size=(40, 100))[groups]
    assert held_out_losses("linear", X, groups % 2, groups).min() > 0.4  # chance is 0.5
