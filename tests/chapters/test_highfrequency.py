from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import ecglib
from ecglib.datasets.sampling import Split
from ecglib.datasets.simulator.noise import add_noise
from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Unsupported
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.methods.highfrequency import HighFrequency, by_lead_and_person, draws, paper_protocol


@pytest.fixture
def page(defined_in):
    return SimpleNamespace(**defined_in("highfrequency_experiments"))


@pytest.fixture(scope="module")
def study(small_cohort):
    return Study.of(HighFrequency(), small_cohort.task("mi"))


def test_a_draw_has_four_healthy_people_and_five_patients_on_each_side():
    task = ecglib.load("synthetic").task("mi")
    drawn = [split[2:] for split in draws(task, seed=0, count=30)]
    for train, test in drawn:
        assert len(set(task.patients[[*train, *test]])) == 18
        assert list(task.labels[train]) == list(task.labels[test]) == ["healthy"] * 4 + ["mi"] * 5
    assert len({frozenset(train) for train, _ in drawn}) == 30
    np.testing.assert_array_equal(drawn[0], next(draws(task, 0, 1))[2:])
    assert not np.array_equal(drawn[0], next(draws(task, 1, 1))[2:])


def test_a_small_class_is_halved_and_a_tiny_one_refused(study):
    task = study.task.first_records()
    patients_so_far = np.cumsum(task.labels == "mi")
    five = task.take((task.labels == "healthy") | (patients_so_far <= 5))
    assert [(five.labels[side] == "mi").sum() for side in next(draws(five, 0, 1))[2:]] == [2, 2]
    with pytest.raises(Unsupported, match="at least two patients"):
        next(draws(task.take((task.labels == "healthy") | (patients_so_far <= 1)), 0, 1))
    with pytest.raises(Unsupported, match="one label"):
        paper_protocol(study.with_labels([f"{label};other" for label in study.labels]), 0)


def test_each_verdict_is_the_sign_of_h_under_a_model_of_the_training_people(study):
    _, _, train, test = next(draws(study.task, 0, 1))
    leads, people = by_lead_and_person(study, [Split(0, 0, train, test)])
    model = HighFrequency().fit(study.task.records[train], study.labels[train])
    for record in study.task.records[test]:
        h = model.lead_scores(record)
        by_lead = leads.frame.set_index(["record", "lead"])["predicted"][record.name]
        assert by_lead.to_dict() == h.idxmax(axis=1).to_dict()
        assert people.frame.set_index("record")["predicted"][record.name] == h.mean().idxmax()


def test_the_protocol_counts_leads_and_averages_its_draws(study, monkeypatch):
    monkeypatch.setattr("ecglib.methods.highfrequency.DRAWS", 3)
    found = paper_protocol(study, seed=0)
    people = len(next(draws(study.task, 0, 1)).test)
    assert list(found.frame.groupby("repeat").size()) == [people * len(STANDARD)] * 3
    right = found.frame["label"] == found.frame["predicted"]
    assert found.value("accuracy") == pytest.approx(right.mean())


def test_steady_noise_fills_the_gaps_and_a_stronger_heart_does_not(page):
    heart = simulate(seconds=8, noise=0)
    original, noisier, stronger = (
        page.BeatAndGap().features(add_noise(record, "muscle", millivolts)).median()
        for record, millivolts in [
            (heart, 0.005),
            (heart, 0.01),
            (heart.replace(signal=2 * heart.signal), 0.005),
        ]
    )
    fourfold = pytest.approx(np.log10(4), abs=0.1)
    assert (noisier - original)["D3_gap"] == fourfold
    assert (stronger - original)["D4_qrs"] == fourfold
    assert (stronger - original)["D3_gap"] == pytest.approx(0, abs=0.05)


def test_the_same_recorder_changes_no_verdict_and_a_humming_one_is_recognised(study, page):
    flipped, same = page.other_recorder(study, lambda record: record, seed=0)
    assert flipped == 0
    assert same.estimate("auc").low < 0.5
    hum = partial(add_noise, kind="mains", millivolts=0.05)
    flipped, humming = page.other_recorder(study, hum, seed=0)
    assert flipped > 0
    assert humming.value("auc") > 0.95
