"""A cohort: records with their diagnoses, and the tasks that they support."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import methodcaller

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.datasets.sampling import sample_patients
from ecglib.datasets.statements import STATEMENT_TASKS
from ecglib.datasets.tasks import (
    DIAGNOSIS_TASKS,
    LISTED,
    SAMPLED,
    Step,
    Task,
    extended,
    fitting_classes,
)
from ecglib.errors import EcgError, Unsupported
from ecglib.labels import SEPARATOR
from ecglib.leads import canonical
from ecglib.record import Record, Records, StoredRecord, patients_of, when_read

_TASKS = (*DIAGNOSIS_TASKS, *STATEMENT_TASKS, "label")
_NORMAL_RHYTHM = {"af": "sinus", "rhythm": "SR"}
_MAIN_DIAGNOSES = ("healthy", "mi", "bbb", "hmd")
_RECORDS_TRIED = 20
_HIDDEN_REASON = "cannot be read; `ecgbook compare` names the file and the cause"


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Records and what is known of them. Signals are read when they are asked for.

    `load` and `make_cohort` make one.

    Attributes
    ----------
    records : list of Record
    findings : list of frozenset
        Each record's diagnoses, out of healthy, mi, anterior, inferior, bbb, hmd, lvh and rvh.
    labels : dict of list of str
        For each task that comes ready labelled, every record's label; "" means none.
    folds : list of str or None
        The data's own split: train, validation or test.
    recorders : list of str or None
        The device that made each record, where the data says.
    private : bool
        Whether names must stay off pages.
    unreadable, left_out : list of (name, reason)
        The listed records that are not here, but for those outside a sample.
    flow : tuple of (step, records, patients)
        What remained after each step that led here.
    ids : dict or None
        The ID that the data gives each of `patients`, where it gives one. None: their names.

    Examples
    --------
    >>> import ecglib
    >>> cohort = ecglib.load("synthetic")
    >>> cohort.tasks()
    ['mi', 'inferior', 'site', 'ailment', 'rhythm', 'af']
    >>> cohort.task("af")
    <Task af: 126 records; patients: 9 af, 109 sinus>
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
    recorders: Sequence[str] | None = None
    default: str = ""  # the task that is meant when none is named
    left_out: Sequence[tuple[str, str]] = ()
    flow: tuple[Step, ...] = ()
    ids: Mapping[str, str] | None = None
    may_hold_copies: bool = False  # a manifest or an array is checked as it is loaded

    def __post_init__(self) -> None:
        object.__setattr__(self, "records", Records(self.records))

    @cached_property
    def patients(self) -> np.ndarray:
        """Each record's patient; a record without one is its own."""
        return patients_of(self.records)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row to a record: its name, patient, age, sex, rate, findings, labels, recorder."""
        columns = {
            "record": [record.name for record in self.records],
            "patient": self.patients,
            "age": np.array([record.age for record in self.records], dtype=float),
            "sex": [record.sex for record in self.records],
            "fs": [record.fs for record in self.records],
            "findings": [SEPARATOR.join(sorted(findings)) for findings in self.findings],
        }
        optional = {"fold": self.folds, "recorder": self.recorders}
        known = {name: values for name, values in optional.items() if values is not None}
        return pd.DataFrame(columns | dict(self.labels) | known)

    @property
    def default_task(self) -> str:
        return self.default or ("label" if "label" in self.labels else "mi")

    def task(self, name: str | None = None) -> Task:
        """The records that answer one question: ``records, labels, patients = cohort.task()``."""
        name = name or self.default_task
        if name in DIAGNOSIS_TASKS:
            fits = [fitting_classes(name, findings) for findings in self.findings]
            labels, healthy = [SEPARATOR.join(fit) for fit in fits], "healthy"
        elif name in self.labels:
            labels, healthy = list(self.labels[name]), _NORMAL_RHYTHM.get(name, self.healthy or "")
        else:
            offered = ", ".join(self.tasks()) or "none"
            error = Unsupported if name in _TASKS else EcgError
            raise error(f"There is no task {name!r} in {self.description}. It supports: {offered}.")
        task = Task(
            name,
            Records(self.records),
            np.array(labels, str),
            healthy,
            None if self.folds is None else np.array(self.folds),
            (*self.unreadable, *self.left_out),
            flow=self._flow(),
            ids=self.ids,
        ).labelled(one_class=name in (*DIAGNOSIS_TASKS, "af"))
        task = task.splittable()
        return task if healthy in task.classes else replace(task, healthy=None)

    def task_to_split(self, name: str | None = None) -> Task:
        """As `task`, but sure to hold no recording under two patients' names."""
        return self.task(name).without_copies() if self.may_hold_copies else self.task(name)

    def _flow(self) -> tuple[Step, ...]:
        lost = len(self.unreadable)
        listed = Step(LISTED, len(self) + lost, len(set(self.patients)) + lost)
        return extended(self.flow or (listed,), "readable", self.patients)

    def tasks(self) -> list[str]:
        """The tasks that have at least two classes of five patients here."""
        supported = []
        for name in (*DIAGNOSIS_TASKS, *self.labels):
            with suppress(Unsupported):
                supported.append(self.task(name).name)
        return sorted(supported, key=lambda name: name != self.default_task)

    def select(self, records: ArrayLike) -> "Cohort":
        """Some of the records, given by position or by a mask."""
        chosen = np.arange(len(self))[np.asarray(records)].tolist() if np.size(records) else []
        return replace(
            self,
            records=[self.records[i] for i in chosen],
            findings=[self.findings[i] for i in chosen],
            labels={task: [labels[i] for i in chosen] for task, labels in self.labels.items()},
            folds=None if self.folds is None else [self.folds[i] for i in chosen],
            recorders=None if self.recorders is None else [self.recorders[i] for i in chosen],
            flow=extended(self._flow(), "selected", self.patients[chosen]),
        )

    def sample(self, patients: int, seed: int = 0, task: str | None = None) -> "Cohort":
        """A seeded sample of whole patients, stratified by diagnosis.

        With a `task`, or labels of the user's own, only the patients that it can use are drawn.
        """
        if task is None and "label" not in self.labels:
            chosen = sample_patients(self._strata(), self.patients, patients, seed)
            flow = extended(self._flow(), SAMPLED, self.patients[chosen])
            sample = replace(self.select(chosen), flow=flow)
        else:
            drawn = self.task(task).sample(patients, seed)
            left_out = drawn.left_out[len(self.unreadable) :]
            sample = replace(self.select(drawn.positions), left_out=left_out, flow=drawn.flow)
        if patients >= len(set(self.patients)):
            return self
        return replace(sample, description=f"a sample of {self.description}")

    def _strata(self) -> Sequence[str]:
        main = [next((name for name in _MAIN_DIAGNOSES if name in f), "") for f in self.findings]
        return self.labels.get(self.default_task) or main

    def with_leads(self, leads: str | Sequence[str]) -> "Cohort":
        """The same cohort with only these leads, such as "I" or "I,II"."""
        given = leads.split(",") if isinstance(leads, str) else leads
        names = list(dict.fromkeys(canonical(str(lead)) for lead in given if str(lead).strip()))
        if not names:
            raise EcgError(f"leads must name at least one lead, such as I or I,II, not {leads!r}.")
        _require_in_some(self.records, names)
        select = methodcaller("select", names)
        records = [when_read(select, record, f"leads {names}") for record in self.records]
        kept = f"lead{'s' * (len(names) > 1)} {', '.join(names)}"
        return replace(self, records=records, description=f"{self.description} ({kept} only)")

    def pseudonymised(self) -> "Cohort":
        """Records and patients numbered in order of appearance, with no file name in any error."""
        records = []
        ids: dict[str, str] = {}
        for position, number in enumerate(pd.factorize(self.patients)[0]):
            record = copy(self.records[position])
            real = record.patient if self.ids is None else self.ids.get(record.patient or "")
            record.name, record.patient = f"record {position + 1}", f"patient {number + 1}"
            if isinstance(record, StoredRecord):
                record.reader = partial(_read_quietly, self.records[position], record.name)
            records.append(record)
            ids |= {record.patient: real} if real else {}
        hidden = [(f"unread record {n + 1}", _HIDDEN_REASON) for n in range(len(self.unreadable))]
        unused = [(f"unused record {n}", why) for n, (_, why) in enumerate(self.left_out, 1)]
        return replace(
            self,
            name="your cohort",
            description="your cohort",
            records=records,
            unreadable=hidden,
            left_out=unused,
            ids=ids,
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
        return captioned(repr(self)[1:-1], self.table.to_html(max_rows=6, index=False))


def captioned(text: str, table: str) -> str:
    """A line of plain text above a table that pandas has written as HTML."""
    from jinja2 import Template

    return Template("<p>{{ text | e }}</p>{{ table }}").render(text=text, table=table)


def _read_quietly(record: Record, pseudonym: str) -> Record:
    with warnings.catch_warnings(action="ignore"):  # warnings and errors name the file
        try:
            return record.load()
        except EcgError:
            raise EcgError(f"{pseudonym}: {_HIDDEN_REASON}.") from None


def _require_in_some(records: Sequence[Record], leads: list[str]) -> None:
    """A mistyped lead is refused at once, not after every record has been read and declined."""
    causes = []
    for record in records[:: len(records) // _RECORDS_TRIED + 1]:
        try:
            record.load().select(leads)
            return
        except EcgError as error:
            causes.append(str(error).rstrip("."))
    if causes:
        raise EcgError(f"The data's first record {causes[0]}. Name leads that it has (--leads).")
