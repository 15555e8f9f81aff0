from dataclasses import replace

import numpy as np
import pytest

import ecglib
from benchmarks.chapter_code import definitions
from ecglib import Study
from ecglib.errors import Unsupported
from ecglib.methods import Demographics

chapter = definitions("comparison")


@pytest.fixture(scope="module")
def cohort():
    """The ill are older, and mostly met recorder B."""
    random, ill = np.random.default_rng(0), np.arange(400) % 2 == 1
    ages, sexes = random.normal(50 + 14 * ill, 11), random.choice(["m", "f"], 400)
    signals, labels = random.normal(size=(400, 1, 4)), np.where(ill, "mi", "healthy")
    known = {"fs": 100, "leads": ["I"], "ages": ages, "sexes": sexes}
    made = ecglib.make_cohort(signals, labels, range(400), **known)
    return replace(made, recorders=np.where(ill ^ (random.random(400) < 0.2), "B", "A").tolist())


@pytest.fixture(scope="module")
def runs(cohort):
    task = cohort.task()
    studies = {
        "age": Study.of(Demographics(), task),
        "box": chapter.recorder_study(cohort, task),
    }
    return {name: study.unseen_patients(repeats=1) for name, study in studies.items()}


@pytest.mark.parametrize(
    ("on", "gone", "kept"), [(["age", "sex"], "age", "box"), (["recorder"], "box", "age")]
)
def test_matching_takes_away_one_confounder_and_leaves_the_other(cohort, runs, on, gone, kept):
    pairs = chapter.matched(runs, cohort, on, seed=0)
    assert runs[gone].value() > 0.75
    assert pairs[gone].value() == pytest.approx(0.5, abs=0.08)
    assert pairs[kept].value() > 0.7
    assert pairs[gone].frame["label"].value_counts().nunique() == 1


def test_each_recorder_is_scored_on_its_own_patients(cohort, runs):
    each = chapter.by_recorder(runs, cohort)
    at_a = cohort.table.query("recorder == 'A'")["record"]
    assert set(each) == {"A", "B"}
    assert set(each["A"]["age"].frame["record"]) == set(at_a)


def test_data_without_recorders_says_so(small_cohort):
    with pytest.raises(Unsupported, match="recorders"):
        chapter.recorder_study(small_cohort, small_cohort.task("mi"))
