import numpy as np
import pandas as pd
import pytest

import ecglib
from ecglib.datasets.arrays import make_cohort

SIGNALS = np.random.default_rng(0).normal(size=(40, 12, 50))
LABELS = ["healthy", "ill", "ill", None] * 10
PATIENTS = np.arange(40)


def test_an_array_and_its_records_give_one_cohort():
    cohort = make_cohort(SIGNALS, LABELS, PATIENTS, fs=100, ages=PATIENTS + 20, sexes=["F"] * 40)
    again = make_cohort(list(cohort.records), pd.Series(LABELS, index=PATIENTS[::-1]))
    assert cohort.fingerprint() == again.fingerprint()
    np.testing.assert_array_equal(cohort.records[3]["II"], SIGNALS[3, 1])
    assert (cohort.healthy, cohort.records[1].age, cohort.records[1].sex) == (
        "healthy",
        21,
        "female",
    )


def test_the_callers_records_are_left_as_they_were():
    records = [ecglib.Record(signal[0], 100, "I") for signal in SIGNALS]
    cohort = make_cohort(records, [0.0, 1.0, np.nan, [0, 1]] * 10, PATIENTS // 2, healthy=0)
    assert cohort.labels["label"][:4] == ["0", "1", "", "0;1"]
    assert (records[0].patient, records[0].name, cohort.healthy) == (None, "", "0")


def test_every_listed_record_is_accounted_for():
    labels = ["rare", *LABELS[1:]]
    task = make_cohort(SIGNALS, labels, PATIENTS, fs=100).task()
    assert [step.records for step in task.flow] == [40, 30, 29]
    assert len(task.left_out) + len(task.records) == 40


def test_a_sample_counts_only_the_patients_that_the_task_can_use():
    labels = ["rare", "rare", "rare", *LABELS[3:]]
    task = make_cohort(SIGNALS, labels, PATIENTS, fs=100).sample(20).task()
    assert len(set(task.patients)) == 20
    assert [step.patients for step in task.flow] == [40, 30, 27, 20]
    assert len(task.left_out) == 13
    for name in ("inferior", "site", "rhythm"):
        assert len(set(ecglib.load(patients=24, task=name).task(name).patients)) == 24


def test_leads_are_kept_and_cached_apart():
    whole, narrow = ecglib.load(), ecglib.load(leads="ii, v1")
    np.testing.assert_array_equal(narrow.records[0].signal, whole.records[0].signal[[1, 6]])
    assert narrow.records[0].fingerprint() != whole.records[0].fingerprint()
    with pytest.raises(ecglib.EcgError, match="lacks lead V9"):
        make_cohort(SIGNALS, LABELS, PATIENTS, fs=100).with_leads("V9")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fs": None}, "Give fs"),
        ({"signals": SIGNALS.transpose(0, 2, 1)}, "transpose"),
        ({"signals": SIGNALS[:, 0]}, "Name the array's lead,"),
        ({"signals": SIGNALS[:, :2]}, "Name the array's 2 leads"),
        ({"signals": ["a.csv"] * 40}, "not a signal"),
        ({"signals": SIGNALS[[0, *range(39)]]}, "same signal"),
        ({"labels": LABELS[1:]}, "40 records and 39"),
        ({"labels": np.eye(40)}, "one label to a record"),
        ({"patients": PATIENTS // 2, "folds": ["train", "test"] * 20}, "in one fold"),
        ({"ages": [-1] * 40}, "age must be"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"signals": SIGNALS, "labels": LABELS, "patients": PATIENTS, "fs": 100}
    with pytest.raises(ecglib.EcgError, match=message):
        make_cohort(**arguments | changes)


@pytest.mark.parametrize(("well", "ill"), [("no MI", "MI"), ("sinus", "af"), ("non-HCM", "HCM")])
def test_of_two_classes_the_negative_one_is_recognised(well, ill):
    assert make_cohort(SIGNALS, [well, ill] * 20, PATIENTS, fs=100).healthy == well
