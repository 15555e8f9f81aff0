"""Each wave's outline about its own peak, which a coefficient at a fixed time blurs.

They help where there is one lead. With twelve, they added nothing clear on PTB-XL's folds 8 and 9.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecglib.methods.fusion.beat import BEFORE, RATE, MedianBeat, in_beat_time

# In samples, from the QRS centre or from a peak.
_QRS, _T = np.arange(-28, 28), np.arange(50, 160)
_AROUND_QRS_PEAK, _AROUND_T_PEAK = np.arange(-30, 41, 2), np.arange(-64, 65, 8)
_AFTER_QRS = np.arange(32, 220, 8)
_WHOLE_BEAT, _WHOLE_QRS = np.arange(-100, 200, 10), np.arange(-30, 30, 4)


class Contour(NamedTuple):
    """`values` at `places`, which are in samples from `origin`; `span` is in beat time."""

    name: str
    span: tuple[float, float]
    values: np.ndarray
    places: np.ndarray
    origin: str = "QRS centre"

    def names(self) -> list[str]:
        return [f"{self.name} {1000 * n / RATE:g} ms from {self.origin}" for n in self.places]


def _span(samples: np.ndarray) -> tuple[float, float]:
    return samples[0] / RATE, samples[-1] / RATE


def contours(beat: MedianBeat) -> Iterator[Contour]:
    """Of a beat in one lead. A shape is a voltage over the size of the T wave, or of the QRS."""
    signal = in_beat_time(beat)[0]
    qrs = signal[BEFORE + _QRS]
    size, peak = np.ptp(qrs) + 0.02, _QRS[np.abs(qrs).argmax()]
    curve = signal / size
    for name in ("shape", "slope", "bend"):
        values = curve[BEFORE + peak + _AROUND_QRS_PEAK]
        yield Contour(name, _span(_QRS), values, _AROUND_QRS_PEAK, "QRS peak")
        curve = np.gradient(curve)

    smooth = gaussian_filter1d(signal, 6)
    late = smooth[BEFORE + _T]
    peak = _T[np.abs(late - np.linspace(late[0], late[-1], len(_T))).argmax()]
    t_wave, after = smooth[BEFORE + peak + _AROUND_T_PEAK], smooth[BEFORE + _AFTER_QRS]
    shape = (t_wave - smooth[BEFORE + peak]) / (np.ptp(t_wave) + 0.01)
    yield Contour("level", _span(_T), t_wave, _AROUND_T_PEAK, "T peak")
    for order, name in enumerate(("shape", "slope", "bend")):
        between = _AROUND_T_PEAK[order:] - 4 * order
        yield Contour(name, _span(_T), np.diff(shape, order), between, "T peak")
        values = np.diff(after, order) if order else after / size
        yield Contour(name, _span(_AFTER_QRS), values, _AFTER_QRS[order:] - 4 * order)

    scatter = beat.beats[:, 0].std(axis=0)
    yield Contour("scatter", _span(_WHOLE_BEAT), scatter[BEFORE + _WHOLE_BEAT], _WHOLE_BEAT)
    yield Contour("relative scatter", _span(_QRS), scatter[BEFORE + _WHOLE_QRS] / size, _WHOLE_QRS)
