"""The experiments of the chapter `beatshape`, beyond the paper's headline."""

from collections.abc import Iterable

import pandas as pd

from ecglib.datasets.annotated import MarkedRecord
from ecglib.evaluation.detection import TOLERANCE_SECONDS, match_beats
from ecglib.methods.beatshape.qrs import qrs_bounds
from ecglib.signal.beats import find_beats


def delineation_errors(records: Iterable[MarkedRecord]) -> pd.DataFrame:
    """For each marked beat that is detected: our onset and offset less the marked ones, in ms."""
    parts = []
    for marked in records:
        record, beats = marked.record, find_beats(marked.record)
        marks, found = match_beats(marked.peaks, beats, TOLERANCE_SECONDS * record.fs)
        onsets, offsets = qrs_bounds(record, beats)
        errors = {
            "onset": (onsets[found] - marked.onsets[marks]) * 1000 / record.fs,
            "offset": (offsets[found] - marked.offsets[marks]) * 1000 / record.fs,
        }
        parts.append(pd.DataFrame({"record": record.name, **errors}))
    return pd.concat(parts, ignore_index=True)
