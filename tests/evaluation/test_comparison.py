import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import ecglib
from ecglib.datasets.simulator import simulate
from ecglib.evaluation.choosing import WAVELET_METHODS, as_method
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.study import Study
from ecglib.methods import REGISTRY, BeatShape
from ecglib.record import StoredRecord
from ecglib.signal.filters import at_rate

PAPER_METHODS = [name for name, entry in REGISTRY.items() if entry.paper]


def spread(record):
    return {lead: record[lead].std() for lead in ("II", "V2")}


def changed(cohort, function, count=None):
    records = [record.load() for record in cohort.records]
    return replace(cohort, records=[*map(function, records[:count]), *records[count or 999 :]])


class Snoop(ClassifierMixin, BaseEstimator):
    """Fails if it is asked about a patient that it was fitted on."""

    def fit(self, records, labels):
        self.classes_, self.seen_ = np.unique(labels), {record.patient for record in records}
        return self

    def predict(self, records):
        assert self.seen_.isdisjoint(record.patient for record in records)
        return np.repeat(self.classes_[0], len(records))


def test_the_result_files(small_cohort, tmp_path):
    ecglib.compare(small_cohort, methods=["beatshape"], seed=3).write(tmp_path, figures=False)
    headers = {path.stem: path.read_text().split("\n")[0] for path in tmp_path.glob("*.csv")}
    assert headers == {
        "scores": "task,method,protocol,metric,value,low,high,patients",
        "predictions": "task,method,protocol,repeat,fold,patient,record,label,predicted,"
        "score_healthy,score_mi",
        "differences": "task,protocol,metric,method,other,value,low,high,p,p_holm",
        "flow": "task,step,records,patients",
        "calibration": "task,method,protocol,label,metric,value,low,high",
        "cutoffs": "task,method,protocol,label,threshold,sensitivity,specificity",
        "cohort_table": "task,label,patients,records,age_median,age_q1,age_q3,age_unknown,"
        "female,male,sex_unknown",
        "excluded": "task,method,record,reason",
    }
    run = json.loads((tmp_path / "run.json").read_text())
    assert (run["format_version"], run["seed"], run["data"]["synthetic"]) == (1, 3, True)
    auc = pd.read_csv(tmp_path / "scores.csv").query("metric == 'auc'").set_index("method")["value"]
    gap = pd.read_csv(tmp_path / "differences.csv").query("metric == 'auc'")["value"].item()
    assert gap == pytest.approx(auc["beatshape"] - auc["demographics"])


def test_no_method_meets_a_patient_twice_and_all_share_the_folds():
    cohort = ecglib.load("synthetic")
    assert cohort.table["patient"].duplicated().any()
    predictions = ecglib.compare(cohort, methods=[Snoop()]).predictions
    assert set(predictions["method"]) == {"Snoop", "demographics"}
    assert (predictions.groupby(["repeat", "patient"])["fold"].nunique() == 1).all()


@pytest.mark.parametrize("name", [*WAVELET_METHODS, "demographics"])
def test_shuffled_labels_score_at_chance(name, shared):
    # Real patients, some with several records: a leak of either kind would show.
    study = Study.of(as_method(name)[1], ecglib.load(shared / "data/ptbdb").task("mi"))
    _, first, patient = np.unique(study.patients, return_index=True, return_inverse=True)
    aucs = []
    for seed in range(6):
        shuffled = np.random.default_rng(seed).permutation(study.labels[first])[patient]
        aucs.append(study.with_labels(shuffled).unseen_patients(seed=seed, repeats=1).value())
    assert 0.37 < np.mean(aucs) < 0.6


def test_every_kind_of_users_method_is_scored(small_cohort):
    def table(records):
        return [list(spread(record).values()) for record in records]

    pipeline = make_pipeline(FunctionTransformer(table), LogisticRegression())
    methods = {"pipeline": pipeline, "pair": (spread, LogisticRegression()), "svm": (spread, SVC())}
    results = ecglib.compare(changed(small_cohort, lambda record: record), methods=methods)
    scores = results.predictions.groupby("method")["score_mi"]
    np.testing.assert_allclose(scores.get_group("pipeline"), scores.get_group("pair"))
    assert scores.get_group("svm").between(0, 1).all()


def test_a_grid_search_is_given_its_groups_and_spared_declined_records(small_cohort):
    cohort = changed(small_cohort, lambda record: at_rate(record, 100).segment(0, 4))
    cohort = changed(cohort, lambda record: record.segment(0, 1), count=1)
    cohort = replace(cohort, folds=["train" if int(p[-1]) % 3 else "test" for p in cohort.patients])
    search = GridSearchCV(BeatShape(), {"n_features": [1, 2]}, cv=GroupKFold(2))
    results = ecglib.compare(cohort, methods=[search], protocol="official")
    assert list(results.excluded["record"]) == [cohort.records[0].name]
    tested = set(cohort.table.query("fold == 'test'")["record"]) - {cohort.records[0].name}
    assert set(results.predictions["record"]) == tested


def test_a_declined_record_leaves_every_method_and_many_make_one_sit_out(small_cohort):
    def compared(short):
        cohort = changed(small_cohort, lambda record: record.segment(0, 5), short)
        return ecglib.compare(cohort, methods=["variance", "beatshape"])

    one = compared(1)
    assert set(one.predictions.groupby("method")["record"].nunique()) == {len(small_cohort) - 1}
    assert "too short" in one.excluded["reason"].item()
    many = compared(4)
    assert set(many.scores["method"]) == {"beatshape", "demographics"}
    assert many.predictions["record"].nunique() == len(small_cohort)
    assert "variance sits out" in repr(many)


def test_test_data_lowers_the_rate_and_must_be_other_recordings(small_cohort):
    whole = ecglib.load("synthetic")
    others = whole.select(~np.isin(whole.patients, small_cohort.patients)).sample(16)
    slow = changed(others, lambda record: at_rate(record, 100))
    methods = ["variance", "highfrequency"]
    results = ecglib.compare(small_cohort, methods=methods, test_cohort=slow)
    assert results.parameters["methods"]["variance"]["rate"] == 100
    assert set(results.scores["method"]) == {"variance", "demographics"}
    assert set(results.predictions["patient"]) == set(slow.task().patients)
    with pytest.raises(ecglib.EcgError, match="in both the data and the test data"):
        ecglib.compare(small_cohort, methods=methods, test_cohort=whole)


def test_every_paper_has_its_protocol(small_cohort):
    scores = ecglib.compare(small_cohort, methods=list(PAPER_METHODS), protocol="paper").scores
    protocols = dict(zip(scores["method"], scores["protocol"], strict=True))
    assert protocols == dict.fromkeys(PAPER_METHODS, "paper") | {"demographics": "patient"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["varience"]}, "no method 'varience'"),
        ({"methods": ["nowhere:Mine"]}, "cannot be imported"),
        ({"protocol": "official"}, "needs the data's own folds"),
        ({"specificity": 90}, "specificity must be"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_options_are_refused(small_cohort, options, message):
    with pytest.raises(ecglib.EcgError, match=message):
        ecglib.compare(small_cohort, **{"methods": ["beatshape"]} | options)


def test_without_a_healthy_class_the_positive_one_is_named():
    records, labels, _ = ecglib.load("synthetic").task("mi").sample(14)
    cohort = ecglib.make_cohort(records, np.where(labels == "mi", "MI", "other"))
    with pytest.warns(ecglib.EcgWarning, match="those of 'other'.*--healthy"):
        results = ecglib.compare(cohort, methods=["variance(n_features=2)"], repeats=1)
    assert "The positive class was “other”" in results.account()


@pytest.mark.parametrize("method", ["variance(wavelet=3)", "bispectrum(rate=abc)"])
def test_a_setting_of_the_wrong_type_is_explained(method):
    with pytest.raises(ecglib.EcgError, match="(wavelet|rate) must be"):
        ecglib.compare(ecglib.load("synthetic", patients=14, task="mi"), methods=[method])


def test_the_baseline_opens_no_file():
    def unreadable():
        raise AssertionError("the baseline needs no signal")

    records = [StoredRecord(unreadable, 500, name=f"r{age}", age=age) for age in (30, 60)]
    table = extract(ecglib.methods.Demographics(), records, 500).table
    assert table.frame()["age"].tolist() == [30, 60]


@pytest.mark.parametrize(
    "method", ["variance", "beatshape", "fusion", "highfrequency", lambda r: {"a": r["I"].std()}]
)
def test_a_gap_in_the_part_that_is_used_is_declined(method):
    method, record = as_method(method)[1], simulate(seconds=30)

    def with_gap(start):
        signal = record.signal.copy()
        signal[:, round(start * record.fs) : round((start + 0.5) * record.fs)] = np.nan
        with pytest.warns(ecglib.EcgWarning, match="no signal"):
            return record.replace(signal=signal)

    with pytest.raises(ecglib.errors.Declined, match="gap with no signal at 6 s"):
        method.features(with_gap(6))
    if method.name in ("beatshape", "fusion"):
        assert method.features(with_gap(20)).equals(method.features(record))
