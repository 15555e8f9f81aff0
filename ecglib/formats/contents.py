"""What a reader found in a file, and its passage into a Record."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ecglib.errors import EcgError, EcgWarning, warn
from ecglib.formats.limits import Segment
from ecglib.leads import CHEST, FRANK, FURTHER, LIMB, LIMB_WEIGHTS, STANDARD, canonical
from ecglib.record import LONGEST_GAP_SECONDS, Record

# Alone, these further leads' names more likely mean volts, or an analogue input.
KNOWN_LEADS = frozenset(STANDARD + FRANK + FURTHER) - {"V", "ES", "AS", "AI"}
_LIKE_A_LEAD = re.compile(r"(?i)e[ck]g[\s_.-]*\d*|-\s*aVR|(?:CM|CC|CS|MV)\d|Nehb.*|chest.lead.*")
_OTHER_SIGNAL = re.compile(
    r"(?i)e[emo]g|eda|gsr|resp|flow|thor|abd|chest|chin|leg|snor|pleth|ppg|pulse|pcg|bp|press|acc"
    r"|temp|sound|mark|trig|event|status|^[FCPOTAEM][pz\d]+\b|^[LR]OC"
)
_STANDARD_COUNTS = (6, 12, 15)
_ABSURD_MILLIVOLTS = 1e15


@dataclass(frozen=True)
class Request:
    """The options of `read`; `millivolts` is the size of the stated unit."""

    fs: float | None = None
    millivolts: float | None = None
    leads: Sequence[str] | None = None
    segment: Segment = Segment()

    def rate(self, in_file: float | None) -> float:
        """The sampling rate: the file's own, and the option where the file has none."""
        if in_file is not None and 0 < in_file < math.inf:
            if self.fs is not None and not math.isclose(self.fs, in_file, rel_tol=1e-3):
                warn(f"states {in_file:g} Hz, which was used; fs={self.fs:g} was not")
            if in_file > 1e6:
                raise EcgError(f"states a rate of {in_file:g} Hz, which no ECG has. Correct it")
            return in_file
        if self.fs is None:
            unit = "" if self.millivolts else ", and units (--units) if it states no unit either"
            raise EcgError(f"states no sampling rate. Give fs in Hz (--fs){unit}")
        return self.fs


@dataclass
class Contents:
    """The chosen segment as stored: `values` is channels × samples.

    `millivolts` is the size of each channel's unit, None where the file gives none.
    """

    values: np.ndarray
    fs: float
    names: Sequence[str] | None
    millivolts: Sequence[float | None]
    age: Any = None
    sex: Any = None


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the file's name before whatever a reader has to say, and silence its libraries."""
    heard: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", EcgWarning)
            yield
    except EcgError as error:
        raise EcgError(_sentence(file, error)) from error
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error}). Check the path and its permissions"
        raise EcgError(_sentence(file, cause)) from error
    for message in dict.fromkeys(_sentence(file, warning.message) for warning in heard):
        warnings.warn(message, EcgWarning, stacklevel=4)


def _sentence(file: object, message: object) -> str:
    return f"{file}: {str(message).removeprefix('Record: ').rstrip('.')}."


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Parsers fail on a damaged file in ways that none of them lists."""
    try:
        yield
    except (EcgError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise EcgError(
            f"is truncated or damaged: it cannot be read as {kind} ({cause}). Export it again"
        ) from error


def _spelt(names: Sequence[str]) -> list[str]:
    """C1 to C6 are the IEC's names for the chest leads. Fewer of them may be an EEG's."""
    spelt, chest = list(map(canonical, names)), {f"C{lead[1]}": lead for lead in CHEST}
    if {"I", "II", *chest} <= set(spelt) and set(CHEST).isdisjoint(spelt):
        return [chest.get(name, name) for name in spelt]
    return spelt


def ecg_channels(names: Sequence[str], millivolts: Sequence[float | None]) -> list[int]:
    """The channels that hold an ECG, in a file that may also hold breathing, EEG or markers."""
    # A lead may lack its unit, but an X, Y or Z without one is more likely an accelerometer's.
    sized = [n for n, size in enumerate(millivolts) if size is not None]
    usable = sized or range(len(names))
    spelt = _spelt(names)
    called_ecg = [n for n, name in enumerate(names) if re.search("(?i)e[ck]g", name)]
    leads = {n for n, name in enumerate(spelt) if name in KNOWN_LEADS}
    leads -= {n for n in leads if spelt[n] in FRANK and n not in usable}
    if not leads and not called_ecg:
        return list(usable)
    # Beside named leads, an "ECG rate" or "ECG quality" in no unit of voltage is not one more.
    leads.update(set(called_ecg).intersection(sized) if leads else called_ecg)
    leads.update(n for n in usable if spelt[n] in FURTHER or _LIKE_A_LEAD.fullmatch(names[n]))
    unknown = [names[n] for n in sized if n not in leads and not _OTHER_SIGNAL.search(names[n])]
    if any(unknown):
        warn(f"channel {', '.join(filter(None, unknown))} is no known ECG lead and was left out")
    return sorted(leads)


def numbered(names: Sequence[str]) -> list[str]:
    """Channels of one name told apart: ECG1 and ECG2, but II and "II #2", so that II is found."""
    spelt = _spelt(names)
    distinct = []
    for position, name in enumerate(spelt):
        number = spelt[:position].count(name) + 1
        if spelt.count(name) == 1:
            distinct.append(name)
        elif name not in KNOWN_LEADS and name not in FURTHER and name[-1:].isalpha():
            distinct.append(f"{name}{number}")
        else:
            warn(f"has several channels called {name}: the first keeps the name")
            distinct.append(name if number == 1 else f"{name} #{number}")
    return distinct


def _names(contents: Contents, request: Request) -> tuple[Sequence[str], Sequence[str] | None]:
    """The name of each channel, and the leads to pick from them."""
    stored = [canonical(name) for name in contents.names or []]
    asked = [canonical(name) for name in request.leads or []]
    if set(STANDARD + FRANK).intersection(stored) or (asked and set(asked) <= set(stored)):
        return stored, asked
    # Names such as "ch1" say nothing about the leads.
    if asked and len(asked) != len(contents.values):
        raise EcgError(
            f"has {len(contents.values)} channels, but leads names {len(asked)}. Name each one"
        )
    if asked or KNOWN_LEADS.intersection(stored) or len(stored) not in (0, *_STANDARD_COUNTS):
        return asked or stored, None
    return _standard_order(contents.values), None


def to_record(contents: Contents, request: Request, name: str) -> Record:
    scales = _scales(contents.millivolts, request.millivolts)
    names, picks = _names(contents, request)
    signal = contents.values * scales[:, None]
    if picks and set(picks) <= set(names):
        # Picked first, so that a gap in a lead that is not wanted does no harm.
        signal, names = signal[[names.index(lead) for lead in picks]], picks
        picks = None
    filled = np.isfinite(signal).any(axis=1)
    if not filled.any():
        raise EcgError("holds no samples. Export it again")
    if not filled.all():
        warn(f"lead {', '.join(compress(names, ~filled))} holds no samples and was left out")
        signal, names = signal[filled], list(compress(names, filled))
    signal = _without_padding(signal, contents.fs)
    record = Record(signal, contents.fs, names, age=_age(contents.age), sex=_sex(contents.sex))
    if max(record.signal.max(), -record.signal.min()) > _ABSURD_MILLIVOLTS:
        raise EcgError("holds numbers far too large for voltages in any unit. Export it again")
    record = record.select(picks) if picks else record
    record.name = name
    return record


def _without_padding(signal: np.ndarray, fs: float) -> np.ndarray:
    """Recordings are padded with NaN to a common length. That is no gap within them."""
    if np.isfinite(signal[0, [0, -1]]).all():
        return signal
    held = np.flatnonzero(np.isfinite(signal).any(axis=0))
    before, after = (
        int(empty) if empty > LONGEST_GAP_SECONDS * fs else 0
        for empty in (held[0], signal.shape[1] - 1 - held[-1])
    )
    if before or after:
        ends = (f"{end} {n / fs:g} s" for end, n in [("first", before), ("last", after)] if n)
        warn(f"has no samples in its {' and '.join(ends)}, which were left out")
    return signal[:, before : signal.shape[1] - after]


def _scales(in_file: Sequence[float | None], stated: float | None) -> np.ndarray:
    if stated is None and None in in_file:
        raise EcgError(
            "states no unit of voltage. Give units (--units): V, mV, uV, or the size of one "
            "count, such as 4.88uV or 2048/mV"
        )
    if stated and any(size and not math.isclose(size, stated) for size in in_file):
        warn("states its own unit, which was used; the units option was not")
    return np.array([size or stated for size in in_file], dtype=float)


def _standard_order(values: np.ndarray) -> Sequence[str]:
    """The standard names, if the limb-lead equations show that the channels are in that order."""
    reason = f"{len(values)} channels have no standard order that can be checked"
    if len(values) in _STANDARD_COUNTS:
        limbs = values[:6, np.isfinite(values[:6]).all(axis=0)]
        if limbs.size:
            limbs = limbs - limbs.mean(axis=1, keepdims=True)
            misfit = (limbs - LIMB_WEIGHTS @ limbs[:2]).std(axis=1).max()
            if misfit < 0.1 * limbs.std():
                names = (STANDARD + FRANK)[: len(values)]
                warn(
                    f"has no lead names. The standard order ({', '.join(names)}) was taken, "
                    "because the limb-lead equations hold"
                )
                return names
        reason = f"its first six channels do not obey the equations of {', '.join(LIMB)}"
    raise EcgError(
        f"has no lead names, and {reason}. Add a header, or give leads (--leads) in the "
        "order of the file"
    )


def _age(value: Any) -> float | None:
    """Files write an unknown age as NaN, −1 or 999, and an age over 89 as 300."""
    try:
        return float(value) if 0 <= float(value) <= 130 else None
    except (TypeError, ValueError):
        return None


def _sex(value: Any) -> str | None:
    word = str(value).strip().lower()
    return word if word in ("m", "f", "male", "female") else None
