"""One clean beat that stands for a record: aligned, levelled and averaged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecglib.errors import Declined
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats
from ecglib.signal.filters import resample

#: The beat's sampling rate. Beats fall between the samples of a 100 Hz record, so they can
#: only be laid on one another on a finer grid.
RATE = 400
BEFORE, AFTER = 176, 288  # samples: 440 ms and 720 ms
TIMES = np.arange(-BEFORE, AFTER) / RATE
_QRS_REACH, _LARGEST_SHIFT = 36, 12
#: Samples added at each end of the record, so that every beat has a whole window.
MARGIN = AFTER + _LARGEST_SHIFT
_QRS_END = 0.06  # seconds
#: Octaves of a 100 Hz record, from level 1.
OCTAVES = ("25–50 Hz", "12–25 Hz", "6–12 Hz", "3–6 Hz", "1.6–3 Hz")
BROADBAND = "all bands"

Places = Mapping[str, tuple[str, ...]]
Span = tuple[float, float]


class Measure(NamedTuple):
    """Values, `series` × `places`. Each item of a series fills the braces in `name`.

    `places` gives each place's name and leads. `span` is in beat time, or NaN for a measure of the
    whole record. Model files know a feature by its place and name, so neither may change.
    """

    name: str
    values: Any
    span: Span = (np.nan, np.nan)
    places: Places = {"": ()}
    band: str = BROADBAND
    series: Iterable[Any] = (None,)


@dataclass(frozen=True)
class MedianBeat:
    """Times are in seconds from the centre of the QRS complex, and voltages in mV."""

    signal: np.ndarray  # leads × TIMES
    beats: np.ndarray  # the beats that were averaged, beats × leads × TIMES
    onset: float
    offset: float
    intervals: np.ndarray  # between all the beats found, ectopic ones included
    likeness: np.ndarray  # of each whole beat to the most typical one, −1 to 1
    record: Record
    levelled: np.ndarray  # the record at `RATE` less its baseline, with `MARGIN`
    places: np.ndarray  # every beat's sample in `levelled`

    @property
    def leads(self) -> tuple[str, ...]:
        return self.record.leads

    def rows(self, leads: Sequence[str]) -> list[int]:
        """Where those of these leads stand that the beat has."""
        return [self.leads.index(lead) for lead in leads if lead in self.leads]

    def each_lead(self, rows: Sequence[int] = ()) -> Places:
        """The leads in these rows, or else all, each as a place of its own."""
        return {lead: (lead,) for lead in [self.leads[row] for row in rows] or self.leads}

    @cached_property
    def interval(self) -> float:
        """The median time from one beat to the next."""
        return float(np.clip(np.median(self.intervals), 0.3, 2.0))


def median_beat(record: Record, most_beats: int = 40) -> MedianBeat:
    """The record's median beat, with 0 mV at the level just before the QRS complex."""
    found = np.round(feature_beats(record) * RATE / record.fs).astype(int)
    if len(found) < 2:
        raise Declined(f"has too few beats: {len(found)} found")
    fine = resample(record.signal, record.fs, RATE).astype(np.float32)
    is_whole = (found > BEFORE // 2) & (found < fine.shape[1] - AFTER // 2)
    whole = np.flatnonzero(is_whole)[:most_beats]
    if not len(whole):
        raise Declined("is too short to hold a whole beat")
    fine, places = np.pad(fine, ((0, 0), (MARGIN, MARGIN)), "edge"), found + MARGIN
    places[whole], likeness = _align(fine, places[whole])
    typical = places[whole][likeness >= min(0.9, np.median(likeness) - 0.05)]

    onset, offset = _qrs_limits(_middle_mean(np.diff(_windows(fine, typical, 64, 65))))
    knots, samples = typical + onset - 4, np.arange(fine.shape[1], dtype=float)
    for lead, levels in zip(fine, beat_windows(fine, knots, 4, 4).mean(axis=2).T, strict=True):
        lead -= np.interp(samples, knots, levels).astype(np.float32)
    beats = _windows(fine, typical, BEFORE, AFTER)
    return MedianBeat(
        signal=_middle_mean(beats),
        beats=beats,
        onset=onset / RATE,
        offset=offset / RATE,
        intervals=np.diff(found) / RATE,
        likeness=likeness,
        record=record,
        levelled=fine,
        places=places,
    )


def clock(beat_times: np.ndarray, interval: float) -> np.ndarray:
    """Seconds from the QRS centre, at a heart rate of one beat in `interval` seconds.

    Beat time is real time at 60 beats a minute. At other rates the part after the QRS complex
    is stretched by the root of the interval, as the QT interval is, so that T waves line up.
    """
    stretch = np.sqrt(min(interval, 1.6))
    return beat_times + np.maximum(beat_times - _QRS_END, 0) * (stretch - 1)


def in_beat_time(beat: MedianBeat) -> np.ndarray:
    """The beat's signal with `TIMES` read as beat times."""
    return sampled(beat.signal, clock(TIMES, beat.interval))


def sampled(signal: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Rows over `TIMES`, interpolated at these times."""
    places = np.clip((seconds - TIMES[0]) * RATE, 0, len(TIMES) - 1.001)
    whole, part = places.astype(int), places % 1
    return signal[:, whole] * (1 - part) + signal[:, whole + 1] * part


def _windows(signal: np.ndarray, places: np.ndarray, before: int, after: int) -> np.ndarray:
    return np.array([signal[:, place - before : place + after] for place in places.tolist()])


def _middle_mean(beats: np.ndarray) -> np.ndarray:
    """The mean of the middle half: as robust to a stray beat as the median, and smoother."""
    ordered = np.sort(np.moveaxis(beats, 0, -1))
    cut = (len(beats) + 1) // 4
    kept = len(beats) - 2 * cut
    return ordered[..., cut : cut + kept] @ np.full(kept, 1 / kept)


def _align(signal: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shift each beat to where its slopes best match those of the most typical beat."""
    reach = _QRS_REACH + _LARGEST_SHIFT
    slopes = np.diff(beat_windows(signal, places, reach, reach + 1))
    # No lead may outvote the others by its size, or a noisy one would.
    size = np.sqrt((slopes**2).mean(axis=(0, 2), keepdims=True))
    slopes /= size + 0.5 * np.median(size) + 1e-9
    shifted = sliding_window_view(slopes, 2 * _QRS_REACH, axis=2)[..., ::2]
    shapes = shifted.transpose(0, 2, 1, 3).reshape(len(places), 2 * _LARGEST_SHIFT + 1, -1)
    shapes = shapes / (np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-9)
    unshifted = shapes[:, _LARGEST_SHIFT]
    match = shapes @ unshifted[np.argmax((unshifted @ unshifted.T).sum(axis=1))]
    return places + match.argmax(axis=1) - _LARGEST_SHIFT, match.max(axis=1)


def _qrs_limits(slopes: np.ndarray) -> tuple[int, int]:
    """Where the speed over all leads dies down, in samples either side of the middle."""
    speed = ndimage.uniform_filter1d(np.linalg.norm(slopes, axis=0), 7)
    middle = len(speed) // 2
    peak = speed[middle - 24 : middle + 24].max()

    def reach(side: np.ndarray) -> int:
        floor = side[8:].min()
        return 8 + int(np.argmax(side[8:] <= floor + 0.06 * max(peak - floor, 0)))

    return -reach(speed[middle::-1][:52]), reach(speed[middle:][:56])
