"""The limits of a QRS complex, and its measurements in the Frank leads: the feature set CARD.

The paper names the kinds (scalar leads, planar loops, the 3-D loop) and leaves the list to a
thesis, so this list is our own. Amplitudes are in mV from the level at QRS onset, times in ms.
A direction is given as its cosine and sine, because an angle jumps at ±180°.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from ecglib.leads import FRANK
from ecglib.record import Record
from ecglib.signal.beats import beat_windows

PLANES = {"frontal": [0, 1], "horizontal": [0, 2], "sagittal": [2, 1]}
_SMALLEST_WAVE_MILLIVOLTS = 0.02
_TINY = 1e-12


def measure_qrs(qrs: np.ndarray, fs: float) -> dict[str, float]:
    """Every measurement of a complex: X, Y and Z × samples, from its onset to its offset."""
    loop = qrs - qrs[:, :1]
    times = np.arange(loop.shape[1]) * 1000 / fs
    parts = {lead: scalar_measures(wave, times) for lead, wave in zip(FRANK, loop, strict=True)}
    parts |= {plane: planar_measures(loop[axes], times) for plane, axes in PLANES.items()}
    parts["3-D"] = spatial_measures(loop, times)
    return {f"{part} {name}": float(parts[part][name]) for part in parts for name in parts[part]}


def scalar_measures(wave: np.ndarray, times: np.ndarray) -> dict[str, float]:
    """Amplitudes, durations, areas and slopes of one lead."""
    step, slopes = times[1], np.diff(wave) / times[1]
    waves = _named_waves(wave)
    heights = {name: np.abs(part).max(initial=0) for name, part in waves.items()}
    measures = {f"{name} amplitude": height for name, height in heights.items()}
    measures |= {f"{name} duration": len(part) * step for name, part in waves.items()}
    measures |= {
        "Q share of Q + R": heights["Q"] / (heights["Q"] + heights["R"] + _TINY),
        "S share of R + S": heights["S"] / (heights["R"] + heights["S"] + _TINY),
        "peak to peak": np.ptp(wave),
        "time of maximum": times[wave.argmax()],
        "time of minimum": times[wave.argmin()],
        "positive area": np.maximum(wave, 0).sum() * step,
        "negative area": np.maximum(-wave, 0).sum() * step,
        "net area": wave.sum() * step,
        "steepest rise": slopes.max(),
        "steepest fall": -slopes.min(),
    }
    instants = {f"{ms} ms after onset": float(ms) for ms in (10, 20, 30, 40)}
    instants |= {f"{ms} ms before offset": times[-1] - ms for ms in (10, 20, 30, 40)}
    instants |= {f"at {eighth}/8 of QRS": times[-1] * eighth / 8 for eighth in range(1, 9)}
    levels = np.interp(list(instants.values()), times, wave)
    return measures | dict(zip(instants, levels, strict=True))


def _named_waves(wave: np.ndarray) -> dict[str, np.ndarray]:
    """The samples of Q, R, S and R′; none for a wave that is absent. A QS complex is all Q."""
    names = ("Q", "R", "S", "R′")
    waves = dict.fromkeys(names, wave[:0])
    position = 0
    for lobe in np.split(wave, np.flatnonzero(np.diff(wave > 0)) + 1):
        if np.abs(lobe).max() >= _SMALLEST_WAVE_MILLIVOLTS:
            position += bool(lobe.max() > 0) != bool(position % 2)  # R and R′ point upwards
            if position < len(names):
                waves[names[position]] = np.append(waves[names[position]], lobe)
    return waves


def planar_measures(loop: np.ndarray, times: np.ndarray) -> dict[str, float]:
    """Size, shape and directions of the loop in one plane, 2 × samples."""
    points = loop[0] + 1j * loop[1]
    farthest = points[np.abs(points).argmax()]
    swept = (points[:-1].conj() * points[1:]).imag / 2  # triangles seen from the origin
    upright = points * np.exp(-1j * np.angle(farthest))
    measures = {
        "signed area": swept.sum(),
        "area": np.abs(swept).sum(),
        "perimeter": np.abs(np.diff(points, append=0)).sum(),
        "largest vector": abs(farthest),
        "width to length": np.ptp(upright.imag) / (np.ptp(upright.real) + _TINY),
    }
    quadrants = (np.angle(points[:-1] + points[1:]) // (np.pi / 2)).astype(int) % 4
    shares = np.bincount(quadrants, np.abs(swept), minlength=4) / (measures["area"] + _TINY)
    measures |= {f"area share of quadrant {n}": share for n, share in enumerate(shares, 1)}
    vectors = {
        "largest vector": farthest,
        "mean vector": points.mean(),
        "first 30 ms": points[times <= 30].mean(),
        "last 30 ms": points[times >= times[-1] - 30].mean(),
    }
    for name, vector in vectors.items():
        measures[f"{name} cosine"] = vector.real / (abs(vector) + _TINY)
        measures[f"{name} sine"] = vector.imag / (abs(vector) + _TINY)
    return measures


def spatial_measures(loop: np.ndarray, times: np.ndarray) -> dict[str, float]:
    """Size, speed, flatness and orientation of the loop in space, 3 × samples."""
    lengths = np.linalg.norm(loop, axis=0)
    steps = np.linalg.norm(np.diff(loop), axis=0)
    area = np.cross(loop.T[:-1], loop.T[1:]).sum(axis=0) / 2  # its direction is the loop's normal
    thin, middle, long = np.maximum(np.linalg.eigvalsh(np.cov(loop)), 0)
    early, late = loop[:, times <= 30].mean(axis=1), loop[:, times >= times[-1] - 30].mean(axis=1)
    measures = {
        "QRS duration": times[-1],
        "largest vector": lengths.max(),
        "time of largest vector": times[lengths.argmax()],
        "mean vector": np.linalg.norm(loop.mean(axis=1)),
        "first 30 ms vector": np.linalg.norm(early),
        "last 30 ms vector": np.linalg.norm(late),
        "first to last cosine": _unit(early) @ _unit(late),
        "ST vector": lengths[-1],
        "path length": steps.sum(),
        "peak speed": steps.max() / times[1],
        "mean speed": steps.mean() / times[1],
        "area": np.linalg.norm(area),
        "planarity": 1 - thin / (thin + middle + long + _TINY),
        "thickness": np.sqrt(thin),
        "roundness": np.sqrt(middle / (long + _TINY)),
    }
    for name, vector in {"normal": area, "largest vector": loop[:, lengths.argmax()]}.items():
        measures |= {f"{name} along {x}": v for x, v in zip(FRANK, _unit(vector), strict=True)}
    octants = np.bincount([4, 2, 1] @ (loop[:, 1:] < 0), minlength=8) / len(steps)
    for (x, y, z), share in zip(product("+-", repeat=3), octants, strict=True):
        measures[f"time share of octant {x}X{y}Y{z}Z"] = share
    return measures


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) + _TINY)


# Where each QRS complex begins and ends, judged on all leads together.

#: The settings below were chosen on LUDB records numbered up to this; the others test them.
LAST_TUNING_RECORD = 100

_REACH_SECONDS = 0.2
_SMOOTHING_SECONDS = 0.004
_SAME_SHAPE = 0.9
# Shares of the peak speed below which the heart counts as at rest, and for how long it must be.
_ONSET_SHARE = 0.05
_OFFSET_SHARE = 0.08
_REST_SECONDS = 0.012


def spatial_speed(complex_: np.ndarray, fs: float) -> np.ndarray:
    """How fast the leads (leads × samples) move together, from 0 at rest to 1 at the peak.

    Each lead is scaled to its own steepest slope, so that its gain does not matter.
    """
    slopes = np.abs(ndimage.gaussian_filter1d(complex_, _SMOOTHING_SECONDS * fs, order=1))
    speed = (slopes / (slopes.max(axis=1, keepdims=True) + 1e-12)).mean(axis=0)
    speed = np.maximum(speed - np.quantile(speed, 0.1), 0)  # what is left at rest is noise
    return speed / (speed.max() + 1e-12)


def qrs_bounds(record: Record, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sample indices of the onset and of the offset of each beat's QRS complex.

    `beats` come from `feature_beats`. Beats of one shape share the bounds of their median
    complex, which has far less noise than any one of them; an ectopic beat gets its own.
    """
    reach = round(_REACH_SECONDS * record.fs)
    padded = np.pad(record.signal, ((0, 0), (reach, reach)), mode="edge")
    windows = beat_windows(padded, beats + reach, reach, reach + 1)
    windows = windows - windows.mean(axis=2, keepdims=True)
    before, after = np.zeros((2, len(beats)), dtype=int)
    for group in _shape_groups(windows[:, :, reach // 2 : -reach // 2]):
        speed = spatial_speed(np.median(windows[group], axis=0), record.fs)
        before[group] = _samples_to_rest(speed[reach::-1], _ONSET_SHARE, record.fs)
        after[group] = _samples_to_rest(speed[reach:], _OFFSET_SHARE, record.fs)
    last = record.signal.shape[1] - 1
    return np.clip(beats - before, 0, last), np.clip(beats + after, 0, last)


def _shape_groups(windows: np.ndarray) -> list[np.ndarray]:
    """Positions of the beats, grouped by their correlation with the first beat not yet grouped."""
    shapes = windows - windows.mean(axis=2, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=(1, 2), keepdims=True) + 1e-12
    groups, waiting = [], np.arange(len(windows))
    while len(waiting):
        alike = np.tensordot(shapes[waiting], shapes[waiting[0]]) > _SAME_SHAPE
        alike[0] = True
        groups.append(waiting[alike])
        waiting = waiting[~alike]
    return groups


def _samples_to_rest(speed: np.ndarray, share: float, fs: float) -> int:
    """From the middle of a complex outwards, the start of the first lasting rest."""
    length = max(1, round(_REST_SECONDS * fs))
    fastest = np.lib.stride_tricks.sliding_window_view(speed, length).max(axis=1)
    # A noisy beat, or one that runs into its T wave, never rests: take its slowest part.
    return max(1, int(np.argmax(fastest <= max(share, 1.2 * fastest.min()))))
