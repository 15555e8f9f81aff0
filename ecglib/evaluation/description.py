"""What the results record of a run: its data, its methods' settings and who was scored."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from functools import partial
from inspect import signature
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pywt
from sklearn.pipeline import Pipeline

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Step, Task
from ecglib.evaluation.choosing import WAVE_MEASUREMENTS
from ecglib.evaluation.tuning import Stacked, Tuned
from ecglib.labels import memberships
from ecglib.methods.base import Method
from ecglib.methods.fromfeatures import Foreign, FromFeatures, function_name
from ecglib.methods.registry import entry_of
from ecglib.record import Record

_NOT_IN_WORDS = ("rate", "n_jobs", "jobs", "healthy", "arguments")
_WAVE_MEASUREMENTS = (
    "the heights, widths and axes of the waves of the median beat, and no wavelet, with ridge "
    "regression or, from 1,000 training records, gradient-boosted trees"
)
_DEFAULT_LEARNER = (
    ", standardised and classified by logistic regression with balanced class weights"
)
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


def _kind(method: Method) -> str:
    """The registry's name of a method, or of the one that it wraps; "" for a user's own."""
    while isinstance(inner := getattr(method, "method", None), Method):
        method = inner
    return method.name if entry_of(method) else ""


def series(items: Iterable[object]) -> str:
    """Such as "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def _value_in_words(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        count = len(value)
        return series(map(_value_in_words, value)) if 0 < count <= 12 else f"{count} values"
    if isinstance(value, Pipeline):
        return " followed by ".join(_value_in_words(step) for _, step in value.steps)
    if isinstance(value, Record):
        return "one of the recordings"
    if isinstance(value, str | Number | None):
        return str(value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        changed = _settings_in_words(_changed(value))
        return type(value).__name__ + (f" ({changed})" if changed else "")
    return str(getattr(value, "__name__", getattr(value, "name", type(value).__name__)))


def _changed(estimator: Any) -> dict[str, Any]:
    """The settings that are not at their defaults."""
    defaults = signature(type(estimator)).parameters
    given = estimator.get_params(deep=False).items()
    return {k: v for k, v in given if k in defaults and plain(v) != plain(defaults[k].default)}


def _settings_in_words(given: Mapping[str, Any]) -> str:
    shown = {k: v for k, v in given.items() if v is not None and k not in _NOT_IN_WORDS}
    return series(f"{k} set to {_value_in_words(v)}" for k, v in shown.items()) if shown else ""


def _in_words(name: str, method: Method, rate: float, tuned: Iterable[str] = ()) -> str:
    """What a method used, as a paper would say it. `tuned` are the settings to leave unsaid."""
    if isinstance(method, Tuned):
        grid = method.grid if isinstance(method.grid, Mapping) else ChainMap(*method.grid)
        choices = series(f"{k} (from {_value_in_words(list(v))})" for k, v in grid.items())
        used = _in_words(name, method.method, rate, grid)
        return f"{used}; {choices} was chosen on held-out training patients"
    if isinstance(method, Stacked):
        return (
            "logistic regression on the log odds of its two parts, with non-negative weights "
            "learned on held-out training patients"
        )
    if isinstance(method, Foreign):
        return f"a classifier of whole recordings: {_value_in_words(method.classifier)}"
    entry, given = entry_of(method), _changed(method)
    used, learner = (entry and entry.summary) or f"the class {type(method).__name__}", ""
    if isinstance(method, FromFeatures):
        used = f"the features of our function {function_name(method.function)}"
        given = method.settings()
        if method.classifier is not None:
            learner = f", classified by {_value_in_words(method.classifier)}"
        elif "classifier" not in tuned:
            learner = _DEFAULT_LEARNER
    elif name == WAVE_MEASUREMENTS:
        used, given = _WAVE_MEASUREMENTS, {}
    changed = _settings_in_words({k: v for k, v in given.items() if k not in tuned})
    signals = f", on signals at {rate:g} Hz" if method._reads_signal else ""
    return used + (f" (with {changed})" if changed else "") + learner + signals


class Participants(NamedTuple):
    """The steps from all listed records to the used ones, and `COHORT_COLUMNS` of their classes."""

    flow: list[Step]
    classes: list[tuple[Any, ...]]

    @classmethod
    def of(cls, task: Task, last: str = "scored") -> "Participants":
        """A patient has the age and sex of their first record that states them."""
        people = pd.DataFrame({"sex": [record.sex for record in task.records]}, task.patients)
        people["age"] = np.array([record.age for record in task.records], dtype=float)
        groups = dict(zip(task.classes, memberships(task.labels, task.classes).T, strict=True))
        rows = []
        for name, members in (groups | {"(all)": np.ones(len(people), bool)}).items():
            own = people[members].groupby(level=0).first()
            ages = (*own["age"].quantile([0.5, 0.25, 0.75]), own["age"].isna().sum())
            sexes = [own["sex"].eq(sex).sum() for sex in ("female", "male")]
            rows.append((name, len(own), members.sum(), *ages, *sexes, len(own) - sum(sexes)))
        return cls([*task.flow, Step(last, len(people), len(set(task.patients)))], rows)


def of_methods(methods: Mapping[str, tuple[Method, float]], key: str) -> dict[str, Any]:
    """What run.json says of each method and its rate. `key` is the entry for their settings."""
    return {
        key: {n: plain(m.get_params(deep=False)) | {"rate": r} for n, (m, r) in methods.items()},
        "kinds": {name: _kind(method) for name, (method, _) in methods.items()},
        "descriptions": {name: _in_words(name, *used) for name, used in methods.items()},
    }
