"""The whole call of `Variance().features` on a fresh record, with its checks."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ecglib
from benchmarks.jobs import modwt
from benchmarks.timing import Job
from ecglib.datasets.simulator import simulate


def job() -> Job:
    made = simulate()
    signal, leads = np.ascontiguousarray(made.signal[:12, :8192]), made.leads[:12]
    return replace(
        modwt.job(),
        title="`Variance().features`, 12 × 8192",
        ours=lambda: ecglib.methods.Variance().features(ecglib.Record(signal, made.fs, leads)),
        agree=_agree,
        note="the same, with the checks for flat leads and a heartbeat, and a named table.",
    )


def _agree(ours: pd.DataFrame, theirs: modwt.Features) -> str:
    expected = np.sort(np.concatenate([part.ravel() for part in theirs]))
    np.testing.assert_allclose(np.sort(ours.to_numpy()[0]), expected, rtol=0, atol=1e-12)
    return "within 1e-12"
