"""The median beat of a record, with the limits of its waves."""

from dataclasses import dataclass, replace

import numpy as np

from ecglib.errors import Declined
from ecglib.leads import canonical
from ecglib.record import Record, in_memory, once_per_record
from ecglib.signal import soundness
from ecglib.signal.beats import feature_beats
from ecglib.signal.limits import (
    P_SCALE,
    Limits,
    is_flutter,
    is_u_wave,
    p_limits,
    qrs_limits,
    t_limits,
)
from ecglib.signal.pacing import SPIKE_TAIL, without_spikes
from ecglib.signal.qrs import find_beats
from ecglib.signal.shapes import (
    AFTER,
    BEFORE,
    MS,
    RATE,
    Family,
    Grid,
    families,
    grid_of,
    middle,
    middle_mean,
    on_time,
    samples,
    trust_in_leads,
)
from ecglib.wavelets import spline_transform

MARKS = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_peak", "qrs_off", "t_peak", "t_off")
#: A longer record's median beat is made from this many, spread evenly over it.
MOST_BEATS = 48
_SLOWEST_SAMPLING = 90  # Hz; below it a QRS complex rings and looks twice as wide
_FEW_LEADS = 2  # with more, one lead fills in what another hides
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
    grid, taken = grid_of(record, beats), min(len(beats), MOST_BEATS)
    family = families(grid, np.arange(taken) * len(beats) // taken)[0]
    return average(grid, family, record.leads, corrected)


def average(
    grid: Grid, family: Family, leads: tuple[str, ...], corrected: bool = True
) -> MedianBeat:
    """The median beat of one family, and its marks, with or without `soundness`'s corrections."""
    family = on_time(grid, family)
    windows = grid.windows(family.places, -BEFORE, AFTER)
    signal = middle_mean(windows)
    places, likeness, unsound = np.full(len(MARKS), np.nan), np.nan, frozenset[str]()
    trust = trust_in_leads(windows)
    waves, spikes = without_spikes(signal * trust)
    legible = grid.fs >= _SLOWEST_SAMPLING and grid.is_whole(family.places).any()
    if legible and (qrs := qrs_limits(waves)):
        few_leads = corrected and np.count_nonzero(np.ptp(waves, axis=1)) <= _FEW_LEADS
        qrs, sound_qrs = soundness.sound_qrs(waves, qrs) if few_leads else (qrs, True)
        level = waves[:, qrs[0] - samples(10) : qrs[0]].mean(axis=1, keepdims=True)
        signal, waves = signal - level / trust, waves - level
        wait, pause = (middle(grid.intervals[family.numbers + side]) for side in (0, 1))
        t_peak, t_off = t_limits(waves, qrs, pause) or (None, None)
        last_t_off = (t_off or qrs[0] + 0.4 * np.sqrt(wait * RATE)) - wait
        p, likeness = _returning_p(grid, waves, windows, qrs[0], last_t_off)
        if corrected:
            if p and not _is_conducted(grid, waves, windows, p, qrs[0], wait):
                p = None
            if _is_steady(grid) and (not p or qrs[0] - p[0] > samples(400)):
                p, likeness = _early_p(grid, family, trust, qrs[0], last_t_off) or (p, likeness)
        if few_leads:
            sound = {
                "pr": not p or soundness.is_sound_pr(waves, p, qrs[0], likeness),
                "qrs": sound_qrs,
                "qt": not (t_peak and t_off)
                or soundness.is_sound_qt(waves, qrs, (t_peak, t_off), pause),
            }
            unsound = frozenset(name for name in sound if not sound[name])
        # A paced complex begins when its spike is over.
        ends = [tip + SPIKE_TAIL for tip in spikes if tip < qrs[0] + samples(40)]
        qrs = (min(max([qrs[0], *ends]), qrs[1]), *qrs[1:])
        places[:] = np.array([*(p or [None] * 3), *qrs, t_peak, t_off], dtype=float)
    marks = dict(zip(MARKS, ((places - BEFORE) / RATE).tolist(), strict=True))
    beats = np.round(grid.in_record(family.places)).astype(int)
    return MedianBeat(signal, leads, marks, beats, likeness, unsound)


def _is_steady(grid: Grid) -> bool:
    between = grid.intervals[1:-1]
    return len(between) > 2 and middle(np.abs(np.diff(between))) < 0.05 * middle(between)


def _returning_p(
    grid: Grid, signal: np.ndarray, windows: np.ndarray, qrs_onset: int, last_t_off: float
) -> tuple[Limits | None, float]:
    """The P wave if it comes before every beat, and how alike the beats are there."""
    if windows.shape[1] < 2:
        return None, np.nan
    p = p_limits(signal, qrs_onset, last_t_off)
    onset, _, offset = p or (max(0, qrs_onset - samples(180)), 0, qrs_onset - samples(40))
    likeness = _likeness(windows[..., onset:offset])
    # Noise can blur a P wave, but a steady pulse makes fibrillation unlikely, so less will do.
    returns = likeness >= (0.4 if _is_steady(grid) else 0.65)
    clear_of_t = onset >= last_t_off - 16 * MS
    if not (p and returns and clear_of_t):
        return None, likeness
    other = is_flutter(signal, last_t_off, qrs_onset) or is_u_wave(signal, p, last_t_off, qrs_onset)
    return None if other else p, likeness


def _is_conducted(
    grid: Grid, signal: np.ndarray, windows: np.ndarray, p: Limits, qrs_onset: int, wait: float
) -> bool:
    """Whether a wave that returns before the beats is a P wave, and no f or flutter wave."""
    if _is_steady(grid):
        # In one lead the T wave of a sinus tachycardia passes for a flutter wave too.
        could_tell = wait < samples(520) and len(signal) > _FEW_LEADS
        return not could_tell or soundness.flutter_match(signal, p, qrs_onset, wait) < 0.85
    # A few beats in fibrillation can agree on one short wave by chance, but not all the way to QRS.
    needed = 0.7 if qrs_onset - p[0] > samples(300) else 0.5
    first, last = max(0, p[0] - samples(100)), qrs_onset - samples(12)
    if _likeness(windows[..., first:last]) < needed:
        return False
    return soundness.flutter_match(signal, p, qrs_onset, wait) < (0.7 if len(signal) > 1 else 0.6)


def _early_p(
    grid: Grid, family: Family, trust: np.ndarray, qrs_onset: int, last_t_off: float
) -> tuple[Limits, float] | None:
    """As `_returning_p`, up to 600 ms before the complex, where the beat's own window ends."""
    shift = samples(160)
    if qrs_onset - last_t_off < samples(400):
        return None
    windows = grid.windows(family.places - shift, -BEFORE, AFTER)
    signal, last_t_off = middle_mean(windows) * trust, last_t_off + shift
    p, likeness = _returning_p(grid, signal, windows, qrs_onset, last_t_off)
    if not p or likeness < 0.8 or is_u_wave(signal, p, last_t_off, qrs_onset + shift):
        return None
    alone = soundness.stands_alone(signal, p, qrs_onset + shift)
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
