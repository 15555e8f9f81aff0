"""QRS detection on the 12 leads of LUDB's records."""

from pathlib import Path

import numpy as np

from benchmarks.timing import Job
from ecglib.beats import find_beats
from ecglib.datasets.annotated import load_ludb
from ecglib.evaluation.detection import DetectionScore, score_detections

INPUT = Path(__file__).parents[3] / "shared/data/ludb"


def job() -> Job:
    from sleepecg import detect_heartbeats

    marked = load_ludb(INPUT)
    records = [item.record for item in marked]

    def f1(detections: list[np.ndarray]) -> float:
        return sum(map(score_detections, marked, detections), DetectionScore()).f1

    def peer() -> list[list[np.ndarray]]:
        return [[detect_heartbeats(lead, r.fs) for lead in r.signal] for r in records]

    def agree(ours: list[np.ndarray], theirs: list[list[np.ndarray]]) -> str:
        by_lead = [f1(list(lead)) for lead in zip(*theirs, strict=True)]
        assert f1(ours) >= max(by_lead), f"F1 {f1(ours):.2%} against {max(by_lead):.2%}"
        return f"F1 {f1(ours):.2%}; sleepecg {min(by_lead):.2%} to {max(by_lead):.2%}, by lead"

    return Job(
        f"QRS detection on 12 leads, {len(records)} records of 10 s",
        target=1.0,
        ours=lambda: [find_beats(record) for record in records],
        peers={"sleepecg on each lead": peer},
        agree=agree,
        note="F1 is against LUDB's marks, within 150 ms, and must reach that of sleepecg's best "
        "lead.",
    )
