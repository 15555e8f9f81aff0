"""A pacemaker's spikes, which are no part of any wave."""

import numpy as np

from ecglib.record import Record, in_memory, once_per_record
from ecglib.signal.shapes import samples

#: How long before and after its tip a spike disturbs the trace.
_LEAD_IN, SPIKE_TAIL = samples(10), samples(12)
_SMALLEST_MILLIVOLTS = 0.1
_LOWEST_RATE = 200  # Hz; below it a spike is as broad as an R wave


def find_spikes(record: Record) -> np.ndarray:
    """Sample indices of a pacemaker's spikes, atrial and ventricular.

    A spike leaps from a quiet baseline, and has a like one among its neighbours. Either it is
    over within a few milliseconds, or the recorder has smeared it and a broad complex follows at
    once. None is found below 200 Hz.
    """
    record = in_memory(record)
    tips = np.union1d(brief_spikes(record), _smeared_spikes(record))
    tips = tips[np.diff(tips, prepend=-record.fs) > 0.04 * record.fs]
    if len(tips) < 2:
        return tips[:0]
    shapes = _around(record, tips, -0.02, 0.06)
    shapes = (shapes - shapes[:, :, :1]).reshape(len(tips), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12
    repeated = np.zeros(len(tips), dtype=bool)
    for lag in (1, 2):  # atrial and ventricular spikes may alternate
        alike = np.einsum("sn,sn->s", shapes[lag:], shapes[:-lag]) > 0.7
        alike &= np.abs((tips[lag:] - tips[:-lag]) / record.fs - 2.2) < 1.85
        repeated[lag:] |= alike
        repeated[:-lag] |= alike
    return tips[repeated]


def _around(record: Record, tips: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Tips × leads × the samples from `start` to `stop` seconds after each."""
    offsets = np.arange(round(start * record.fs), round(stop * record.fs) + 1)
    return record.signal.take(tips[:, None] + offsets, axis=1, mode="clip").transpose(1, 0, 2)


def _span(windows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.ptp(windows, axis=2), axis=1)


def _smeared_spikes(record: Record) -> np.ndarray:
    """Leaps within 11 ms, too steep for the broad complexes that they start."""
    tips, heights = _sharp_points(record)
    rise = _span(_around(record, tips, -0.011, 0.003))
    # Only ambulatory recorders, which have few leads, smear a spike as far as an R wave's shape.
    leaps = (rise > 0.4) & (heights > (0.3 if len(record.leads) <= 3 else 0.5) * rise)
    tips, heights, rise = tips[leaps], heights[leaps], rise[leaps]
    before, whole, after = (
        _span(_around(record, tips, *span))
        for span in ((-0.06, -0.015), (-0.014, 0.05), (0.09, 0.18))
    )
    return tips[
        (before < 0.15 * rise) & (after > 0.5 * rise) & (heights / rise + rise / whole > 0.83)
    ]


@once_per_record
def _sharp_points(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Where the trace juts furthest from the line between its values 6 ms before and after."""
    near, margin = max(1, round(0.0055 * record.fs)), round(0.02 * record.fs)
    if record.fs < _LOWEST_RATE or record.duration < 0.5:
        return np.array([], dtype=int), np.array([])
    power = np.zeros(record.signal.shape[1] - 2 * near, np.float32)
    for lead in record.signal:
        slope = np.subtract(lead[near:], lead[:-near], dtype=np.float32)
        jut = slope[near:] - slope[:-near]
        power += np.square(jut, out=jut)
    at = margin + np.flatnonzero(power[margin:-margin] > (2 * _SMALLEST_MILLIVOLTS) ** 2)
    for lag in range(1, margin):
        at = at[(power[at] > power[at - lag]) & (power[at] >= power[at + lag])]
    return at + near, np.sqrt(power[at]) / 2


@once_per_record
def brief_spikes(record: Record) -> np.ndarray:
    """Spikes that are over within a few milliseconds: a pacemaker's, or stray ones."""
    tips, heights = _sharp_points(record)
    signal, far = record.signal, round(0.018 * record.fs)
    before, tip, after = (signal[:, tips + lag] for lag in (-far, 0, far))
    # Even the sharpest R wave has fallen much further after 18 ms than after 6.
    brief = heights > 0.75 * np.linalg.norm(tip - (before + after) / 2, axis=0)
    if not brief.any():
        return tips[:0]
    # An amplifier that overflows jumps from one end of its range to the other.
    ends = 0.8 * np.maximum(signal.max(axis=1), -signal.min(axis=1))[:, None]
    brief &= ~((np.minimum(np.abs(before), np.abs(tip)) > ends) & (before * tip < 0)).any(axis=0)
    tips, heights = tips[brief], heights[brief]
    quiet = _span(_around(record, tips, -0.05, -0.012)) < 0.3 * heights
    bends = np.diff(_around(record, tips, 0.016, 0.05), 2)
    return tips[quiet & (_span(bends) < 0.7 * heights)]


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
