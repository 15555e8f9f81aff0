"""A pacemaker's spikes, which are no part of any wave."""

from typing import NamedTuple

import numpy as np

from ecglib.record import Record, in_memory, once_per_record
from ecglib.signal.shapes import samples

#: How long before and after its tip a spike disturbs the trace.
_LEAD_IN, SPIKE_TAIL = samples(10), samples(12)
_SMALLEST_MILLIVOLTS = 0.1
_LOWEST_RATE = 200  # Hz; below it a spike is as broad as an R wave


class SharpPoints(NamedTuple):
    """Their samples and heights in mV, and the samples of those that are spikes, stray or not."""

    tips: np.ndarray
    heights: np.ndarray
    brief: np.ndarray


def find_spikes(record: Record) -> np.ndarray:
    """Sample indices of a pacemaker's spikes, atrial and ventricular.

    A spike leaps from a quiet baseline, and has a like one among its neighbours. Either it is
    over within a few milliseconds, or the recorder has smeared it and a broad complex follows at
    once. None is found below 200 Hz.
    """
    record = in_memory(record)
    signal, fs, (tips, heights, brief) = record.signal, record.fs, sharp_points_of(record)
    if len(tips := np.union1d(brief, _smeared_spikes(signal, fs, tips, heights))) < 2:
        return tips[:0]
    tips = tips[np.diff(tips, prepend=-fs) > 0.04 * fs]
    shapes = _around(signal, fs, tips, -0.02, 0.06)
    shapes -= shapes[:, :, :1].copy()
    shapes /= np.linalg.norm(shapes, axis=(0, 2), keepdims=True) + 1e-12
    repeated = np.zeros(len(tips), dtype=bool)
    for lag in (1, 2):  # atrial and ventricular spikes may alternate
        apart = (tips[lag:] - tips[:-lag]) / fs
        alike = np.einsum("lsn,lsn->s", shapes[:, lag:], shapes[:, :-lag]) > 0.7
        alike &= (apart > 0.35) & (apart < 4)
        repeated[lag:] |= alike
        repeated[:-lag] |= alike
    return tips[repeated]


def _around(
    signal: np.ndarray, fs: float, tips: np.ndarray, start: float, stop: float
) -> np.ndarray:
    """Leads × tips × the samples from `start` to `stop` seconds after each."""
    offsets = np.arange(round(start * fs), round(stop * fs) + 1)
    return signal.take(tips[:, None] + offsets, axis=1, mode="clip")


def _span(windows: np.ndarray) -> np.ndarray:
    by_sample = np.ascontiguousarray(windows.transpose(2, 0, 1))  # short rows reduce slowly
    return np.linalg.norm(by_sample.max(axis=0) - by_sample.min(axis=0), axis=0)


@once_per_record
def sharp_points_of(record: Record) -> SharpPoints:
    return sharp_points(record.signal.astype(np.float32), record.fs)


def sharp_points(signal: np.ndarray, fs: float) -> SharpPoints:
    """Where the trace juts from the line between its values 6 ms before and after."""
    near, margin = max(1, round(0.0055 * fs)), round(0.02 * fs)
    if fs < _LOWEST_RATE or signal.shape[1] < 0.5 * fs:
        return SharpPoints(*np.empty((3, 0), dtype=int))
    slope = signal[:, near:] - signal[:, :-near]
    jut = slope[:, near:] - slope[:, :-near]
    power = np.einsum("ln,ln->n", jut, jut)
    at = margin + np.flatnonzero(power[margin:-margin] > (2 * _SMALLEST_MILLIVOLTS) ** 2)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]
    at = at[power[at + np.arange(-margin, margin + 1)[:, None]].max(axis=0) == power[at]]
    tips, heights = at + near, np.sqrt(power[at]) / 2
    return SharpPoints(tips, heights, _brief_spikes(signal, fs, tips, heights))


def _brief_spikes(
    signal: np.ndarray, fs: float, tips: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    before, tip, after = (signal[:, tips + round(lag * fs)] for lag in (-0.018, 0, 0.018))
    # Even the sharpest R wave has fallen much further after 18 ms than after 6.
    brief = heights > 0.75 * np.linalg.norm(tip - (before + after) / 2, axis=0)
    # Nor does it rise by half its height in 2 ms, as a longer pulse does.
    if fs >= 450 and len(tips):
        pulses, lag = _around(signal, fs, tips, -0.014, 0.014), round(0.002 * fs)
        size = _span(pulses)
        steps = np.linalg.norm(pulses[:, :, lag:] - pulses[:, :, :-lag], axis=0).max(axis=1)
        brief |= (steps > 0.5 * size) & (np.linalg.norm(after - before, axis=0) < 0.4 * size)
    if not brief.any():
        return tips[:0]
    tips, heights = tips[brief], heights[brief]
    quiet = _span(_around(signal, fs, tips, -0.05, -0.012)) < 0.3 * heights
    quiet &= _span(np.diff(_around(signal, fs, tips, 0.016, 0.05), 2)) < 0.7 * heights
    if not len(tips := tips[quiet]):
        return tips
    # An amplifier that overflows jumps from one end of its range to the other.
    before, tip = signal[:, tips - round(0.006 * fs)], signal[:, tips]
    wrapped = before * tip < -0.4 * np.abs(signal).max(axis=1, keepdims=True) ** 2
    return tips[~wrapped[np.abs(tip - before).argmax(axis=0), np.arange(len(tips))]]


def _smeared_spikes(
    signal: np.ndarray, fs: float, tips: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """The sharp points that leap within 11 ms, too steep for the broad complex that follows."""
    rise = _span(_around(signal, fs, tips, -0.011, 0.003))
    # Only ambulatory recorders, which have few leads, smear a spike as far as an R wave's shape.
    leaps = (rise > 0.4) & (heights > (0.3 if len(signal) <= 3 else 0.5) * rise)
    if not leaps.any():
        return tips[:0]
    tips, heights, rise = tips[leaps], heights[leaps], rise[leaps]
    spans = ((-0.06, -0.015), (-0.014, 0.05), (0.09, 0.18))
    before, whole, after = (_span(_around(signal, fs, tips, *span)) for span in spans)
    # The small r wave of a left bundle branch block is as sharp, but is dwarfed by its S wave.
    steep = (heights / rise + rise / whole > 0.83) & (rise > 0.3 * whole)
    return tips[steep & (before < 0.15 * rise) & (after > 0.5 * rise)]


def without_spikes(beat: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The averaged beat with a straight line in place of each spike, and the spikes' places.

    Below about 250 Hz a spike is as broad as an R wave, and is not found.
    """
    near, far = samples(6), samples(18)
    spikes = []
    for _ in ("atrial", "ventricular"):
        jut = beat[:, near:-near] - (beat[:, : -2 * near] + beat[:, 2 * near :]) / 2
        sharp = np.sqrt(np.einsum("ln,ln->n", jut, jut))[far - near : near - far]
        tip = far + int(sharp.argmax())
        broad = np.linalg.norm(beat[:, tip] - (beat[:, tip - far] + beat[:, tip + far]) / 2)
        # Even the sharpest R wave has fallen much further after 18 ms than after 6.
        if sharp.max() < max(0.75 * broad, 12 * sharp.mean(), _SMALLEST_MILLIVOLTS):
            break
        first, last = tip - _LEAD_IN, tip + SPIKE_TAIL
        beat = beat.copy()
        beat[:, first:last] = np.linspace(beat[:, first], beat[:, last], last - first, False).T
        spikes.append(tip)
    return beat, spikes
