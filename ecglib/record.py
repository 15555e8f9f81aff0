"""One ECG recording, in memory or read on demand."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from functools import lru_cache, partial, wraps
from itertools import compress
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ecglib._util.storage import digest
from ecglib.errors import Declined, EcgError, warn
from ecglib.leads import LIMB, canonical, limb_leads

LONGEST_FILLED_SECONDS = 0.05
_MOST_FILLED_SHARE = 0.05
_RECORDS_REMEMBERED = 12
_Function = TypeVar("_Function", bound=Callable[..., Any])
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}


def once_per_record(function: _Function) -> _Function:
    """Share a result among all the checks and methods that ask for it of one record.

    Only the latest records are remembered, and none is kept alive, so that a cohort in memory
    does not grow by its resampled copies. Nobody may change the result.
    """
    known: WeakKeyDictionary[Record, dict[Any, Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(record: "Record", *arguments: Any) -> Any:
        if record not in known and len(known) >= _RECORDS_REMEMBERED:
            known.pop(known.keyrefs()[0]() or record, None)
        results = known.setdefault(record, {})
        key = (arguments, record.fs, record.name, record.patient, record.age, record.sex)
        if key not in results:
            if len(results) >= _RECORDS_REMEMBERED:
                results.clear()
            results[key] = function(record, *arguments)
        return results[key]

    return cast(_Function, remembered)


class Record:
    """An ECG: `signal` is leads × samples in mV, sampled at `fs` Hz.

    Missing samples (NaN) are interpolated for up to 50 ms. A longer run is kept as a gap: see
    `gaps` and `missing`. Either gets a warning.
    ``record["II"]`` is a copy of one lead. A record never changes: its signal is a read-only copy.

    Parameters
    ----------
    signal : array of shape (leads, samples)
        In mV.
    fs : float
        The sampling rate in Hz.
    leads : list of str
        The name of each row, in any usual spelling.
    name, patient : str, optional
        Records of one patient stay on one side of every split.
    age : float, optional
        In years.
    sex : {"male", "female"}, optional

    Examples
    --------
    >>> record = Record(np.ones((2, 5000)), 500, ["i", "ii"], age=60)
    >>> record
    <Record: 2 leads, 10 s at 500 Hz, age 60>
    >>> record["aVR"][:3]  # derived from I and II
    array([-1., -1., -1.])
    """

    _missing: np.ndarray | None = None

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        leads: Sequence[str],
        *,
        name: str = "",
        patient: str | None = None,
        age: float | None = None,
        sex: str | None = None,
    ) -> None:
        self._describe(fs, name, patient, age, sex)
        names = [leads] if isinstance(leads, str) else leads
        self._leads = tuple(canonical(str(lead)) for lead in names)
        try:
            values = np.array(signal, dtype=float, order="C", ndmin=2)
        except (TypeError, ValueError) as error:
            raise self._error(f"signal must be numbers, leads × samples ({error})") from error
        if values.ndim != 2 or len(values) != len(self._leads) or not values.size:
            raise self._error(
                f"signal has shape {values.shape} but {len(self._leads)} leads are named. "
                "Give leads × samples, transposing the array if need be"
            )
        if twice := sorted({lead for lead in self._leads if self._leads.count(lead) > 1}):
            raise self._error(f"lead {', '.join(twice)} is named twice. Name each lead once")
        self._signal = values
        if not np.isfinite(values).all():
            self._fill_or_mark()
        self._signal.flags.writeable = False

    def _describe(
        self, fs: Any, name: str, patient: Any = None, age: Any = None, sex: Any = None
    ) -> None:
        self.name = name
        self.patient = None if patient is None else str(patient)
        self.fs = _number(fs)
        if not 0 < self.fs < math.inf:
            raise self._error(f"fs must be a sampling rate in Hz above 0, not {fs!r}")
        self.age = None if _absent(age) else _number(age)
        if self.age is not None and not 0 <= self.age <= 130:
            raise self._error(f"age must be 0 to 130 years, or left out, not {age!r}")
        self.sex = known_sex(sex)
        if self.sex is None and not _absent(sex):
            raise self._error(f"sex must be 'male' or 'female', or left out, not {sex!r}")

    def _error(self, message: str) -> EcgError:
        return EcgError(f"{self.name or 'Record'}: {message}.")

    def _fill_or_mark(self) -> None:
        missing, filled = ~np.isfinite(self._signal), 0
        for row, holes in zip(self._signal, missing, strict=True):
            short = holes.copy()
            for first, stop in runs(holes, LONGEST_FILLED_SECONDS * self.fs):
                short[first:stop] = False
            known = np.flatnonzero(~holes)
            if 0 < short.sum() <= _MOST_FILLED_SHARE * (len(known) + short.sum()):
                row[short] = np.interp(np.flatnonzero(short), known, row[known])
                holes[short] = False
                filled += short.sum()
        self._mark(missing)
        if filled:
            warn(f"{self.name or 'Record'}: {filled} missing samples filled by interpolation.")
        if partly := list(compress(self._leads, (missing != missing.all(axis=0)).any(axis=1))):
            warn(f"{self.name or 'Record'}: lead {', '.join(partly)} has gaps, with no signal.")
        if self.gaps:
            warn(f"{self.name or 'Record'}: has no signal {describe_gaps(self.gaps)}.")

    def _mark(self, missing: np.ndarray) -> "Record":
        """Finish a new record: hold each lead at its nearest earlier value where it is missing."""
        if missing.any():
            missing = missing if self._missing is None else missing | self._missing
            self._signal, self._missing = self._signal.copy(), missing
            missing.flags.writeable = False
            for row, holes in zip(self._signal, missing, strict=True):
                for first, stop in runs(holes):
                    row[first:stop] = row[first - 1] if first else row[stop:][:1].sum()
        self._signal.flags.writeable = False
        return self

    @property
    def missing(self) -> np.ndarray:
        """Leads × samples, true where a lead has no signal. `signal` is constant there."""
        return np.broadcast_to(False, self.signal.shape) if self._missing is None else self._missing

    @property
    def gaps(self) -> tuple[tuple[float, float], ...]:
        """The start and stop, in seconds, of each time in which no lead has a signal."""
        if self._missing is None:
            return ()
        return tuple(map(tuple, (runs(self._missing.all(axis=0)) / self.fs).tolist()))

    @property
    def signal(self) -> np.ndarray:
        """Leads × samples, in mV."""
        return self._signal

    @property
    def leads(self) -> tuple[str, ...]:
        """The name of each row of `signal`."""
        return self._leads

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.signal.shape[1] / self.fs

    def __getitem__(self, lead: str) -> np.ndarray:
        if not isinstance(lead, str):
            raise TypeError(f"a record is indexed by lead name, such as 'II', not {lead!r}")
        return self.select([lead]).signal[0].copy()  # PyWavelets refuses read-only arrays

    def select(self, leads: Sequence[str]) -> "Record":
        """These leads in this order; absent limb leads are derived from two that are present."""
        wanted = tuple(canonical(lead) for lead in leads)
        return self.load() if wanted == self.leads else self._selected(wanted)

    @once_per_record
    def _selected(self, wanted: tuple[str, ...]) -> "Record":
        rows = dict(zip(self.leads, self.signal, strict=True))
        pair = [lead for lead in LIMB if lead in rows][:2]
        if len(pair) == 2 and any(lead in LIMB and lead not in rows for lead in wanted):
            derived = limb_leads(np.array([rows[lead] for lead in pair]), pair)
            rows = dict(zip(LIMB, derived, strict=True)) | rows
        if absent := [lead for lead in wanted if lead not in rows]:
            raise Declined(f"lacks lead {', '.join(absent)} (it has {', '.join(self.leads)})")
        chosen = self._copy(signal=[rows[lead] for lead in wanted], leads=wanted)
        return chosen if self._missing is None else chosen._mark(self._missing_in(wanted, pair))

    def _missing_in(self, leads: Sequence[str], sources: Sequence[str]) -> np.ndarray:
        """`missing` for these leads. A new one is missing wherever one of its `sources` is."""
        own = dict(zip(self.leads, self.missing, strict=True))
        derived = np.any([own[lead] for lead in sources], axis=0)
        return np.array([own.get(lead, derived) for lead in leads])

    def segment(self, start: float, seconds: float) -> "Record":
        """Up to `seconds` of the record, from `start` seconds."""
        first, count = round(start * self.fs), round(seconds * self.fs)
        whole = first == 0 and count >= self.signal.shape[1]
        return self.load() if whole else self._samples(first, first + count)

    @once_per_record
    def _samples(self, first: int, stop: int) -> "Record":
        part = self._copy(signal=self.signal[:, first:stop])
        return part if self._missing is None else part._mark(self._missing[:, first:stop].copy())

    def unbroken(self) -> "Record":
        """The longest segment in which every lead has a signal: all of a record without gaps."""
        if self._missing is None:
            return self.load()
        if not len(whole := runs(~self.missing.any(axis=0))):
            raise Declined("has no time in which all its leads have a signal")
        return self._samples(*whole[np.diff(whole).argmax()].tolist())

    def replace(self, **changes: Any) -> "Record":
        """A copy with some of the constructor's arguments changed.

        Gaps are kept if the new signal has as many samples, or lasts as long.
        """
        new = self._copy(**changes)
        if self._missing is None:
            return new
        missing = self._missing_in(new.leads, self.leads) if "signal" in changes else self.missing
        if (samples := new.signal.shape[1]) == missing.shape[1]:
            return new._mark(missing)
        if abs(new.duration - self.duration) > 2 / min(new.fs, self.fs):
            return new
        # Each new sample stands for the old ones up to the next, so that no gap is stepped over.
        old = (np.arange(samples) * self.fs / new.fs).astype(int).clip(max=missing.shape[1] - 1)
        return new._mark(np.logical_or.reduceat(missing, old, axis=1))

    def _copy(self, **changes: Any) -> "Record":
        kept = {"signal": self.signal, "fs": self.fs, "leads": self.leads, **self._details()}
        return Record(**kept | changes)

    def _details(self) -> dict[str, Any]:
        return {"name": self.name, "patient": self.patient, "age": self.age, "sex": self.sex}

    def load(self) -> "Record":
        """This record with its signal in memory."""
        return self

    def fingerprint(self) -> str:
        """A digest that changes whenever the signal, its rate or its leads do."""
        hashed = hashlib.sha256(repr((self.fs, self.leads)).encode())
        hashed.update(self.signal.data)
        hashed.update(b"" if self._missing is None else self._missing.tobytes())
        return hashed.hexdigest()

    def _summary(self) -> str:
        return f"{len(self.leads)} leads, {self.duration:.3g} s at {self.fs:g} Hz"

    def __repr__(self) -> str:
        age = None if self.age is None else f"age {self.age:g}"
        facts = ", ".join(filter(None, [self._summary(), age, self.sex]))
        return f"<Record{' ' if self.name else ''}{self.name}: {facts}>"


@lru_cache(maxsize=4)
def _recently_loaded(record: Record) -> Record:
    return record.load()


class StoredRecord(Record):
    """A record whose signal is read when it is asked for, and not kept.

    `reader` must be picklable. `files` are all that it reads, or None if that is not known, and
    `recipe` stands for everything else that shapes its result: with them, the fingerprint needs
    no parsing. `details` are the name, patient, age and sex.
    """

    def __init__(
        self,
        reader: Callable[[], Record],
        fs: float,
        files: Sequence[Path] | None = None,
        recipe: str = "",
        **details: Any,
    ) -> None:
        self._describe(fs, **details)
        self.reader, self.files, self.recipe = reader, files, recipe

    def load(self) -> Record:
        return with_details(self.reader().load(), **self._details())

    # What a Record holds, this one reads.
    _signal = property(lambda self: _recently_loaded(self)._signal)
    _leads = property(lambda self: _recently_loaded(self)._leads)
    _missing = property(lambda self: _recently_loaded(self)._missing)

    def fingerprint(self) -> str:
        if self.files is not None:
            with suppress(OSError):  # the reader explains what is wrong
                contents = b"".join(bytes.fromhex(digest(path)) for path in self.files)
                return digest(self.recipe.encode() + contents)
        return self.load().fingerprint()

    def _summary(self) -> str:
        return f"{self.fs:g} Hz, read on demand"


def when_read(function: Callable[[Record], Record], record: Record, recipe: str = "") -> Record:
    """`record` as `function` changes it when it is read. A `recipe` stands for the function."""
    new = StoredRecord(partial(_applied, function, record), record.fs, **record._details())
    if recipe and isinstance(record, StoredRecord):
        new.files, new.recipe = record.files, f"{record.recipe} {recipe}"
    return new


def _applied(function: Callable[[Record], Record], record: Record) -> Record:
    return function(record.load())


class Records(list[Record]):
    """A list of records that also takes an array of positions or a mask, as labels do."""

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Records(super().__getitem__(index))
        if isinstance(index, Iterable):
            positions = np.arange(len(self))[np.asarray(index)] if len(list(index)) else []
            return Records(list.__getitem__(self, position) for position in positions)
        return super().__getitem__(index)

    def __repr__(self) -> str:
        return f"<{len(self)} records of {len({record.patient for record in self})} patients>"


def with_details(record: Record, **changes: Any) -> Record:
    """A copy with another name, patient, age or sex. No signal is read or copied."""
    new = copy(record)
    new._describe(record.fs, **record._details() | changes)
    return new


def in_memory(record: Any) -> Record:
    """The record with its signal loaded; anything else is refused."""
    if not isinstance(record, Record):
        raise EcgError(
            f"Give a Record, not a {type(record).__name__}. ecglib.read(path) reads one from a "
            "file, and ecglib.Record(signal, fs, leads) makes one from an array."
        )
    return record.load()


def patients_of(records: Sequence[Record]) -> np.ndarray:
    """Each record's patient. A record without one is its own, by name if no other shares that."""
    names = Counter(record.name for record in records)
    unique = {name for name, count in names.items() if name and count == 1}
    own = [r.name if r.name in unique else f"record {n}" for n, r in enumerate(records)]
    return np.array([record.patient or name for record, name in zip(records, own, strict=True)])


def runs(marked: ArrayLike, longer_than: float = 0) -> np.ndarray:
    """The first index, and the one after the last, of each run of true values: runs × 2."""
    padded = np.concatenate([[False], np.asarray(marked), [False]])
    found = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    return found[found[:, 1] - found[:, 0] > longer_than]


def describe_gaps(gaps: Sequence[Sequence[float]]) -> str:
    """Such as "from 10 to 40 s, from 50 to 51.5 s"."""
    first = ", ".join(f"from {round(a, 2):.10g} to {round(b, 2):.10g} s" for a, b in gaps[:3])
    return f"{first} and in {len(gaps) - 3} more gaps" if gaps[3:] else first


def known_sex(value: Any) -> str | None:
    """The sex that "M" or "Female" means; None for any other word."""
    return _SEXES.get(str(value).strip().lower())


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _absent(value: Any) -> bool:
    return value is None or str(value).strip().lower() in ("", "nan", "<na>")
