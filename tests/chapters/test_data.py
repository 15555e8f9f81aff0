import numpy as np
import pytest

from ecglib import Record, load
from ecglib.datasets.tasks import Task
from ecglib.record import Records


def test_a_patient_counts_once_and_an_unknown_age_not_at_all(defined_in):
    people = [("a", 20, "female"), ("a", 21, "female"), ("b", 40, "male"), ("c", None, None)]
    records = [Record([[0, 1]], 100, ["I"], patient=p, age=age, sex=sex) for p, age, sex in people]
    task, page = Task("label", Records(records), np.array(["x", "x", "x", "y"])), defined_in("data")
    x, y = (list(page["describe_class"](task, name).values()) for name in "xy")
    assert x == [2, 3, 30, 0.5]
    assert np.isnan(y).tolist() == [False, False, True, True]
    ticks = page["draw_ages"](task).axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["x (2)", "y (0)"]


def test_the_first_records_of_ptbxl_are_no_fair_sample(shared, defined_in):
    cohort, page = load(shared / "data" / "ptb-xl"), defined_in("data")
    assert page["is_first_part_of_ptbxl"](cohort)
    widest = page["recorder_shares"](cohort, cohort.task("mi")).iloc[0]
    assert widest.name == "CS-12 E"
    assert widest.tolist() == pytest.approx([196 / 290, 17 / 73])
