import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold

from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Declined, EcgError
from ecglib.leads import FRANK, STANDARD
from ecglib.methods.beatshape import CLASSIFIERS, TD_TIMES, Beats, BeatShape, band_limit
from ecglib.record import Record


@pytest.fixture(scope="module")
def record():
    return simulate("healthy", 1, fs=500)


@pytest.fixture(scope="module")
def beats(record):
    return Beats.of(BeatShape().prepare(record, 500))


@pytest.fixture(scope="module")
def cohort():
    labels = np.array(["upright", "inverted"] * 20)
    records = [simulate("healthy", n, fs=500, seconds=6) for n in range(40)]
    records[1::2] = [record.replace(signal=-record.signal) for record in records[1::2]]
    return BeatShape().tabulate(records, 500), labels


@pytest.mark.parametrize(
    ("feature_set", "count"), [("CARD", 182), ("WT", 234), ("TD", 243), ("WTm", 234), ("TDm", 243)]
)
def test_rows_and_columns(record, beats, feature_set, count):
    features = BeatShape(feature_set).features(record)
    assert features.shape == (len(beats.peaks) if feature_set.endswith("m") else 1, count)
    assert features.columns.is_unique
    assert np.isfinite(features.to_numpy()).all()


def test_the_filter_passes_the_band_in_phase_and_stops_drift_and_mains():
    drift, wave, mains = np.sin(2 * np.pi * np.outer([0.1, 10, 50], np.arange(5000) / 500))
    filtered = band_limit(Record(drift + wave + mains, 500, ["X"]))["X"]
    np.testing.assert_allclose(filtered[1000:-1000], wave[1000:-1000], atol=0.03)


def test_time_features_are_the_signal_at_the_times_they_name(record, beats):
    features, lead = BeatShape().features(record), beats.frank["Y"]
    for ms in TD_TIMES:
        expected = np.interp(beats.peaks + ms / 2, np.arange(len(lead)), lead)
        np.testing.assert_allclose(features[f"Y {ms:+g} ms"], expected, atol=1e-6)
    lengths = np.linalg.norm(np.median(beats.windows, axis=0), axis=0)
    assert abs(beats.times[lengths.argmax()]) <= 4


def test_wavelet_features_are_haar_sums_over_the_times_they_name(record, beats):
    features, tapered = BeatShape("WTm").features(record), beats.tapered()[:, 2]
    first, second = tapered[:, 96:104].sum(axis=1), tapered[:, 104:112].sum(axis=1)
    np.testing.assert_allclose(features["Z D4 +7 ms"], (first - second) / 4, atol=1e-6)
    smooth = tapered[:, :128].sum(axis=1) / 128**0.5
    np.testing.assert_allclose(features["Z A7 -73 ms"], smooth, atol=1e-6)


def test_the_isoelectric_level_is_removed(beats):
    raised = Beats(beats.frank, beats.detections, beats.peaks, beats.windows + 0.7)
    np.testing.assert_allclose(raised.tapered(), beats.tapered(), atol=1e-12)


def test_an_odd_beat_is_not_the_representative(beats):
    windows = beats.windows.copy()
    windows[beats.representative] *= -1
    changed = Beats(beats.frank, beats.detections, beats.peaks, windows)
    assert changed.representative != beats.representative


def test_card_sees_the_wide_complex_of_a_block():
    healthy, blocked = (
        BeatShape("CARD").features(simulate(condition, 3, severity=1))["3-D QRS duration"][0]
        for condition in ("healthy", "bbb")
    )
    assert 60 < healthy < 120 < blocked


def test_features_see_neither_length_nor_recorded_frank_leads():
    long = simulate("healthy", 2, seconds=14)
    short = long.segment(0, 10).select(STANDARD)
    assert BeatShape().features(long).equals(BeatShape().features(short))


def test_recorded_frank_leads_are_all_that_the_option_needs(record):
    method = BeatShape(frank="recorded")
    assert method.features(record.select(FRANK)).equals(method.features(record))
    with pytest.raises(Declined, match="lacks lead X, Y, Z"):
        method.features(record.select(STANDARD))


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_each_classifier_finds_a_planted_difference_in_unseen_patients(cohort, classifier):
    table, labels = cohort
    train, test = table.take(np.arange(28)), table.take(np.arange(28, 40))
    method = clone(BeatShape(classifier=classifier, n_features=4)).fit_table(train, labels[:28])
    predicted, probabilities = method.predict_table(test)
    assert (predicted == labels[28:]).mean() > 0.8
    by_beat = method.pipeline_.predict_proba(test.values[test.owner == 0])
    np.testing.assert_allclose(probabilities[0], by_beat.mean(axis=0))


def test_age_is_used_only_on_request_and_may_be_missing(cohort):
    labels = np.repeat(["young", "old"], 6)
    ages = [None, *range(20, 25), *range(80, 86)]
    records = [cohort[0].records[0].replace(age=age) for age in ages]
    method = BeatShape(demographics=True, n_features=1).fit(records, labels)
    assert method.selected_ == ["age"]
    assert list(method.predict(records[1:])) == list(labels[1:])
    assert np.isfinite(method.predict_proba(records[:1])).all()
    blind = BeatShape().fit(records, labels)
    assert len(blind.selected_) > 1
    np.testing.assert_allclose(blind.predict_proba(records), 0.5, atol=1e-4)


def test_grid_search_with_groups(cohort):
    table, labels = cohort
    search = GridSearchCV(BeatShape(), {"n_features": [1, 2]}, cv=GroupKFold(2))
    search.fit(list(table.records[:8]), labels[:8], groups=np.arange(8) // 2)
    assert len(search.best_estimator_.selected_) == search.best_params_["n_features"]


@pytest.mark.parametrize(
    "setting", ["feature_set", "classifier", "n_features", "demographics", "frank", "priors"]
)
def test_a_wrong_setting_is_refused_by_name(record, setting):
    with pytest.raises(EcgError, match=setting):
        BeatShape(**{setting: "other"}).fit([record, record], ["a", "b"])
