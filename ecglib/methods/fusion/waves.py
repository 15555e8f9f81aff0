"""What a cardiologist measures on a beat: in each lead, over walls of the heart, and in space."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecglib.leads import CHEST, FRANK, INDEPENDENT, INFERIOR, frank_leads
from ecglib.methods.fusion.beat import BEFORE, RATE, TIMES, MedianBeat, clock, in_beat_time, sampled

Places = Mapping[str, tuple[str, ...]]


class Wave(NamedTuple):
    """One measure: its span of beat time, and its value at each place, with that place's leads."""

    name: str
    span: tuple[float, float]
    values: Any
    places: Places = {"": ()}


_P, _QRS, _ST, _T = (-0.25, -0.08), (-0.06, 0.06), (0.05, 0.11), (0.13, 0.40)
_EARLY, _LATE = (-0.05, -0.01), (0.01, 0.06)
_WALLS = {
    "inferior": INFERIOR,
    "septal": CHEST[:3],
    "anterior": CHEST[1:4],
    "lateral": ("I", "aVL", "V5", "V6"),
    "leftward": ("I", "II", "V4", "V5", "V6"),
}
_OVER_WALLS = {
    *("Q depth", "Q share", "Q duration", "R height", "R share", "QRS size"),
    *("shape 20 ms into QRS", "shape 30 ms into QRS", "ST level", "T height", "T depth", "T share"),
}
_SHARES = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
_SHARE_PAIRS = ((0.03, 0.97), (0.1, 0.9), (0.25, 0.75), (0.03, 0.5), (0.5, 0.9), (0.75, 0.97))
# The contours' places, in samples from the QRS centre or from a peak.
_QRS_SAMPLES, _T_SAMPLES = np.arange(-28, 28), np.arange(50, 160)
_AROUND_QRS_PEAK, _AROUND_T_PEAK = np.arange(-30, 41, 2), np.arange(-64, 65, 8)
_AFTER_QRS = np.arange(32, 220, 8)
_WHOLE_BEAT, _WHOLE_QRS = np.arange(-100, 200, 10), np.arange(-30, 30, 4)


class _Layout(NamedTuple):
    """The places that a set of leads offers."""

    each_lead: Places
    walls: Places
    in_wall: np.ndarray  # walls × leads
    neighbours: Places


@cache
def _layout(leads: tuple[str, ...]) -> _Layout:
    seen = {name: tuple(lead for lead in own if lead in leads) for name, own in _WALLS.items()}
    walls = {name: own for name, own in seen.items() if len(own) > 1}
    in_wall = np.array([np.isin(leads, own) for own in walls.values()])
    neighbours = {f"{b} less {a}": (a, b) for a, b in pairwise(CHEST) if {a, b} <= set(leads)}
    return _Layout({lead: (lead,) for lead in leads}, walls, in_wall, neighbours)


def waves(beat: MedianBeat) -> Iterator[Wave]:
    """Every measure of a beat that its leads allow, always in the same order."""
    each_lead, walls, in_wall, neighbours = _layout(beat.leads)
    in_each_lead = list(_in_each_lead(beat))
    if walls:
        rows = np.array([values for *_, values in in_each_lead])
        least = np.where(in_wall, rows[:, None], np.inf).min(axis=2)
        most = np.where(in_wall, rows[:, None], -np.inf).max(axis=2)
        mean = rows @ in_wall.T / in_wall.sum(axis=1)
    for row, (name, span, values) in enumerate(in_each_lead):
        yield Wave(name, span, values, each_lead)
        if walls and name in _OVER_WALLS:
            yield Wave(f"least {name}", span, least[row], walls)
            yield Wave(f"greatest {name}", span, most[row], walls)
            yield Wave(f"mean {name}", span, mean[row], walls)
        if name in ("R height", "T height"):
            at = dict(zip(beat.leads, values.tolist(), strict=True))
            yield Wave(name, span, [at[b] - at[a] for a, b in neighbours.values()], neighbours)
    yield from _voltage_criteria(beat)
    yield from _qrs_course(beat)
    yield from _heart_vector(beat)
    yield from _p_wave(beat)


def _during(start: float, end: float) -> np.ndarray:
    return (start <= TIMES) & (end >= TIMES)


def _rows(beat: MedianBeat, leads: Any) -> list[int]:
    """Where those of these leads stand that the beat has."""
    return [beat.leads.index(lead) for lead in leads if lead in beat.leads]


def _in_each_lead(beat: MedianBeat) -> Iterator[tuple[str, tuple[float, float], np.ndarray]]:
    """A share or a shape is a voltage over the lead's own QRS size."""
    qrs = beat.signal[:, _during(beat.onset, beat.offset)]
    tall, deep = qrs.max(axis=1), -qrs.min(axis=1)
    size = tall + deep + 0.02
    before_r = np.cumsum(qrs > 0.02, axis=1) == 0
    after_peak = np.arange(qrs.shape[1]) >= qrs.argmax(axis=1)[:, None]
    q_depth = -(qrs * before_r).min(axis=1)
    yield "Q depth", _EARLY, q_depth
    yield "Q share", _EARLY, q_depth / size
    yield "Q duration", _EARLY, (before_r & (qrs < -0.02)).sum(axis=1) / RATE
    yield "dip before R", _EARLY, -(qrs * ~after_peak).min(axis=1) / size
    yield "R height", _QRS, tall
    yield "R share", _QRS, tall / size
    yield "R time", _QRS, qrs.argmax(axis=1) / RATE
    yield "R duration", _QRS, (qrs > 0.1 * size[:, None]).sum(axis=1) / RATE
    yield "S depth", _LATE, -(qrs * after_peak).min(axis=1)
    yield "QRS size", _QRS, size
    yield "QRS area", _QRS, qrs.sum(axis=1) / RATE
    yield "QRS path", _QRS, np.abs(np.diff(qrs)).sum(axis=1) / size
    delays = np.array([0.01, 0.02, 0.03, 0.04, 0.05])
    for delay, level in zip(delays, sampled(beat.signal, beat.onset + delays).T, strict=True):
        yield f"shape {1000 * delay:.0f} ms into QRS", (delay - 0.055, delay - 0.045), level / size
    delays = np.array([-0.025, -0.01, 0.01])
    for delay, level in zip(delays, sampled(beat.signal, beat.offset + delays).T, strict=True):
        yield f"level {1000 * delay:.0f} ms from QRS end", (delay + 0.045, delay + 0.055), level
    after = sampled(beat.signal, clock(np.arange(8, 40) / 100, beat.interval))
    after = (after[:, 2:] + after[:, 1:-1] + after[:, :-2]) / 3  # centred on 90, 100, … ms
    high, low = after[:, 5:].max(axis=1), after[:, 5:].min(axis=1)
    yield "ST level", _ST, after[:, 0]
    yield "T height", _T, high
    yield "T depth", _T, -low
    yield "T share", _T, (high + low) / size


def _voltage_criteria(beat: MedianBeat) -> Iterator[Wave]:
    qrs = beat.signal[:, _during(-0.07, 0.07)]
    r = defaultdict(float, zip(beat.leads, qrs.max(axis=1).tolist(), strict=True))
    s = defaultdict(float, zip(beat.leads, (-qrs.min(axis=1)).tolist(), strict=True))
    criteria = {
        "Sokolow–Lyon": (("V1", "V5", "V6"), s["V1"] + max(r["V5"], r["V6"])),
        "Cornell": (("aVL", "V3"), r["aVL"] + s["V3"]),
        "Lewis": (("I", "III"), r["I"] + s["III"] - r["III"] - s["I"]),
        "right": (("V1", "V5", "V6"), r["V1"] + max(s["V5"], s["V6"])),
        "chest": (CHEST, max(s[v] for v in CHEST[:3]) + max(r[v] for v in CHEST[3:])),
    }
    for name, (leads, value) in criteria.items():
        if set(leads) <= set(beat.leads):
            yield Wave("voltage", _QRS, value, {name: leads})


def _qrs_course(beat: MedianBeat) -> Iterator[Wave]:
    """Widths that need no onset or offset, from the size and speed of all leads together."""
    yield Wave("QRS onset", _EARLY, beat.onset)
    yield Wave("QRS offset", _LATE, beat.offset)
    yield Wave("QRS duration", _QRS, beat.offset - beat.onset)
    around = beat.signal[:, _during(-0.11, 0.128)]
    for name, leads in (("speed", np.diff(around)), ("magnitude", around[:, 1:])):
        curve = np.linalg.norm(leads, axis=0) + 1e-9
        peak, so_far = curve.max(), np.cumsum(curve) / curve.sum()
        times = np.interp(_SHARES, so_far, np.arange(len(curve)) / RATE)
        reached = dict(zip(_SHARES, times, strict=True))
        yield Wave(f"greatest {name}", _QRS, peak)
        for a, b in _SHARE_PAIRS:
            yield Wave(f"time from {a:.0%} to {b:.0%} of {name}", _QRS, reached[b] - reached[a])
        for share in (0.1, 0.25, 0.5):
            above = np.count_nonzero(curve > share * peak) / RATE
            yield Wave(f"time above {share:.0%} of greatest {name}", _QRS, above)
        steps = curve[12:90].reshape(-1, 6).mean(axis=1) / peak
        for ms, value in zip(range(-70, 111, 15), steps, strict=True):
            yield Wave(f"{name} at {ms} ms", ((ms - 7.5) / 1000, (ms + 7.5) / 1000), value)


def _heart_vector(beat: MedianBeat) -> Iterator[Wave]:
    """The size and direction of the mean vector of each part of the beat.

    With too few leads for Frank's three, the leads themselves are the vector's components.
    """
    independent, frontal = _rows(beat, INDEPENDENT), beat.signal[_rows(beat, ("I", "aVF"))]
    in_space = len(independent) == len(INDEPENDENT)
    vector = frank_leads(beat.signal[independent]) if in_space else beat.signal
    components = dict.fromkeys(FRANK, ()) if in_space else _layout(beat.leads).each_lead
    search, t_start, t_end, last = clock(np.array([0.11, 0.14, 0.38, 0.48]), beat.interval)
    parts = {
        "QRS": (_QRS, beat.onset, beat.offset),
        "early QRS": (_EARLY, beat.onset, beat.onset + 0.03),
        "late QRS": (_LATE, beat.offset - 0.04, beat.offset),
        "ST": (_ST, beat.offset + 0.001, beat.offset + 0.06),
        "T": (_T, t_start, t_end),
    }
    directions = {}
    for name, (span, start, end) in parts.items():
        inside = _during(start, end)
        weights = inside / np.count_nonzero(inside)
        mean = vector @ weights
        size = np.sqrt(mean @ mean) + 1e-6
        directions[name] = mean / size
        yield Wave(f"{name} vector size", span, size)
        yield Wave(f"of {name} direction", span, directions[name], components)
        if len(frontal) == 2:
            left, down = frontal @ weights
            # The circle is cut at −150°, where the fewest hearts point.
            axis = (np.degrees(np.arctan2(down * 2 / np.sqrt(3), left)) + 150) % 360 - 150
            yield Wave(f"{name} axis", span, axis)
    for a, b in (("QRS", "T"), ("QRS", "ST"), ("QRS", "early QRS"), ("early QRS", "late QRS")):
        yield Wave(f"cosine of {a} to {b}", parts[b][0], directions[a] @ directions[b])
    length, stretch = np.linalg.norm(vector, axis=0), (last - search) / 0.37
    t_wave = length * _during(search, last)
    peak = t_wave.max() + 1e-6
    yield Wave("T vector peak", _T, peak)
    yield Wave("T vector peak time", _T, (TIMES[t_wave.argmax()] - search) / stretch)
    yield Wave("T vector width", _T, t_wave.sum() / peak / stretch / RATE)
    qrs_peak = np.linalg.norm(beat.signal[:, _during(-0.11, 0.13)], axis=0).max() + 1e-6
    yield Wave("T vector share", _T, peak / qrs_peak)


def _p_wave(beat: MedianBeat) -> Iterator[Wave]:
    """The P wave is looked for between the last T wave's end and the QRS onset."""
    before = _during(-0.40, -0.041)
    times, raw = TIMES[before], beat.signal[:, before]
    smooth = uniform_filter1d(raw, 9)
    reach = np.clip(beat.interval - clock(np.array(0.42), beat.interval), 0.22, 0.4)
    allowed = (times > -reach) & (times < beat.onset - 0.03)
    speed = np.zeros(len(times))
    speed[4:-4] = np.linalg.norm(smooth[:, 8:] - smooth[:, :-8], axis=0)
    energy = np.cumsum(speed**2 * allowed)
    start, middle, end = times[np.searchsorted(energy, energy[-1] * np.array([0.1, 0.5, 0.9]))]
    upright = _rows(beat, ("I", "II", "aVF")) or [0]
    bump = smooth[upright].sum(axis=0) - uniform_filter1d(raw[upright].sum(axis=0), 57)
    peak = np.argmax(bump * allowed)
    for name, time in {"start": start, "middle": middle, "end": end, "peak": times[peak]}.items():
        yield Wave(f"time from P {name} to QRS", _P, beat.onset - time)
    yield Wave("P width", _P, end - start)
    yield Wave("P speed", _P, (speed * allowed).max())
    shown = _rows(beat, ("I", "II", "V1", "V2")) or [0]
    places = {beat.leads[row]: (beat.leads[row],) for row in shown}
    shape = smooth[shown].take(peak + np.arange(-24, 33, 8), axis=1, mode="clip")
    shape = shape - shape[:, :1]
    for ms, values in zip(range(-40, 81, 20), shape.T[1:], strict=True):
        yield Wave(f"level {ms} ms from P peak", _P, values, places)
    yield Wave("P height", _P, shape.max(axis=1), places)
    yield Wave("P depth", _P, -shape.min(axis=1), places)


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
    """Each wave's outline about its own peak, which a coefficient at a fixed time blurs.

    A shape is a voltage over the size of the T wave, or of the QRS. They are for one lead only:
    with twelve, they added nothing clear on PTB-XL's folds 8 and 9.
    """
    if len(beat.leads) > 1:
        return
    signal = in_beat_time(beat)[0]
    qrs = signal[BEFORE + _QRS_SAMPLES]
    size, peak = np.ptp(qrs) + 0.02, _QRS_SAMPLES[np.abs(qrs).argmax()]
    curve = signal / size
    for name in ("shape", "slope", "bend"):
        values = curve[BEFORE + peak + _AROUND_QRS_PEAK]
        yield Contour(name, _span(_QRS_SAMPLES), values, _AROUND_QRS_PEAK, "QRS peak")
        curve = np.gradient(curve)

    smooth = gaussian_filter1d(signal, 6)
    late = smooth[BEFORE + _T_SAMPLES]
    peak = _T_SAMPLES[np.abs(late - np.linspace(late[0], late[-1], len(_T_SAMPLES))).argmax()]
    t_wave, after = smooth[BEFORE + peak + _AROUND_T_PEAK], smooth[BEFORE + _AFTER_QRS]
    shape = (t_wave - smooth[BEFORE + peak]) / (np.ptp(t_wave) + 0.01)
    yield Contour("level", _span(_T_SAMPLES), t_wave, _AROUND_T_PEAK, "T peak")
    for order, name in enumerate(("shape", "slope", "bend")):
        between = _AROUND_T_PEAK[order:] - 4 * order
        yield Contour(name, _span(_T_SAMPLES), np.diff(shape, order), between, "T peak")
        values = np.diff(after, order) if order else after / size
        yield Contour(name, _span(_AFTER_QRS), values, _AFTER_QRS[order:] - 4 * order)

    scatter = beat.beats[:, 0].std(axis=0)
    yield Contour("scatter", _span(_WHOLE_BEAT), scatter[BEFORE + _WHOLE_BEAT], _WHOLE_BEAT)
    yield Contour(
        "relative scatter", _span(_QRS_SAMPLES), scatter[BEFORE + _WHOLE_QRS] / size, _WHOLE_QRS
    )
