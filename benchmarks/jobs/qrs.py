"""QRS detection on the 12 leads of LUDB's records."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.timing import Job
from ecglib.datasets.annotated import load_ludb
from ecglib.evaluation.detection import DetectionScore, score_detections
from ecglib.signal import find_beats

INPUT = Path(__file__).parents[3] / "shared/data/ludb"


def job() -> Job:
    from sleepecg import detect_heartbeats

    marked = load_ludb(INPUT)
    records = [item.record for item in marked]

    def score(detections: Iterable[np.ndarray]) -> DetectionScore:
        return sum(map(score_detections, marked, detections), DetectionScore())

    def peer() -> list[list[np.ndarray]]:
        return [[detect_heartbeats(lead, r.fs) for lead in r.signal] for r in records]

    def agree(ours: list[np.ndarray], theirs: list[list[np.ndarray]]) -> str:
        by_lead = [score(lead) for lead in zip(*theirs, strict=True)]
        f1, pooled = score(ours).f1, sum(by_lead, DetectionScore()).f1
        assert f1 >= pooled, f"F1 {f1:.2%} against {pooled:.2%}"
        each = [lead.f1 for lead in by_lead]
        return (
            f"F1 {f1:.2%}; sleepecg {pooled:.2%}, from {min(each):.2%} to {max(each):.2%} by lead, "
            f"ahead on {sum(lead > f1 for lead in each)} of {len(each)}"
        )

    return Job(
        f"QRS detection on 12 leads, {len(records)} records of 10 s",
        target=1.0,
        ours=lambda: [find_beats(record) for record in records],
        peers={"sleepecg on each lead": peer},
        agree=agree,
        note="F1 is against LUDB's marks, within 150 ms, and must reach sleepecg's over all the "
        "leads together. Its best lead is known only from the marks.",
    )
