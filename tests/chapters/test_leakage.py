from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ecglib.chapters.ledger import shuffled
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.comparison import common_ground
from ecglib.evaluation.study import Study
from ecglib.methods import Demographics
from ecglib.record import Record, Records


@pytest.fixture
def page(defined_in):
    return SimpleNamespace(**defined_in("leakage"))


def task_of(healthy, ill, visits=1, level=0):
    """Blank records of patients with these ages."""
    people = [("healthy", age) for age in healthy] + [("mi", age) for age in ill]
    records = [
        Record([level], 100, ["I"], name=f"{number}-{visit}", patient=str(number), age=age)
        for number, (_, age) in enumerate(people)
        for visit in range(visits)
    ]
    return Task("mi", Records(records), np.repeat([name for name, _ in people], visits), "healthy")


def test_shuffling_moves_whole_patients_and_keeps_the_class_sizes():
    study = Study.of(Demographics(), task_of(range(20, 40), range(60, 70), visits=3))
    mixed = shuffled(study, seed=0)
    assert (mixed.labels != study.labels).any()
    assert mixed.task.patient_counts() == {"healthy": 20, "mi": 10}
    assert (mixed.labels.reshape(30, 3) == mixed.labels[::3, None]).all()


def test_a_row_is_not_its_own_neighbour(page):
    distances = page.nearest_rows(np.array([[0.0, 0], [0, 1], [3, 5]]), np.array(["a", "a", "b"]))
    assert distances["same patient"].tolist() == [1, 1, np.inf]
    np.testing.assert_allclose(distances["another patient"], [34**0.5, 5, 5])


def test_matching_finds_the_most_pairs_and_leaves_out_the_unmatched(page):
    # Pairing the two aged 53 with each other would cost a pair.
    task = task_of([20, 30, 35, 40, 50, 53, None], [30, 35, 41, 53, 56, 80, None], visits=2)
    matched = page.age_matched(task, years=3)
    assert page.ages(matched).tolist() == [30, 35, 40, 50, 53, 30, 35, 41, 53, 56]


@pytest.mark.parametrize("ill", [range(60, 70), [None] * 10])
def test_matching_needs_ages_that_overlap(ill, page):
    with pytest.raises(Unsupported, match="Only 0 pairs"):
        page.age_matched(task_of(range(20, 30), ill), years=3)


def test_the_control_is_as_large_as_the_matched_cohort_but_keeps_the_age_gap(page):
    task = task_of(range(20, 56), range(50, 86))
    matched = page.age_matched(task, years=1)
    control = page.as_many_at_random(task, matched, seed=0)
    assert control.patient_counts() == matched.patient_counts()
    assert page.ages(control)[control.labels == "mi"].mean() > page.ages(control).mean() + 5


def test_two_cohorts_meet_on_their_common_classes_and_may_share_no_recording():
    one, other = task_of([30] * 5, [60] * 5), task_of([30] * 5, [60] * 10, level=1)
    other = replace(other, labels=np.repeat(["healthy", "mi", "bbb"], 5))
    both = common_ground(one, other, different_patients=True)
    assert [task.classes for task in both] == [("healthy", "mi")] * 2
    with pytest.raises(Unsupported, match="two classes must be in both"):
        common_ground(one, other.only(["mi", "bbb"]))
    with pytest.raises(EcgError, match="in both the data and the test data"):
        common_ground(one, one)


def test_a_model_learns_nothing_from_the_cohort_that_it_is_tested_on(page):
    ill_are_old, ill_are_young = task_of([30] * 5, [60] * 5), task_of([60] * 9, [30] * 9)
    result = page.across(Demographics(), ill_are_old, ill_are_young)
    assert len(result.frame) == 18
    assert result.value("auc") == 0
