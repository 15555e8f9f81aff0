"""Where each QRS complex begins and ends, judged on all leads together."""

import numpy as np
from scipy import ndimage

from ecglib.record import Record
from ecglib.signal.beats import beat_windows

#: The settings below were chosen on LUDB records numbered up to this; the others test them.
LAST_TUNING_RECORD = 100

_REACH_SECONDS = 0.2
_SMOOTHING_SECONDS = 0.004
_SAME_SHAPE = 0.9
# Shares of the peak speed below which the heart counts as at rest, and for how long it must be.
_ONSET_SHARE = 0.05
_OFFSET_SHARE = 0.08
_REST_SECONDS = 0.012


def spatial_speed(complex_: np.ndarray, fs: float) -> np.ndarray:
    """How fast the leads (leads × samples) move together, from 0 at rest to 1 at the peak.

    Each lead is scaled to its own steepest slope, so that its gain does not matter.
    """
    slopes = np.abs(ndimage.gaussian_filter1d(complex_, _SMOOTHING_SECONDS * fs, order=1))
    speed = (slopes / (slopes.max(axis=1, keepdims=True) + 1e-12)).mean(axis=0)
    speed = np.maximum(speed - np.quantile(speed, 0.1), 0)  # what is left at rest is noise
    return speed / (speed.max() + 1e-12)


def qrs_bounds(record: Record, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sample indices of the onset and of the offset of each beat's QRS complex.

    `beats` come from `feature_beats`. Beats of one shape share the bounds of their median
    complex, which has far less noise than any one of them; an ectopic beat gets its own.
    """
    reach = round(_REACH_SECONDS * record.fs)
    padded = np.pad(record.signal, ((0, 0), (reach, reach)), mode="edge")
    windows = beat_windows(padded, beats + reach, reach, reach + 1)
    windows = windows - windows.mean(axis=2, keepdims=True)
    before, after = np.zeros((2, len(beats)), dtype=int)
    for group in _shape_groups(windows[:, :, reach // 2 : -reach // 2]):
        speed = spatial_speed(np.median(windows[group], axis=0), record.fs)
        before[group] = _samples_to_rest(speed[reach::-1], _ONSET_SHARE, record.fs)
        after[group] = _samples_to_rest(speed[reach:], _OFFSET_SHARE, record.fs)
    last = record.signal.shape[1] - 1
    return np.clip(beats - before, 0, last), np.clip(beats + after, 0, last)


def _shape_groups(windows: np.ndarray) -> list[np.ndarray]:
    """Positions of the beats, grouped by their likeness to the first beat not yet grouped."""
    shapes = windows - windows.mean(axis=2, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=(1, 2), keepdims=True) + 1e-12
    groups, waiting = [], np.arange(len(windows))
    while len(waiting):
        alike = np.tensordot(shapes[waiting], shapes[waiting[0]]) > _SAME_SHAPE
        alike[0] = True
        groups.append(waiting[alike])
        waiting = waiting[~alike]
    return groups


def _samples_to_rest(speed: np.ndarray, share: float, fs: float) -> int:
    """From the middle of a complex outwards, the start of the first lasting rest."""
    length = max(1, round(_REST_SECONDS * fs))
    fastest = np.lib.stride_tricks.sliding_window_view(speed, length).max(axis=1)
    # A noisy beat, or one that runs into its T wave, never rests: take its calmest stretch.
    return max(1, int(np.argmax(fastest <= max(share, 1.2 * fastest.min()))))
