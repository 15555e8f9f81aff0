"""What the results record of a run: its data, its methods' settings and who was scored."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pywt

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import LISTED, Step, Task
from ecglib.evaluation.predictions import Predictions
from ecglib.labels import memberships
from ecglib.methods.base import Method
from ecglib.methods.registry import entry_of
from ecglib.record import Record

COHORT_COLUMNS = (
    *("label", "patients", "records", "age_median", "age_q1", "age_q3", "age_unknown"),
    *("female", "male", "sex_unknown"),
)


def describe(cohort: Cohort) -> dict[str, Any]:
    """What run.json says of the data."""
    return {
        "description": cohort.description,
        "synthetic": cohort.synthetic,
        "records": len(cohort),
        "patients": len(set(cohort.patients)),
        "records_without_patient": sum(
            not record.patient or (cohort.ids is not None and record.patient not in cohort.ids)
            for record in cohort.records
        ),
        "fingerprint": cohort.fingerprint(),
        "source": cohort.name if cohort.credit else "",
        "version": cohort.version,
        "credit": cohort.credit,
    }


def plain(value: Any) -> Any:
    """A setting as JSON. An estimator is its class with its settings, and code is named."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Record):
        return {"class": "Record", "name": value.name, "fingerprint": value.fingerprint()}
    if isinstance(value, pywt.Wavelet):
        return {"class": "Wavelet", "name": value.name, "filters": plain(value.filter_bank)}
    if isinstance(value, partial):
        parts = {"function": value.func, "arguments": value.args, **value.keywords}
        return {"class": "partial"} | plain(parts)
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        items = [plain(item) for item in value]
        return sorted(items, key=str) if isinstance(value, set | frozenset) else items
    if hasattr(value, "__qualname__"):
        return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
    if hasattr(value, "get_params"):
        return {"class": plain(type(value))} | plain(value.get_params(deep=False))
    # A splitter or the like: its plain attributes are its settings.
    held = getattr(value, "__dict__", {}).items()
    simple = {k: v for k, v in held if k[0] != "_" and isinstance(v, str | int | float | None)}
    return {"class": plain(type(value))} | plain(simple)


def settings(method: Method, rate: float) -> dict[str, Any]:
    """Every setting of a method, and the rate that it worked from."""
    return plain(method.get_params(deep=False)) | {"rate": rate}


def kind(method: Method) -> str:
    """The registry's name of a method, or of the one that it wraps; "" for a user's own."""
    while isinstance(inner := getattr(method, "method", None), Method):
        method = inner
    return method.name if entry_of(method) else ""


class Participants(NamedTuple):
    """The steps from all listed records to those that were used, and a table of the latter."""

    flow: tuple[Step, ...]
    table: pd.DataFrame

    @classmethod
    def of(cls, whole: Task, used: Task, last: str = "scored") -> "Participants":
        """`used` is a part of `whole` whose flow has gone on from that of `whole`."""
        flow = used.flow or (Step(LISTED, len(whole.labels), len(set(whole.patients))),)
        end = Step(last, len(used.labels), len(set(used.patients)))
        return cls((*flow, end), _cohort_table(used))


def scored_part(task: Task, runs: Iterable[Predictions], step: str) -> Task:
    """The records that some method scored. `step` says what sets them apart, if anything does."""
    scored = set().union(*(run.frame["record"] for run in runs))
    return task.take([record.name in scored for record in task.records]).after(step)


def _cohort_table(task: Task) -> pd.DataFrame:
    """A patient has the age and sex of their first record that states them."""
    people = pd.DataFrame(
        {
            "patient": task.patients,
            "age": np.array([record.age for record in task.records], dtype=float),
            "sex": [record.sex for record in task.records],
        }
    )
    groups = dict(zip(task.classes, memberships(task.labels, task.classes).T, strict=True))
    rows = []
    for name, members in (groups | {"(all)": np.ones(len(people), bool)}).items():
        own = people[members].groupby("patient").first()
        ages = (*own["age"].quantile([0.5, 0.25, 0.75]), own["age"].isna().sum())
        sexes = [own["sex"].eq(sex).sum() for sex in ("female", "male")]
        rows.append((name, len(own), members.sum(), *ages, *sexes, len(own) - sum(sexes)))
    return pd.DataFrame(rows, columns=COHORT_COLUMNS)
