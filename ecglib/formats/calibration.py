"""The square calibration pulse that cardiographs put before or after the rhythm strip."""

import numpy as np

from ecglib.errors import warn
from ecglib.record import Record

_SHORTEST_LEVEL_SECONDS = 0.02
_LONGEST_EDGE_SECONDS = 0.012
_LONGEST_PULSE_SECONDS = 3.0


def without_calibration(record: Record) -> Record:
    """The record less a pulse at either end, and the level stretch around it."""
    before = _pulse_samples(record.signal, record.fs)
    after = _pulse_samples(record.signal[:, ::-1], record.fs)
    if not before and not after:
        return record
    if before:
        warn(f"starts with a calibration pulse: its end is time 0, not {before / record.fs:g} s")
    return record.replace(signal=record.signal[:, before : record.signal.shape[1] - after])


def _pulse_samples(signal: np.ndarray, fs: float) -> int:
    """The length of an opening in which all leads only step between levels, as no heart does."""
    opening = signal[:, : min(round(_LONGEST_PULSE_SECONDS * fs), signal.shape[1] // 2)]
    changes = 1 + np.flatnonzero((np.abs(np.diff(opening)) > 1e-9).any(axis=0))
    levels, end = [], 0
    for start, stop in zip([0, *changes], changes, strict=False):
        if start - end > _LONGEST_EDGE_SECONDS * fs + 1:
            break
        if stop - start >= max(_SHORTEST_LEVEL_SECONDS * fs, 4):
            levels.append(opening[:, start])
            end = int(stop)
    stepped = len(levels) > 1 and np.ptp(levels, axis=0).max() >= 0.2
    return end if stepped or any(np.allclose(level, 1, atol=0.01) for level in levels) else 0
