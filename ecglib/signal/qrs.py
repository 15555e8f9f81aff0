"""QRS detection for the reading of an ECG."""

import numpy as np

from ecglib.record import Record
from ecglib.signal.beats import feature_beats


def find_beats(record: Record) -> np.ndarray:
    """Sample indices of the QRS complexes, found on all leads together.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> len(find_beats(simulate(seconds=4, fs=100)))
    5
    """
    return feature_beats(record)
