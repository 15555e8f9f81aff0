import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib import EcgError, Record
from ecglib.datasets.sampling import patient_folds
from ecglib.datasets.tasks import Task
from ecglib.evaluation.study import official_split
from ecglib.record import Records

visits = st.lists(st.sampled_from(["a", "b", "a;c"]), min_size=1, max_size=4)


@given(st.lists(visits, min_size=15, max_size=40), st.integers(0, 1000))
def test_no_patient_is_on_both_sides_and_each_record_is_tested_once(histories, seed):
    labels = np.array([label for history in histories for label in history])
    patients = np.repeat(np.arange(len(histories)), [len(h) for h in histories]).astype(str)
    splits = patient_folds(labels, patients, seed, repeats=2)
    for split in splits:
        assert set(patients[split.train]).isdisjoint(patients[split.test])
        assert len(split.train) + len(split.test) == len(labels)
    tested = np.concatenate([split.test for split in splits if split.repeat == 1])
    assert sorted(tested) == list(range(len(labels)))


def test_folds_are_stratified_and_do_not_depend_on_patients_names():
    labels, patients = np.array(["a"] * 10 + ["b"] * 30), np.arange(40).astype(str)
    splits = patient_folds(labels, patients)
    assert {(labels[split.test] == "a").sum() for split in splits} == {2}
    for split, renamed in zip(splits, patient_folds(labels, patients[::-1]), strict=True):
        np.testing.assert_array_equal(split.test, renamed.test)


def test_official_folds_that_share_a_patient_are_refused():
    records = Records(Record([[0.0]], 100, ["I"], patient=name) for name in "wxyw")
    task = Task("label", records, np.array(list("abab")), folds=np.repeat(["train", "test"], 2))
    with pytest.raises(EcgError, match="patients are in two folds: w"):
        official_split(task)
