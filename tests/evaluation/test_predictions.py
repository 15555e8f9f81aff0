import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Estimate, Predictions


def predictions(labels, scores, classes, patients=None, **options):
    frame = pd.DataFrame(scores, columns=[f"score_{name}" for name in classes])
    frame = frame.assign(
        repeat=0,
        fold=0,
        patient=np.arange(len(labels)) if patients is None else patients,
        record=np.arange(len(labels)),
        label=labels,
        predicted=np.array(classes)[np.argmax(scores, axis=1)],
    )
    return Predictions(frame, classes, **options)


def two_classes(seed, size=80, gap=1.0, **options):
    ill = np.arange(size) % 2
    risk = stats.norm.cdf(np.random.default_rng(seed).normal(gap * (ill - 0.5))).round(2)
    labels = np.where(ill, "abnormal", "well")
    return predictions(
        labels, np.c_[risk, 1 - risk], ("abnormal", "well"), healthy="well", **options
    )


def test_scores_equal_scikit_learns_with_each_patient_weighing_one():
    patients = 2 * np.random.default_rng(1).integers(0, 15, 80) + np.arange(80) % 2
    result = two_classes(0, patients=patients)
    frame, weights = result.frame, 1 / np.bincount(patients)[patients]
    ill, called = frame["label"] == "abnormal", frame["predicted"] == "abnormal"
    risk = frame["score_abnormal"]
    false_rate, true_rate, _ = metrics.roc_curve(
        ill, frame["score_abnormal"], sample_weight=weights, drop_intermediate=False
    )
    expected = {
        "auc": metrics.roc_auc_score(ill, frame["score_abnormal"], sample_weight=weights),
        "sensitivity": metrics.recall_score(ill, called, sample_weight=weights),
        "specificity": metrics.recall_score(~ill, ~called, sample_weight=weights),
        "accuracy": metrics.accuracy_score(ill, called, sample_weight=weights),
        "balanced_accuracy": metrics.balanced_accuracy_score(ill, called, sample_weight=weights),
        "ppv": metrics.precision_score(ill, called, sample_weight=weights),
        "npv": metrics.precision_score(~ill, ~called, sample_weight=weights),
        "f1": metrics.f1_score(ill, called, sample_weight=weights),
        "average_precision": metrics.average_precision_score(ill, risk, sample_weight=weights),
        "brier": metrics.brier_score_loss(ill, risk, sample_weight=weights),
        "sensitivity_at_specificity_0.8": true_rate[false_rate <= 0.2 + 1e-9].max(),
    }
    assert result.scores(0.8).set_index("metric")["value"].to_dict() == pytest.approx(expected)


def test_several_classes_give_the_macro_auc_and_one_for_each():
    random = np.random.default_rng(0)
    labels, scores = random.choice(list("abc"), 90), random.dirichlet([1, 1, 1], 90)
    result = predictions(labels, scores, ("a", "b", "c"))
    assert result.value() == pytest.approx(metrics.roc_auc_score(labels, scores, multi_class="ovr"))
    assert result.value("auc_b") == pytest.approx(
        metrics.roc_auc_score(labels == "b", scores[:, 1])
    )
    expected = metrics.confusion_matrix(labels, result.frame["predicted"])
    np.testing.assert_allclose(result.confusion(), expected)


def test_several_labels_to_a_record():
    random = np.random.default_rng(0)
    labels, scores = random.choice(["a", "b", "a;b"], 60), random.random((60, 2))
    members = np.c_[labels != "b", labels != "a"]
    result = predictions(labels, scores, ("a", "b"), multilabel=True)
    assert result.value() == pytest.approx(metrics.roc_auc_score(members, scores))


def test_intervals_cover_the_true_auc_about_95_times_in_100():
    truth = stats.norm.cdf(1 / np.sqrt(2))
    estimates = [two_classes(seed).estimate() for seed in range(150)]
    assert 0.89 <= np.mean([e.low <= truth <= e.high for e in estimates]) <= 0.99


def test_copies_of_a_patients_record_do_not_narrow_the_interval():
    once = two_classes(0)
    assert Predictions.join([once] * 5).estimate() == pytest.approx(once.estimate())


def test_a_perfect_score_keeps_an_honest_interval():
    perfect = two_classes(0, size=20, gap=50).estimate("sensitivity")
    wilson = stats.binomtest(10, 10).proportion_ci(method="wilson")
    assert perfect == pytest.approx((1, wilson.low, 1))


def test_differences_are_paired_whatever_the_order_of_the_rows():
    result = two_classes(0)
    reordered = Predictions(result.frame[::-1], result.classes, "well")
    assert result.minus(reordered) == pytest.approx((0, 0, 0))
    gap = two_classes(0, gap=1.2).minus(result)
    assert gap.low > 0
    assert gap.high - gap.low < (result.estimate().high - result.estimate().low) / 3


def test_an_estimate_reads_as_a_sentence():
    assert f"{Estimate(0.5, -0.251, 0.75):.0%}" == "50% (−25% to 75%)"


def test_each_class_has_its_own_scores_and_the_macro_scores_equal_scikit_learns():
    random = np.random.default_rng(0)
    labels, scores = random.choice(list("abc"), 90), random.dirichlet([1, 1, 1], 90).round(1)
    result = predictions(labels, scores, ("a", "b", "c"), healthy="a")
    called, members = result.frame["predicted"], labels[:, None] == np.array(list("abc"))
    expected = {
        "f1": metrics.f1_score(labels, called, average="macro"),
        "average_precision": metrics.average_precision_score(members, scores),
        "brier": np.mean((scores - members) ** 2),
        "ppv": metrics.precision_score(labels != "a", called != "a"),
        "npv": metrics.precision_score(labels == "a", called == "a"),
        "ppv_c": metrics.precision_score(labels == "c", called == "c"),
        "specificity_b": metrics.recall_score(labels != "b", called != "b"),
        "average_precision_b": metrics.average_precision_score(labels == "b", scores[:, 1]),
    }
    assert {name: result.value(name) for name in expected} == pytest.approx(expected)


def test_the_ppvs_interval_lets_the_prevalence_vary():
    result = two_classes(0, size=1200)
    kept = result.where((result.frame["label"] == "well") | (np.arange(1200) < 120))
    calls = kept.frame[kept.frame["predicted"] == "abnormal"]
    wilson = stats.binomtest((calls["label"] == "abnormal").sum(), len(calls)).proportion_ci(
        method="wilson"
    )
    assert kept.estimate("ppv")[1:] == pytest.approx(wilson, abs=0.012)


def test_calibration_equals_a_logistic_regression_on_the_log_odds():
    random = np.random.default_rng(0)
    odds = random.normal(0, 2, 2000)
    ill = random.random(2000) < special.expit(0.5 * odds - 1)
    risk = special.expit(odds)
    result = predictions(np.where(ill, "b", "a"), np.c_[1 - risk, risk], ("a", "b"))
    fit = LogisticRegression(C=1e9, tol=1e-9).fit(odds[:, None], ill)
    slope = result.estimate("calibration_slope")
    assert slope.value == pytest.approx(fit.coef_[0, 0], abs=1e-4)
    fitted, design = fit.predict_proba(odds[:, None])[:, 1], np.c_[odds, np.ones(2000)]
    error = np.sqrt(np.linalg.inv(design.T * fitted * (1 - fitted) @ design)[0, 0])
    assert slope.high - slope.low == pytest.approx(2 * 1.96 * error, rel=0.12)
    shift = optimize.brentq(lambda a: np.sum(special.expit(odds + a) - ill), -5, 5)
    assert result.value("calibration_intercept") == pytest.approx(shift, abs=1e-5)
    assert np.isnan(two_classes(0, gap=50).estimate("calibration_slope").value)


def test_joined_parts_that_share_no_patient_are_folds():
    whole = two_classes(0)
    halves = [whole.where(np.arange(80) // 40 == half) for half in (0, 1)]
    folded, single = Predictions.join(halves).estimate(), whole.estimate()
    assert folded.value == pytest.approx(single.value)
    assert folded.high - folded.low > 1.35 * (single.high - single.low)


def test_an_unknown_metric_is_refused():
    with pytest.raises(EcgError, match="no metric 'recall'"):
        two_classes(0).estimate("recall")
