from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import ecglib
from ecglib.labels import joined
from ecglib.methods import Demographics
from ecglib.models.recalibrated import Recalibrated
from ecglib.models.recalibration import recalibrate


def clinic(seed, size=600, share=0.1, **options):
    """Age tells of the illness, which is rarer than the model was taught."""
    random = np.random.default_rng(seed)
    ill = random.random(size) < share
    ages = (random.normal(50, 10, size) + 15 * ill).clip(1, 100)
    labels, signals = np.where(ill, "mi", "healthy"), random.normal(size=(size, 1, 4))
    return ecglib.make_cohort(signals, labels, range(size), fs=1, leads=["I"], ages=ages, **options)


@pytest.fixture(scope="module")
def by_age():
    return ecglib.train(clinic(0, 100, 0.5), methods="demographics")


@pytest.fixture(scope="module")
def outcome(by_age):
    return recalibrate(clinic(1), by_age, specificity=0.95)


@pytest.mark.parametrize("function", [ecglib.validate, recalibrate])
def test_a_models_own_training_patients_are_refused(by_age, outcome, function):
    function(clinic(2, 80, 0.5), by_age)
    with pytest.raises(ecglib.EcgError, match="learned from these recordings"):
        function(clinic(0, 100, 0.5), by_age)
    with pytest.raises(ecglib.EcgError, match="learned from these recordings"):
        function(clinic(1), outcome.model)  # those that it was recalibrated on


def test_held_out_patients_show_the_calibration_and_the_specificity(outcome):
    before, after = outcome.results.runs.values()
    assert before.value("calibration_intercept") < -1.5
    assert abs(after.value("calibration_intercept")) < 0.1
    assert after.value("specificity") == pytest.approx(0.95, abs=0.015)
    assert after.value("auc") == pytest.approx(before.value("auc"), abs=0.01)
    assert after.minus(before, "brier").high < 0


def test_the_probabilities_are_those_of_a_logistic_regression(outcome):
    records, labels, _ = clinic(1).task()
    ages = [[record.age] for record in records]
    expected = LogisticRegression(C=1e6).fit(ages, labels).predict_proba(ages)
    found = outcome.model.methods["demographics"].predict_proba(records)
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_the_saved_model_says_so_and_predict_obeys_it(outcome, by_age, tmp_path):
    ecglib.save_model(outcome.model, tmp_path / "site.ecgmodel")
    model = ecglib.load_model(tmp_path / "site.ecgmodel")
    card = model.cards["demographics"]
    assert "Recalibrated on 600 patients" in repr(card) and "held out" in repr(card)
    threshold, records = card.thresholds["mi"]["threshold"], clinic(1).records
    scores = model.methods["demographics"].predict_proba(records)[:, 1]
    for score, record in zip(scores, records, strict=True):
        if abs(score - threshold) < 0.03:
            row = ecglib.predict(record, model).iloc[0]
            assert row["score_mi"] == pytest.approx(score)
            assert (row["predicted"] == "mi") == (score >= threshold)
    assert threshold < 0.45 and np.sum(np.abs(scores - threshold) < 0.03) > 2
    elsewhere = ecglib.validate(clinic(2), model).by_method()["demographics"]
    assert elsewhere.value("specificity") == pytest.approx(0.95, abs=0.03)
    assert isinstance(by_age.methods["demographics"], Demographics)


def test_a_test_fold_has_no_say_in_the_thresholds(by_age):
    cohort = clinic(3, 200, 0.3, folds=["train", "validation", "test", "test"] * 50)
    labels = np.array(cohort.labels["label"])
    labels[2::4] = labels[2::4][::-1]
    cards = [
        recalibrate(each, by_age, sensitivity=0.9, protocol="official").model.cards["demographics"]
        for each in (cohort, replace(cohort, labels={"label": labels.tolist()}))
    ]
    assert cards[0].thresholds["mi"]["threshold"] == cards[1].thresholds["mi"]["threshold"]
    assert cards[0].scores != cards[1].scores


def test_with_several_labels_none_reaching_its_threshold_is_uncertain(by_age):
    random = np.random.default_rng(0)
    odds = random.normal(size=(300, 2))
    labels = joined(random.random((300, 2)) < expit(2 * odds), ["MI", "NORM"])
    method = Recalibrated().around(by_age.methods["demographics"], ["MI", "NORM"], "NORM", True)
    method.learn(odds, labels, np.arange(300))
    verdicts = method.verdicts(np.array([[-3, -3], [3, -3], [3, 3]]))[0]
    assert verdicts.tolist() == ["uncertain", "MI", "MI;NORM"]


def test_all_unmapped_labels_are_named_at_once(by_age):
    cohort = replace(clinic(5, 20), labels={"label": ["healthy", "x", "y", "z"] * 5})
    with pytest.raises(ecglib.EcgError, match="'x', 'y', 'z'"):
        recalibrate(cohort, by_age)
    with pytest.raises(ecglib.EcgError, match="only one"):
        recalibrate(cohort, by_age, sensitivity=0.9, specificity=0.9)
