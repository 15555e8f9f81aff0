"""A record's beats on one fine grid: sorted by shape, laid on one another and averaged."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ecglib.record import Record, once_per_record

#: Samples a second on the grid. Beats fall between the samples of a 100 Hz record, so they can
#: only be laid on one another on a finer one.
RATE = 500
MS = RATE / 1000
#: Samples of a beat before and after the centre of its QRS complex: 0.5 s and 0.8 s.
BEFORE, AFTER = 250, 400
_QRS_REACH, _LARGEST_SHIFT = 48, 10
_SAME_SHAPE = 0.88
#: A beat is early if it comes within this share of the usual interval.
EARLY = 0.82
_MAINS_HERTZ = (50, 60)


def samples(milliseconds: float) -> int:
    """A time as samples of the grid."""
    return round(milliseconds * MS)


class Family(NamedTuple):
    """Beats of one shape: their numbers among the grid's beats, and their places once aligned."""

    numbers: np.ndarray
    places: np.ndarray


class Grid:
    """A record at `RATE` Hz without wander or hum, and its beats in samples of that grid.

    There must be a beat. `intervals` are those between beats, with the usual one added at each end.
    """

    def __init__(self, record: Record, beats: np.ndarray) -> None:
        self.fs, self.leads = record.fs, record.leads
        self.places = np.round((beats + 0.5) * RATE / record.fs - 0.5).astype(int)
        between = np.diff(self.places)
        usual = middle(between) if len(between) else RATE
        self.intervals = np.concatenate([[int(usual)], between, [int(usual)]])
        self.is_steady = len(between) > 2 and middle(np.abs(np.diff(between))) < 0.05 * usual
        # Whatever repeats with every beat lies at or above the heart rate, so this spares it.
        slowest = min(0.6, round(0.5 * RATE / int(usual), 1))
        self.signal = _filtered(record, max(0.1, slowest))

    def in_record(self, places: np.ndarray) -> np.ndarray:
        """Samples of the grid as fractional samples of the record."""
        return (places + 0.5) * self.fs / RATE - 0.5

    def is_whole(self, places: np.ndarray) -> np.ndarray:
        """Whether the record's ends leave room for a QRS complex at each place."""
        return (places > samples(50)) & (places < self.signal.shape[1] - samples(50))

    def windows(self, places: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Leads × beats × samples, from `start` to `stop` samples after each place."""
        return self.signal.take(places[:, None] + np.arange(start, stop), axis=1, mode="clip")

    def families(self, numbers: np.ndarray) -> list[Family]:
        """These beats sorted by the shape of their QRS complex, the dominant shape first."""
        places = self.places[numbers]
        shapes = self._shapes(places)
        unshifted = shapes[:, _LARGEST_SHIFT]
        energy = np.einsum("bsn,bsn->bs", shapes, shapes)
        # Beats × shifts × beats: 1 where two complexes have the same shape and size.
        match = 2 * (shapes @ unshifted.T) / (energy[..., None] + energy[:, _LARGEST_SHIFT] + 1e-12)
        likeness = match.max(axis=1)
        np.fill_diagonal(likeness, 1)
        # In a noisy record even twins differ, so the bar follows how alike the closest pairs are.
        twins = middle(np.sort(likeness)[:, -2]) if len(numbers) > 3 else 1
        alike = likeness >= min(_SAME_SHAPE, max(0.3, 1 - 3 * (1 - twins)))
        found, waiting = [], np.ones(len(numbers), dtype=bool)
        standing = np.where(self.is_whole(places), 1, 0.01)
        while waiting.any():
            model = np.argmax(waiting @ (alike * likeness) * waiting * standing)
            members = np.flatnonzero(alike[:, model] & waiting)
            shifts = match[members, :, model].argmax(axis=1) - _LARGEST_SHIFT
            found.append(Family(numbers[members], places[members] + shifts - int(middle(shifts))))
            waiting[members] = False
        # In bigeminy the ectopic beats may be the commonest. They are the ones that come early.
        if len(found) > 1 and len(found[1].numbers) >= max(2, 0.5 * len(found[0].numbers)):
            waits = [middle(self.intervals[family.numbers]) for family in found[:2]]
            if waits[0] < 0.9 * waits[1]:
                found[:2] = found[1::-1]
        return found

    def _shapes(self, places: np.ndarray) -> np.ndarray:
        """Beats × shifts × the slopes of all leads around the QRS complex."""
        reach = _QRS_REACH + _LARGEST_SHIFT + 4
        around = self.windows(places, -reach, reach + 1)
        slopes = around[..., 8:] - around[..., :-8]
        # No lead may outvote the others by its size, or a noisy one would.
        size = np.sqrt(np.einsum("lbn,lbn->l", slopes, slopes))
        slopes /= (size + 0.5 * middle(size) + 1e-9)[:, None, None]
        shifted = sliding_window_view(slopes, 2 * _QRS_REACH + 1, axis=2)[..., ::4]
        return shifted.transpose(1, 2, 0, 3).reshape(len(places), 2 * _LARGEST_SHIFT + 1, -1)

    def on_time(self, family: Family) -> Family:
        """The family without its early beats, and those that the record's ends cut short."""
        waits, pauses = self.intervals[family.numbers], self.intervals[family.numbers + 1]
        reach = np.minimum(0.6 * pauses, 0.5 * RATE)
        kept = (family.places > 0.25 * RATE) & (family.places + reach < self.signal.shape[1])
        if not kept.any():
            return family
        kept &= waits >= EARLY * middle(waits[kept])
        undisturbed = kept & (pauses >= min(EARLY * middle(pauses[kept]), AFTER))
        kept = undisturbed if undisturbed.sum() >= 4 else kept
        return Family(family.numbers[kept], family.places[kept])


def middle(values: np.ndarray) -> float:
    """The median of a few numbers, in a tenth of the time that NumPy's takes."""
    ordered = sorted(values.tolist())
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


@once_per_record
def _filtered(record: Record, slowest: float) -> np.ndarray:
    """Resampled and filtered in one cosine transform, which mirrors the signal at its ends."""
    count = record.signal.shape[1]
    ratio = Fraction(RATE / record.fs).limit_denominator(max(1000, count // 4))
    blocks = fft.next_fast_len(-(-count // ratio.denominator), real=True)
    given, wanted = blocks * ratio.denominator, blocks * ratio.numerator
    signal = (record.signal - record.signal[:, :1]).astype(np.float32)
    if given > count:
        signal = np.pad(signal, ((0, 0), (0, given - count)), mode="symmetric")
    spectrum = fft.dct(signal, norm="forward")[:, :wanted]
    step = record.fs / (2 * given)
    spectrum *= _gain(spectrum.shape[1], step, slowest)
    for mains in _MAINS_HERTZ:
        _remove_hum(spectrum, mains / step, 1 / step)
    return fft.idct(spectrum, n=wanted, norm="forward")[:, : round(count * RATE / record.fs)]


@lru_cache(8)
def _gain(count: int, step: float, slowest: float) -> np.ndarray:
    hertz = np.arange(count) * step
    rising = (hertz / slowest) ** 8
    # The top of the band is rounded off, or each QRS complex and pacing spike would ring.
    top = hertz[-1]
    falling = np.minimum(1, (top - hertz) / (top - min(0.8 * top, 110)))
    gain = rising / (1 + rising) * np.sin(np.pi / 2 * falling) ** 2
    return gain.astype(np.float32)


def _remove_hum(spectrum: np.ndarray, mains: float, hertz: float) -> None:
    """Notch out the mains, given in bins, but only if it stands out: a notch makes spikes ring."""
    bins = np.arange(round(mains - 4 * hertz), round(mains + 4 * hertz) + 1)
    if bins[-1] >= spectrum.shape[1]:
        return
    notch = np.exp(-(((bins - mains) / (0.8 * hertz)) ** 4))
    power = (spectrum[:, bins] ** 2).sum(axis=0)
    if power @ notch > 2 * power.mean() * notch.sum():
        spectrum[:, bins] *= 1 - notch


def middle_mean(windows: np.ndarray) -> np.ndarray:
    """Leads × samples: the mean of the middle half of the beats, at each sample.

    It ignores a stray beat as the median does, and is smoother.
    """
    count = windows.shape[1]
    cut = (count + 1) // 4
    level = windows[..., BEFORE - 100 : BEFORE + 100].mean(axis=2, keepdims=True)
    ordered = np.ascontiguousarray((windows - level).transpose(0, 2, 1))
    ordered.sort()
    weights = np.zeros(count, dtype=np.float32)
    weights[cut : count - cut] = 1 / (count - 2 * cut)
    return (ordered.reshape(-1, count) @ weights).reshape(len(windows), -1).astype(float)
