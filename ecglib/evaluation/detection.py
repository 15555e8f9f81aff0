"""Scores of a beat detector against reference marks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ecglib.datasets.annotated import MarkedRecord
from ecglib.record import Record

TOLERANCE_SECONDS = 0.15


@dataclass(frozen=True)
class DetectionScore:
    """Counts of beats: found, missed, and detections that match no mark. Scores add up."""

    found: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "DetectionScore") -> "DetectionScore":
        return DetectionScore(
            self.found + other.found, self.missed + other.missed, self.false + other.false
        )

    @property
    def sensitivity(self) -> float:
        """The share of marked beats that were found."""
        return self.found / max(1, self.found + self.missed)

    @property
    def ppv(self) -> float:
        """The share of detections that are beats: the positive predictive value."""
        return self.found / max(1, self.found + self.false)

    @property
    def f1(self) -> float:
        """The harmonic mean of sensitivity and positive predictive value."""
        return 2 * self.found / max(1, 2 * self.found + self.missed + self.false)


def match_beats(
    marks: np.ndarray, detections: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the two rising sequences of the pairs at most `tolerance` samples apart.

    Each mark and each detection is used once, and no other pairing has more pairs.
    """
    pairs, candidate = [], 0
    for position, mark in enumerate(marks):
        while candidate < len(detections) and detections[candidate] < mark - tolerance:
            candidate += 1
        if candidate < len(detections) and detections[candidate] <= mark + tolerance:
            pairs.append((position, candidate))
            candidate += 1
    matched = np.array(pairs, dtype=int).reshape(-1, 2)
    return matched[:, 0], matched[:, 1]


def score_detections(marked: MarkedRecord, detections: np.ndarray) -> DetectionScore:
    """One record's score, within its marked span and with a tolerance of 150 ms."""
    inside = np.sort(detections[(detections >= marked.span[0]) & (detections <= marked.span[1])])
    found = len(match_beats(marked.peaks, inside, TOLERANCE_SECONDS * marked.record.fs)[0])
    return DetectionScore(found, len(marked.peaks) - found, len(inside) - found)


def score_detector(
    detector: Callable[[Record], np.ndarray], records: Iterable[MarkedRecord]
) -> DetectionScore:
    """The score of a function from a record to sample indices, over all these records' beats."""
    scores = (score_detections(marked, detector(marked.record)) for marked in records)
    return sum(scores, DetectionScore())
