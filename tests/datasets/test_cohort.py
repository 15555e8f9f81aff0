import numpy as np
import pytest

from ecglib import EcgError, Record, load
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import Overlap, require_separate
from ecglib.errors import Unsupported
from ecglib.record import StoredRecord


def cohort_of(**counts):
    findings = [frozenset(name.split("_")) for name, count in counts.items() for _ in range(count)]
    records = [
        Record([[0.0, n]], 100, ["I"], name=f"r{n}", patient=f"p{n}") for n in range(len(findings))
    ]
    return Cohort("test", records, findings, "a test cohort")


def test_sites_combine_and_what_does_not_fit_is_reported():
    task = cohort_of(
        healthy=5, mi_anterior_inferior=5, hmd_lvh_rvh=5, mi_anterior=4, mi_inferior_lvh=1, mi_lvh=1
    ).task("site")
    assert task.patient_counts() == {"bvh": 5, "combined": 5, "healthy": 5}
    reasons = [reason for _, reason in task.left_out]
    assert reasons.count("class anterior has fewer than 5 patients") == 4
    assert sum("more than one class" in reason for reason in reasons) == 2


def test_a_task_that_the_data_lacks_says_what_it_has():
    cohort = cohort_of(healthy=9, mi_anterior=5, mi_inferior=2)
    assert cohort.tasks() == ["mi", "site", "ailment"]
    with pytest.raises(Unsupported, match="9 healthy, 2 mi"):
        cohort.task("inferior")
    with pytest.raises(EcgError, match="It supports: mi"):
        cohort.task("MI")


def test_a_sample_is_seeded_stratified_and_keeps_small_classes_usable():
    cohort = cohort_of(healthy=40, mi=160, other=50)
    assert cohort.sample(100).task().patient_counts() == {"healthy": 16, "mi": 64}
    assert cohort.sample(10).task().patient_counts() == {"healthy": 5, "mi": 5}
    first, again, other = (list(cohort.sample(30, seed).patients) for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(EcgError, match="patients must be"):
        cohort.sample(0)


def test_pseudonyms_hide_names_even_in_errors():
    def unreadable():
        raise EcgError("smith.csv is empty")

    records = [StoredRecord(unreadable, 100, name="smith", patient="Smith")] * 2
    cohort = Cohort(
        "smith", records, [frozenset()] * 2, "smith.csv", unreadable=[("smith", "smith")]
    )
    hidden = cohort.pseudonymised()
    with pytest.raises(EcgError) as failure:
        hidden.records[0].load()
    shown = f"{hidden!r} {hidden.table} {hidden.unreadable} {failure.value}"
    assert "smith" not in shown.lower()
    assert list(hidden.patients) == ["patient 1"] * 2
    assert cohort.records[0].name == "smith"


def test_a_transformed_task_has_other_signals_and_fingerprints():
    task = cohort_of(healthy=5, mi=5).task()
    doubled = task.transformed(lambda record: record.replace(signal=2 * record.signal))
    np.testing.assert_array_equal(doubled.records[3].signal, [[0, 6]])
    assert doubled.records[3].fingerprint() != task.records[3].fingerprint()


def test_other_synthetic_patients_may_be_the_test_data():
    task = load("synthetic").task("mi").first_records()
    require_separate(task.take([0, 1]), task.take([2, 3]))
    with pytest.raises(Overlap, match=task.patients[1]):
        require_separate(task.take([0, 1]), task.take([1, 2]), signals=False)


def test_an_empty_selection_is_an_empty_cohort():
    cohort = cohort_of(healthy=5, mi=5)
    assert len(cohort.select([])) == len(cohort.select([False] * 10)) == 0
    with pytest.raises(Unsupported, match="this data has none"):
        cohort.select([]).task()
