import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from ecglib.learn.calibration import Platt

SCORES = np.random.default_rng(0).normal(3, 2, (4000, 1))
MEMBERS = np.random.default_rng(1).random((4000, 1)) < expit(0.7 * SCORES - 3)


@pytest.mark.parametrize("trust", [0, 2])
def test_with_much_data_it_is_logistic_regression(trust):
    expected = LogisticRegression(C=1e6).fit(SCORES, MEMBERS[:, 0]).predict_proba(SCORES)[:, 1:]
    found = expit(Platt(trust).fit(SCORES, MEMBERS).transform(SCORES))
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_scores_that_point_the_wrong_way_are_flattened_not_reversed():
    assert 0 < Platt().fit(-SCORES, MEMBERS).slopes_[0] < 0.05


def test_perfect_separation_of_a_few_gives_no_certainty():
    scores = np.array([[-1.0]] * 4 + [[1.0]] * 4)
    assert expit(Platt().fit(scores, scores > 0).transform(scores)).max() == pytest.approx(
        5 / 6, abs=1e-3
    )


def test_trusted_log_odds_survive_a_class_with_no_held_out_member():
    odds = SCORES[:200] / 2 - 9
    found = Platt(2).fit(odds, np.zeros((200, 1), bool)).transform(odds)
    np.testing.assert_allclose(found, odds, atol=0.5)
