"""Corrections to the limits of an averaged beat, and which intervals cannot be trusted.

Twelve leads are never all still inside a wave, but one lead is: at a notch, or at the bottom of a
broad S wave. One lead also has no other to outvote its noise. Places are samples of the beat.
"""

import numpy as np
from scipy import ndimage

from ecglib.signal.limits import P_SCALE, Limits, length, modulus, qrs_limits, t_limits
from ecglib.signal.shapes import MS, RATE, samples
from ecglib.wavelets import spline_transform


def _past_notches(beat: np.ndarray, qrs: Limits) -> Limits:
    """The complex carried on past a notch, where its limits lie at very different levels."""
    onset, peak, offset = qrs
    speed = modulus(beat, 12)
    for _ in ("first notch", "second notch"):
        size = float(np.linalg.norm(np.ptp(beat[:, onset : offset + 1], axis=1)))
        if np.linalg.norm(beat[:, offset] - beat[:, onset]) < 0.18 * size:
            break
        later = _way_back(beat[:, offset:] - beat[:, [onset]], speed[offset:], size)
        earlier = _way_back(beat[:, onset::-1] - beat[:, [offset]], speed[onset::-1], 2 * size)
        onset, offset = (onset, offset + later) if later else (onset - earlier, offset)
    peak = onset + int(length(beat[:, onset:offset] - beat[:, [onset]]).argmax())
    return onset, peak, offset


def _way_back(trace: np.ndarray, speed: np.ndarray, size: float) -> int:
    """The samples that a trace takes to return steeply towards 0; none if it does not."""
    distance = length(trace[:, : samples(110)])
    flank = int(speed[: samples(60)].argmax())
    slow = np.flatnonzero(speed[flank : len(distance)] < 0.25 * speed[flank])
    if not len(slow):
        return 0
    end = flank + int(slow[0])
    # A raised or lowered ST segment stays where it is, or drifts.
    regained = distance[0] - distance[: end + 1].min()
    return end if regained > max(0.6 * distance[0], 0.15 * size) else 0


def flutter_match(beat: np.ndarray, p: Limits, qrs_onset: int, wait: float) -> float:
    """How alike, up to 1, the supposed P wave is to a wave 160 to 280 ms before it."""
    slopes = spline_transform(beat[:, : qrs_onset - samples(12)], P_SCALE * MS)
    start, stop = max(0, p[0] - samples(20)), slopes.shape[1]
    whole = slopes[:, start:].var(axis=1).sum() * (stop - start)
    lags = np.arange(samples(160), samples(280), 2)[:, None]
    places = np.arange(start, stop)
    free = places - lags >= max(0, qrs_onset - wait + samples(130))
    count = free.sum(axis=1, keepdims=True)
    wave, twin = (
        (part - (part * free).sum(axis=2, keepdims=True) / np.maximum(count, 1)) * free
        for part in (slopes[:, None, start:], slopes.take(places - lags, axis=1, mode="clip"))
    )
    energy = (wave**2).sum(axis=2)
    match = 2 * (wave * twin).sum(axis=2) / (energy + (twin**2).sum(axis=2) + 1e-12)
    # A lead counts by the size of its P wave, since in the others the T wave hides the twin.
    alike = (energy * match).sum(axis=0) / (energy.sum(axis=0) + 1e-12)
    seen = (count[:, 0] >= samples(90)) & (energy.sum(axis=0) >= whole / 2)
    return float(alike.max(initial=0, where=seen))


def stands_alone(beat: np.ndarray, p: Limits, qrs_onset: int) -> bool:
    """Whether the trace is at rest from this wave to the complex, as it is in a long PR."""
    speed = length(spline_transform(beat[:, : qrs_onset - samples(12)], 2 * P_SCALE * MS))
    later = speed[p[2] + samples(40) :].max(initial=0)
    return bool(later < 0.45 * speed[p[0] : p[2]].max())


# An interval in the usual range is believed unless its wave is plainly cut. An unusual one is more
# often an error of the one lead than a disease, so it needs a clear wave.


def sound_qrs(beat: np.ndarray, qrs: Limits) -> tuple[Limits, bool]:
    """The whole complex and no more, and whether its width can be trusted."""
    onset, peak, offset = qrs = _past_notches(beat, qrs)
    width, size = (offset - onset) / MS, np.linalg.norm(np.ptp(beat[:, onset:offset], axis=1))
    away = length(beat - beat[:, [onset]])
    if width < 105:
        return qrs, bool(away[offset] < 0.19 * size)
    # Noise, and the flank of a P or T wave, widen the complex at the fine scale only.
    if size < 0.2 or not (coarse := qrs_limits(beat, 14, (0.12, 0.16))):
        return qrs, False
    first, _, last = _past_notches(beat, coarse)
    # A broad, shallow S wave is slow too, but it ends nearer to the baseline than it began.
    if away[last] - away[offset] > max(0.05, 0.04 * size):
        last = offset
    core = (last - first) / MS
    if core >= 125 or width - core <= (22 if size > 0.45 else 12):
        return qrs, True
    first, last = max(onset, first - samples(4)), min(offset, last + samples(4))
    return ((first, peak, last), True) if core < 100 and first <= peak < last else (qrs, False)


def is_sound_pr(beat: np.ndarray, p: Limits, qrs_onset: int, likeness: float) -> bool:
    """Whether the P wave is seen whole, and stands well out of the noise if PR is unusual."""
    duration, pr = (p[2] - p[0]) / MS, (qrs_onset - p[0]) / MS
    if 120 <= pr <= 200:
        return True
    # A wave that lies before the beat's window has passed sterner tests already.
    height = np.ptp(beat[:, p[0] : p[2]], axis=1).max() if p[0] >= 0 else np.inf
    return bool(likeness >= 0.8 and height >= 0.04 and (pr > 200 or duration > 85))


def is_sound_qt(beat: np.ndarray, qrs: Limits, t: tuple[int, int], pause: float) -> bool:
    """Whether QT is usual, or else ends a single tall T wave at two scales, with rest after it."""
    peak, end = t
    if 350 <= (end - qrs[0]) / MS / (pause / RATE) ** (1 / 3) <= 455:
        return True
    smooth = ndimage.uniform_filter1d(beat, samples(20))
    wave = length(smooth - smooth[:, [end]])
    tallest, after = wave[min(peak, qrs[2] + samples(60)) : end + 1], wave[end : end + samples(80)]
    coarse = t_limits(beat, qrs, pause, 44, 0.35)
    return bool(
        wave[peak] >= max(0.075, 0.8 * tallest.max(), 4 * after.max())
        and coarse
        and abs((coarse[1] or 0) - end) <= samples(16)
    )
