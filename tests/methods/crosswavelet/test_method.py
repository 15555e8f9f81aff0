import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline

from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.leads import INFERIOR
from ecglib.methods.crosswavelet import RULES, CrossWavelet
from ecglib.methods.crosswavelet.cycles import denoise, find_r_peaks, normalised_cycles
from ecglib.methods.table import FeatureTable
from ecglib.record import Records
from ecglib.wavelets import morlet

LABELS = np.array(["healthy", "mi"] * 6)


def scaled(record, gains):
    return record.replace(signal=np.reshape(gains, (-1, 1)) * record.signal)


def cycles(record):
    clean = denoise(record)
    return normalised_cycles(clean.signal, find_r_peaks(clean))


@pytest.fixture(scope="module")
def records():
    """Recordings of one heart; in every second one, lead III is upside down."""
    visits = [simulate(visit=visit, seconds=5).select(INFERIOR) for visit in range(12)]
    return Records(
        scaled(record, [1, (-1) ** n, 1]).replace(patient=f"p{n}")
        for n, record in enumerate(visits)
    )


@pytest.fixture(scope="module")
def table(records):
    return CrossWavelet().tabulate(records, 1000)


def test_features_are_equations_5_and_6(records):
    scales = np.arange(75, 301)
    beat, template = cycles(records[1])[2], cycles(records[0]).mean(axis=0)
    product = (morlet.cwt(beat, scales) * morlet.cwt(template, scales).conj())[..., 253:734]
    features = CrossWavelet(template=records[0]).features(records[1])
    assert list(features) == ["pp II", "pa II", "pp III", "pa III", "pp aVF", "pa aVF"]
    pp, pa = features.iloc[2].to_numpy().reshape(3, 2).T
    np.testing.assert_allclose(pp, product.real.sum(axis=(1, 2)), rtol=1e-3)
    np.testing.assert_allclose(pa, np.cos(np.angle(product)).sum(axis=(1, 2)), rtol=5e-3)


def test_pp_follows_the_gain_and_pa_only_its_sign(records):
    method = CrossWavelet(template=records[0])
    plain, changed = method.features(records[2]), method.features(scaled(records[2], -2))
    np.testing.assert_allclose(changed, plain * np.tile([-2, -1], 3), rtol=1e-4)


def test_a_records_length_has_no_say(records):
    method, long = CrossWavelet(template=records[0]), simulate(seconds=30)
    assert method.features(long).equals(method.features(long.segment(0, 10)))


@pytest.mark.parametrize("rule", ["centroid", "lda"])
def test_an_inverted_lead_is_found_in_unseen_records(records, rule):
    model = CrossWavelet(rule).fit(records[:8], LABELS[:8])
    assert list(model.predict(records[8:])) == list(LABELS[8:])


def test_the_centroid_rule_needs_both_sums_negative_in_one_lead(table):
    model = CrossWavelet().fit_table(table, LABELS)
    sums = np.array([[[1, 1], [-1, 1], [1, -1]], [[1, 1], [1, 1], [-1, -1]]])
    np.testing.assert_array_equal(model.margins(sums) > 0, [[0, 0, 0], [0, 0, 1]])


def test_full_coverage_takes_in_every_abnormal_beat_in_every_lead(table):
    abnormal = (LABELS == "mi")[table.owner]
    shares = []
    for coverage in (1, 0.5):
        model = CrossWavelet("thresholds", coverage=coverage).fit_table(table, LABELS)
        shares.append((model.margins(model.sums(table))[abnormal] > 0).mean())
    assert shares[0] == 1
    assert 0.4 < shares[1] < 0.8


@pytest.mark.parametrize(("vote", "expected"), [("any", [0, 1, 1, 1]), ("majority", [0, 0, 0, 1])])
def test_beats_vote(records, table, vote, expected):
    model = CrossWavelet("thresholds", vote=vote).fit_table(table, LABELS)
    abnormal = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 1], [1, 0, 1, 1]])
    sums = model.corner_ + (1 - 2 * abnormal).reshape(-1, 1, 1)
    beats = FeatureTable.stack([np.zeros((4, 1))] * 4, ["unused"], records[:4], 1000)
    np.testing.assert_array_equal(model.record_margins(beats, sums) > 0, expected)


def test_a_learned_template_is_the_mean_over_healthy_patients(table):
    def template(positions):
        return CrossWavelet().fit_table(table.take(positions), LABELS[positions]).template_

    expected = (template([0, 1]) + template([2, 3])) / 2
    np.testing.assert_allclose(template([0, 0, 0, 2, 5]), expected, atol=1e-6)


def test_the_papers_template_is_taken_where_it_can_be_and_its_patient_reserved(records):
    papers = records[2].replace(name="s0287lre")
    cohort = [records[0], papers]
    assert CrossWavelet().for_task(cohort, "healthy").reserved_patients() == {"p2"}
    assert not CrossWavelet(template="learned").for_task(cohort, "healthy").reserved_patients()
    assert not CrossWavelet().for_task([scaled(papers, 0)], "healthy").reserved_patients()


@pytest.mark.parametrize("rule", RULES)
def test_the_normal_class_may_sort_last(table, rule):
    usual = CrossWavelet(rule).fit_table(table, LABELS).predict_table(table)[1]
    renamed = CrossWavelet(rule, healthy="well").fit_table(table, ["well", "ill"] * 6)
    np.testing.assert_allclose(renamed.predict_table(table)[1], usual[:, ::-1])


def test_what_it_cannot_do_is_said(records, table):
    with pytest.raises(EcgError, match="template=record"):
        CrossWavelet().features(records[0])
    with pytest.raises(Unsupported, match="which of 'a' and 'b'"):
        CrossWavelet().fit_table(table, ["a", "b"] * 6)
    with pytest.raises(Unsupported, match="two classes, not 3"):
        CrossWavelet().fit_table(table, ["healthy", "a", "b"] * 4)
    with pytest.raises(Unsupported, match="The template"):
        CrossWavelet(template=scaled(records[0], 0)).fit_table(table, LABELS)
    with pytest.raises(Declined):
        CrossWavelet(template=records[0]).features(records[1].segment(0, 0.8))


@pytest.mark.parametrize(
    "setting",
    [
        {"rule": "knn"},
        {"leads": []},
        {"leads": ["II", "ii"]},
        {"scales": (300, 75)},
        {"scales": (5, 75)},
        {"scales": 75},
        {"coherence": "squared"},
        {"coverage": 99},
        {"vote": "all"},
        {"template": "s0287lre"},
    ],
)
def test_a_bad_setting_is_refused_by_name(records, setting):
    with pytest.raises(EcgError, match=next(iter(setting))):
        CrossWavelet(**setting).fit(records[:2], LABELS[:2])


def test_it_works_in_a_grid_search_over_a_pipeline(records):
    pipeline = Pipeline([("method", clone(CrossWavelet(template=records[10])))])
    search = GridSearchCV(pipeline, {"method__leads": ["II", "III"]}, cv=GroupKFold(2))
    search.fit(records[:8], LABELS[:8], groups=np.arange(8) // 2)
    assert (search.best_params_, search.best_score_) == ({"method__leads": "III"}, 1)
