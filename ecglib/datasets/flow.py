"""How many records and patients remain at each step from a listing to a score."""

from typing import NamedTuple

import numpy as np

LISTED, SAMPLED = "listed", "in the sample"


class Step(NamedTuple):
    step: str
    records: int
    patients: int


def extended(flow: tuple[Step, ...], step: str, patients: np.ndarray) -> tuple[Step, ...]:
    """With one more step, if it lost records. `patients` has an entry for each that is left."""
    if flow and flow[-1].records == len(patients):
        return flow
    return (*flow, Step(step, len(patients), len(set(patients.tolist()))))
