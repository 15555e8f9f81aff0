from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecglib
from ecglib.display.story import two_classes
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import QT_ZONE, CrossWavelet, paper_protocol
from ecglib.wavelets.morlet import cross_spectrum, cwt


@pytest.fixture
def page(defined_in):
    return SimpleNamespace(**defined_in("crosswavelet_experiments"))


@pytest.fixture(scope="module")
def study(small_cohort):
    return Study.of(CrossWavelet("thresholds"), small_cohort.task("mi"))


def found_abnormal(predictions):
    return (predictions.frame["predicted"] == "mi").to_numpy()


def test_the_protocol_counts_beats_and_scores_the_ones_that_set_the_thresholds(study):
    found = paper_protocol(study, seed=0)
    assert len(found.frame) == len(study.table.values) > 5 * len(study.labels)
    right = found.frame["label"] == found.frame["predicted"]
    assert found.value("accuracy") == pytest.approx(right.mean())
    assert found.value("sensitivity") >= 0.99


def test_a_beat_is_abnormal_if_any_lead_is_and_a_subject_if_any_beat_is(study, page):
    model = study.fitted(CrossWavelet("thresholds", coverage=0.01))
    leads = np.array([found_abnormal(page.by_beat(study, model, [lead])) for lead in range(3)])
    assert (leads.any(axis=0) != leads.all(axis=0)).any()
    for lead, beats in zip([[0], [1], [2], slice(None)], [*leads, leads.any(axis=0)], strict=True):
        np.testing.assert_array_equal(found_abnormal(page.by_beat(study, model, lead)), beats)
        subjects = found_abnormal(page.by_subject(study, model, lead))
        np.testing.assert_array_equal(subjects, study.table.mean_by_record(beats) > 0)


def test_of_several_classes_it_keeps_the_normal_one_and_the_largest_other():
    cohort = ecglib.load("synthetic")
    two, several = cohort.task("mi"), cohort.task("site")
    assert two_classes(two) is two
    assert two_classes(several).classes == ("healthy", "inferior")
    assert two_classes(replace(several, healthy="lvh")).classes == ("healthy", "lvh")
    assert two_classes(replace(several, healthy=None)).healthy == "healthy"


def test_the_band_is_where_the_gap_is_over_half_its_widest(page):
    tent = np.maximum(0, 101 - np.abs(np.arange(1, 513) - 200))
    noise = np.random.default_rng(0).normal(size=(2, 20, 512))
    exact = page.widest_gap(np.zeros((3, 512)), np.tile(tent, (4, 1)), seed=0)
    assert exact == [(150, 150, 150), (250, 250, 250)]
    first, last = page.widest_gap(10 * noise[0], tent + 10 * noise[1], seed=0)
    assert first.low < first.high < 200 < last.low < last.high


def test_on_ptb_the_papers_template_is_used_and_its_patient_never_scored(shared):
    task = ecglib.load(shared / "data/ptbdb").task("inferior")
    some = task.sample(16).patients
    study = Study.of(CrossWavelet(), task.take(np.isin(task.patients, [*some, "patient150"])))
    assert study.method.template.name == "s0287lre"
    assert "patient150" not in set(paper_protocol(study, 0).frame["patient"])
    assert "template" in dict(study.excluded)["s0287lre"]


def test_the_sums_by_scale_equal_the_sums_of_the_maps(page):
    beats = np.random.default_rng(0).normal(size=(2, 1000)).cumsum(axis=1)
    scales, zone = np.array([1, 75, 300, 512]), slice(QT_ZONE[0], QT_ZONE[1] + 1)
    maps = cross_spectrum(cwt(beats[0], scales), cwt(beats[1], scales))
    found = page.sums_by_scale(beats[:1], beats[1])
    assert found[0, scales - 1] == pytest.approx(maps[:, zone].sum(axis=1))
