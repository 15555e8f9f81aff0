"""The P waves between the beats, and the AV blocks that they show."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.signal import find_peaks

from ecglib.learn import perceptron
from ecglib.record import Record, runs
from ecglib.signal.median import MedianBeat
from ecglib.signal.networks import RATE, log_odds, rhythm_leads

#: From a P wave's peak to the centre of the QRS complex that it sets off, in seconds.
SHORTEST_DELAY, LONGEST_DELAY = 0.07, 0.56
#: Up to this length every second is searched, and beyond it only those around long intervals.
_SEARCHED_WHOLE_SECONDS = 130
_STEP_SECONDS = 0.04
_P_INTERVALS = (0.38, 1.6)
#: A 2:1 block that is too faint to be sure of.
SUSPECTED = 1
#: `python -m benchmarks.hidden_p` trains this network, and says on what.
WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
#: Between these intervals, in seconds, the blocked P wave of a 2:1 block rides on the T wave.
HIDING_INTERVALS = (0.85, 1.4)
#: The log-odds that are needed: from lead II, from any other one lead, from six and from twelve.
_LEAD_II_ODDS, _ODDS_BY_LEADS = 2, ((1, 6, 12), (3, 0.5, 0.25))


class Conduction(NamedTuple):
    """For each beat: the seconds since the P wave that set it off, or NaN; and the degree of the
    AV block that the interval before it shows: 0, 2 or 3, or `SUSPECTED`."""

    delay: np.ndarray
    block: np.ndarray


def conduction(record: Record, times: np.ndarray, conducted: np.ndarray) -> Conduction:
    """`conducted` marks the intervals that may hide a block: readable, with no ectopic beat."""
    delay, block = np.full(len(times), np.nan, np.float32), np.zeros(len(times), np.int8)
    if len(times) < 2:
        return Conduction(delay, block)
    leads, intervals = rhythm_leads(record), np.diff(times, prepend=np.nan)
    nearby = ndimage.minimum_filter1d(np.nan_to_num(intervals, nan=9), 5)
    long = conducted & ((intervals > 0.85) | (intervals > 1.5 * nearby))
    searched = np.full(-(-leads.shape[1] // RATE), record.duration <= _SEARCHED_WHOLE_SECONDS)
    # Not at a steady 60 to 70 a minute: a 2:1 block seldom gives that, and a night's sleep does.
    likely = long & ((intervals > 1) | (intervals > 1.35 * nearby))
    searched[np.minimum(times[likely].astype(int), len(searched) - 1)] = True
    p, odds = find_p_waves(leads, np.flatnonzero(ndimage.maximum_filter1d(searched, 11)))
    if len(p) < 3:
        return Conduction(delay, block)
    last = np.searchsorted(p, times - SHORTEST_DELAY) - 1
    since = np.where(last >= 0, times - p[last], 9)
    delay[:] = np.where(since <= np.fmin(LONGEST_DELAY, intervals), since, np.nan)
    evidence = _dropped(leads, p, odds, times, delay, long)
    # In a steady rhythm a wave between the beats is often a U wave, so it must keep returning.
    lasting = ndimage.median_filter(evidence[1:], 5, mode="mirror")
    lasting = np.r_[0, lasting] * (evidence > 0)
    block[lasting > 1.5] = SUSPECTED
    dropped = (evidence > 2) & (intervals > 1.35 * nearby)
    if record.duration > _SEARCHED_WHOLE_SECONDS:
        # Among so many beats, a lone one must be clear: a sigh, too, can halve the pulse at once.
        beside = np.fmax(np.roll(intervals, 1), np.roll(intervals, -1))
        clear = (evidence > 4.5) & (intervals > 1.65 * beside)
        dropped &= clear | (np.convolve(dropped, np.ones(15))[7:-7] > 1)
    block[dropped] = 2
    dissociated = np.isin(np.arange(len(times)), _dissociated(leads, p, odds, times, since, long))
    for degree, beats, fewest in ((2, lasting > 3, 4), (3, dissociated, 6)):
        for first, stop in runs(beats, min(fewest, len(times) * degree / 6) - 1):
            block[first:stop] = degree
    return Conduction(delay, block)


def hidden_p_inputs(beat: MedianBeat, interval: float) -> np.ndarray:
    """Leads × inputs: the P wave's slope, and the curvature where a blocked one would lie."""
    signal = ndimage.gaussian_filter1d(beat.signal, 3)
    centre = (beat.marks["p_on"] + beat.marks["p_off"]) / 2

    def around(time: float, reach: int) -> np.ndarray:
        places = np.searchsorted(beat.times, time) + np.arange(-reach, reach + 1, 5)
        return signal.take(places, axis=1, mode="clip")

    # In a block, the interval between P waves that holds a QRS complex is a little the shorter.
    slope, curvature = np.diff(around(centre, 40)), np.diff(around(centre + 0.48 * interval, 75), 2)
    sign = np.sign(slope @ np.linspace(1, -1, slope.shape[1]))[:, None]  # a lead may be upside down
    size = np.abs(slope).mean(axis=1, keepdims=True) + 0.002
    return np.c_[np.arcsinh(np.c_[slope, 3 * curvature] * sign / size), np.log(size) + 5]


def hidden_p_margin(beat: MedianBeat, interval: float) -> float:
    """Above 0 if the median beat's T wave seems to carry a P wave too faint to find in one beat.

    It is a network's log-odds, as a mean over the leads, less a threshold that about 1% of slow
    normal ECGs pass. NaN where no P wave could be hiding.
    """
    shortest, longest = HIDING_INTERVALS
    if not shortest <= interval <= longest or np.isnan(beat.marks["p_on"] + beat.marks["p_off"]):
        return np.nan
    network = perceptron.stored_networks(WEIGHTS_FILE)["hidden_p"]
    odds = perceptron.log_odds(network, hidden_p_inputs(beat, interval))
    lead_ii = beat.leads in (("II",), ("MLII",))
    needed = _LEAD_II_ODDS if lead_ii else np.interp(len(beat.leads), *_ODDS_BY_LEADS)
    return float(odds.mean() - needed)


def find_p_waves(leads: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The time of each P wave's peak in these seconds, and the log-odds that it is one."""
    if not len(seconds):
        return np.empty(0), np.empty(0)
    samples = (seconds[:, None] * RATE + np.arange(RATE)).ravel()
    odds = log_odds("p_waves", leads.take(samples, axis=1, mode="clip")).mean(axis=0)[:, 0]
    peaks = find_peaks(odds, height=-2, distance=0.24 / _STEP_SECONDS)[0]
    before, top, after = odds[peaks - 1], odds[peaks], odds[peaks + 1]
    places = peaks + (before - after) / np.minimum(2 * (before - 2 * top + after), -1e-6)
    second, within = np.divmod(places * _STEP_SECONDS + 1.5 / RATE, 1)
    times = seconds[second.astype(int)] + within
    # One that rides on a T wave is faint, and counts only if it is halfway between two others.
    steps = np.diff(times, prepend=np.nan, append=np.nan)
    kept = (top > -0.5) | (np.abs(steps[1:] / steps[:-1] - 1) < 0.12)
    return times[kept], top[kept]


def _dropped(
    leads: np.ndarray,
    p: np.ndarray,
    odds: np.ndarray,
    times: np.ndarray,
    delay: np.ndarray,
    long: np.ndarray,
) -> np.ndarray:
    """For each beat, the evidence of an earlier P wave that was on time and was not conducted.

    A premature P wave may be blocked in a healthy heart, and a U wave is no P wave.
    """
    beat = np.searchsorted(times, p + SHORTEST_DELAY)
    own = 1 + np.flatnonzero((beat[1:-1] == beat[2:]) & (beat[1:-1] < len(times)))
    own = own[long[beat[own]] & np.isfinite(delay[beat[own]] + delay[beat[own] - 1])]
    evidence = np.zeros(len(times))
    if not len(own):
        return evidence
    steps = np.diff(p)
    before, after = steps[own - 1], steps[own]
    usual = ndimage.median_filter(steps, 7, mode="mirror")[own]
    on_time = (np.abs(before / after - 1) < 0.2) & (np.abs((before + after) / usual - 2) < 0.4)
    # The waves of fibrillation can pass for P waves, but not for long.
    on_time &= ndimage.median_filter(np.abs(np.diff(steps, prepend=0)), 7)[own] < 0.08 * usual
    on_time &= (np.maximum(odds[own - 1], odds[own + 1]) > 1) & (usual > _P_INTERVALS[0])
    on_time &= usual < _P_INTERVALS[1]
    likeness = _likeness(_outlines(leads, p[own]), _outlines(leads, p[own + 1]))
    np.maximum.at(evidence, beat[own], on_time * (likeness > 0.3) * (odds[own] + 4 * likeness))
    return evidence


def _outlines(leads: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Leads × waves × samples, less the curve of any T wave that they ride on."""
    places = np.round(times * RATE).astype(int)[:, None] + np.arange(-8, 8)
    waves = ndimage.uniform_filter1d(leads.take(places, axis=1, mode="clip"), 3)
    parabola = np.linalg.qr(np.vander(np.arange(16.0), 3))[0]
    return waves - waves @ parabola @ parabola.T


def _likeness(waves: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each wave: 1 if it has the other's shape and size."""
    energy = np.sum(waves**2 + others**2, axis=(0, 2))
    return 2 * np.sum(waves * others, axis=(0, 2)) / (energy + 1e-12)


def _dissociated(
    leads: np.ndarray,
    p: np.ndarray,
    odds: np.ndarray,
    times: np.ndarray,
    since: np.ndarray,
    long: np.ndarray,
) -> np.ndarray:
    """The beats of a slow, steady rhythm, past which faster P waves drift at their own pace."""
    if len(times) < 4:
        return np.empty(0, int)
    intervals = sliding_window_view(np.diff(times), 3)
    steady = np.ptp(intervals, axis=1) < 0.08 * intervals.mean(axis=1)
    drifting = sliding_window_view(np.abs(np.diff(since)), 3).min(axis=1) > 0.012
    found: list[int] = []
    for first in np.flatnonzero(steady & drifting & sliding_window_view(long[1:], 3).all(axis=1)):
        own = slice(*np.searchsorted(p, [times[first] - 2, times[first + 3] + 2]))
        if len(steps := np.diff(p[own])) < 5 or np.median(odds[own]) < 0:
            continue
        usual = np.percentile(steps, 40)
        # A P wave that falls on a QRS complex is lost, which doubles an interval.
        regular = np.abs(steps / usual - np.round(steps / usual).clip(1, 2)) < 0.15
        drift = np.abs((np.diff(since[first : first + 4]) + usual / 2) % usual - usual / 2)
        faster = _P_INTERVALS[0] < usual < 0.9 * intervals[first].mean()
        if faster and regular.mean() >= 0.8 and drift.min() > 0.012 and drift.sum() > 0.07:
            # The waves of fibrillation, and noise, can be regular by chance but not alike too.
            waves = _outlines(leads, p[own])
            if np.median(_likeness(waves, np.median(waves, axis=1, keepdims=True))) > 0.75:
                found += range(first + 1, first + 4)
    return np.array(found, int)
