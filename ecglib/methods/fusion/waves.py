"""What a cardiologist measures on a beat: in each lead, over walls of the heart, and in space."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecglib.leads import CHEST, FRANK, INDEPENDENT, INFERIOR, frank_leads
from ecglib.methods.fusion.beat import (
    BEFORE,
    RATE,
    TIMES,
    Measure,
    MedianBeat,
    Places,
    Span,
    clock,
    in_beat_time,
    sampled,
)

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


@cache
def _layout(leads: tuple[str, ...]) -> tuple[Places, np.ndarray, Places]:
    """The walls that these leads see, walls × leads of who sees which, and the chest's pairs."""
    seen = {name: tuple(lead for lead in own if lead in leads) for name, own in _WALLS.items()}
    walls = {name: own for name, own in seen.items() if len(own) > 1}
    neighbours = {f"{b} less {a}": (a, b) for a, b in pairwise(CHEST) if {a, b} <= set(leads)}
    return walls, np.array([np.isin(leads, own) for own in walls.values()]), neighbours


def waves(beat: MedianBeat) -> Iterator[Measure]:
    """Every measure of a beat that its leads allow, always in the same order."""
    walls, in_wall, neighbours = _layout(beat.leads)
    each_lead, in_each_lead = beat.each_lead(), list(_in_each_lead(beat))
    if walls:
        rows = np.array([values for _, values, _ in in_each_lead])
        least = np.where(in_wall, rows[:, None], np.inf).min(axis=2)
        most = np.where(in_wall, rows[:, None], -np.inf).max(axis=2)
        mean = rows @ in_wall.T / in_wall.sum(axis=1)
    for row, (name, values, span) in enumerate(in_each_lead):
        yield Measure(name, values, span, each_lead)
        if walls and name in _OVER_WALLS:
            yield Measure(f"least {name}", least[row], span, walls)
            yield Measure(f"greatest {name}", most[row], span, walls)
            yield Measure(f"mean {name}", mean[row], span, walls)
        if name in ("R height", "T height"):
            at = dict(zip(beat.leads, values.tolist(), strict=True))
            yield Measure(name, [at[b] - at[a] for a, b in neighbours.values()], span, neighbours)
    yield from _voltage_criteria(beat)
    yield from _qrs_course(beat)
    yield from _heart_vector(beat)
    yield from _p_wave(beat)
    if len(beat.leads) == 1:  # with twelve, they added nothing clear on PTB-XL's folds 8 and 9
        yield from _contours(beat)


def _during(start: float, end: float) -> np.ndarray:
    return (start <= TIMES) & (end >= TIMES)


def _in_each_lead(beat: MedianBeat) -> Iterator[tuple[str, np.ndarray, Span]]:
    """A share or a shape is a voltage over the lead's own QRS size."""
    qrs = beat.signal[:, _during(beat.onset, beat.offset)]
    tall, deep = qrs.max(axis=1), -qrs.min(axis=1)
    size = tall + deep + 0.02
    before_r = np.cumsum(qrs > 0.02, axis=1) == 0
    after_peak = np.arange(qrs.shape[1]) >= qrs.argmax(axis=1)[:, None]
    q_depth = -(qrs * before_r).min(axis=1)
    yield "Q depth", q_depth, _EARLY
    yield "Q share", q_depth / size, _EARLY
    yield "Q duration", (before_r & (qrs < -0.02)).sum(axis=1) / RATE, _EARLY
    yield "dip before R", -(qrs * ~after_peak).min(axis=1) / size, _EARLY
    yield "R height", tall, _QRS
    yield "R share", tall / size, _QRS
    yield "R time", qrs.argmax(axis=1) / RATE, _QRS
    yield "R duration", (qrs > 0.1 * size[:, None]).sum(axis=1) / RATE, _QRS
    yield "S depth", -(qrs * after_peak).min(axis=1), _LATE
    yield "QRS size", size, _QRS
    yield "QRS area", qrs.sum(axis=1) / RATE, _QRS
    yield "QRS path", np.abs(np.diff(qrs)).sum(axis=1) / size, _QRS
    delays = np.array([0.01, 0.02, 0.03, 0.04, 0.05])
    for delay, level in zip(delays, sampled(beat.signal, beat.onset + delays).T, strict=True):
        yield f"shape {1000 * delay:.0f} ms into QRS", level / size, (delay - 0.055, delay - 0.045)
    delays = np.array([-0.025, -0.01, 0.01])
    for delay, level in zip(delays, sampled(beat.signal, beat.offset + delays).T, strict=True):
        yield f"level {1000 * delay:.0f} ms from QRS end", level, (delay + 0.045, delay + 0.055)
    after = sampled(beat.signal, clock(np.arange(8, 40) / 100, beat.interval))
    after = (after[:, 2:] + after[:, 1:-1] + after[:, :-2]) / 3  # centred on 90, 100, … ms
    high, low = after[:, 5:].max(axis=1), after[:, 5:].min(axis=1)
    yield "ST level", after[:, 0], _ST
    yield "T height", high, _T
    yield "T depth", -low, _T
    yield "T share", (high + low) / size, _T


def _voltage_criteria(beat: MedianBeat) -> Iterator[Measure]:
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
            yield Measure("voltage", value, _QRS, {name: leads})


def _qrs_course(beat: MedianBeat) -> Iterator[Measure]:
    """Widths that need no onset or offset, from the size and speed of all leads together."""
    yield Measure("QRS onset", beat.onset, _EARLY)
    yield Measure("QRS offset", beat.offset, _LATE)
    yield Measure("QRS duration", beat.offset - beat.onset, _QRS)
    around = beat.signal[:, _during(-0.11, 0.128)]
    for name, leads in (("speed", np.diff(around)), ("magnitude", around[:, 1:])):
        curve = np.linalg.norm(leads, axis=0) + 1e-9
        peak, so_far = curve.max(), np.cumsum(curve) / curve.sum()
        times = np.interp(_SHARES, so_far, np.arange(len(curve)) / RATE)
        reached = dict(zip(_SHARES, times, strict=True))
        yield Measure(f"greatest {name}", peak, _QRS)
        for a, b in _SHARE_PAIRS:
            yield Measure(f"time from {a:.0%} to {b:.0%} of {name}", reached[b] - reached[a], _QRS)
        for share in (0.1, 0.25, 0.5):
            above = np.count_nonzero(curve > share * peak) / RATE
            yield Measure(f"time above {share:.0%} of greatest {name}", above, _QRS)
        steps = curve[12:90].reshape(-1, 6).mean(axis=1) / peak
        for ms, value in zip(range(-70, 111, 15), steps, strict=True):
            yield Measure(f"{name} at {ms} ms", value, ((ms - 7.5) / 1000, (ms + 7.5) / 1000))


def _heart_vector(beat: MedianBeat) -> Iterator[Measure]:
    """The size and direction of the mean vector of each part of the beat.

    With too few leads for Frank's three, the leads themselves are the vector's components.
    """
    independent, frontal = beat.rows(INDEPENDENT), beat.signal[beat.rows(("I", "aVF"))]
    in_space = len(independent) == len(INDEPENDENT)
    vector = frank_leads(beat.signal[independent]) if in_space else beat.signal
    components = dict.fromkeys(FRANK, ()) if in_space else beat.each_lead()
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
        yield Measure(f"{name} vector size", size, span)
        yield Measure(f"of {name} direction", directions[name], span, components)
        if len(frontal) == 2:
            left, down = frontal @ weights
            # The circle is cut at −150°, where the fewest hearts point.
            axis = (np.degrees(np.arctan2(down * 2 / np.sqrt(3), left)) + 150) % 360 - 150
            yield Measure(f"{name} axis", axis, span)
    for a, b in (("QRS", "T"), ("QRS", "ST"), ("QRS", "early QRS"), ("early QRS", "late QRS")):
        yield Measure(f"cosine of {a} to {b}", directions[a] @ directions[b], parts[b][0])
    length, stretch = np.linalg.norm(vector, axis=0), (last - search) / 0.37
    t_wave = length * _during(search, last)
    peak = t_wave.max() + 1e-6
    yield Measure("T vector peak", peak, _T)
    yield Measure("T vector peak time", (TIMES[t_wave.argmax()] - search) / stretch, _T)
    yield Measure("T vector width", t_wave.sum() / peak / stretch / RATE, _T)
    qrs_peak = np.linalg.norm(beat.signal[:, _during(-0.11, 0.13)], axis=0).max() + 1e-6
    yield Measure("T vector share", peak / qrs_peak, _T)


def _p_wave(beat: MedianBeat) -> Iterator[Measure]:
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
    upright = beat.rows(("I", "II", "aVF")) or [0]
    bump = smooth[upright].sum(axis=0) - uniform_filter1d(raw[upright].sum(axis=0), 57)
    peak = np.argmax(bump * allowed)
    for name, time in {"start": start, "middle": middle, "end": end, "peak": times[peak]}.items():
        yield Measure(f"time from P {name} to QRS", beat.onset - time, _P)
    yield Measure("P width", end - start, _P)
    yield Measure("P speed", (speed * allowed).max(), _P)
    shown = beat.rows(("I", "II", "V1", "V2")) or [0]
    places = beat.each_lead(shown)
    shape = smooth[shown].take(peak + np.arange(-24, 33, 8), axis=1, mode="clip")
    shape = shape - shape[:, :1]
    yield Measure("level {} ms from P peak", shape.T[1:], _P, places, series=range(-40, 81, 20))
    yield Measure("P height", shape.max(axis=1), _P, places)
    yield Measure("P depth", -shape.min(axis=1), _P, places)


def _contours(beat: MedianBeat) -> Iterator[Measure]:
    """Each wave's outline in one lead, about its own peak: a coefficient at a fixed time blurs it.

    A shape is a voltage over the size of the T wave, or of the QRS.
    """

    def outline(
        name: str, values: np.ndarray, over: np.ndarray, at: np.ndarray, origin: str = "QRS centre"
    ) -> Measure:
        name, span = f"{name} {{:g}} ms from {origin}", (over[0] / RATE, over[-1] / RATE)
        return Measure(name, values, span, beat.each_lead(), series=1000 * at / RATE)

    signal = in_beat_time(beat)[0]
    qrs = signal[BEFORE + _QRS_SAMPLES]
    size, peak = np.ptp(qrs) + 0.02, _QRS_SAMPLES[np.abs(qrs).argmax()]
    curve = signal / size
    for name in ("shape", "slope", "bend"):
        values = curve[BEFORE + peak + _AROUND_QRS_PEAK]
        yield outline(name, values, _QRS_SAMPLES, _AROUND_QRS_PEAK, "QRS peak")
        curve = np.gradient(curve)

    smooth = gaussian_filter1d(signal, 6)
    late = smooth[BEFORE + _T_SAMPLES]
    peak = _T_SAMPLES[np.abs(late - np.linspace(late[0], late[-1], len(_T_SAMPLES))).argmax()]
    t_wave, after = smooth[BEFORE + peak + _AROUND_T_PEAK], smooth[BEFORE + _AFTER_QRS]
    shape = (t_wave - smooth[BEFORE + peak]) / (np.ptp(t_wave) + 0.01)
    yield outline("level", t_wave, _T_SAMPLES, _AROUND_T_PEAK, "T peak")
    for order, name in enumerate(("shape", "slope", "bend")):
        between = _AROUND_T_PEAK[order:] - 4 * order
        yield outline(name, np.diff(shape, order), _T_SAMPLES, between, "T peak")
        values = np.diff(after, order) if order else after / size
        yield outline(name, values, _AFTER_QRS, _AFTER_QRS[order:] - 4 * order)

    scatter = beat.beats[:, 0].std(axis=0)
    yield outline("scatter", scatter[BEFORE + _WHOLE_BEAT], _WHOLE_BEAT, _WHOLE_BEAT)
    relative = scatter[BEFORE + _WHOLE_QRS] / size
    yield outline("relative scatter", relative, _QRS_SAMPLES, _WHOLE_QRS)
