import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import pywt
from scipy.special import logit
from sklearn.base import clone

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.errors import Declined, EcgError
from ecglib.evaluation.study import Study
from ecglib.leads import LIMB_WEIGHTS, STANDARD
from ecglib.learn.trees import BoostedTrees
from ecglib.methods import Fusion, calibrated
from ecglib.methods.fusion import IDEAS
from ecglib.methods.fusion.beat import TIMES, clock, median_beat
from ecglib.methods.fusion.features import haar_atoms, match, match_features, measured_features
from ecglib.models.encoding import decode, encode
from ecglib.record import Record


def drawn(interval=1.0, p_time=-0.16, axis=30):
    """Gaussian waves of known size: R is 1.5 mV along `axis`, and in each chest lead."""

    def bump(centre, width):
        seconds = np.arange(1000)[:, None] / 100 - np.arange(0.503, 10, interval)
        return np.exp(-0.5 * ((seconds - centre) / width) ** 2).sum(axis=1)

    t_time = clock(np.array(0.27), interval)
    wave = 0.15 * bump(p_time, 0.02) + 1.5 * bump(0, 0.015) + 0.4 * bump(t_time, 0.04)
    limbs = LIMB_WEIGHTS @ np.cos(np.radians([axis, axis - 60]))
    return Record(np.r_[limbs, np.ones(6)][:, None] * wave, 100, STANDARD)


def features(record):
    return Fusion().features(record).iloc[0]


@pytest.fixture(scope="module")
def study():
    return Study.of(Fusion(), ecglib.load("synthetic").task("mi").first_records().sample(50))


@pytest.fixture(scope="module", params=["ridge", "trees"])
def fitted(request, study):
    # Trees need more rows than a test should extract, so each record is repeated.
    many = study.take(np.tile(np.arange(50), 4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calibrated, "LARGE_COHORT", 100)
        model = (many if request.param == "trees" else study).fitted()
    assert isinstance(model.learner_, BoostedTrees) == (request.param == "trees")
    return model


def test_the_median_beat_ignores_drift_noise_and_a_stray_beat():
    clean = drawn()
    signal = clean.signal + np.linspace(0, 2, 1000)
    signal += np.random.default_rng(0).normal(0, 0.01, signal.shape)
    signal[:, 440:462] -= 2.5 * clean.signal[:, 440:462]
    beat = median_beat(clean.replace(signal=signal))
    assert np.abs(beat.signal - median_beat(clean).signal)[:, TIMES < 0.45].max() < 0.12


def test_measures_of_a_drawn_beat_are_what_was_drawn():
    row = features(drawn(0.8, axis=-20))
    expected = {
        "V3 R height": (1.5, 0.05),
        "V3 T height": (0.4, 0.02),
        "V3 Q depth": (0, 0.01),
        "V1 P height": (0.15, 0.02),
        "Sokolow–Lyon voltage": (1.5, 0.05),
        "QRS axis": (-20, 1),
        "cosine of QRS to T": (1, 0.01),
        "usual interval": (0.8, 0.005),
        "I-V1 correlation 6–12 Hz": (1, 1e-4),
        "I-III correlation 6–12 Hz": (-1, 1e-4),
        "inferior greatest Q depth": (1.5 * np.cos(np.radians(40)), 0.05),
    }
    for name, (value, tolerance) in expected.items():
        assert row[name] == pytest.approx(value, abs=tolerance), name
    later = features(drawn(0.8, p_time=-0.22)) - row
    assert later["time from P peak to QRS"] == pytest.approx(0.06, abs=0.006)


def test_t_waves_line_up_at_any_heart_rate():
    slow, fast = features(drawn(1.3)), features(drawn(0.65))
    assert slow["V3 smooth at 270 ms"] == pytest.approx(fast["V3 smooth at 270 ms"], abs=0.02)
    assert slow["V3 smooth at 270 ms"] > 0.36


def test_a_detail_is_pywavelets_haar_coefficient():
    signal = np.random.default_rng(0).normal(size=len(TIMES))
    names = [f.name for f in measured_features()][:: len(STANDARD)]
    ours = (signal @ haar_atoms())[names.index("I detail 12–25 Hz at 20 ms")]
    start = np.searchsorted(TIMES, 0)
    assert ours == pytest.approx(-pywt.wavedec(signal[start : start + 16], "haar")[1][0] / 4)


def test_the_template_match_sees_size_and_sign():
    template = features(real_tracing()).to_numpy()
    found = match(np.array([template, -2 * template]), template)
    coherence = np.array(["coherence" in feature.name for feature in match_features()])
    np.testing.assert_allclose(found[:, coherence].T, [[1, -1]] * coherence.sum(), atol=1e-4)
    np.testing.assert_allclose(found[1, ~coherence], -2 * found[0, ~coherence], rtol=1e-4)


def test_features_have_distinct_names_and_see_no_age_sex_or_length():
    record = drawn()
    longer = record.replace(signal=np.tile(record.signal, 2), age=90, sex="male")
    assert features(record).index.is_unique
    assert features(record).equals(features(longer))


@pytest.mark.parametrize("lead", ["I", "aVF", "V1", "V4"])
def test_one_dead_lead_is_rebuilt_and_two_are_declined(lead):
    record = drawn(axis=45)
    signal = record.signal.copy()
    signal[STANDARD.index(lead)] = 0
    damaged = record.replace(signal=signal)
    assert Fusion().rebuilt_leads(damaged) == [lead]
    np.testing.assert_allclose(Fusion().prepare(damaged, 100).signal, record.signal, atol=1e-9)
    signal[-1] = 0
    with pytest.raises(Declined, match=f"flat line in lead {lead}, V6"):
        features(record.replace(signal=signal))


def test_a_short_record_is_declined():
    assert np.isfinite(features(drawn(0.6).segment(0, 2.5))).all()
    with pytest.raises(Declined, match="too short"):
        features(drawn(0.5).segment(0, 2))


def test_it_learns_true_labels_and_not_shuffled_ones(study):
    assert study.unseen_patients(repeats=1).value() > 0.85
    random = np.random.default_rng(0)
    shuffled = [study.with_labels(random.permutation(study.labels)) for _ in range(6)]
    assert np.mean([s.unseen_patients(repeats=1).value() for s in shuffled]) < 0.6


def test_contributions_add_up_to_the_log_odds(study, fitted):
    probabilities = fitted.predict_table(study.table)[1]
    assert study.scored_by(fitted).value() > 0.95
    for column, name in enumerate(fitted.classes_):
        added = fitted.contributions(study.table, name).sum(axis=1)
        assert np.ptp(logit(probabilities[:, column]) - added) < 1e-4


def test_an_explanation_is_in_the_records_own_time(fitted):
    parts = fitted.explain(drawn(0.64), "mi")
    assert parts["contribution"].abs().is_monotonic_decreasing
    part = parts.set_index("name").loc["V2 smooth at 270 ms"]
    assert part["leads"] == ("V2",)
    assert (part["start"] + part["end"]) / 2 == pytest.approx(0.06 + 0.21 * 0.8, abs=1e-3)
    with pytest.raises(EcgError, match="label must be one of"):
        fitted.explain(drawn(), "flu")


def test_the_state_is_plain_arrays(study, fitted):
    arrays = []
    copy = decode(json.loads(json.dumps(encode(fitted, arrays))), arrays)
    np.testing.assert_array_equal(*(m.predict_table(study.table)[1] for m in (copy, fitted)))


@pytest.mark.parametrize("fitted", ["trees"], indirect=True)
def test_predicting_needs_no_lightgbm(fitted):
    code = (
        "import pickle, sys; model, record = pickle.load(sys.stdin.buffer);"
        "model.predict([record]); sys.exit('lightgbm' in sys.modules)"
    )
    given = pickle.dumps((fitted, drawn()))
    assert subprocess.run([sys.executable, "-c", code], input=given, check=False).returncode == 0


def test_validation_calibrates_the_trees(study, monkeypatch):
    monkeypatch.setattr(calibrated, "LARGE_COHORT", 100)
    many = study.take(np.tile(np.arange(50), 4))
    all_ill = (many.table, np.full(200, "mi"))
    model = Fusion(["template"]).fit_table(many.table, many.labels, all_ill)
    assert model.predict_table(study.table)[1][:, 1].mean() > 0.9


def test_several_classes_and_several_labels(study):
    thirds = np.array(["a", "b", "c"])[np.arange(50) % 3]
    exclusive = study.with_labels(thirds).fitted().predict_table(study.table)[1]
    np.testing.assert_allclose(exclusive.sum(axis=1), 1)
    model = study.with_labels(np.char.add(np.char.add(study.labels, ";"), thirds)).fitted()
    assert list(model.classes_) == ["a", "b", "c", "healthy", "mi"]
    assert model.predict_table(study.table)[1].sum(axis=1).mean() == pytest.approx(2, abs=0.2)


def test_ideas_choose_the_features(study):
    assert set(study.fitted(Fusion(["rhythm"])).described()["idea"]) == {"rhythm"}
    assert set(study.fitted().described()["idea"]) == set(IDEAS)


@pytest.mark.parametrize(
    "setting",
    [
        {"ideas": []},
        {"leads": []},
        {"seconds": -1},
        {"ideas": "waves"},
        {"ideas": ["x"]},
        {"penalty": 0},
        {"n_jobs": 0},
    ],
)
def test_a_bad_setting_is_named(study, setting):
    with pytest.raises(EcgError, match=next(iter(setting))):
        study.fitted(clone(study.method).set_params(**setting))


def test_other_columns_are_refused(study):
    with pytest.raises(EcgError, match="other features"):
        study.with_table(study.table.select(study.table.columns[:9])).fitted()


def test_the_features_shown_are_those_of_the_ideas(small_cohort):
    records, labels, _ = small_cohort.task("mi")
    used = list(Fusion(["waves"]).fit(records, labels).described()["name"])
    assert list(Fusion(["waves"]).features(records[0])) == used
    assert list(ecglib.feature_table(small_cohort, "wave measurements", "mi"))[3:] == used
    assert ecglib.Features("wave measurements").fit(records).names_ == used
