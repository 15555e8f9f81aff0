"""The median beat of a record, with the limits of its waves."""

from dataclasses import dataclass, replace

import numpy as np

from ecglib.errors import Declined
from ecglib.leads import canonical
from ecglib.record import Record, in_memory, once_per_record
from ecglib.signal import limits, pwaves
from ecglib.signal.beats import feature_beats
from ecglib.signal.pacing import SPIKE_TAIL, without_spikes
from ecglib.signal.qrs import find_beats
from ecglib.signal.shapes import AFTER, BEFORE, RATE, Family, Grid, middle, middle_mean, samples

MARKS = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_peak", "qrs_off", "t_peak", "t_off")
#: A longer record's median beat is made from this many, spread evenly over it.
MOST_BEATS = 48
_SLOWEST_SAMPLING = 90  # Hz; below it a QRS complex rings and looks twice as wide
_TIMES = np.arange(-BEFORE, AFTER) / RATE
_TIMES.flags.writeable = False


@dataclass(frozen=True, eq=False, repr=False)
class MedianBeat:
    """One beat that stands for many. ``beat["II"]`` is a copy of one lead.

    Attributes
    ----------
    signal : ndarray, shape (leads, samples)
        In mV, with 0 at the level just before the QRS complex.
    leads : tuple of str
    times : ndarray, shape (samples,)
        Seconds from the centre of the QRS complex, from −0.5 to 0.8, at `fs` = 500 Hz.
    marks : dict
        The times of `delineate`'s eight marks; NaN where a wave is absent.
    beats : ndarray of int
        The record's samples at which the beats that were averaged have their centre.
    p_likeness : float
        How alike the beats are where the P wave should be, from −1 to 1. It is near 0 in
        fibrillation, and NaN for a single beat.
    unsound : frozenset of str
        Those of "pr", "qrs" and "qt" whose limits one or two leads leave in doubt. `measure` gives
        NaN for them.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> beat = median_beat(simulate())
    >>> beat.fs, beat["II"].shape == beat.times.shape
    (500, True)
    """

    signal: np.ndarray
    leads: tuple[str, ...]
    marks: dict[str, float]
    beats: np.ndarray
    p_likeness: float
    unsound: frozenset[str] = frozenset()
    fs = RATE
    times = _TIMES

    def __getitem__(self, lead: str) -> np.ndarray:
        if canonical(lead) not in self.leads:
            raise Declined(f"lacks lead {lead} (it has {', '.join(self.leads)})")
        return self.signal[self.leads.index(canonical(lead))].copy()

    def between(self, first: str, last: str) -> np.ndarray:
        """Leads × the samples from one mark to another; no samples if either is absent."""
        return self.signal[:, (self.times >= self.marks[first]) & (self.times <= self.marks[last])]

    def __repr__(self) -> str:
        return f"<MedianBeat of {len(self.beats)} beats, {len(self.leads)} leads>"


def median_beat(record: Record) -> MedianBeat:
    """The record's median beat, with the limits of its waves.

    Beats of the commonest shape are laid on one another, and the middle half is averaged at each
    sample. Ectopic and early beats are left out, and so are baseline wander and mains hum.

    Parameters
    ----------
    record : Record
        Any leads, either way up, at 100 Hz or more.

    Returns
    -------
    MedianBeat
        Its `signal` is leads × samples in mV, named by `leads` and `times` (s).

    Raises
    ------
    EcgError
        If the record has no beat.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> beat = median_beat(simulate(fs=250).select(["I", "II"]))
    >>> beat.signal.shape, beat.leads
    ((2, 650), ('I', 'II'))
    >>> beat.marks["qrs_on"] < 0 < beat.marks["qrs_off"]
    True
    """
    beat = shared_median_beat(in_memory(record))
    if beat is None:
        raise Declined(
            f"{record.name or 'Record'} has no beat to average. Check its leads and rate."
        )
    return replace(beat, signal=beat.signal.copy(), marks=dict(beat.marks), beats=beat.beats.copy())


@once_per_record
def shared_median_beat(record: Record) -> MedianBeat | None:
    """As `median_beat`, but shared, so not to be changed; None if there is no beat."""
    return _dominant(record, find_beats(record), corrected=True)


@once_per_record
def feature_median_beat(record: Record) -> MedianBeat | None:
    """The median beat that stored models' features use. Its values must not change."""
    return _dominant(record, feature_beats(record), corrected=False)


def _dominant(record: Record, beats: np.ndarray, corrected: bool) -> MedianBeat | None:
    if not len(beats):
        return None
    grid, taken = Grid(record, beats), min(len(beats), MOST_BEATS)
    return average(grid, grid.families(np.arange(taken) * len(beats) // taken)[0], corrected)


def average(grid: Grid, family: Family, corrected: bool = True) -> MedianBeat:
    """The median beat of one family, and its marks. Stored models' marks are not `corrected`."""
    family = grid.on_time(family)
    windows = grid.windows(family.places, -BEFORE, AFTER)
    signal, trust = middle_mean(windows), _trust_in_leads(windows)
    places, likeness, unsound = np.full(len(MARKS), np.nan), np.nan, frozenset[str]()
    waves, spikes = without_spikes(signal * trust)
    legible = grid.fs >= _SLOWEST_SAMPLING and grid.is_whole(family.places).any()
    if legible and (qrs := limits.qrs_limits(waves)):
        few_leads = corrected and np.count_nonzero(np.ptp(waves, axis=1)) <= limits.FEW_LEADS
        qrs, sound_qrs = limits.sound_qrs(waves, qrs) if few_leads else (qrs, True)
        onset = qrs[0]
        level = waves[:, onset - samples(10) : onset].mean(axis=1, keepdims=True)
        signal, waves = signal - level / trust, waves - level
        wait, pause = (middle(grid.intervals[family.numbers + side]) for side in (0, 1))
        t_peak, t_off = limits.t_limits(waves, qrs, pause) or (None, None)
        last_t_off = (t_off or onset + 0.4 * np.sqrt(wait * RATE)) - wait
        p, likeness = pwaves.returning_p(grid, waves, windows, onset, last_t_off)
        if corrected and p and not pwaves.is_conducted(grid, waves, windows, p, onset, wait):
            p = None
        if corrected and grid.is_steady and (not p or onset - p[0] > samples(400)):
            p, likeness = pwaves.early_p(grid, family, trust, onset, last_t_off) or (p, likeness)
        if few_leads:
            sound = {
                "pr": not p or limits.is_sound_pr(waves, p, onset, likeness),
                "qrs": sound_qrs,
                "qt": not (t_peak and t_off)
                or limits.is_sound_qt(waves, qrs, t_peak, t_off, pause),
            }
            unsound = frozenset(name for name in sound if not sound[name])
        # A paced complex begins when its spike is over.
        ends = [tip + SPIKE_TAIL for tip in spikes if tip < onset + samples(40)]
        qrs = (min(max([onset, *ends]), qrs[1]), *qrs[1:])
        places[:] = np.array([*(p or [None] * 3), *qrs, t_peak, t_off], dtype=float)
    marks = dict(zip(MARKS, ((places - BEFORE) / RATE).tolist(), strict=True))
    beats = np.round(grid.in_record(family.places)).astype(int)
    return MedianBeat(signal, grid.leads, marks, beats, likeness, unsound)


def _trust_in_leads(windows: np.ndarray) -> np.ndarray:
    """A column of weights: 1, but less for a lead that varies far more than the rest."""
    some = windows[..., ::10]
    spread = np.abs(some - some.mean(axis=1, keepdims=True)).mean(axis=(1, 2))
    if not spread.any():
        return np.ones((len(spread), 1))
    return np.minimum(1, 4 * middle(spread[spread > 0]) / (spread[:, None] + 1e-12)) ** 2
