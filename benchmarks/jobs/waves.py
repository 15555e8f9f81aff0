"""Wave limits and measurements on twelve leads, against NeuroKit on one."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.studies.waves import machine_scores, waves
from benchmarks.timing import Job
from ecglib.datasets.annotated import MarkedRecord, load_ludb
from ecglib.record import Record
from ecglib.signal.delineation import delineate
from ecglib.signal.measurement import measure

INPUT = Path(__file__).parents[3] / "shared/data"
PEER = "NeuroKit's `ecg_process` on lead II"
_TIMED_RECORDS = 10
_NEUROKIT_NAMES = {
    "p_on": "P_Onsets",
    "p_peak": "P_Peaks",
    "p_off": "P_Offsets",
    "qrs_on": "R_Onsets",
    "qrs_peak": "R_Peaks",
    "qrs_off": "R_Offsets",
    "t_peak": "T_Peaks",
    "t_off": "T_Offsets",
}


@cache
def _held_out() -> list[MarkedRecord]:
    marked = load_ludb(INPUT / "ludb")
    return [item for item in marked if item.record.name not in waves.TUNING_RECORDS]


@cache
def _timed() -> list[Record]:
    return waves.machine_records(INPUT, slice(1, 2 * _TIMED_RECORDS, 2))[1]


def timed_records() -> list[Record]:
    """Fresh copies, of which nothing has been worked out yet."""
    return [record.replace() for record in _timed()]


def neurokit(record: Record) -> dict[str, Any]:
    import neurokit2

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return neurokit2.ecg_process(record["II"], sampling_rate=round(record.fs))[1]


def _their_marks(record: Record) -> pd.DataFrame:
    try:
        found = neurokit(record)
    except (ValueError, IndexError, KeyError, ZeroDivisionError):  # it gives up on some records
        return pd.DataFrame(columns=list(_NEUROKIT_NAMES), dtype=float)
    return pd.DataFrame(
        {
            ours: pd.Series(found[f"ECG_{name}"], dtype=float)
            for ours, name in _NEUROKIT_NAMES.items()
        }
    )


def _their_measurements(record: Record) -> dict[str, float]:
    ms = _their_marks(record) * 1000 / record.fs
    return {
        "heart_rate": 60_000 / np.float64(ms.qrs_peak.diff().mean()),
        "pr": (ms.qrs_on - ms.p_on).median(),
        "qrs": (ms.qrs_off - ms.qrs_on).median(),
        "qt": (ms.t_off - ms.qrs_on).median(),
        "qrs_axis": np.nan,
    }


def _accuracy(*_: Any) -> str:
    ludb = [
        waves.wave_scores(waves.wave_errors(_held_out(), find))
        for find in (delineate, _their_marks)
    ]
    machine, records = waves.machine_records(INPUT)
    shares = [
        machine_scores(waves.machine_pairs(machine, records, take))
        for take in (measure, _their_measurements)
    ]
    assert shares[0]["qt"] > shares[1]["qt"], "NeuroKit's QT is nearer to the machine's than ours"

    def both(pair: list[dict[str, float]], name: str, spec: str) -> str:
        return f"{pair[0][name]:{spec}} ({pair[1][name]:{spec}})"

    limits = (f"{words} {both(ludb, f'{n}_sd', '.1f')}" for n, words in waves.LIMITS.items())
    intervals = {"heart_rate": "rate", "qrs": "QRS", "qt": "QT"}
    agreed = (f"{words} {both(shares, name, '.0%')}" for name, words in intervals.items())
    return (
        f"`ecglib` (NeuroKit's): waves found {both(ludb, 'found', '.0%')}; "
        f"SD in ms of {', '.join(limits)}; agreeing with the machine on {', '.join(agreed)}"
    )


def job() -> Job:
    return Job(
        f"`delineate` and `measure` on 12 leads, {_TIMED_RECORDS} records of 10 s at 500 Hz",
        target=10.0,
        ours=lambda: [(delineate(record), measure(record)) for record in timed_records()],
        peers={PEER: lambda: [neurokit(record) for record in timed_records()]},
        agree=_accuracy,
        note="Accuracy is on the held-out records of the reference page. Both references look at "
        "all twelve leads, which favours it; that page also has it on lead II alone. "
        "`ecg_process` also cleans the signal and rates its quality.",
    )
