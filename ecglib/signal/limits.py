"""Where the waves of one averaged beat begin and end, read from its wavelet transform.

As in Martínez et al. 2004 (doi 10.1109/TBME.2003.821031), each flank of a wave is a maximum of the
quadratic-spline transform's modulus, and the wave ends where the modulus has died down. Here the
modulus is taken over all leads together, so it knows neither their names nor their polarity.

A beat is leads × samples on the grid of `shapes`, and every place and length is in its samples.
The settings were chosen on the tuning halves that the reference page names.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecglib.signal.shapes import BEFORE, RATE
from ecglib.wavelets.spline import spline_transform

MS = RATE / 1000
#: The scale at which each wave stands out, in ms between the wavelet's knots.
QRS_SCALE, P_SCALE, T_SCALE = 8, 16, 28
#: The share of a wave's steepest slope below which it has not begun, or is over.
QRS_ON, QRS_OFF, P_ON, P_OFF, T_OFF = 0.055, 0.08, 0.3, 0.55, 0.27
_FLAT_T_MILLIVOLTS, _FLAT_P_MILLIVOLTS = 0.03, 0.015

Limits = tuple[int, int, int]  # onset, peak, offset


def _samples(milliseconds: float) -> int:
    return round(milliseconds * MS)


def lead_weights(slopes: np.ndarray, levelling: float) -> np.ndarray:
    """A column of weights. At a `levelling` of 0 leads count by their size, and at 1 all alike."""
    size = np.abs(slopes).max(axis=1, keepdims=True)
    return 1 / (levelling * size + (1 - levelling) * size.sum() / len(size) + 1e-12)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ln,ln->n", vectors, vectors))


def modulus(signal: np.ndarray, scale: float) -> np.ndarray:
    """How fast the leads move together, at a scale in ms."""
    slopes = spline_transform(signal, scale * MS)
    return _length(slopes * lead_weights(slopes, 0.3))


def qrs_limits(
    beat: np.ndarray, scale: float = QRS_SCALE, shares: tuple[float, float] = (QRS_ON, QRS_OFF)
) -> Limits | None:
    """The QRS complex, or None if nothing stands out of the noise."""
    centre = _samples(200)
    speed = modulus(beat[:, BEFORE - centre : BEFORE + _samples(240)], scale)
    ordered = np.sort(speed)
    noise = ordered[len(ordered) // 6]
    # A pacemaker's spike is steeper than any complex, but too brief to set the level.
    steep = min(ordered[-_samples(16)], 3 * ordered[-_samples(50)]) - noise
    if steep <= 1.5 * noise:
        return None
    share = (speed - noise) / steep
    onset = BEFORE - _until_rest(share[centre::-1], shares[0])
    offset = BEFORE + _until_rest(share[centre:], shares[1])
    return onset, onset + int(_length(beat[:, onset:offset] - beat[:, [onset]]).argmax()), offset


def _until_rest(share: np.ndarray, threshold: float) -> int:
    """From inside a complex outwards, the start of the first lasting rest."""
    # A notch, or the pause after a pacemaker's spike, is no rest: a steep slope soon follows.
    steep = np.flatnonzero(share > 0.35)
    breaks = np.flatnonzero(np.diff(steep, prepend=0) > _samples(36))
    inside = steep[: breaks[0]] if len(breaks) else steep
    lasting = _samples(16)
    start = min(max(inside[-1] if len(inside) else 0, 1), len(share) - lasting)
    fastest = ndimage.maximum_filter1d(share[start:], lasting, origin=-(lasting // 2))
    fastest = fastest[: len(fastest) - lasting + 1]
    # A noisy beat, or one that runs into its T wave, never rests: take its calmest stretch.
    return int(start + np.argmax(fastest <= max(threshold, fastest.min() + 0.01)))


def t_limits(
    beat: np.ndarray, qrs: Limits, pause: float, scale: float = T_SCALE, share: float = T_OFF
) -> tuple[int, int | None] | None:
    """The T wave's peak and end, given the time to the next beat.

    None if the wave is flat. The end is None if it is not reached before the next QRS complex.
    """
    onset, _, offset = qrs
    start, stop = offset + _samples(20), min(beat.shape[1], round(onset + pause) - _samples(10))
    if stop - start < _samples(60):
        return None
    trace = beat[:, start:stop] - beat[:, [onset]]
    slopes = spline_transform(trace, scale * MS)
    weights = lead_weights(slopes, 0.3)
    slopes *= weights
    speed = _length(slopes)
    # Later than this, a steep slope belongs to a U wave or to the next P wave.
    longest = 0.53 * np.sqrt(pause * RATE) + (offset - onset - _samples(90)) / 2
    latest = onset - start + min(longest, max(pause - _samples(170), 0.66 * pause))
    flank = _last_flank(slopes, speed, trace * weights, latest)
    if flank is None:
        return None
    after = speed[flank:]
    # The slope has died down, or has turned into that of the next wave.
    over = (after[:-1] <= share * after[0]) | (
        (after[1:] > after[:-1]) & (after[:-1] < 0.7 * after[0])
    )
    end = flank + int(over.argmax()) if over.any() else len(speed) - 1
    wave = trace[:, : end + 1] - trace[:, [end]]
    bulge = _above_chord(wave)
    if np.abs(bulge).max() < _FLAT_T_MILLIVOLTS:
        return None
    peak = int(_length((wave + bulge)[:, : flank + 1] * weights).argmax())
    return start + peak, start + end if over.any() else None


def _last_flank(
    slopes: np.ndarray, speed: np.ndarray, trace: np.ndarray, latest: float
) -> int | None:
    """The modulus maximum on which the T wave, of one phase or two, returns to the baseline."""
    maxima = 1 + np.flatnonzero((speed[1:-1] > speed[:-2]) & (speed[1:-1] >= speed[2:]))
    maxima = maxima[maxima > _samples(24)]
    if not len(early := maxima[maxima < latest]):
        return None
    flank = early[speed[early].argmax()]
    steepest = speed[flank]
    returning = np.einsum("ln,ln->n", slopes, trace) < 0
    for later in maxima[maxima > flank]:
        share, wait = speed[later] / steepest, later - flank
        if returning[flank]:
            follows = returning[later] and share > 0.35 and wait < _samples(140) and later < latest
        else:
            opposed = slopes[:, flank] @ slopes[:, later] < 0
            follows = opposed and share > 0.2 and wait < _samples(220)
        flank = later if follows else flank
    return int(flank)


def _above_chord(wave: np.ndarray) -> np.ndarray:
    along = np.arange(wave.shape[1]) / max(1, wave.shape[1] - 1)
    return wave - wave[:, :1] - (wave[:, -1:] - wave[:, :1]) * along


def p_limits(beat: np.ndarray, qrs_onset: int, earliest: float) -> Limits | None:
    """The likeliest P wave after `earliest`, or None if the trace is flat there.

    One beat cannot show that it is a P wave: that takes its return before every beat.
    """
    stop = qrs_onset - _samples(12)
    start = max(0, qrs_onset - _samples(440), min(round(earliest), qrs_onset - _samples(140)))
    slopes = spline_transform(beat[:, start:stop], P_SCALE * MS)
    # The tail of a T or U wave tilts the whole stretch.
    slopes -= 0.5 * np.sort(slopes)[:, [slopes.shape[1] // 2]]
    weights = lead_weights(slopes, 0.7)
    speed = _length(slopes * weights)
    centre = int(ndimage.correlate1d(speed, _p_window(), mode="constant").argmax())
    share = speed / (speed[max(0, centre - _samples(70)) : centre + _samples(70)].max() + 1e-12)
    onset, offset = (
        centre - _p_reach(share[centre::-1], P_ON),
        centre + _p_reach(share[centre:], P_OFF),
    )
    bulge = _above_chord(beat[:, start + onset : start + offset + 1])
    if offset - onset < _samples(40) or np.abs(bulge).max() < _FLAT_P_MILLIVOLTS:
        return None
    onset += start
    return onset, onset + int(_length(bulge * weights).argmax()), start + offset


@cache
def _p_window() -> np.ndarray:
    return np.sqrt(np.hanning(_samples(180) + 1))


def _p_reach(share: np.ndarray, threshold: float) -> int:
    """How far from its centre the wave goes, bridging the lulls at its peaks.

    The threshold holds at 62 ms, half of a usual P wave. It is lower nearer in, and higher beyond.
    """
    milliseconds = np.arange(len(share)) / MS
    return int(np.cumsum(share - threshold - 0.009 * (milliseconds - 62)).argmax())


def is_flutter(beat: np.ndarray, p: Limits, earliest: float) -> bool:
    """Whether the wave has a twin 170 to 280 ms before it, and after `earliest`."""
    onset, _, offset = p
    start = max(0, round(earliest) - _samples(40), onset - _samples(280))
    if onset - start < _samples(170):
        return False
    slopes = spline_transform(beat[:, start:offset:2], P_SCALE * MS / 2)
    stretches = sliding_window_view(slopes, (offset - onset) // 2, axis=1)
    wave, earlier = stretches[:, -1], stretches[:, : -_samples(170) // 2]
    energy = np.einsum("lsn,lsn->s", earlier, earlier) + (wave**2).sum()
    return bool((2 * np.einsum("lsn,ln->s", earlier, wave) > 0.8 * energy).any())
