import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from ecglib.evaluation.intervals import Estimate, holm
from ecglib.evaluation.predictions import Predictions


def scored(ill, margins, repeat=0, fold=0):
    """`margins` is repeats × patients."""
    risk, repeats = special.expit(np.ravel(margins)), len(np.atleast_2d(margins))
    frame = pd.DataFrame({"score_ill": risk, "score_well": 1 - risk}).assign(
        repeat=repeat,
        fold=fold,
        patient=np.tile(np.arange(len(ill)), repeats),
        label=np.tile(np.where(ill, "ill", "well"), repeats),
        predicted=np.where(risk > 0.5, "ill", "well"),
    )
    return Predictions(frame, ("ill", "well"), "well")


def cross_validated(seed, size=60, features=30, gap=0.0):
    """The nearer class mean, in three deals of five stratified folds."""
    random, ill = np.random.default_rng(seed), np.arange(size) % 2 == 1
    values = random.normal(size=(size, features)) + gap * (ill[:, None] - 0.5)
    folds, margins = np.zeros((3, size), int), np.zeros((3, size))
    for fold, margin in zip(folds, margins, strict=True):
        for side in (ill, ~ill):
            fold[side] = random.permutation(size // 2) % 5
        for test in fold == np.arange(5)[:, None]:
            one, other = values[~test & ill].mean(axis=0), values[~test & ~ill].mean(axis=0)
            margin[test] = (values[test] - (one + other) / 2) @ (one - other)
    return scored(ill, margins, np.repeat(np.arange(3), size), folds.ravel())


def as_one_test_set(result):
    return Predictions(result.frame.assign(fold=0), result.classes, result.healthy)


def test_cross_validated_intervals_cover_chance_where_resampling_alone_does_not():
    runs = [cross_validated(seed) for seed in range(120)]

    def misses(results):
        return np.mean([not e.low <= 0.5 <= e.high for e in map(Predictions.estimate, results)])

    assert 0.01 <= misses(runs) <= 0.09
    assert misses(map(as_one_test_set, runs)) >= 0.12


def test_a_model_that_hardly_depends_on_its_training_patients_is_hardly_widened():
    result = cross_validated(0, size=1000, features=3, gap=1.0)
    ours, plain = result.estimate(), as_one_test_set(result).estimate()
    assert 1 < (ours.high - ours.low) / (plain.high - plain.low) < 1.05


@pytest.fixture(scope="module")
def rivals():
    random, ill = np.random.default_rng(3), np.arange(600) % 2 == 1
    common = random.normal(size=600)
    margins = [gap * (ill - 0.5) + common + random.normal(0, 0.6, 600) for gap in (1.5, 1.3)]
    return ill, margins, [scored(ill, margin) for margin in margins]


def test_the_aucs_p_value_agrees_with_delongs(rivals):
    ill, margins, (one, other) = rivals
    wins = [(margin[ill, None] > margin[~ill]).astype(float) for margin in margins]
    gap = wins[0] - wins[1]
    error = np.sqrt(sum(gap.mean(axis=side).var(ddof=1) / 300 for side in (0, 1)))
    z = stats.norm.isf(one.minus(other).p / 2)
    assert z == pytest.approx(abs(gap.mean()) / error, rel=0.1)


def test_the_accuracys_p_value_agrees_with_a_paired_t_test(rivals):
    ill, margins, (one, other) = rivals
    test = stats.ttest_rel(*[((margin > 0) == ill).astype(float) for margin in margins])
    z = stats.norm.isf(one.minus(other, "accuracy").p / 2)
    assert z == pytest.approx(abs(test.statistic), rel=0.15)


def test_a_p_value_is_below_five_in_a_hundred_when_the_interval_leaves_out_zero():
    assert Estimate(0.1, 0.001, 0.5).p < 0.05 < Estimate(0.1, -0.001, 0.11).p
    assert Estimate(-0.1, -0.5, -0.001).p < 0.05 <= Estimate(-0.1, -0.5, 0).p
    assert Estimate(0, 0, 0).p == 1


def test_always_right_less_always_wrong_is_not_certain():
    ill = np.arange(12) % 2 == 1
    gap = scored(ill, ill - 0.5).minus(scored(ill, 0.5 - ill), "sensitivity")
    assert 0.3 < gap.low < 0.6 and gap.value == gap.high == 1


def test_holms_correction_steps_down_and_never_falls():
    found = holm(np.array([0.01, 0.04, 0.03, 0.005, 0.6]))
    np.testing.assert_allclose(found, [0.04, 0.09, 0.09, 0.025, 0.6])
