import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from ecglib.datasets.annotated import MarkedRecord
from ecglib.evaluation.detection import (
    DetectionScore,
    match_beats,
    score_detections,
    score_detector,
)
from ecglib.record import Record

PEAKS = np.array([200, 400, 600, 800])
MARKED = MarkedRecord(Record(np.zeros((1, 1200)), 200, ["II"]), PEAKS, PEAKS, PEAKS, (170, 830))
RISING = st.lists(st.integers(0, 60), max_size=12).map(lambda values: np.sort(np.array(values)))


@given(RISING, RISING, st.integers(0, 8))
def test_no_pairing_has_more_pairs(marks, detections, tolerance):
    near = np.abs(marks[:, None] - detections) <= tolerance
    rows, columns = match_beats(marks, detections, tolerance)
    assert near[rows, columns].all()
    assert len(set(rows)) == len(set(columns)) == near[linear_sum_assignment(~near)].sum()


@pytest.mark.parametrize(
    ("detections", "expected"),
    [
        (PEAKS + 30, (4, 0, 0)),  # 150 ms
        ([231, 400, 600, 800], (3, 1, 1)),
        ([195, 205, 400], (2, 2, 1)),
        ([10, *PEAKS[::-1], 1000], (4, 0, 0)),  # outside the marked span
        ([], (0, 4, 0)),
    ],
)
def test_counts(detections, expected):
    assert score_detections(MARKED, np.array(detections)) == DetectionScore(*expected)


def test_beats_are_pooled_over_records():
    score = score_detector(lambda record: np.array([200, 300, 400]), [MARKED, MARKED])
    assert score == DetectionScore(found=4, missed=4, false=2)
    assert (score.sensitivity, score.ppv, score.f1) == (4 / 8, 4 / 6, 8 / 14)
    assert DetectionScore().f1 == 0
