"""A cohort from signals that are already in memory, and what the user's own labels mean."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import copies, digests, listed
from ecglib.errors import EcgError, warn
from ecglib.labels import HEALTHY_NAMES, SEPARATOR
from ecglib.leads import STANDARD
from ecglib.record import Record, with_details

_FOLDS = ("train", "validation", "test")
# Of two classes, the one without the condition.
_NEGATIVE = re.compile(
    r"(no|non|not|without)[\W_].*|no|neg|negative|sinus.rhythm|sinus|n?sr|hc|ctrl"
)
_FINDINGS = {
    "mi": {"mi"},
    "myocardial infarction": {"mi"},
    "anterior": {"mi", "anterior"},
    "inferior": {"mi", "inferior"},
    "bbb": {"bbb"},
    "hmd": {"hmd"},
    "lvh": {"hmd", "lvh"},
    "rvh": {"hmd", "rvh"},
}


def make_cohort(
    signals: ArrayLike | Sequence[Record],
    labels: ArrayLike,
    patients: ArrayLike | None = None,
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    ages: ArrayLike | None = None,
    sexes: ArrayLike | None = None,
    folds: ArrayLike | None = None,
    healthy: str | None = None,
) -> Cohort:
    """A cohort of your own signals, whose task is `label`.

    Parameters
    ----------
    signals : array of shape (records, leads, samples), or list
        In mV. A list holds `Record` objects, or arrays of (leads, samples) of any length.
    labels : array of shape (records,)
        Each record's class; several as a list or joined by ";"; None or "" for none.
    patients : array of shape (records,), optional
        Who each record is of. Without it, a `Record` keeps its own patient.
    fs : float
        The sampling rate of arrays, in Hz.
    leads : sequence of str
        The names of an array's leads. Twelve are I, II, III, aVR, aVL, aVF, V1 to V6 by default.
    ages, sexes : arrays of shape (records,), optional
        In years, and "male" or "female", for the baseline.
    folds : array of shape (records,), optional
        "train", "validation" or "test", for the protocol `official`.
    healthy : str, optional
        The normal class, if it is not called healthy, normal or control.

    Returns
    -------
    Cohort

    Examples
    --------
    >>> signals = np.random.default_rng(0).normal(size=(20, 12, 1000))
    >>> make_cohort(signals, ["healthy", "ill"] * 10, np.arange(20), fs=100).task()
    <Task label: 20 records; patients: 10 healthy, 10 ill>
    """
    records = records_from(signals, fs, leads)
    for what, values in {"patient": patients, "age": ages, "sex": sexes}.items():
        if values is not None:
            for number, value in enumerate(_column(what, values, len(records))):
                given = (_text(value) or None) if what == "patient" else value
                records[number] = with_details(records[number], **{what: given})
    if unnamed := sum(record.patient is None for record in records):
        warn(
            f"{unnamed} of {len(records)} records name no patient, so each counts as one, and the "
            "results say so. If one person has several of them, give patients."
        )
    _require_distinct(records)
    classes = [_classes(label) for label in _column("label", labels, len(records))]
    try:
        normal = healthy_class(classes, None if healthy is None else _text(healthy))
    except EcgError as error:
        raise EcgError(f"The cohort {error}.") from None
    split = None if folds is None else _folds(_column("fold", folds, len(records)), records)
    return own_cohort("your cohort", records, classes, normal, folds=split)


def own_cohort(
    name: str, records: list[Record], classes: list[list[str]], healthy: str | None, **facts: Any
) -> Cohort:
    """A cohort whose task `label` has these classes. Those in `_FINDINGS` serve other tasks too."""
    findings = [_findings(own, healthy) for own in classes]
    labels = {"label": [SEPARATOR.join(own) for own in classes]}
    return Cohort(name, records, findings, "your cohort", labels=labels, healthy=healthy, **facts)


def _findings(classes: list[str], healthy: str | None) -> frozenset[str]:
    if classes == [healthy]:
        return frozenset({"healthy"})
    return frozenset().union(*(_FINDINGS.get(name.casefold(), ()) for name in classes))


def healthy_class(labels: Sequence[Sequence[str]], stated: str | None) -> str | None:
    classes = {label.casefold(): label for own in labels for label in own}
    if stated in (None, ""):
        obvious = [classes[name] for name in HEALTHY_NAMES if name in classes]
        if len(classes) == 2 and not obvious:
            obvious = [label for name, label in classes.items() if _NEGATIVE.fullmatch(name)]
        return obvious[0] if len(obvious) == 1 else None
    if (key := str(stated).strip().casefold()) not in classes:
        raise EcgError(
            f"has no label {stated!r}. For healthy (--healthy), name one of: "
            f"{listed(sorted(classes.values()))}"
        )
    return classes[key]


def records_from(signals: Any, fs: float | None, leads: Sequence[str] | None) -> list[Record]:
    """Records of arrays and copies of records, each with a name of its own."""
    if isinstance(signals, str | pd.DataFrame) or not isinstance(signals, Iterable):
        raise EcgError(
            "signals must be an array of (records, leads, samples) or a list of records, not a "
            f"{type(signals).__name__}. For files, give ecglib.load a manifest."
        )
    records = [
        copy(signal) if isinstance(signal, Record) else _record(signal, fs, leads, number)
        for number, signal in enumerate(signals)
    ]
    if not records:
        raise EcgError("signals is empty. Give at least one record.")
    names = Counter(record.name for record in records)
    for number, record in enumerate(records):
        if not record.name or names[record.name] > 1:
            record.name = f"{record.name or 'record'} {number}"
    return records


def _record(signal: Any, fs: float | None, leads: Sequence[str] | None, number: int) -> Record:
    if isinstance(signal, str) or not hasattr(signal, "__len__"):
        raise EcgError(
            f"signals[{number}] is a {type(signal).__name__}, not a signal. Give an array of "
            "(records, leads, samples) or a list of records; ecglib.read makes one of a file."
        )
    if fs is None:
        raise EcgError("An array does not say its sampling rate. Give fs, in Hz.")
    try:
        shape = np.atleast_2d(np.asarray(signal, dtype=float)).shape
    except (TypeError, ValueError) as error:
        raise EcgError(f"signals[{number}] must be numbers, leads × samples ({error}).") from error
    if shape[0] > shape[1]:
        raise EcgError(
            f"signals[{number}] has shape {shape}, which is samples × leads. Give (records, "
            "leads, samples), as signals.transpose(0, 2, 1) does."
        )
    if leads is None and shape[0] == 1:
        raise EcgError("Name the array's lead, as in leads=['I'].")
    if leads is None and shape[0] != len(STANDARD):
        raise EcgError(f"Name the array's {shape[0]} leads, as in leads=['I', 'II'].")
    return Record(signal, fs, STANDARD if leads is None else leads, name=f"record {number}")


def _column(what: str, values: Any, count: int) -> list[Any]:
    if isinstance(values, pd.DataFrame) or getattr(values, "ndim", 1) > 1:
        if np.shape(values)[1:] != (1,):
            raise EcgError(
                f"Give one {what} to a record, not a table of shape {np.shape(values)}. "
                f"Join a record's several labels with '{SEPARATOR}'."
            )
        values = np.ravel(values)
    column = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if len(column) != count:
        raise EcgError(
            f"There are {count} records and {len(column)} values of {what}. Give one each."
        )
    return [None if np.ndim(value) == 0 and pd.isna(value) else value for value in column]


def _text(value: Any) -> str:
    """1.0 is "1": a column of whole numbers turns into floats once it has a gap."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def _classes(label: Any) -> list[str]:
    several = np.iterable(label) and not isinstance(label, str)
    parts = label if several else _text(label).split(SEPARATOR)
    return sorted({_text(part) for part in parts} - {""})


def _require_distinct(records: list[Record]) -> None:
    pairs = [
        f"{records[a].name} and {records[b].name}"
        for a, b in copies(digests(records))
        if records[a].patient is None or records[a].patient != records[b].patient
    ]
    if pairs:
        raise EcgError(
            f"These records hold the same signal but not the same patient: {listed(pairs)}. "
            "The same ECG could be both trained and tested on. Keep one of each."
        )


def _folds(values: list[Any], records: list[Record]) -> list[str]:
    folds = [_text(value).lower() for value in values]
    if unknown := sorted(set(folds) - set(_FOLDS)):
        raise EcgError(
            f"folds must be train, validation or test, not {listed(map(repr, unknown))}."
        )
    first: dict[str, str] = {}
    for record, fold in zip(records, folds, strict=True):
        if record.patient and first.setdefault(record.patient, fold) != fold:
            raise EcgError(
                f"Patient {record.patient} is in folds {first[record.patient]} and {fold}. "
                "Put all of a patient's records in one fold."
            )
    return folds
