"""Heart rate variability, as the Task Force of 1996 defines it (doi 10.1161/01.CIR.93.5.1043)."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram

NAMES = ("mean_nn", "sdnn", "rmssd", "pnn50", "lf", "hf")
#: Each band's limits in Hz, and the seconds that the Task Force asks for it.
_BANDS = {"lf": (0.04, 0.15, 120), "hf": (0.15, 0.4, 60)}
_FEWEST_INTERVALS, _SHORTEST_SECONDS = 5, 20
_SEGMENT_SECONDS, _LONGEST_HOLE_SECONDS, _LEAST_COVER = 300, 5, 0.75
_TACHOGRAM_HERTZ = 4


def variability(samples: np.ndarray, normal: np.ndarray, fs: float) -> dict[str, float]:
    """`normal` marks the beats whose interval is one between two normal beats.

    Times are in ms, `pnn50` in % and the powers in ms². What the length cannot support is NaN.
    """
    found = dict.fromkeys(NAMES, math.nan)
    steps = np.diff(samples, prepend=0)
    nn = 1000 * steps[normal] / fs
    if len(nn) >= _FEWEST_INTERVALS:
        found["mean_nn"] = float(nn.mean())
    if nn.sum() < 1000 * _SHORTEST_SECONDS:
        return found
    found["sdnn"] = float(nn.std(ddof=1))
    # Only between neighbours, and in whole samples, so that a step of exactly 50 ms never counts.
    changes = np.diff(steps)[normal[1:] & normal[:-1]].astype(float)
    if len(changes) >= _FEWEST_INTERVALS:
        found["rmssd"] = float(1000 * np.sqrt(np.mean(changes**2)) / fs)
        found["pnn50"] = float(100 * np.sum(20 * np.abs(changes) > fs) / len(nn))
    return found | _band_powers(samples[normal] / fs, nn)


def _band_powers(times: np.ndarray, nn: np.ndarray) -> dict[str, float]:
    """The mean over segments of about five minutes, none of which spans a gap."""
    totals = {name: np.zeros(2) for name in _BANDS}
    holes = np.flatnonzero(np.diff(times) - nn[1:] / 1000 > _LONGEST_HOLE_SECONDS) + 1
    for run in np.split(np.arange(len(times)), holes):
        count = max(1, round((times[run[-1]] - times[run[0]]) / _SEGMENT_SECONDS))
        for own in np.array_split(run, count):
            seconds = times[own[-1]] - times[own[0]] + nn[own[0]] / 1000
            if seconds < _BANDS["hf"][2] or nn[own].sum() / 1000 < _LEAST_COVER * seconds:
                continue
            grid = np.arange(times[own[0]], times[own[-1]], 1 / _TACHOGRAM_HERTZ)
            tachogram = CubicSpline(times[own], nn[own])(grid)
            hertz, density = periodogram(tachogram, _TACHOGRAM_HERTZ, "hann", detrend="linear")
            for name, (low, high, shortest) in _BANDS.items():
                power = density[(hertz >= low) & (hertz < high)].sum() * hertz[1]
                totals[name] += np.array([power, 1]) * seconds * (seconds >= shortest)
    return {name: float(total / seconds) for name, (total, seconds) in totals.items() if seconds}
