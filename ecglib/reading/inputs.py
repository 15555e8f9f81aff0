"""What `predict` and `interpret` take: a record, a file, an array, a folder or a list of them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglib._util.progress import progress
from ecglib._util.storage import expanded
from ecglib.errors import EcgError, warn
from ecglib.evaluation.parallel import Workers
from ecglib.formats import Recording, open_recording, recordings_in
from ecglib.formats.contents import Request, given_options
from ecglib.record import Record

Ecg = Record | Path | str

_LARGEST_BATCH = 25


class Outcome(NamedTuple):
    """One ECG's rows of a table, what to tell the user, and any `error` that stopped it."""

    table: pd.DataFrame
    messages: Sequence[str] = ()
    error: str = ""


Judge = Callable[[Ecg], Outcome]


class Part(NamedTuple):
    """What is to be read: it begins `start` seconds into a recording of `length` seconds.

    `cut` is the second at which a damaged file ends, and `warnings` are doubts about the file.
    """

    source: Record | Recording
    start: float
    length: float
    is_partial: bool
    cut: float | None = None
    warnings: Sequence[str] = ()


class _OneOfSeveral(str):
    """A file that was not named alone. `units` does not override what such a file states."""


def name_of(ecg: Ecg) -> str:
    return (ecg.name or "The record") if isinstance(ecg, Record) else str(os.fspath(ecg))


def one_or_several(
    given: Any, options: Mapping[str, Any]
) -> tuple[Ecg | list[Ecg], dict[str, Any]]:
    """One ECG or a list of them, with the options that are still to be applied."""
    options = given_options(options)
    if isinstance(given, Record):
        return given, options
    if isinstance(given, str | os.PathLike):
        return (files_of([given]) if _is_folder(given) else os.fspath(given)), options
    given = getattr(given, "records", given)  # a cohort or a task
    if not np.iterable(given) or isinstance(given, pd.DataFrame | Mapping | bytes):
        raise EcgError(
            f"Give a record, a file, a folder, an array or a list of them, not a "
            f"{type(given).__name__}. ecglib.Record(signal, fs, leads) makes a record."
        )
    items = list(given)
    if not items:
        raise EcgError("The list of ECGs is empty. Give at least one.")
    if all(isinstance(item, Record | str | os.PathLike) for item in items):
        return files_of(items), options
    from ecglib.datasets.arrays import records_from

    try:
        several = any(isinstance(item, Record) for item in items) or np.ndim(items[0]) == 2
    except ValueError:  # leads of unequal length, which `records_from` explains
        several = True
    fs, leads = options.pop("fs", None), Request(leads=options.pop("leads", None)).leads
    records = records_from(items if several else [items], fs, leads)
    return ([*records] if several else records[0]), options


def _is_folder(path: Any) -> bool:
    with suppress(OSError, ValueError):  # the reader explains a name that is no path
        return bool(os.fspath(path)) and expanded(path).is_dir()
    return False


def files_of(given: Iterable[Any]) -> list[Ecg]:
    """The same ECGs, with each folder replaced by the recordings in it."""
    found: list[Ecg] = []
    for item in given:
        in_folder = not isinstance(item, Record) and _is_folder(item)
        found += map(_OneOfSeveral, recordings_in(item)) if in_folder else [item]
    if len(found) == 1:
        return found
    return [item if isinstance(item, Record) else _OneOfSeveral(os.fspath(item)) for item in found]


def opened(ecg: Ecg, options: Mapping[str, Any]) -> Part:
    """A file is only opened: its signal is read a piece at a time."""
    start, seconds = options.get("start"), options.get("seconds")
    if not isinstance(ecg, Record):
        units = "default_units" if isinstance(ecg, _OneOfSeveral) else "units"
        own = open_recording(ecg, **{units if k == "units" else k: v for k, v in options.items()})
        is_partial = bool(start or seconds) and own.duration < own.length - 0.5
        return Part(own, own.start, own.length, is_partial, own.cut, own.warnings)
    if stated := [key for key in ("fs", "units") if key in options]:
        raise EcgError(
            f"{name_of(ecg)}: a record or an array is in mV and a record knows its rate, so "
            f"{stated[0]} cannot be set here. Use record.replace, or scale the array."
        )
    request = Request(**options)
    record = ecg.load()
    if person := {key: options[key] for key in ("age", "sex") if key in options}:
        record = record.replace(**person)
    if request.leads:
        record = record.select(request.leads)
    start, seconds = request.start, request.seconds
    if start >= record.duration:
        raise EcgError(f"{name_of(ecg)}: lasts {record.duration:g} s. Choose an earlier start.")
    part = record.segment(start, seconds or record.duration)
    return Part(part, round(start * record.fs) / record.fs, record.duration, part is not record)


def _outcomes_of_batch(judge: Judge, blank: dict[str, Any], batch: list[Ecg]) -> list[Outcome]:
    found = []
    for ecg in batch:
        try:
            outcome = judge(ecg)
        except EcgError as error:
            row = blank | {"warnings": str(error).removeprefix(f"{name_of(ecg)}: ")}
            outcome = Outcome(pd.DataFrame([row]), error=str(error))
        outcome.table.insert(0, "file", name_of(ecg))
        found.append(outcome)
    return found


def outcomes(
    judge: Judge, blank: dict[str, Any], ecgs: list[Ecg], jobs: int, scheduler: str | None
) -> Iterable[Outcome]:
    """Each ECG's outcome, in order. One that fails gets the `blank` row, and stops no other."""
    workers = Workers(jobs, scheduler)
    # A model travels to a worker with every batch, so batches are not single files.
    size = 1 if jobs == 1 else min(len(ecgs) // (4 * jobs) + 1, _LARGEST_BATCH)
    batches = [ecgs[first : first + size] for first in range(0, len(ecgs), size)]
    found = chain.from_iterable(workers.map(partial(_outcomes_of_batch, judge, blank), batches))
    return progress(found, "Reading", len(ecgs), "ECG") if len(ecgs) > 1 else found


def table_of(
    judge: Judge, blank: dict[str, Any], ecgs: list[Ecg], jobs: int, scheduler: str | None
) -> pd.DataFrame:
    """The rows of all the `outcomes`. A failure is also a warning, and if all failed, an error."""
    found = list(outcomes(judge, blank, ecgs, jobs, scheduler))
    if all(outcome.error for outcome in found):
        raise EcgError(f"None of the {len(found)} ECGs could be judged. {found[0].error}")
    for outcome in found:
        for message in filter(None, [*outcome.messages, outcome.error]):
            warn(message)
    return pd.concat([outcome.table for outcome in found], ignore_index=True)
