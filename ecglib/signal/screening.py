"""The least that a record must offer before any method gives a verdict on it."""

import numpy as np

from ecglib.errors import Declined
from ecglib.record import Record, once_per_record
from ecglib.signal.beats import beat_windows, feature_beats, qrs_band

FLAT_MILLIVOLTS = 0.005
FEWEST_BEATS = 3


@once_per_record
def flat_leads(record: Record) -> list[str]:
    """Leads that stay within 5 µV."""
    spans = np.ptp(record.signal, axis=1)
    return [lead for lead, span in zip(record.leads, spans, strict=True) if span < FLAT_MILLIVOLTS]


@once_per_record
def saturated_leads(record: Record) -> list[str]:
    """Leads that are cut off at their highest or lowest value, as by an amplifier's limit."""
    signal = record.signal
    low, high = signal.min(axis=1, keepdims=True), signal.max(axis=1, keepdims=True)
    if np.count_nonzero((signal == high) | (signal == low)) <= 0.015 * signal.shape[1]:
        return []
    level = signal.mean(axis=1, keepdims=True)
    # A small wave on a coarse converter rests on its extremes too, so those must be far out.
    clipped = ((signal == high) & (high - level > 0.2)) | ((signal == low) & (level - low > 0.2))
    held = (clipped[:, 1:] & clipped[:, :-1]).mean(axis=1) > 0.015
    stuck = (((signal == high) | (signal == low)).mean(axis=1) > 0.3) & ((high - low)[:, 0] > 0.2)
    return [lead for lead, bad in zip(record.leads, held | stuck, strict=True) if bad]


def beat_contrast(record: Record, beats: np.ndarray) -> tuple[float, float]:
    """How far the beats stand above the background, and how alike they are (−1 to 1)."""
    band, step = qrs_band(record)
    reach = round(0.1 * record.fs / step)
    windows = beat_windows(band, beats // step, reach, reach + 1)
    if len(windows) < 2:
        return 0.0, 0.0
    peak_power = np.median((windows**2).max(axis=2), axis=0)
    count = band.shape[1]  # the median, which a sort finds sooner
    background = np.sort(band**2)[:, [(count - 1) // 2, count // 2]].mean(axis=1) + 1e-12
    shapes = windows[:60].reshape(len(windows[:60]), -1)
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12)
    likeness = shapes @ shapes.T - 2 * np.eye(len(shapes))
    return float(np.median(peak_power / background)), float(np.median(likeness.max(axis=1)))


@once_per_record
def require_heartbeat(record: Record) -> None:
    """Decline a flat line, noise, hum, or fewer than three beats."""
    beats = feature_beats(record)
    if len(beats) < FEWEST_BEATS:
        raise Declined(f"has too few beats: {len(beats)} found, {FEWEST_BEATS} needed")
    contrast, likeness = beat_contrast(record, beats)
    if contrast < 5 or (contrast < 25 and likeness < 0.7):
        raise Declined("shows no heartbeat: the signal looks like noise")


@once_per_record
def require_live_leads(record: Record) -> None:
    """Decline a record with a flat or saturated lead."""
    if flat := flat_leads(record):
        raise Declined(f"has a flat line in lead {', '.join(flat)}")
    if saturated := saturated_leads(record):
        raise Declined(f"is saturated in lead {', '.join(saturated)}")
