"""A task: the records that answer one question, with their labels."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecglib.datasets.overlap import copies, digests
from ecglib.datasets.sampling import sample_patients
from ecglib.errors import Unsupported
from ecglib.labels import SEPARATOR, is_multilabel, joined, label_classes, memberships
from ecglib.record import Record, Records, patients_of, when_read

FEWEST_PATIENTS = 5
LISTED, SAMPLED = "listed", "in the sample"

# For each task, the classes that a record's findings fit.
_ONE_OF = {
    "mi": {"healthy": {"healthy"}, "mi": {"mi"}},
    "inferior": {"healthy": {"healthy"}, "mi": {"inferior"}},
    "site": {name: {name} for name in ("healthy", "anterior", "inferior", "lvh", "rvh")}
    | {"combined": {"anterior", "inferior"}, "bvh": {"lvh", "rvh"}},
    "ailment": {name: {name} for name in ("healthy", "mi", "bbb", "hmd")},
}
DIAGNOSIS_TASKS = tuple(_ONE_OF)


class Step(NamedTuple):
    """How many records and patients remain after one step from a listing to a score."""

    step: str
    records: int
    patients: int


def extended(flow: tuple[Step, ...], step: str, patients: np.ndarray) -> tuple[Step, ...]:
    """With one more step, if it lost records. `patients` has an entry for each that is left."""
    if flow and flow[-1].records == len(patients):
        return flow
    return (*flow, Step(step, len(patients), len(set(patients.tolist()))))


def fitting_classes(task: str, findings: frozenset[str]) -> list[str]:
    """The task's classes that these findings fit; "combined" takes the place of its parts."""
    fits = {name: needs for name, needs in _ONE_OF[task].items() if needs <= findings}
    if task == "site" and "mi" in findings and fits and not findings & {"anterior", "inferior"}:
        fits["an infarct at another site"] = {"mi"}
    return [name for name, needs in fits.items() if not any(needs < o for o in fits.values())]


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """Labelled records. It unpacks as ``records, labels, patients``.

    Attributes
    ----------
    records : list of Record
    labels : ndarray of str, shape (records,)
        Several classes of one record are joined by ";".
    healthy : str or None
        The normal class, if there is one.
    folds : ndarray of str or None
        The data's own split.
    left_out : tuple of (name, reason)
        The records that could not be used.
    positions : ndarray of int, shape (records,)
        Where the records stand in the cohort.
    flow : tuple of (step, records, patients)
        What remained after each step that lost records, from all that were listed.
    ids : dict or None
        The ID that the data gives each of `patients`, where it gives one. None: their names.

    Examples
    --------
    >>> import ecglib
    >>> task = ecglib.load("synthetic").task("mi").sample(30)
    >>> task.classes, [(step.step, step.patients) for step in task.flow]
    (('healthy', 'mi'), [('listed', 118), ('labelled', 76), ('in the sample', 30)])
    """

    name: str
    records: Records
    labels: np.ndarray
    healthy: str | None = None
    folds: np.ndarray | None = None
    left_out: tuple[tuple[str, str], ...] = ()
    positions: np.ndarray = field(default_factory=lambda: np.arange(0))
    flow: tuple[Step, ...] = ()
    ids: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        if len(self.positions) != len(self.records):
            object.__setattr__(self, "positions", np.arange(len(self.records)))

    @cached_property
    def patients(self) -> np.ndarray:
        """Each record's patient; a record without one is its own."""
        return patients_of(self.records)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        return tuple(label_classes(self.labels).tolist())

    @cached_property
    def multilabel(self) -> bool:
        return is_multilabel(self.labels)

    def stated_ids(self) -> dict[str, str]:
        """The ID of each patient whom the data identifies. The others are one record each."""
        named = (record.patient for record in self.records if record.patient)
        if self.ids is None:
            return {patient: patient for patient in named}
        return {patient: self.ids[patient] for patient in named if patient in self.ids}

    def patient_counts(self) -> dict[str, int]:
        """How many patients each class has."""
        members = memberships(self.labels, self.classes).T
        return {c: len(set(self.patients[m])) for c, m in zip(self.classes, members, strict=True)}

    def take(self, records: ArrayLike) -> "Task":
        """Some of the records, given by position or by a mask."""
        chosen = np.asarray(records) if np.size(records) else np.array([], dtype=int)
        folds = None if self.folds is None else self.folds[chosen]
        return replace(
            self,
            records=self.records[chosen],
            labels=self.labels[chosen],
            folds=folds,
            positions=self.positions[chosen],
        )

    def shared_with(self, parts: Iterable["Task"]) -> "Task":
        """The records that are in every one of these parts of the same whole."""
        found = [np.isin(self.positions, part.positions) for part in parts]
        return self.take(np.all(found, axis=0))

    def sample(self, patients: int, seed: int = 0) -> "Task":
        """A seeded, stratified sample of patients, or all if there are no more than that.

        Where a class would be too small to split, its places go to the other classes.
        """
        pool = self
        while True:
            drawn = pool.take(sample_patients(pool.labels, pool.patients, patients, seed))
            usable = drawn.splittable()
            if len(usable.records) == len(drawn.records):
                return replace(usable, flow=pool.flow).after(SAMPLED)
            pool = pool._without_small_classes(usable.classes, "patients in the sample")

    def after(self, step: str) -> "Task":
        """The same task, whose `flow` ends with this step if it has lost records since the last."""
        return replace(self, flow=extended(self.flow, step, self.patients))

    def first_records(self) -> "Task":
        """One record to a patient."""
        return self.take(np.sort(np.unique(self.patients, return_index=True)[1]))

    def only(self, classes: Sequence[str]) -> "Task":
        """The records of these classes, labelled with these classes alone."""
        kept = sorted(classes)
        members = memberships(self.labels, kept)
        return replace(self, labels=joined(members, kept)).take(members.any(axis=1))

    def transformed(self, function: Callable[[Record], Record]) -> "Task":
        """The same task, with each record passed through `function` when it is read."""
        return replace(self, records=Records(when_read(function, r) for r in self.records))

    def labelled(self, one_class: bool) -> "Task":
        """Without the records that have no label or, where `one_class` is asked, several."""
        empty = np.flatnonzero(self.labels == "").tolist()
        task = self._without(dict.fromkeys(empty, f"has no label in task {self.name}"), "labelled")
        several = {
            position: f"fits more than one class: {label.replace(SEPARATOR, ', ')}"
            for position, label in enumerate(task.labels.tolist())
            if one_class and SEPARATOR in label
        }
        return task._without(several, "in one class only")

    def without_copies(self) -> "Task":
        """Without the records that repeat an earlier recording under another patient's name."""
        repeated = {
            b: f"is a copy of {self.records[a].name}"
            for a, b in copies(digests(self.records))
            if self.patients[a] != self.patients[b]
        }
        return self._without(repeated, "not a copy").splittable()

    def splittable(self) -> "Task":
        """Without the classes that have too few patients to split; two must remain."""
        counts = self.patient_counts()
        kept = [name for name, count in counts.items() if count >= FEWEST_PATIENTS]
        if len(kept) < 2:
            found = ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"
            raise Unsupported(
                f"Task {self.name} needs two classes of at least {FEWEST_PATIENTS} patients, and "
                f"this data has {found}. Add patients, merge classes or choose another task."
            )
        return self if len(kept) == len(counts) else self._without_small_classes(kept, "patients")

    def _without_small_classes(self, kept: Sequence[str], counted: str) -> "Task":
        small = {
            position: f"class {label} has fewer than {FEWEST_PATIENTS} {counted}"
            for position, label in enumerate(self.labels.tolist())
            if set(kept).isdisjoint(label.split(SEPARATOR))
        }
        return self._without(small, f"in a class of {FEWEST_PATIENTS} or more {counted}").only(kept)

    def _without(self, reasons: Mapping[int, str], step: str) -> "Task":
        """Leave out the records at these positions, and list them with their reasons."""
        dropped = [(self.records[position].name, reasons[position]) for position in sorted(reasons)]
        rest = self.take(np.delete(np.arange(len(self.records)), list(reasons)))
        return replace(rest, left_out=(*self.left_out, *dropped)).after(step)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.records, self.labels, self.patients))

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.patient_counts().items())
        return f"<Task {self.name}: {len(self.records)} records; patients: {counts}>"
