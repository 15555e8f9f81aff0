"""Fusion's measurements of one record, each with the lead, band and time that it stands for."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ecglib.leads import STANDARD
from ecglib.methods.fusion_beat import RATE, TIMES, MedianBeat
from ecglib.wavelets.dualtree import dual_tree
from ecglib.wavelets.modwt import variances_and_correlations

RECORD_RATE = 100.0
#: Octaves of a 100 Hz record, from level 1.
OCTAVES = ("25–50 Hz", "12–25 Hz", "6–12 Hz", "3–6 Hz", "1.6–3 Hz")
BROADBAND = "all bands"
_LONGEST_SECONDS = 60


class Feature(NamedTuple):
    """`start` and `end` are beat times (see `clock`), or NaN for a measure of the whole record."""

    name: str
    idea: str
    leads: tuple[str, ...]
    band: str = BROADBAND
    start: float = np.nan
    end: float = np.nan


def _steps(first: int, last: int, step: int) -> np.ndarray:
    return np.arange(first, last + 1, step)


#: The Haar coefficients kept: their band, their width and their centres, in ms of beat time.
#: A broadband one is a smooth, the mean voltage under it; the others are details.
HAAR = (
    (BROADBAND, 30, _steps(-270, -90, 30)),
    (BROADBAND, 10, _steps(-70, 70, 10)),
    (BROADBAND, 30, _steps(90, 450, 30)),
    (OCTAVES[0], 20, _steps(-60, 60, 10)),
    (OCTAVES[1], 40, _steps(-60, 80, 20)),
    (OCTAVES[2], 80, _steps(-200, 360, 40)),
    (OCTAVES[3], 160, _steps(-80, 400, 80)),
)
_QRS, _ST_T = (-0.06, 0.06), (0.06, 0.45)


def clock(beat_times: np.ndarray, interval: float) -> np.ndarray:
    """Seconds from the QRS centre, at a heart rate of one beat in `interval` seconds.

    Beat time is real time at 60 beats a minute. At other rates the part after the QRS complex
    is stretched by the root of the interval, as the QT interval is, so that T waves line up.
    """
    stretch = np.sqrt(min(interval, 1.6))
    return beat_times + np.maximum(beat_times - _QRS[1], 0) * (stretch - 1)


def in_beat_time(beat: MedianBeat) -> np.ndarray:
    """The beat's signal with `TIMES` read as beat times."""
    return _at(beat.signal, clock(TIMES, beat.interval))


def _at(signal: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    places = np.clip((seconds - TIMES[0]) * RATE, 0, len(TIMES) - 1.001)
    whole, part = places.astype(int), places % 1
    return signal[:, whole] * (1 - part) + signal[:, whole + 1] * part


@cache
def haar_atoms() -> np.ndarray:
    """`TIMES` × coefficients: the undecimated Haar transform at the places in `HAAR`."""
    atoms = []
    for band, width, centres in HAAR:
        for centre in centres:
            offset = np.round(1000 * TIMES - centre, 6)
            under = (offset >= -width / 2) & (offset < width / 2)
            sign = 1 if band == BROADBAND else np.where(offset >= 0, 1, -1)
            atoms.append(sign * under / under.sum())
    return np.array(atoms).T


#: A measure's name, band, span of beat time, and value in each lead.
_PerLead = tuple[str, str, tuple[float, float], np.ndarray]
_WHOLE = (np.nan, np.nan)


def _coefficients(beat: MedianBeat) -> Iterator[_PerLead]:
    values = iter((in_beat_time(beat) @ haar_atoms()).T)
    for band, width, centres in HAAR:
        kind = "smooth" if band == BROADBAND else f"detail {band}"
        for centre in centres.tolist():
            span = ((centre - width / 2) / 1000, (centre + width / 2) / 1000)
            yield f"{kind} at {centre} ms", band, span, next(values)


def _waves(beat: MedianBeat) -> Iterator[_PerLead]:
    """What a cardiologist measures, and the shape of the QRS complex apart from its size."""
    qrs = beat.signal[:, (beat.onset <= TIMES) & (beat.offset >= TIMES)]
    tall, deep = qrs.max(axis=1), -qrs.min(axis=1)
    size = tall + deep + 0.02
    before_r = np.cumsum(qrs > 0.02, axis=1) == 0
    after_peak = np.arange(qrs.shape[1]) >= qrs.argmax(axis=1)[:, None]
    early, late = (-0.05, -0.01), (0.01, 0.06)
    q_depth = -(qrs * before_r).min(axis=1)
    yield "Q depth", BROADBAND, early, q_depth
    yield "Q share", BROADBAND, early, q_depth / size
    yield "Q duration", BROADBAND, early, (before_r & (qrs < -0.02)).sum(axis=1) / RATE
    yield "dip before R", BROADBAND, early, -(qrs * ~after_peak).min(axis=1) / size
    yield "R height", BROADBAND, _QRS, tall
    yield "R share", BROADBAND, _QRS, tall / size
    yield "R time", BROADBAND, _QRS, qrs.argmax(axis=1) / RATE
    yield "R duration", BROADBAND, _QRS, (qrs > 0.1 * size[:, None]).sum(axis=1) / RATE
    yield "S depth", BROADBAND, late, -(qrs * after_peak).min(axis=1)
    yield "QRS size", BROADBAND, _QRS, size
    yield "QRS area", BROADBAND, _QRS, qrs.sum(axis=1) / RATE
    yield "QRS path", BROADBAND, _QRS, np.abs(np.diff(qrs)).sum(axis=1) / size
    for delay in (10, 20, 30, 40, 50):
        span = (-0.055 + delay / 1000, -0.045 + delay / 1000)
        value = _at(beat.signal, np.array([beat.onset + delay / 1000]))[:, 0]
        yield f"shape {delay} ms into QRS", BROADBAND, span, value / size
    for delay in (-25, -10, 10):
        span = (0.045 + delay / 1000, 0.055 + delay / 1000)
        value = _at(beat.signal, np.array([beat.offset + delay / 1000]))[:, 0]
        yield f"level {delay} ms from QRS end", BROADBAND, span, value
    t_wave = _at(beat.signal, clock(np.arange(0.13, 0.40, 0.01), beat.interval))
    t_wave = (t_wave[:, 2:] + t_wave[:, 1:-1] + t_wave[:, :-2]) / 3
    high, low = t_wave.max(axis=1), t_wave.min(axis=1)
    yield "T height", BROADBAND, (0.13, 0.40), high
    yield "T depth", BROADBAND, (0.13, 0.40), -low
    yield "T share", BROADBAND, (0.13, 0.40), (high + low) / size


def _overall(beat: MedianBeat) -> Iterator[tuple[Feature, float]]:
    sizes = dict(zip(STANDARD, beat.signal[:, np.abs(TIMES) < 0.07], strict=True))
    r = {lead: wave.max() for lead, wave in sizes.items()}
    s = {lead: -wave.min() for lead, wave in sizes.items()}
    voltages = {
        "Sokolow–Lyon voltage": (("V1", "V5", "V6"), s["V1"] + max(r["V5"], r["V6"])),
        "Cornell voltage": (("aVL", "V3"), r["aVL"] + s["V3"]),
        "Lewis voltage": (("I", "III"), r["I"] + s["III"] - r["III"] - s["I"]),
        "right voltage": (("V1", "V5", "V6"), r["V1"] + max(s["V5"], s["V6"])),
        "chest voltage": (
            STANDARD[6:],
            max(s["V1"], s["V2"], s["V3"]) + max(r["V4"], r["V5"], r["V6"]),
        ),
    }
    for name, (leads, value) in voltages.items():
        yield Feature(name, "waves", leads, BROADBAND, *_QRS), value
    yield Feature("QRS duration", "waves", (), BROADBAND, *_QRS), beat.offset - beat.onset
    intervals = beat.intervals / beat.interval
    rhythm = {
        "usual interval": beat.interval,
        "shortest interval": intervals.min(),
        "longest interval": intervals.max(),
        "spread of intervals": intervals.std(),
        "usual change of interval": np.median(np.abs(np.diff(intervals, prepend=1))),
        "usual likeness of beats": np.median(beat.likeness),
        "share of odd beats": np.mean(beat.likeness < 0.8),
    }
    for name, value in rhythm.items():
        yield Feature(name, "rhythm", ()), value


def _subbands(signal: np.ndarray) -> Iterator[_PerLead]:
    bands = dual_tree(signal, 4)
    for level, band in enumerate(OCTAVES[:4], 1):
        modulus = np.abs(bands[f"D{level}"]) + 1e-6
        mean = modulus.mean(axis=1)
        yield f"log modulus {band}", band, _WHOLE, np.log(mean)
        yield f"peakedness {band}", band, _WHOLE, np.log((modulus**3).mean(axis=1) / mean**3)


def _per_lead(
    idea: str, measures: Iterator[_PerLead]
) -> Iterator[tuple[list[Feature], np.ndarray]]:
    for name, band, span, values in measures:
        yield _in_each_lead(name, idea, band, span), values


@cache
def _in_each_lead(name: str, idea: str, band: str, span: tuple[float, float]) -> list[Feature]:
    return [Feature(f"{lead} {name}", idea, (lead,), band, *span) for lead in STANDARD]


@cache
def _in_each_pair(band: str) -> list[Feature]:
    pairs = combinations(STANDARD, 2)
    return [Feature(f"{a}-{b} correlation {band}", "correlations", (a, b), band) for a, b in pairs]


def measure(signal: np.ndarray, beat: MedianBeat) -> tuple[list[Feature], np.ndarray]:
    """The features of twelve leads at 100 Hz and of their median beat, and their values."""
    signal = signal[:, : round(_LONGEST_SECONDS * RECORD_RATE)]
    variances, correlations = variances_and_correlations(signal, "d4", len(OCTAVES))
    spreads = zip(OCTAVES, np.log(variances + 1e-10), strict=True)
    blocks = [
        *_per_lead("coefficients", _coefficients(beat)),
        *_per_lead("waves", _waves(beat)),
        *_per_lead("correlations", ((f"log variance {b}", b, _WHOLE, v) for b, v in spreads)),
        *zip(map(_in_each_pair, OCTAVES), correlations, strict=True),
        *_per_lead("subbands", _subbands(signal)),
        *(([feature], np.array([value])) for feature, value in _overall(beat)),
    ]
    features = [feature for block, _ in blocks for feature in block]
    return features, np.concatenate([values for _, values in blocks]).astype(np.float32)


@cache
def measured_features() -> tuple[Feature, ...]:
    """What `measure` returns for every record."""
    silence = np.zeros((len(STANDARD), len(TIMES)))
    beat = MedianBeat(silence, silence[None], -0.05, 0.05, np.ones(2), np.ones(2))
    return tuple(measure(silence, beat)[0])
