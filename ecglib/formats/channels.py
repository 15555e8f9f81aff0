"""Which of a file's channels are ECG leads, what each is called, and its unit of voltage."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.leads import CHEST, FRANK, FURTHER, LIMB, LIMB_WEIGHTS, STANDARD, canonical, is_label

# Alone, these further leads' names more likely mean volts, or an analogue input.
KNOWN_LEADS = frozenset(STANDARD + FRANK + FURTHER) - {"V", "ES", "AS", "AI"}
_LIKE_A_LEAD = re.compile(r"(?i)e[ck]g[\s_.-]*\d*|-\s*aVR|(?:CM|CC|CS|MV)\d|Nehb.*|chest.lead.*")
_OTHER_SIGNAL = re.compile(
    r"(?i)e[emo]g|eda|gsr|resp|flow|thor|abd|chest|chin|leg|snor|pleth|ppg|pulse|pcg|bp|press|acc"
    r"|temp|sound|mark|trig|event|status|^[FCPOTAEM][pz\d]+\b|^[LR]OC"
)
# What recorders work out from an ECG, and store beside it under such names as "ECG Rate".
_DERIVED = re.compile(
    r"(?i)(?<![a-z])(?:(?:heart|e[ck]g)?rate|hrv?|bpm|r-?ri?|ibi|intervals?|quality|status|events?"
    r"|r?peaks?|onsets|offsets|phase|r.?wave|r.?height|lead.?off|mark(?:er)?s?|trigger)(?![a-z])"
)
_IEC_CHEST = re.compile(r"(?i)c([1-6])(?:\s*[(\[].*)?")
_STANDARD_COUNTS = (6, 12, 15)
_MOST_UNNAMED = 3  # a Holter's channels
_MILLIVOLTS = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "micro": 1e-3, "n": 1e-6, "nano": 1e-6}
VOLTAGE = r"(?:milli|micro|nano|[mun])?v(?:olts?)?"
NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_STEP = r"(?:counts?|digits?|lsb|bits?|units?|adu|steps?)"


@dataclass(eq=False)
class Channel:
    """One of a file's signals. Its name may be empty.

    `millivolts` is the size of its unit, None where the file gives none, and `step` the size of
    one stored count in that unit. `source` is its samples, or where its reader finds them.
    """

    name: str
    millivolts: float | None
    source: Any = None
    step: float = 1.0


_Channel = TypeVar("_Channel", bound=Channel)


def spelt(names: Sequence[str]) -> list[str]:
    """The usual spellings. Beside I and II, C1 to C6 are the IEC's names for V1 to V6."""
    usual = list(map(canonical, names))
    chest = {name: f"V{found[1]}" for name in usual if (found := _IEC_CHEST.fullmatch(name))}
    eeg = set(chest.values()) <= {"V3", "V4"} and set(CHEST).isdisjoint(usual)
    if eeg or not {"I", "II"} <= set(usual) or not set(chest.values()).isdisjoint(usual):
        return usual
    return [chest.get(name, name) for name in usual]


def ecg_channels(stored: Iterable[_Channel]) -> list[_Channel]:
    """The channels that hold an ECG, in a file that may also hold breathing, EEG or markers."""
    channels = list(stored)
    usual = dict(zip(channels, spelt([channel.name for channel in channels]), strict=True))
    signals = [c for c, name in usual.items() if name in KNOWN_LEADS or not _DERIVED.search(name)]
    signals = signals or channels
    # A lead may lack its unit, but an X, Y or Z without one is more likely an accelerometer's.
    sized = [c for c in signals if c.millivolts is not None]
    usable = sized or signals
    leads = {c for c in signals if usual[c] in KNOWN_LEADS}
    leads -= {c for c in leads if usual[c] in FRANK and c not in usable}
    called_ecg = {c for c in signals if re.search("(?i)e[ck]g", c.name)}
    if not leads and not called_ecg:
        return usable
    leads = leads | called_ecg.intersection(sized) or called_ecg
    leads.update(c for c in usable if usual[c] in FURTHER or _LIKE_A_LEAD.fullmatch(c.name))
    if unknown := sum(c not in leads and not _OTHER_SIGNAL.search(c.name) for c in sized):
        # Not by name, which may be a person's.
        warn(f"has channels of voltages that are no known ECG lead: {unknown} left out")
    return [channel for channel in channels if channel in leads]


def numbered(names: Sequence[str]) -> list[str]:
    """Channels of one name told apart: ECG1 and ECG2, but II and "II #2", so that II is found."""
    distinct: list[str] = []
    for name in names:
        if names.count(name) == 1:
            distinct.append(name)
            continue
        numbers = range(1, len(names) + 1)
        if name in KNOWN_LEADS or name in FURTHER or not name[-1].isalpha():
            warn(f"has several channels called {name}: the first keeps the name")
            choices = [name, *(f"{name} #{number + 1}" for number in numbers)]
        else:
            choices = [f"{name}{number}" for number in numbers if f"{name}{number}" not in names]
        distinct.append(next(choice for choice in choices if choice not in distinct))
    return distinct


def name_channels(
    stored: Sequence[str], asked: Sequence[str], values: np.ndarray
) -> tuple[Sequence[str], Sequence[str]]:
    """The name of each channel, and the leads to pick from them.

    `asked` picks from names that the file has, and else gives the names. A stored name that is
    no lead's label may be a person's, and is not kept.
    """
    names = numbered([x if is_label(x) or x in asked else "ECG" for x in spelt(stored)])
    if set(STANDARD + FRANK).intersection(names) or (asked and set(asked) <= set(names)):
        return names, asked
    # Names such as "ch1" say nothing about the leads.
    if asked and len(asked) != len(names):
        raise EcgError(f"has {len(names)} channels, but leads names {len(asked)}. Name each one")
    if asked or KNOWN_LEADS.intersection(names):
        return asked or names, ()
    if len(names) in _STANDARD_COUNTS or (len(names) > _MOST_UNNAMED and not all(stored)):
        return _standard_order(values), ()
    return names, ()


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


def in_standard_order(leads: Sequence[str]) -> list[str]:
    """Also completes the eight leads that many ECG machines store to twelve."""
    present = set(leads)
    stored = [lead for lead in LIMB if lead in present]
    if present.issuperset(CHEST) and 2 <= len(stored) < len(LIMB):
        derived = ", ".join(lead for lead in LIMB if lead not in present)
        warn(f"does not store lead {derived}: derived from {stored[0]} and {stored[1]}")
        present.update(LIMB)
    usual = [lead for lead in STANDARD + FRANK if lead in present]
    if len(usual) < len(present) and not present.issuperset(CHEST):
        return list(leads)  # a Holter's or a monitor's channels have no standard order
    return usual + [lead for lead in leads if lead not in usual]


def plain(text: str) -> str:
    """Lower case, with "u" for either micro sign and ordinary spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("μ", "u").split())


@lru_cache(256)
def millivolts_per(unit: str) -> float | None:
    """The size of a unit ("µV", "4.88 uV", "2048/mV") in mV; None if it is no voltage."""
    text = plain(unit).replace(" ", "").rstrip(".")
    per = rf"({NUMBER}){_STEP}?(?:/|per)({VOLTAGE})"
    found = re.fullmatch(rf"({NUMBER})?({VOLTAGE})(?:(?:/|per){_STEP})?", text)
    inverse = re.fullmatch(per, text)
    if not (match := found or inverse):
        return None
    amount = float((match[1] or "1").replace(",", "."))
    if not 0 < amount < math.inf:
        return None
    return _MILLIVOLTS[match[2].partition("v")[0]] * (amount if found else 1 / amount)
