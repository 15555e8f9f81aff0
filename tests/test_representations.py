"""The parts of the study of representations on which its verdicts rest."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from benchmarks.reference_figures import stored
from benchmarks.studies import representations_features as features
from benchmarks.studies import representations_scores as plan
from ecglib.datasets.simulator import simulate
from ecglib.signal.filters import bandpass


def test_the_weighted_auc_is_scikit_learns_even_with_ties():
    rng = np.random.default_rng(0)
    members, weights = rng.random((200, 3)) < 0.3, rng.integers(0, 4, (4, 200)).astype(float)
    scores = np.round(members + rng.normal(size=members.shape))
    expected = [roc_auc_score(members, scores, sample_weight=row) for row in weights]
    np.testing.assert_allclose(plan.macro_auc(members, scores, weights), expected)


@pytest.mark.parametrize("shape", [(30, 80), (80, 30)])
def test_the_linear_model_is_a_ridge(shape):
    rng = np.random.default_rng(0)
    inputs, members = rng.normal(size=shape), rng.random((shape[0], 2)) < 0.5
    model = plan.linear(inputs, members, lambda model: -np.abs(model(inputs)).sum())
    expected = inputs @ Ridge(plan.PENALTIES[-1]).fit(inputs, members).coef_.T
    np.testing.assert_allclose(model(inputs), expected, atol=1e-8)


def test_two_representations_get_the_same_resamples():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"patient": rng.integers(60, size=90), "label": ["MI", "NORM"] * 45})
    scores = rng.random((3, 90, 5))
    one, same_order = (plan._resampled(rows, own) for own in (scores, scores**2))
    assert np.array_equal(one, same_order)
    assert one.std() > 0.01


def test_noise_is_added_at_the_stated_level():
    rng, clean = np.random.default_rng(0), features._signal(simulate())
    noise = features.with_noise(clean, rng.normal(size=(3, 9000)), rng) - clean
    ratios = 20 * np.log10(bandpass(clean, 100, 0.5, None).std(axis=1) / noise.std(axis=1))
    np.testing.assert_allclose(ratios[[0, 1, *range(6, 12)]], features.NOISE_DB, atol=0.01)


def test_the_chapters_prose_holds_for_the_stored_run():
    rows = {(r["condition"], r["learner"]): r for r in stored("representations")["rows"]}

    def verdicts(pair, conditions):
        chosen = [row for (condition, _), row in rows.items() if condition in conditions]
        return [plan.verdict(*row["pairs"][pair][1:]) for row in chosen]

    ptbxl = list(plan.CONDITIONS)[:5]
    assert "ahead" not in {row["verdict"] for row in rows.values()}
    assert "ahead" not in verdicts("dwt/samples", plan.CONDITIONS)
    assert set(verdicts("undecimated/samples", ptbxl[:1])) == {"ahead"}
    assert verdicts("scattering/spectrum", ptbxl).count("ahead") > 5
    assert set(verdicts("scattering/minirocket", ptbxl)) == {"behind"}
    trees, linear = (rows["all training patients", learner] for learner in plan.LEARNERS)
    assert trees["difference"][0] == pytest.approx(-0.01, abs=0.005)
    of_beat = ("cosine", "dwt", "undecimated", "beat scattering")
    assert trees["auc"]["samples"][0] > 0.03 + max(linear["auc"][name][0] for name in of_beat)
