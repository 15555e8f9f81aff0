"""QRS detection on a day of two leads, made of MIT-BIH's half hours."""

from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.timing import Job
from ecglib.datasets import load_mitdb
from ecglib.evaluation import match_beats
from ecglib.record import Record
from ecglib.signal import find_beats

INPUT = Path(__file__).parents[3] / "shared/data/mitdb"


def job() -> Job:
    from sleepecg import detect_heartbeats

    signals = [marked.record.signal for marked in load_mitdb(INPUT)]
    day, calls = Record(np.hstack((7 * signals)[:48]), 360, ["A", "B"]), count()

    def ours() -> np.ndarray:
        day.name = str(next(calls))  # under a new name, its beats are not remembered
        return find_beats(day)

    def agree(own: np.ndarray, theirs: np.ndarray) -> str:
        share = len(match_beats(theirs, own, 0.15 * day.fs)[0]) / len(theirs)
        assert share > 0.97, f"only {share:.1%} of sleepecg's beats were found"
        return f"{share:.1%} of sleepecg's beats are found too"

    return Job(
        "QRS detection on a day of two leads at 360 Hz",
        target=1.0,
        ours=ours,
        peers={"sleepecg on one lead": lambda: detect_heartbeats(day.signal[0], day.fs)},
        agree=agree,
    )
