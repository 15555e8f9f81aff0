"""A cohort: records with their diagnoses, and the tasks that they support."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.datasets.sampling import sample_patients
from ecglib.datasets.tasks import DIAGNOSIS_TASKS, Task, fitting_classes
from ecglib.errors import EcgError, Unsupported
from ecglib.labels import SEPARATOR
from ecglib.record import Record, Records, StoredRecord, patients_of

TASKS = (*DIAGNOSIS_TASKS, "superclass", "subclass", "diagnostic", "label")
_HIDDEN_REASON = "cannot be read; `ecgbook compare` names the file and the cause"


def main_diagnosis(findings: frozenset[str]) -> str:
    return next((name for name in ("healthy", "mi", "bbb", "hmd") if name in findings), "")


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Records and what is known of them. Signals are read when they are asked for.

    `findings` holds each record's diagnoses, out of healthy, mi, anterior, inferior, bbb, hmd,
    lvh and rvh. `labels` holds the tasks that come ready labelled, where "" means no label.
    `folds` is the data's own split: train, validation or test. `private` names stay off pages.
    """

    name: str
    records: Sequence[Record]
    findings: Sequence[frozenset[str]]
    description: str
    synthetic: bool = False
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    folds: Sequence[str] | None = None
    healthy: str | None = "healthy"
    private: bool = False
    unreadable: Sequence[tuple[str, str]] = ()
    credit: str = ""
    version: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "records", Records(self.records))

    @cached_property
    def patients(self) -> np.ndarray:
        """Each record's patient; a record without one is its own."""
        return patients_of(self.records)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row to a record: its name, patient, age, sex, rate, findings and labels."""
        columns = {
            "record": [record.name for record in self.records],
            "patient": self.patients,
            "age": np.array([record.age for record in self.records], dtype=float),
            "sex": [record.sex for record in self.records],
            "fs": [record.fs for record in self.records],
            "findings": [SEPARATOR.join(sorted(findings)) for findings in self.findings],
        }
        folds = {} if self.folds is None else {"fold": self.folds}
        return pd.DataFrame(columns | dict(self.labels) | folds)

    @property
    def default_task(self) -> str:
        return "label" if "label" in self.labels else "mi"

    def task(self, name: str | None = None) -> Task:
        """The records that answer one question: ``records, labels, patients = cohort.task()``."""
        name = name or self.default_task
        left_out = list(self.unreadable)
        if name in self.labels:
            labels, healthy = list(self.labels[name]), self.healthy
        elif name in DIAGNOSIS_TASKS:
            fits = [fitting_classes(name, findings) for findings in self.findings]
            labels, healthy = [fit[0] if len(fit) == 1 else "" for fit in fits], "healthy"
            left_out += [
                (record.name, f"fits more than one class: {', '.join(fit)}")
                for record, fit in zip(self.records, fits, strict=True)
                if len(fit) > 1
            ]
        else:
            offered = ", ".join(self.tasks()) or "none"
            error = Unsupported if name in TASKS else EcgError
            raise error(f"There is no task {name!r} in {self.description}. It supports: {offered}.")
        folds = None if self.folds is None else np.array(self.folds)
        whole = Task(
            name, Records(self.records), np.array(labels, str), healthy, folds, tuple(left_out)
        )
        task = whole.take(whole.labels != "").splittable()
        return task if healthy in task.classes else replace(task, healthy=None)

    def tasks(self) -> list[str]:
        """The tasks that have at least two classes of five patients here."""
        supported = []
        for name in (*DIAGNOSIS_TASKS, *self.labels):
            try:
                supported.append(self.task(name).name)
            except Unsupported:
                continue
        return sorted(supported, key=lambda name: name != self.default_task)

    def select(self, records: ArrayLike) -> "Cohort":
        """Some of the records, given by position or by a mask."""
        chosen = np.arange(len(self))[np.asarray(records)].tolist()
        return replace(
            self,
            records=[self.records[i] for i in chosen],
            findings=[self.findings[i] for i in chosen],
            labels={task: [labels[i] for i in chosen] for task, labels in self.labels.items()},
            folds=None if self.folds is None else [self.folds[i] for i in chosen],
        )

    def sample(self, patients: int, seed: int = 0) -> "Cohort":
        """A seeded sample of whole patients, stratified by diagnosis."""
        strata = self.labels.get("label") or [main_diagnosis(f) for f in self.findings]
        chosen = sample_patients(strata, self.patients, patients, seed)
        if chosen.all():
            return self
        return replace(self.select(chosen), description=f"a sample of {self.description}")

    def pseudonymised(self) -> "Cohort":
        """Records and patients numbered in order of appearance, with no file name in any error."""
        records = []
        for position, number in enumerate(pd.factorize(self.patients)[0]):
            record = copy(self.records[position])
            record.name, record.patient = f"record {position + 1}", f"patient {number + 1}"
            if isinstance(record, StoredRecord):
                record.reader = partial(_read_quietly, self.records[position], record.name)
            records.append(record)
        hidden = [(f"unread record {n + 1}", _HIDDEN_REASON) for n in range(len(self.unreadable))]
        return replace(
            self, name="your cohort", description="your cohort", records=records, unreadable=hidden
        )

    def fingerprint(self) -> str:
        """A digest of the signals, labels, patients and folds."""
        digest = hashlib.sha256(self.table.to_csv().encode())
        for record in self.records:
            try:
                digest.update(record.fingerprint().encode())
            except EcgError:
                digest.update(b"unreadable")
        return digest.hexdigest()

    def __len__(self) -> int:
        return len(self.records)

    def summary(self) -> str:
        return f"{len(self):,} records of {len(set(self.patients)):,} patients"

    def __repr__(self) -> str:
        return f"<Cohort: {self.description}, {self.summary()}; tasks: {', '.join(self.tasks())}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>{self.table.to_html(max_rows=6, index=False)}"


def _read_quietly(record: Record, pseudonym: str) -> Record:
    with warnings.catch_warnings(action="ignore"):  # warnings and errors name the file
        try:
            return record.load()
        except EcgError:
            raise EcgError(f"{pseudonym}: {_HIDDEN_REASON}.") from None
