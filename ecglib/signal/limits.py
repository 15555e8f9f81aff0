"""Where the waves of one averaged beat begin and end, read from its wavelet transform.

As in Martínez et al. 2004 (doi 10.1109/TBME.2003.821031), each flank of a wave is a maximum of the
quadratic-spline transform's modulus, and the wave ends where the modulus has died down. Here the
modulus is taken over all leads together, so it knows neither their names nor their polarity.

A beat is leads × samples on the grid of `shapes`, and every place and length is in its samples.
The settings were chosen on the tuning records that the page of results names.

Stored models' features are made from `qrs_limits`, `t_limits`, `p_limits`, `is_flutter` and
`is_u_wave`, so their results must not change. Corrections to them are in `soundness`.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from ecglib.signal.shapes import BEFORE, MS, RATE, samples
from ecglib.wavelets import spline_transform

#: The scale at which each wave stands out, in ms between the wavelet's knots.
QRS_SCALE, P_SCALE, T_SCALE = 8, 16, 28
#: The share of a wave's steepest slope below which it has not begun, or is over.
QRS_ON, QRS_OFF, P_ON, P_OFF, T_OFF = 0.055, 0.08, 0.3, 0.55, 0.25
_FLAT_T_MILLIVOLTS, _FLAT_P_MILLIVOLTS, _TALLEST_U_MILLIVOLTS = 0.025, 0.012, 0.1
_STEEP = 0.35

Limits = tuple[int, int, int]  # onset, peak, offset


def lead_weights(slopes: np.ndarray, levelling: float) -> np.ndarray:
    """A column of weights. At a `levelling` of 0 leads count by their size, and at 1 all alike."""
    size = np.abs(slopes).max(axis=1, keepdims=True)
    return 1 / (levelling * size + (1 - levelling) * size.sum() / len(size) + 1e-12)


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ln,ln->n", vectors, vectors))


def modulus(signal: np.ndarray, scale: float) -> np.ndarray:
    """How fast the leads move together, at a scale in ms."""
    slopes = spline_transform(signal, scale * MS)
    return length(slopes * lead_weights(slopes, 0.3))


def qrs_limits(
    beat: np.ndarray, scale: float = QRS_SCALE, shares: tuple[float, float] = (QRS_ON, QRS_OFF)
) -> Limits | None:
    """The QRS complex, or None if nothing stands out of the noise."""
    centre = samples(200)
    speed = modulus(beat[:, BEFORE - centre : BEFORE + samples(240)], scale)
    ordered = np.sort(speed)
    noise = ordered[len(ordered) // 6]
    # A pacemaker's spike is steeper than any complex, but too brief to set the level.
    steep = min(ordered[-samples(16)], 3 * ordered[-samples(50)]) - noise
    if steep <= 1.5 * noise:
        return None
    share = (speed - noise) / steep
    inside = centre
    if share[centre - samples(16) : centre + samples(16)].max() < _STEEP:
        # The beat was found on a pacemaker's spike, and the complex comes after it.
        inside += int(share[centre : centre + samples(120)].argmax())
    onset = BEFORE + inside - centre - _until_rest(share[inside::-1], shares[0], slur=30)
    offset = BEFORE + inside - centre + _until_rest(share[inside:], shares[1], slur=60)
    if not samples(30) <= offset - onset <= samples(320):
        return None
    return onset, onset + int(length(beat[:, onset:offset] - beat[:, [onset]]).argmax()), offset


def _until_rest(share: np.ndarray, threshold: float, slur: float) -> int:
    """From inside a complex outwards, the start of the first lasting rest.

    More than `slur` ms from any steep slope, a slow one is ever likelier to be a P or T wave's.
    """
    # A notch, or the pause after a pacemaker's spike, is no rest: a steep slope soon follows.
    steep = np.flatnonzero(share > _STEEP)
    breaks = np.flatnonzero(np.diff(steep, prepend=0) > samples(36))
    inside = steep[: breaks[0]] if len(breaks) else steep
    lasting = samples(16)
    start = min(max(inside[-1] if len(inside) else 0, 1), len(share) - lasting)
    fastest = ndimage.maximum_filter1d(share[start:], lasting, origin=-(lasting // 2))
    fastest = fastest[: len(fastest) - lasting + 1]
    fastest -= 0.003 * np.maximum(np.arange(len(fastest)) / MS - slur, 0)
    # A noisy beat may never rest: take its calmest part.
    return int(start + np.argmax(fastest <= max(threshold, fastest.min() + 0.01)))


def t_limits(
    beat: np.ndarray, qrs: Limits, pause: float, scale: float = T_SCALE, share: float = T_OFF
) -> tuple[int, int | None] | None:
    """The T wave's peak and end, given a beat whose baseline is 0 and the time to the next.

    None if the wave is flat. The end is None if it is not reached before the next QRS complex.
    """
    onset, _, offset = qrs
    start, stop = offset + samples(20), min(beat.shape[1], round(onset + pause) - samples(10))
    if stop - start < samples(60):
        return None
    trace = beat[:, start:stop]
    slopes = spline_transform(trace, scale * MS)
    weights = lead_weights(slopes, 0.3)
    slopes *= weights
    speed = length(slopes)
    # Later than this, a steep slope belongs to a U wave or to the next P wave.
    longest = 0.5 * np.sqrt(pause * RATE) + (offset - onset - samples(90)) / 2
    latest = onset - start + min(longest, max(pause - samples(170), 0.66 * pause))
    flank = _last_flank(slopes, speed, trace * weights, latest)
    if flank is None:
        return None
    # A reader follows a tall wave further down its flank than a low one.
    height = length(trace[:, : flank + 1]).max() / length(beat[:, [qrs[1]]])[0]
    over = _past_the_wave(speed, flank, share * np.clip((0.25 / height) ** 0.35, 0.7, 1.35))
    end = flank + int(over[0]) if len(over) else len(speed) - 1
    smooth = slopes[:, : end + 1].cumsum(axis=1)
    bulge = _above_chord(smooth)
    peak = int((slopes[:, flank] @ smooth[:, : flank + 1]).argmin())
    could_be_u = start + peak - onset > 0.46 * np.sqrt(pause * RATE)
    least = _TALLEST_U_MILLIVOLTS if could_be_u else _FLAT_T_MILLIVOLTS
    if np.abs(bulge / weights).max() < least:
        return None
    return start + peak, start + end if len(over) else None


def _past_the_wave(speed: np.ndarray, flank: int, share: float) -> np.ndarray:
    """The samples after `flank` at which the slope has died down, or turns into the next wave's."""
    after = speed[flank:] / speed[flank]
    # A weak last flank, or a long tail, must not carry the end off into a U wave.
    weakness = (speed[samples(24) : flank + 1].max() / speed[flank]) ** 0.7
    tail = np.maximum(np.arange(len(after) - 1) / MS - 50, 0)
    died_down = after[:-1] <= min(0.8, share * weakness) + 0.005 * tail
    return np.flatnonzero(died_down | ((after[1:] > after[:-1]) & (after[:-1] < 0.85)))


def _last_flank(
    slopes: np.ndarray, speed: np.ndarray, trace: np.ndarray, latest: float
) -> int | None:
    """The modulus maximum on which the T wave, of one phase or two, returns to the baseline."""
    maxima = 1 + np.flatnonzero((speed[1:-1] > speed[:-2]) & (speed[1:-1] >= speed[2:]))
    maxima = maxima[maxima > samples(24)]
    if not len(early := maxima[maxima < latest]):
        return None
    flank = early[speed[early].argmax()]
    steepest = speed[flank]
    returning = np.einsum("ln,ln->n", slopes, trace) < 0
    for later in maxima[maxima > flank]:
        share, wait = speed[later] / steepest, later - flank
        opposed = slopes[:, flank] @ slopes[:, later] < 0
        if returning[flank]:
            second_phase = share > (0.3 if opposed else 0.5) and wait < samples(120)
            follows = second_phase and returning[later] and later < latest
        else:
            follows = opposed and 0.3 < share < 3 and wait < samples(220)
        flank = later if follows else flank
    return int(flank)


def _above_chord(wave: np.ndarray) -> np.ndarray:
    along = np.arange(wave.shape[1]) / max(1, wave.shape[1] - 1)
    return wave - wave[:, :1] - (wave[:, -1:] - wave[:, :1]) * along


def p_limits(beat: np.ndarray, qrs_onset: int, earliest: float) -> Limits | None:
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
    centre = int(ndimage.correlate1d(speed, _p_window(), mode="constant").argmax())
    share = speed / (speed[max(0, centre - samples(70)) : centre + samples(70)].max() + 1e-12)
    onset, offset = (
        centre - _p_reach(share[centre::-1], P_ON),
        centre + _p_reach(share[centre:], P_OFF),
    )
    bulge = _above_chord(slopes[:, onset : offset + 1].cumsum(axis=1))
    if offset - onset < samples(40) or np.abs(bulge).max() < _FLAT_P_MILLIVOLTS:
        return None
    onset += start
    return onset, onset + int(length(bulge * weights).argmax()), start + offset


@cache
def _p_window() -> np.ndarray:
    return np.sqrt(np.hanning(samples(180) + 1))


def _p_reach(share: np.ndarray, threshold: float) -> int:
    """How far from its centre the wave goes, bridging the lulls at its peaks.

    The threshold holds at 62 ms, half of a usual P wave. It is lower nearer in, and higher beyond.
    """
    milliseconds = np.arange(len(share)) / MS
    return int(np.cumsum(share - threshold - 0.009 * (milliseconds - 62)).argmax())


def is_flutter(beat: np.ndarray, last_t_off: float, qrs_onset: int) -> bool:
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


def is_u_wave(beat: np.ndarray, wave: Limits, last_t_off: float, qrs_onset: int) -> bool:
    """Whether the wave follows the last T wave closely, and is blunter than a P wave."""
    onset, _, offset = wave
    if onset - last_t_off > samples(120) or qrs_onset - onset < samples(300):
        return False
    alone = beat[:, max(0, onset - samples(20)) : offset + samples(70)]
    fine, coarse = (length(spline_transform(alone, ms * MS)).max() for ms in (P_SCALE, 48))
    return bool(fine < 1.8 * coarse)
