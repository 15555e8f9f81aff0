"""What goes wrong with a recording, as functions from a clean record to a damaged one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ecglib.datasets.simulator.noise import add_noise
from ecglib.leads import LIMB, canonical
from ecglib.record import Record
from ecglib.signal.filters import resample

_OPEN_INPUT_MILLIVOLTS = 0.02
_TRADES = {"II": "III", "III": "II", "aVR": "aVL", "aVL": "aVR"}


def slow_down(record: Record, rate: float) -> Record:
    """As if recorded at `rate` Hz and stored at its own rate, so that the header hides it."""
    if rate >= record.fs:
        return record
    signal = resample(resample(record.signal, record.fs, rate), rate, record.fs)
    return record.replace(signal=signal[:, : record.signal.shape[1]])


def shorten(record: Record, seconds: float) -> Record:
    """Only the first `seconds`."""
    return record.segment(0, seconds)


def amplify(record: Record, gain: float) -> Record:
    """Every lead multiplied by `gain`, as by a wrong calibration."""
    return record.replace(signal=record.signal * gain)


def drop_lead(record: Record, lead: str) -> Record:
    """The record without this lead, as when an export leaves it out."""
    return record.select([name for name in record.leads if name != canonical(lead)])


def disconnect_lead(record: Record, lead: str, seed: int = 0) -> Record:
    """This lead replaced by 20 µV of noise: it is in the file and not flat, but holds no ECG."""
    silence = record.replace(signal=np.zeros_like(record.signal))
    # The heart's own signal seeds the noise, so that no two records get the same.
    seed += int(record.fingerprint()[:8], 16)
    noise = add_noise(silence, "muscle", _OPEN_INPUT_MILLIVOLTS, seed).signal
    lost = np.array(record.leads)[:, None] == canonical(lead)
    return record.replace(signal=np.where(lost, noise, record.signal))


def swap_arms(record: Record) -> Record:
    """The arm electrodes exchanged: I is inverted, II trades with III and aVR with aVL.

    The chest leads are measured against the mean of the limbs, which does not change.
    """
    rows = [record.select([_TRADES.get(lead, lead)]).signal[0] for lead in record.leads]
    signs = [[-1 if lead == "I" else 1] for lead in record.leads]
    return record.replace(signal=np.multiply(rows, signs))


def _noisy(record: Record, millivolts: float, seed: int, kind: str) -> Record:
    return add_noise(record, kind, millivolts, seed)


def _lose(record: Record, level: str, seed: int) -> Record:
    lead, how = level.split()
    return drop_lead(record, lead) if how == "absent" else disconnect_lead(record, lead, seed)


@dataclass(frozen=True)
class Damage:
    """One kind of damage: ``apply(record, level, seed)``, and the levels to try it at.

    `levels` run from mild to severe; `few` are those for a quick run.
    """

    apply: Callable[[Record, Any, int], Record]
    axis: str
    levels: tuple[Any, ...]
    few: tuple[Any, ...]
    unit: str = ""

    def named(self, level: Any) -> str:
        """A level with its unit."""
        return f"{level}{self.unit}"

    def at(self, level: Any, seed: int = 0) -> Callable[[Record], Record]:
        """This damage at one level, as a function of the record alone."""
        return lambda record: self.apply(record, level, seed)


DAMAGES = {
    "baseline wander": Damage(
        partial(_noisy, kind="wander"), "wander (mV RMS)", (0.1, 0.2, 0.5, 1, 2), (1,), " mV"
    ),
    "mains hum": Damage(
        partial(_noisy, kind="mains"),
        "hum (mV RMS)",
        (0.01, 0.02, 0.05, 0.2, 0.5),
        (0.02, 0.2),
        " mV",
    ),
    "muscle noise": Damage(
        partial(_noisy, kind="muscle"),
        "noise (mV RMS)",
        (0.01, 0.02, 0.05, 0.1, 0.2),
        (0.02, 0.1),
        " mV",
    ),
    "sampling rate": Damage(
        lambda record, rate, _: slow_down(record, rate),
        "true sampling rate (Hz)",
        (500, 250, 150, 100, 50),
        (50,),
        " Hz",
    ),
    "record length": Damage(
        lambda record, seconds, _: shorten(record, seconds),
        "length (s)",
        (9, 7, 5, 3),
        (5,),
        " s",
    ),
    "gain error": Damage(
        lambda record, gain, _: amplify(record, gain), "gain", (0.9, 1.1, 0.5, 2), (0.5,), "×"
    ),
    "a lost lead": Damage(
        _lose,
        "lead, and how it is lost",
        ("III absent", "V2 absent", "V2 noise", "V5 noise", "II noise"),
        ("V2 absent", "V2 noise"),
    ),
    "swapped arm electrodes": Damage(
        lambda record, *_: swap_arms(record), "arm electrodes", ("swapped",), ("swapped",)
    ),
}


def possible_on(record: Record) -> dict[str, Damage]:
    """Those of `DAMAGES` that can befall a record with these leads."""
    limb = set(record.leads) & set(LIMB)
    possible = {
        "a lost lead": "V2" in record.leads and len(record.leads) > 1,
        "swapped arm electrodes": len(limb) > 1 or limb == {"I"},
    }
    return {name: damage for name, damage in DAMAGES.items() if possible.get(name, True)}
