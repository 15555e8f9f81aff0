"""Feature rows for many records: streamed, cached and in parallel."""

import io
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ecglib._util.cache import Cache, cache_folder, key_of
from ecglib._util.progress import progress
from ecglib.errors import Declined, EcgError, warn
from ecglib.evaluation.parallel import Workers
from ecglib.methods.base import Method
from ecglib.methods.registry import entry_of
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, StoredRecord

_LARGEST_BATCH = 100
_NOTHING = np.empty((0, 0))


class _Outcome(NamedTuple):
    rows: np.ndarray
    columns: tuple[str, ...] = ()
    declined: str = ""
    unreadable: str = ""
    seconds: float = 0.0
    cache_failure: str = ""


class Extraction(NamedTuple):
    """The rows of the records at `kept`, and why each other position has none."""

    table: FeatureTable
    kept: np.ndarray
    declined: dict[int, str]
    unreadable: dict[int, str]
    seconds_per_record: float


def _compute(method: Method, rate: float, record: Record) -> _Outcome:
    start = time.process_time()
    try:
        rows = method.rows(record, rate)
    except Declined as reason:
        return _Outcome(_NOTHING, declined=str(reason))
    seconds = time.process_time() - start
    return _Outcome(rows.to_numpy(), tuple(map(str, rows.columns.tolist())), seconds=seconds)


def cache_name(method: Method, rate: float) -> str | None:
    """The method's folder in the cache, or None for a user's code that has no digest."""
    if entry_of(method) is None:
        code = method.code_digest()
        return code and f"function-{key_of(code, float(rate))}"
    settings = json.dumps([getattr(method, n) for n in method.row_parameters], default=_content)
    return f"{method.name}-{key_of(settings, float(rate))}"


def _content(value: Any) -> Any:
    if isinstance(value, Record):
        return value.fingerprint()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _extract_batch(
    method: Method, rate: float, folder: str | None, records: Sequence[Record]
) -> list[_Outcome]:
    if not method._reads_signal:
        return [_compute(method, rate, record) for record in records]
    cache = Cache(folder) if folder else None
    stored = cache.get("columns") if cache else None
    columns = tuple(stored[0]) if stored else ()
    names = key_of(columns)  # in each entry too: a user's function may vary them by record
    outcomes = []
    for record in records:
        try:
            if isinstance(record, StoredRecord) and record.files is None:
                record = record.load()  # its fingerprint needs the signal too: read it once
            name = key_of(record.fingerprint(), str(record.age), record.sex) if cache else ""
            if cache and (entry := cache.get(name)) and entry[0].pop("names") in ("", names):
                outcomes.append(_Outcome(np.load(io.BytesIO(entry[1])), columns, **entry[0]))
                continue
            record = record.load()
        except EcgError as error:
            outcomes.append(_Outcome(_NOTHING, unreadable=str(error)))
            continue
        outcome = _compute(method, rate, record)
        if outcome.columns not in ((), columns):
            columns, names = outcome.columns, key_of(outcome.columns)
            if cache:
                cache.put("columns", columns)
        if cache:
            np.save(rows := io.BytesIO(), outcome.rows, allow_pickle=False)
            about = {"declined": outcome.declined, "seconds": outcome.seconds}
            about["names"] = "" if outcome.declined else names
            cache.put(name, about, rows.getvalue())
            outcome = outcome._replace(cache_failure=cache.failure)
        outcomes.append(outcome._replace(columns=columns))  # one copy of the names, not one each
    return outcomes


def _batches(records: Sequence[Record], jobs: int) -> Iterator[list[Record]]:
    """They get smaller towards the end, so that no worker waits long for the last."""
    start = 0
    while start < len(records):
        size = min(_LARGEST_BATCH, max(2, (len(records) - start) // (3 * jobs)))
        yield list(records[start : start + size])
        start += size


def extract(
    method: Method, records: Sequence[Record], rate: float, workers: Workers | None = None
) -> Extraction:
    """The method's rows for every record that it can take. Only one signal is held at a time."""
    if hasattr(method, "row_variants"):
        return _joined([extract(each, records, rate, workers) for each in method.row_variants()])
    workers = workers if workers and method._reads_signal else Workers()
    batches = list(_batches(records, workers.jobs))
    done = workers.map(partial(_extract_batch, method, rate, cache_name(method, rate)), batches)
    rows: dict[int, np.ndarray] = {}
    columns: tuple[str, ...] = ()
    declined, unreadable, seconds, failure = {}, {}, [], ""
    outcomes = progress(chain.from_iterable(done), method.name, len(records), "record")
    for position, outcome in enumerate(outcomes):
        failure = failure or outcome.cache_failure
        if outcome.declined:
            declined[position] = outcome.declined
        elif outcome.unreadable:
            unreadable[position] = outcome.unreadable
        elif rows and outcome.columns != columns:
            raise EcgError(
                f"{method.name} gave other features for {records[position].name} than for the "
                "records before it. Return the same names for every record."
            )
        else:
            rows[position], columns = outcome.rows, outcome.columns
            seconds.append(outcome.seconds)
    if failure:
        warn(
            f"{cache_folder()}: features cannot be cached ({failure}). The results are "
            "unaffected; set ECGLIB_HOME to a writable folder."
        )
    table = FeatureTable.stack(list(rows.values()), columns, [records[i] for i in rows], rate)
    typical = float(np.median(seconds or 0))
    return Extraction(table, np.array(list(rows), dtype=int), declined, unreadable, typical)


def extract_all(
    method: Method, records: Sequence[Record], rate: float, jobs: int = 1
) -> FeatureTable:
    """As `Method.tabulate`, through the cache: a record that has no rows raises."""
    done = extract(method, records, rate, Workers(jobs))
    if done.unreadable:
        raise EcgError(next(iter(done.unreadable.values())))
    for position, reason in done.declined.items():
        name = records[position].name or f"record {position}"
        raise Declined(f"{method.name} cannot take {name}, which {reason}.")
    return done.table


def side_by_side(tables: Sequence[FeatureTable]) -> FeatureTable:
    """Tables of the same records as one, with columns "0: name", "1: name" and so on.

    Where a table has fewer rows for a record than another, it is filled up with NaN.
    """
    if len(tables) == 1:
        return tables[0]
    counts = np.max([np.bincount(table.owner) for table in tables], axis=0)
    owner, starts, blocks = np.repeat(np.arange(len(counts)), counts), counts.cumsum() - counts, []
    for table in tables:
        kind = np.result_type(table.values, np.float32)
        blocks.append(np.full((len(owner), len(table.columns)), np.nan, kind))
        rows = np.arange(len(table.owner)) + (starts - table.starts)[table.owner]
        blocks[-1][rows] = table.values
    columns = tuple(f"{n}: {name}" for n, table in enumerate(tables) for name in table.columns)
    return replace(tables[0], values=np.hstack(blocks), columns=columns, owner=owner)


def _joined(parts: Sequence[Extraction]) -> Extraction:
    kept = reduce(np.intersect1d, [part.kept for part in parts])
    return Extraction(
        side_by_side([part.table.take(np.isin(part.kept, kept)) for part in parts]),
        kept,
        {position: why for part in parts for position, why in part.declined.items()},
        parts[0].unreadable,
        sum(part.seconds_per_record for part in parts),
    )
