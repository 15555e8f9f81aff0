"""Splits that keep each patient on one side."""

from itertools import combinations

import numpy as np

from ecglib.datasets.overlap import require_separate
from ecglib.datasets.sampling import Split as Split
from ecglib.datasets.sampling import patient_folds as patient_folds
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported


def official_split(task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions of the data's own training, validation and test records."""
    if task.folds is None:
        raise Unsupported(
            "Protocol official needs the data's own folds: PTB-XL, or a manifest with a fold "
            "column of train, validation and test. Use protocol patient otherwise."
        )
    train, validation, test = (
        np.flatnonzero(task.folds == side) for side in ("train", "validation", "test")
    )
    for one, other in combinations((train, validation, test), 2):
        require_separate(task.take(one), task.take(other), sides="two folds", signals=False)
    for name, side in (("train", train), ("test", test)):
        if len(task.take(side).classes) < 2:
            raise Unsupported(
                f"Fold {name} has fewer than two classes of task {task.name}. "
                "Add records to it, or use protocol patient."
            )
    return train, validation, test


def common_ground(one: Task, other: Task, different_patients: bool = False) -> tuple[Task, Task]:
    """Two cohorts' tasks, cut down to the classes that both have. They must not overlap."""
    common = sorted(set(one.classes) & set(other.classes))
    if len(common) < 2:
        raise Unsupported(
            f"The data has classes {', '.join(one.classes)} and the test data "
            f"{', '.join(other.classes)}. Label them alike: two classes must be in both."
        )
    require_separate(one, other, different_patients)
    return one.only(common), other.only(common)
