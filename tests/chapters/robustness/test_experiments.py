from functools import partial

import numpy as np
import pandas as pd
import pytest

from ecglib.chapters.robustness.damage import amplify, drop_lead, swap_arms
from ecglib.chapters.robustness.experiments import StressTest
from ecglib.chapters.robustness.figures import damage_curves, overview
from ecglib.chapters.robustness.harm import Harm
from ecglib.datasets.simulator.recordings import simulate
from ecglib.datasets.tasks import Task
from ecglib.evaluation.study import Study
from ecglib.methods.beatshape import BeatShape
from ecglib.record import Records


class Remembering(BeatShape):
    """Fails if it is ever asked about a patient whom it was trained on."""

    def _fit(self, table, labels, validation):
        self.known_ = set(table.patients)
        super()._fit(table, labels, validation)

    def _probabilities(self, table):
        assert self.known_.isdisjoint(table.patients)
        return super()._probabilities(table)


@pytest.fixture(scope="module")
def stress():
    people = [(["healthy", "bbb"][n % 2], n, visit) for n in range(16) for visit in range(2)]
    records = Records(simulate(c, n, visit=v, severity=1, seconds=5, fs=250) for c, n, v in people)
    task = Task("block", records, np.array([person[0] for person in people]), "healthy")
    return StressTest({"shape": Study.of(Remembering(n_features=3), task)}, task, 12, seed=0)


def test_each_sampled_patient_is_scored_once_by_a_model_that_never_saw_them(stress):
    clean = stress.score()["shape"]
    assert clean.answers.frame["patient"].nunique() == len(clean.answers.frame) == 12
    assert (clean.declined_share, clean.changed_share(clean)) == (0, 0)


def test_damage_reaches_the_model(stress):
    clean, swapped = (stress.score(damage)["shape"].answers.frame for damage in (None, swap_arms))
    assert not np.allclose(clean["score_bbb"], swapped["score_bbb"])
    inverted = stress.score(lambda record: record.replace(signal=-record.signal))["shape"]
    changed = (inverted.answers.frame["predicted"] != clean["predicted"]).mean()
    assert inverted.changed_share(stress.score()["shape"]) == changed > 0


def test_declined_records_are_counted_and_drawn(stress):
    first = stress.tested.records[0].name
    some = stress.score(lambda record: drop_lead(record, "V2") if record.name == first else record)
    assert list(some["shape"].declined) == [first]
    assert "lacks lead V2" in some["shape"].declined[first]
    assert some["shape"].declined_share == pytest.approx(1 / 12)
    every = stress.score(partial(drop_lead, lead="V2"))
    assert every["shape"].declined_share == 1
    assert np.isnan(every["shape"].estimate("auc").value)
    figure = damage_curves({"none": stress.score(), "some": some, "all": every}, "auc", "t", "x")
    assert [text.get_text() for text in figure.axes[0].texts] == ["declined"]
    hatched = [bar.get_height() for bar in figure.axes[1].patches if bar.get_hatch()]
    assert hatched == pytest.approx([1 / 12, 1])


def test_the_overview_stars_clear_losses_and_tells_declining_from_no_harm():
    shares = pd.DataFrame({"one": [0.25, np.nan], "two": [0.0, -0.1]}, ["hum", "no lead"])
    figure = overview(shares, shares > 0.2, "lost")
    assert [text.get_text() for text in figure.axes[0].texts] == ["25*", "0", "declined", "−10"]


def test_one_patient_alone_gets_the_scores_of_the_whole_test_and_anyone_can_be_chosen(stress):
    record = stress.tested.records[3]
    alone = stress.score_one(record, {"swapped": swap_arms})["swapped"]["shape"].answers.frame
    together = stress.score(swap_arms)["shape"].answers.frame.set_index("record")
    assert alone["score_bbb"].item() == pytest.approx(together.loc[record.name, "score_bbb"])
    untested = next(r for r in stress.task.records if r.patient not in stress.tested.patients)
    answers = stress.score_one(untested, {})["clean"]["shape"].answers
    assert answers.frame["record"].tolist() == [untested.name]


def test_the_summary_tells_a_loss_from_a_refusal(stress):
    clean, inverted = stress.score(), stress.score(partial(amplify, gain=-1))
    absent = stress.score(partial(drop_lead, lead="V2"))
    harm = Harm({"gain error": {"clean": clean, "-1": inverted}, "a lost lead": {"V2": absent}})
    before, after = (one["shape"].estimate("balanced_accuracy").value for one in (clean, inverted))
    assert harm.lost["shape"].tolist() == pytest.approx([before - after, np.nan], nan_ok=True)
    assert harm.refusals().to_numpy().tolist() == [
        ["a lost lead, V2", "shape", 12, "lacks lead V2"]
    ]
    assert [case for *_, case in harm.scored()] == ["clean", "gain error, -1"]
