"""A whole reading of twelve leads, against NeuroKit's processing of one."""

from typing import Any

import numpy as np

import ecglib
from benchmarks.jobs.waves import PEER, neurokit, timed_records
from benchmarks.timing import Job


def _same_rates(readings: list[ecglib.Reading], theirs: list[dict[str, Any]]) -> str:
    rates = [60 * found["sampling_rate"] / np.diff(found["ECG_R_Peaks"]).mean() for found in theirs]
    read = [reading for reading in readings if len(reading.findings)]
    assert len(read) == len(readings), "a record was refused, and so not timed in full"
    near = np.abs([reading.measurements.heart_rate for reading in read] - np.array(rates)) <= 2
    assert near.mean() > 0.5, "the heart rates differ"
    return f"the heart rate within 2 a minute on {near.sum()} of {len(near)}"


def job() -> Job:
    return Job(
        f"`interpret` on 12 leads, {len(timed_records())} records of 10 s at 500 Hz",
        target=4.0,
        ours=lambda: [ecglib.interpret(record) for record in timed_records()],
        peers={PEER: lambda: [neurokit(record) for record in timed_records()]},
        agree=_same_rates,
        note="The models are already loaded. NeuroKit marks waves and gives no diagnosis.",
    )
