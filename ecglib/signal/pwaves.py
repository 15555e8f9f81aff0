"""The P wave of an averaged beat, and how it is told from flutter, fibrillation and U waves.

Beats and places are as in `limits`. Stored models' features are made from `returning_p`, so its
results must not change. `is_conducted` and `early_p` correct them.
"""

import numpy as np
from scipy import fft, ndimage

from ecglib.signal.limits import FEW_LEADS, P_SCALE, Limits, above_chord, lead_weights, length
from ecglib.signal.shapes import AFTER, BEFORE, MS, Family, Grid, middle, middle_mean, samples
from ecglib.wavelets import spline_transform

#: The share of the wave's steepest slope below which it has not begun, or is over.
P_ON, P_OFF = 0.3, 0.55
_FLAT_P_MILLIVOLTS = 0.012
_WINDOW = np.sqrt(np.hanning(samples(180) + 1))


def returning_p(
    grid: Grid, signal: np.ndarray, windows: np.ndarray, qrs_onset: int, last_t_off: float
) -> tuple[Limits | None, float]:
    """The P wave if it comes before every beat, and how alike the beats are there."""
    if windows.shape[1] < 2:
        return None, np.nan
    p = _p_limits(signal, qrs_onset, last_t_off)
    onset, _, offset = p or (max(0, qrs_onset - samples(180)), 0, qrs_onset - samples(40))
    likeness = _likeness(windows[..., onset:offset])
    # Noise can blur a P wave, but a steady pulse makes fibrillation unlikely, so less will do.
    returns = likeness >= (0.4 if grid.is_steady else 0.65)
    clear_of_t = onset >= last_t_off - 16 * MS
    if not (p and returns and clear_of_t) or _is_flutter(signal, last_t_off, qrs_onset):
        return None, likeness
    return None if _is_u_wave(signal, p, last_t_off, qrs_onset) else p, likeness


def is_conducted(
    grid: Grid, signal: np.ndarray, windows: np.ndarray, p: Limits, qrs_onset: int, wait: float
) -> bool:
    """Whether a wave that returns before the beats is a P wave, and no f or flutter wave."""
    if grid.is_steady:
        # In one lead the T wave of a sinus tachycardia passes for a flutter wave too.
        could_tell = wait < samples(520) and len(signal) > FEW_LEADS
        return not could_tell or _flutter_match(signal, p, qrs_onset, wait) < 0.85
    # A few beats in fibrillation can agree on one short wave by chance, but not all the way to QRS.
    needed = 0.7 if qrs_onset - p[0] > samples(300) else 0.5
    first, last = max(0, p[0] - samples(100)), qrs_onset - samples(12)
    if _likeness(windows[..., first:last]) < needed:
        return False
    return _flutter_match(signal, p, qrs_onset, wait) < (0.7 if len(signal) > 1 else 0.6)


def early_p(
    grid: Grid, family: Family, trust: np.ndarray, qrs_onset: int, last_t_off: float
) -> tuple[Limits, float] | None:
    """As `returning_p`, up to 600 ms before the complex, where the beat's own window ends."""
    shift = samples(160)
    if qrs_onset - last_t_off < samples(400):
        return None
    windows = grid.windows(family.places - shift, -BEFORE, AFTER)
    signal, last_t_off = middle_mean(windows) * trust, last_t_off + shift
    p, likeness = returning_p(grid, signal, windows, qrs_onset, last_t_off)
    if not p or likeness < 0.8 or _is_u_wave(signal, p, last_t_off, qrs_onset + shift):
        return None
    # In a long PR, the trace is at rest from the P wave to the complex.
    speed = length(spline_transform(signal[:, : qrs_onset + shift - samples(12)], 2 * P_SCALE * MS))
    alone = speed[p[2] + samples(40) :].max(initial=0) < 0.45 * speed[p[0] : p[2]].max()
    return ((p[0] - shift, p[1] - shift, p[2] - shift), likeness) if alone else None


def _likeness(segments: np.ndarray) -> float:
    """The median correlation of each beat's bends with the sum of the other beats'."""
    slopes = spline_transform(segments[..., ::3], P_SCALE * MS / 3)
    slopes -= slopes.mean(axis=2, keepdims=True)
    slopes /= np.sqrt(np.einsum("lbn,lbn->l", slopes, slopes))[:, None, None] + 1e-9
    shapes = slopes.transpose(1, 0, 2).reshape(slopes.shape[1], -1)
    shapes /= np.sqrt(np.einsum("bn,bn->b", shapes, shapes))[:, None] + 1e-9
    others = shapes.sum(axis=0) - shapes
    sizes = np.sqrt(np.einsum("bn,bn->b", others, others))
    return middle(np.einsum("bn,bn->b", shapes, others) / (sizes + 1e-9))


def _p_limits(beat: np.ndarray, qrs_onset: int, earliest: float) -> Limits | None:
    """The likeliest P wave after `earliest`, or None if the trace is flat there.

    One beat cannot show that it is a P wave: that takes its return before every beat.
    """
    stop = qrs_onset - samples(12)
    start = max(0, qrs_onset - samples(440), min(round(earliest), qrs_onset - samples(140)))
    slopes = spline_transform(beat[:, start:stop], P_SCALE * MS)
    # The tail of a T or U wave tilts the whole segment.
    slopes -= 0.5 * np.sort(slopes)[:, [slopes.shape[1] // 2]]
    weights = lead_weights(slopes, 0.7)
    speed = length(slopes * weights)
    centre = int(ndimage.correlate1d(speed, _WINDOW, mode="constant").argmax())
    share = speed / (speed[max(0, centre - samples(70)) : centre + samples(70)].max() + 1e-12)
    onset = centre - _p_reach(share[centre::-1], P_ON)
    offset = centre + _p_reach(share[centre:], P_OFF)
    bulge = above_chord(slopes[:, onset : offset + 1].cumsum(axis=1))
    if offset - onset < samples(40) or np.abs(bulge).max() < _FLAT_P_MILLIVOLTS:
        return None
    onset += start
    return onset, onset + int(length(bulge * weights).argmax()), start + offset


def _p_reach(share: np.ndarray, threshold: float) -> int:
    """How far from its centre the wave goes, bridging the lulls at its peaks.

    The threshold holds at 62 ms, half of a usual P wave. It is lower nearer in, and higher beyond.
    """
    milliseconds = np.arange(len(share)) / MS
    return int(np.cumsum(share - threshold - 0.009 * (milliseconds - 62)).argmax())


def _is_flutter(beat: np.ndarray, last_t_off: float, qrs_onset: int) -> bool:
    """Whether the trace between two beats repeats itself after 170 to 280 ms."""
    start, overlap = max(0, round(last_t_off) - samples(20)), samples(100) // 2
    lags = np.arange(samples(170) // 2, min(samples(280), qrs_onset - start) // 2)
    if not len(lags := lags[lags < (qrs_onset - start) // 2 - overlap]):
        return False
    slopes = spline_transform(beat[:, start:qrs_onset:2], P_SCALE * MS / 2)
    spectrum = fft.rfft(slopes, BEFORE + 6)
    shared = fft.irfft((spectrum * spectrum.conj()).real.sum(axis=0))[lags]
    energy = np.cumsum(length(slopes) ** 2)
    compared = energy[-1 - lags] + energy[-1] - energy[lags - 1]
    return bool(((2 * shared > 0.78 * compared) & (compared > 0.5 * energy[-1])).any())


def _is_u_wave(beat: np.ndarray, wave: Limits, last_t_off: float, qrs_onset: int) -> bool:
    """Whether the wave follows the last T wave closely, and is blunter than a P wave."""
    onset, _, offset = wave
    if onset - last_t_off > samples(120) or qrs_onset - onset < samples(300):
        return False
    alone = beat[:, max(0, onset - samples(20)) : offset + samples(70)]
    fine, coarse = (length(spline_transform(alone, ms * MS)).max() for ms in (P_SCALE, 48))
    return bool(fine < 1.8 * coarse)


def _flutter_match(beat: np.ndarray, p: Limits, qrs_onset: int, wait: float) -> float:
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
