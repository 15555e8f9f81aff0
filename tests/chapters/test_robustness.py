from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ecglib.datasets.simulator.recordings import simulate
from ecglib.datasets.tasks import Task
from ecglib.evaluation.study import Study
from ecglib.leads import INDEPENDENT, STANDARD
from ecglib.methods.beatshape import BeatShape
from ecglib.record import Record, Records


@pytest.fixture(scope="module")
def page(defined_in):
    return SimpleNamespace(**defined_in("robustness"))


def wired(right, left, foot, chest):
    """Twelve leads from the potentials at the electrodes, by their definitions."""
    limbs = [left - right, foot - right, foot - left]
    augmented = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2]
    signal = [*limbs, *augmented, *(chest - (right + left + foot) / 3)]
    return Record(signal, 1000, STANDARD, name="a", patient="p", age=50)


RIGHT, LEFT, FOOT, *CHEST = np.random.default_rng(0).normal(size=(9, 10_000))
RECORD = wired(RIGHT, LEFT, FOOT, np.array(CHEST))


@pytest.mark.parametrize("leads", [STANDARD, INDEPENDENT, ("V1", "V2")])
def test_swapping_arms_equals_rewiring_the_electrodes(leads, page):
    rewired = wired(LEFT, RIGHT, FOOT, np.array(CHEST)).select(leads)
    np.testing.assert_allclose(
        page.swap_arms(RECORD.select(leads)).signal, rewired.signal, atol=1e-12
    )


def test_a_slow_recorder_keeps_only_what_it_could_sample(page):
    low, high = np.sin(2 * np.pi * np.outer([10, 90], np.arange(3001) / 1000))
    slow = page.slow_down(Record(low + high, 1000, ["I"]), 100)
    assert (slow.fs, slow.signal.shape) == (1000, (1, 3001))
    np.testing.assert_allclose(slow["I"][300:-300], low[300:-300], atol=0.01)
    assert page.slow_down(RECORD, 2000) is RECORD


@pytest.mark.parametrize("lead", ["V2", "II", "aVF"])
def test_only_the_lost_lead_changes(lead, page):
    others, lost = page.drop_lead(RECORD, lead), page.disconnect_lead(RECORD, lead)
    assert set(STANDARD) - set(others.leads) == {lead}
    np.testing.assert_array_equal(lost.select(others.leads).signal, others.signal)
    assert 0.005 < lost[lead].std() < 0.05


@pytest.mark.parametrize("number", range(8))
def test_every_level_changes_the_signal_repeatably_and_keeps_the_patient(number, page):
    assert len(page.DAMAGES) == 8
    damage = list(page.DAMAGES.values())[number]
    assert set(damage.few) <= set(damage.levels)
    damaged = [damage.at(level)(RECORD) for level in damage.levels]
    assert len({r.fingerprint() for r in [RECORD, *damaged]}) == len(damaged) + 1
    assert damage.at(damage.levels[0])(RECORD).fingerprint() == damaged[0].fingerprint()
    assert {(r.name, r.patient, r.age, r.fs) for r in damaged} == {("a", "p", 50, 1000)}


class Remembering(BeatShape):
    """Fails if it is ever asked about a patient whom it was trained on."""

    def _fit(self, table, labels, validation):
        self.known_ = set(table.patients)
        super()._fit(table, labels, validation)

    def _probabilities(self, table):
        assert self.known_.isdisjoint(table.patients)
        return super()._probabilities(table)


@pytest.fixture(scope="module")
def stress(page):
    people = [(["healthy", "bbb"][n % 2], n, visit) for n in range(16) for visit in range(2)]
    records = Records(simulate(c, n, visit=v, severity=1, seconds=5, fs=250) for c, n, v in people)
    task = Task("block", records, np.array([person[0] for person in people]), "healthy")
    return page.StressTest({"shape": Study.of(Remembering(n_features=3), task)}, task, 12, seed=0)


def test_each_sampled_patient_is_scored_once_by_a_model_that_never_saw_them(stress):
    clean = stress.score()["shape"]
    assert clean.answers.frame["patient"].nunique() == len(clean.answers.frame) == 12
    assert (clean.declined_share, clean.changed_share(clean)) == (0, 0)


def test_damage_reaches_the_model(stress, page):
    clean, swapped = (
        stress.score(damage)["shape"].answers.frame for damage in (None, page.swap_arms)
    )
    assert not np.allclose(clean["score_bbb"], swapped["score_bbb"])
    inverted = stress.score(lambda record: record.replace(signal=-record.signal))["shape"]
    changed = (inverted.answers.frame["predicted"] != clean["predicted"]).mean()
    assert inverted.changed_share(stress.score()["shape"]) == changed > 0


def test_declined_records_are_counted_and_drawn(stress, defined_in, page):
    first = stress.tested.records[0].name
    some = stress.score(
        lambda record: page.drop_lead(record, "V2") if record.name == first else record
    )
    assert list(some["shape"].declined) == [first]
    assert "lacks lead V2" in some["shape"].declined[first]
    assert some["shape"].declined_share == pytest.approx(1 / 12)
    every = stress.score(partial(page.drop_lead, lead="V2"))
    assert every["shape"].declined_share == 1
    assert np.isnan(every["shape"].estimate("auc").value)
    draw = defined_in("robustness", question=stress.task)["draw_scores"]
    figure = draw({"clean": stress.score(), "some": some, "all": every}, "auc", "t", "x")
    assert [text.get_text() for text in figure.axes[0].texts] == ["declined"]
    hatched = [bar.get_height() for bar in figure.axes[1].patches if bar.get_hatch()]
    assert hatched == pytest.approx([1 / 12, 1])


def test_the_overview_stars_clear_losses_and_tells_declining_from_no_harm(defined_in):
    shares = pd.DataFrame({"one": [0.25, np.nan], "two": [0.0, -0.1]}, ["hum", "no lead"])
    figure = defined_in("robustness")["draw_overview"](shares, shares > 0.2, "lost")
    assert [text.get_text() for text in figure.axes[0].texts] == ["25*", "0", "declined", "−10"]


def test_one_patient_alone_gets_the_scores_of_the_whole_test_and_anyone_can_be_chosen(stress, page):
    record = stress.tested.records[3]
    alone = stress.score(page.swap_arms, record)["shape"].answers.frame
    together = stress.score(page.swap_arms)["shape"].answers.frame.set_index("record")
    assert alone["score_bbb"].item() == pytest.approx(together.loc[record.name, "score_bbb"])
    untested = next(r for r in stress.task.records if r.patient not in stress.tested.patients)
    answers = stress.score(record=untested)["shape"].answers
    assert answers.frame["record"].tolist() == [untested.name]


def test_the_summary_tells_a_loss_from_a_refusal(stress, page):
    clean, inverted = stress.score(), stress.score(partial(page.amplify, gain=-1))
    absent = stress.score(partial(page.drop_lead, lead="V2"))
    harm = page.Harm(
        {"gain error": {"clean": clean, "-1": inverted}, "a lost lead": {"V2": absent}}
    )
    before, after = (one["shape"].estimate("balanced_accuracy").value for one in (clean, inverted))
    assert harm.lost["shape"].tolist() == pytest.approx([before - after, np.nan], nan_ok=True)
    assert harm.refusals().to_numpy().tolist() == [
        ["a lost lead, V2", "shape", 12, "lacks lead V2"]
    ]
    assert [case for *_, case in harm.scored()] == ["clean", "gain error, -1"]
