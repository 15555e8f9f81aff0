import numpy as np

from ecglib import Record, load
from ecglib.chapters.data import ages, class_table, on_recorders, origin
from ecglib.datasets.tasks import Task
from ecglib.record import Records


def test_a_patient_counts_once_and_an_unknown_age_not_at_all():
    people = [("a", 20, "female"), ("a", 21, "female"), ("b", 40, "male"), ("c", None, None)]
    records = [Record([[0, 1]], 100, ["I"], patient=p, age=age, sex=sex) for p, age, sex in people]
    task = Task("label", Records(records), np.array(["x", "x", "x", "y"]))
    table = class_table(task)
    assert table.loc["x"].tolist() == [2, 3, 30, 0.5]
    assert table.loc["y"].isna().tolist() == [False, False, True, True]
    assert [tick.get_text() for tick in ages(task).axes[0].get_yticklabels()] == ["x (2)", "y (0)"]


def test_the_first_records_of_ptbxl_are_called_a_skewed_slice(shared):
    cohort = load(shared / "data" / "ptb-xl")
    assert "skewed slice" in origin(cohort)
    said = on_recorders(cohort, cohort.task("mi"))
    assert f"*CS-12 E* made {196 / 290:.0%} of the records of the class *healthy*" in said
    assert f"{17 / 73:.0%} of those of *myocardial infarction*" in said
