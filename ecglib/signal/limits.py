"""Where an averaged beat's QRS complex and T wave begin and end, by its wavelet transform.

As in Martínez et al. 2004 (doi 10.1109/TBME.2003.821031), each flank of a wave is a maximum of the
quadratic-spline transform's modulus, and the wave ends where the modulus has died down. Here the
modulus is taken over all leads together, so it knows neither their names nor their polarity.

A beat is leads × samples on the grid of `shapes`, and every place and length is in its samples.
The settings were chosen on the tuning records that the page of results names.

Stored models' features are made from `qrs_limits` and `t_limits`, so their results must not change.
Corrections for one or two leads come after them.
"""

import numpy as np
from scipy import ndimage

from ecglib.signal.shapes import BEFORE, MS, RATE, samples
from ecglib.wavelets import spline_transform

#: The scale at which each wave stands out, in ms between the wavelet's knots.
QRS_SCALE, P_SCALE, T_SCALE = 8, 16, 28
#: The share of a wave's steepest slope below which it has not begun, or is over.
QRS_ON, QRS_OFF, T_OFF = 0.055, 0.08, 0.25
FEW_LEADS = 2  # with more, one lead fills in what another hides
_FLAT_T_MILLIVOLTS, _TALLEST_U_MILLIVOLTS = 0.025, 0.1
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
    bulge = above_chord(smooth)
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


def above_chord(wave: np.ndarray) -> np.ndarray:
    along = np.arange(wave.shape[1]) / max(1, wave.shape[1] - 1)
    return wave - wave[:, :1] - (wave[:, -1:] - wave[:, :1]) * along


# Twelve leads are never all still inside a wave, but one lead is: at a notch, or at the bottom of a
# broad S wave. One lead also has no other to outvote its noise. An interval in the usual range is
# believed unless its wave is plainly cut. An unusual one is more often an error of the one lead
# than a disease, so it needs a clear wave.


def _past_notches(beat: np.ndarray, qrs: Limits) -> Limits:
    """The complex carried on past a notch, where its limits lie at very different levels."""
    onset, _, offset = qrs
    speed = modulus(beat, 12)
    for _ in ("first notch", "second notch"):
        size = float(np.linalg.norm(np.ptp(beat[:, onset : offset + 1], axis=1)))
        if np.linalg.norm(beat[:, offset] - beat[:, onset]) < 0.18 * size:
            break
        later = _way_back(beat[:, offset:] - beat[:, [onset]], speed[offset:], size)
        earlier = _way_back(beat[:, onset::-1] - beat[:, [offset]], speed[onset::-1], 2 * size)
        onset, offset = (onset, offset + later) if later else (onset - earlier, offset)
    return onset, onset + int(length(beat[:, onset:offset] - beat[:, [onset]]).argmax()), offset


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


def is_sound_qt(beat: np.ndarray, qrs: Limits, peak: int, end: int, pause: float) -> bool:
    """Whether QT is usual, or else ends a single tall T wave at two scales, with rest after it."""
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
