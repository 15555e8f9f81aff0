"""Splits that keep each patient on one side."""

from contextlib import suppress

import numpy as np

from ecglib.datasets.sampling import Split as Split
from ecglib.datasets.sampling import patient_folds as patient_folds
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported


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
    seen: set[str] = set()
    for side in (train, validation, test):
        if twice := seen.intersection(task.patients[side]):
            raise EcgError(f"Patient {min(twice)} is in two folds. Keep each patient in one.")
        seen.update(task.patients[side])
    for name, side in (("train", train), ("test", test)):
        if len(task.take(side).classes) < 2:
            raise Unsupported(
                f"Fold {name} has fewer than two classes of task {task.name}. "
                "Add records to it, or use protocol patient."
            )
    return train, validation, test


def common_ground(one: Task, other: Task) -> tuple[Task, Task]:
    """Two cohorts' tasks, cut down to the classes that both have. They must share no recording."""
    common = sorted(set(one.classes) & set(other.classes))
    if len(common) < 2:
        raise Unsupported(
            f"The data has classes {', '.join(one.classes)} and the test data "
            f"{', '.join(other.classes)}. Label them alike: two classes must be in both."
        )
    known = _names_by_signal(one)
    for signal, name in _names_by_signal(other).items():
        if signal in known:
            raise EcgError(f"{name} is in both the data and the test data. Take it out of one.")
    return one.only(common), other.only(common)


def _names_by_signal(task: Task) -> dict[str, str]:
    names = {}
    for record in task.records:
        with suppress(EcgError):  # extraction reports an unreadable record
            names[record.fingerprint()] = record.name
    return names
