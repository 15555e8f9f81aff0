"""What each second of a recording holds: beats, noise, a flat line or a ventricular rhythm."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ecglib.record import Record, once_per_record, runs
from ecglib.signal.networks import RATE, log_odds, rhythm_leads
from ecglib.signal.qrs import find_beats

_CONSTANT_SECONDS = 1.0
_SHORTEST_VENTRICULAR_SECONDS = 3
#: A longer time without a beat is never normal.
LONG_INTERVAL_SECONDS = 2.0
#: Without a beat, the trace is less steep than this share of the QRS complexes around it.
_QUIET_SHARE = 0.5
_FLAT_MILLIVOLTS, _SMALLEST_BEAT_MILLIVOLTS = 0.06, 0.03


class State(IntEnum):
    READABLE = 0
    NOISE = 1
    #: No beat, and no P wave either: the heart has stopped, or an electrode is loose.
    FLAT = 2
    VENTRICULAR_TACHYCARDIA = 3
    #: Or ventricular flutter. It has no beats to count.
    VENTRICULAR_FIBRILLATION = 4

    @classmethod
    def ventricular(cls) -> tuple["State", "State"]:
        return cls.VENTRICULAR_TACHYCARDIA, cls.VENTRICULAR_FIBRILLATION


@dataclass(frozen=True)
class Scan:
    """A recording's beats, and what can be trusted of them. Times are in seconds."""

    duration: float
    times: np.ndarray
    #: For each second: its `State`, and the probability of a ventricular tachyarrhythmia.
    states: np.ndarray
    ventricular: np.ndarray
    #: Start and stop of each time with no signal.
    gaps: np.ndarray

    @cached_property
    def _present(self) -> set[int]:
        return set(np.flatnonzero(np.bincount(self.states)).tolist())

    def spans(self, *states: State) -> np.ndarray:
        """Start and stop of each run of seconds in these states."""
        if self._present.isdisjoint(states):
            return np.empty((0, 2))
        marked = np.logical_or.reduce([self.states == state for state in states])
        return runs(marked).clip(max=self.duration).astype(float)

    def unbroken(self, *states: State) -> np.ndarray:
        """For each beat: whether the interval before it is free of gaps and of these states."""
        broken = merged(np.vstack([self.gaps, self.spans(*states)]))
        free = ~overlapping(self.times[:-1], self.times[1:], broken)
        return np.r_[False, free][: len(self.times)]

    @cached_property
    def intervals(self) -> np.ndarray:
        """For each beat: the time since the one before, and 0 for the first."""
        return np.diff(self.times, prepend=self.times[:1])

    @cached_property
    def usable(self) -> np.ndarray:
        """For each beat: whether the interval before it is a true interval between heartbeats."""
        return self.unbroken(State.NOISE, State.VENTRICULAR_FIBRILLATION)

    @cached_property
    def counted(self) -> np.ndarray:
        """The `usable` intervals that count for the rate. A flat line may be a loose electrode."""
        intervals, usable = self.intervals, self.usable
        if not usable.any() or State.FLAT not in self.states:
            return usable
        in_step = intervals < 1.5 * np.median(intervals[usable])
        return usable & (in_step | self.unbroken(State.FLAT))

    def heart_rate(self) -> float:
        """Beats a minute, over the readable time; NaN if no two beats in a row are readable."""
        intervals = self.intervals[self.counted]
        return float(60 / intervals.mean()) if len(intervals) else math.nan


def merged(spans: np.ndarray, nearer_than: float = 0) -> np.ndarray:
    """Spans × (start, stop) in order, with those that touch, or nearly do, made one."""
    if len(spans) < 2:
        return spans.reshape(-1, 2)
    starts, stops = spans[np.argsort(spans[:, 0])].T
    stops = np.maximum.accumulate(stops)
    apart = starts[1:] > stops[:-1] + nearer_than
    return np.column_stack([starts[np.r_[True, apart]], stops[np.r_[apart, True]]])


def between(spans: np.ndarray, duration: float) -> np.ndarray:
    """The spans from 0 to `duration` that these leave free."""
    free = np.r_[0, merged(spans).ravel(), duration].reshape(-1, 2)
    return free[free[:, 1] > free[:, 0]]


def overlapping(starts: np.ndarray, stops: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Whether each start to stop meets any of these `merged` spans."""
    return np.searchsorted(spans[:, 0], stops) > np.searchsorted(spans[:, 1], starts, "right")


def without_beats(times: np.ndarray, blind: np.ndarray, duration: float) -> np.ndarray:
    """The spans of over two seconds that hold no beat, outside the `blind` ones."""
    if np.diff(np.concatenate([[0], times, [duration]])).max() <= LONG_INTERVAL_SECONDS:
        return np.empty((0, 2))
    spans = between(np.vstack([blind, np.column_stack([times, times])]), duration)
    return spans[spans[:, 1] - spans[:, 0] > LONG_INTERVAL_SECONDS]


@once_per_record
def scan(record: Record) -> Scan:
    """Find the beats, and judge every second."""
    constant = (record.signal[:, 1:] == record.signal[:, :-1]).all(axis=0)
    padding = (runs(constant, _CONSTANT_SECONDS * record.fs) + [0, 1]) / record.fs
    gaps = merged(np.vstack([padding, np.reshape(record.gaps, (-1, 2))]))
    leads = rhythm_leads(record)
    sizes = ndimage.maximum_filter1d(np.abs(_by_second(leads)).max(axis=2), 3)
    states, ventricular = _states(leads, sizes)
    times = find_beats(record) / record.fs
    seconds = np.minimum(times.astype(int), len(states) - 1)
    visible = sizes.max(axis=0)[seconds] > _SMALLEST_BEAT_MILLIVOLTS
    times = times[visible & (states[seconds] != State.VENTRICULAR_FIBRILLATION)]
    for start, stop in without_beats(times, gaps, record.duration):
        _judge_silence(leads, states, times, start, stop)
    return Scan(record.duration, times, states, ventricular, gaps)


def _by_second(leads: np.ndarray) -> np.ndarray:
    """Leads × seconds × samples; the last second is filled up with zeros."""
    padded = np.zeros((len(leads), -(-leads.shape[1] // RATE) * RATE), leads.dtype)
    padded[:, : leads.shape[1]] = leads
    return padded.reshape(len(leads), -1, RATE)


def _states(leads: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    noise, ventricular, disordered = log_odds("seconds", leads).transpose(2, 0, 1)
    # A lead that has come off has no say, and a noisy or a faint one has little.
    live = sizes >= np.minimum(0.05, sizes.max(axis=0))
    weights = live * np.minimum(sizes + 1e-6, 0.3) * (1.02 - expit(noise))
    ventricular, disordered = np.sum([ventricular, disordered] * weights, 1) / weights.sum(axis=0)
    states = (np.where(live, noise, np.inf).min(axis=0) > 0).astype(np.int8)
    for first, stop in merged(runs(ventricular > 0), 1).astype(int):
        cut_off = first == 0 or stop == len(states)
        lasting = stop - first + cut_off >= _SHORTEST_VENTRICULAR_SECONDS
        if lasting and ventricular[first:stop].max() > 1.5:
            fibrillating = ndimage.uniform_filter1d(disordered[first:stop], 7) > 0
            states[first:stop] = State.VENTRICULAR_TACHYCARDIA + fibrillating
    return states, expit(ventricular).astype(np.float16)


def _judge_silence(
    leads: np.ndarray, states: np.ndarray, times: np.ndarray, start: float, stop: float
) -> None:
    """Mark a long time without a beat: as noise wherever a beat could hide in it, or as flat."""
    first, last = round((start + 0.55) * RATE), round((stop - 0.15) * RATE)
    inside = _by_second(np.pad(leads[:, first:last], ((0, 0), (first % RATE, 0)), "edge"))
    steepest = _slopes(inside[..., : (last - 1) % RATE + 1][:, -1:])
    steepest = np.hstack([_slopes(inside[:, :-1]), steepest])
    own = states[first // RATE :][: inside.shape[1]]
    quiet = (np.ptp(inside, axis=2) < _FLAT_MILLIVOLTS).all(axis=0)
    flat = quiet.mean() > 0.7
    after = np.searchsorted(times, stop)
    if len(beats := np.round(times[max(after - 5, 0) : after + 5] * RATE).astype(int)):
        complexes = leads.take(beats[:, None] + np.arange(-8, 9), axis=1, mode="clip")
        usual = np.median(_slopes(complexes), axis=1, keepdims=True)
        telling = usual >= 0.4 * usual.max()
        quiet |= ((steepest < _QUIET_SHARE * usual) & telling).any(axis=0)
    judged = np.where(quiet, State.FLAT if flat else State.READABLE, State.NOISE)
    own[:] = np.where(own >= State.VENTRICULAR_TACHYCARDIA, own, judged)


def _slopes(segments: np.ndarray) -> np.ndarray:
    """The largest change over 30 ms, along the last axis."""
    return np.abs(segments[..., 3:] - segments[..., :-3]).max(axis=-1, initial=0)
