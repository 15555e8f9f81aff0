from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecglib
from ecglib.datasets.simulator import simulate
from ecglib.evaluation import WAVELET_METHODS, as_method
from ecglib.evaluation.transformer import Features
from ecglib.methods import CrossWavelet


@pytest.mark.parametrize("name", WAVELET_METHODS)
def test_each_method_gives_one_named_row_to_a_record(small_cohort, name):
    records = small_cohort.records[:2]
    method = CrossWavelet(template=records[0]) if name == "crosswavelet" else as_method(name)[1]
    table = Features(method).set_output(transform="pandas").fit_transform(records)
    expected = method.features(records[1]).astype(float).mean()
    assert list(table) == list(expected.index)
    np.testing.assert_allclose(table.iloc[1], expected, rtol=1e-5)


def test_without_a_template_the_beats_coefficients_are_given(small_cohort):
    assert "slepian" in Features("crosswavelet").fit(small_cohort.records[:1]).names_[0]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("variance(inputs=varianses)", "inputs must be"),
        ("variance(inputs=correlations, leads=[I])", "need two leads"),
        (CrossWavelet(template=simulate().segment(0, 0.5)), "Give another normal ECG"),
    ],
)
def test_a_bad_setting_is_refused_and_not_passed_over(small_cohort, method, cause):
    with pytest.raises(ecglib.EcgError, match=cause):
        Features(method).fit(small_cohort.records[:1])


def test_it_works_in_a_pipeline_on_folds_of_patients(small_cohort):
    records, labels, patients = small_cohort.task("mi")
    pipeline = make_pipeline(Features("variance"), StandardScaler(), LogisticRegression())
    scores = cross_val_score(pipeline, records, labels, groups=patients, cv=GroupKFold(2))
    assert np.isfinite(scores).all()


def test_in_a_comparison_a_record_that_the_step_declines_is_left_out(small_cohort):
    records = list(small_cohort.records)
    records[0] = records[0].load().select(["V6"])
    pipeline = make_pipeline(Features("variance(leads=[I, II])"), LogisticRegression())
    results = ecglib.compare(replace(small_cohort, records=records), methods=pipeline, repeats=1)
    assert results.excluded["record"].tolist() == [records[0].name]


def test_an_error_in_a_feature_function_names_it_and_the_record(small_cohort):
    def fragile(record):
        return {"ratio": 1 / 0}

    name = small_cohort.task("mi").records[0].name
    with pytest.raises(ecglib.EcgError, match=f"fragile failed on {name} .*ZeroDivisionError"):
        ecglib.compare(small_cohort, methods=[fragile])


@pytest.mark.parametrize("given", [np.zeros((2, 12, 500)), 3, []])
def test_what_is_no_record_is_refused(given):
    with pytest.raises(ecglib.EcgError, match="make_cohort"):
        Features("variance").fit(given)
