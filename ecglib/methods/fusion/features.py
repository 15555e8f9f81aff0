"""Fusion's measurements of one record, each with the lead, band and time that it stands for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib.leads import STANDARD
from ecglib.methods.fusion.beat import MARGIN, RATE, TIMES, MedianBeat, in_beat_time
from ecglib.methods.fusion.rhythm import FAMILIES, Measure
from ecglib.methods.fusion.rhythm import OCTAVES as OCTAVES
from ecglib.methods.fusion.waves import contours, waves
from ecglib.record import Record
from ecglib.signal.measurement import feature_measurements
from ecglib.wavelets.dualtree import dual_tree
from ecglib.wavelets.modwt import variances_and_correlations

BROADBAND = "all bands"
_SUBBANDS = 4
#: The family of `ecglib.measure`'s intervals and axes. It is measured only on request.
MEASUREMENTS = "measurements"
#: The families that a model's rows may lack.
OPTIONAL = (*FAMILIES, MEASUREMENTS)
_DELINEATED = ("pr", "qrs", "qt", "qtc_bazett", "qtc_fridericia", "p_axis", "qrs_axis", "t_axis")
_UNMEASURABLE = -360.0  # below any interval or axis: learners see only ranks


class Feature(NamedTuple):
    """`start` and `end` are in beat time, or NaN for a measure of the whole record."""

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
#: The parts that are matched with the template: a name, a band, and a span of beat time.
_MATCHED = (
    ("QRS", BROADBAND, -0.075, 0.075),
    ("QRS", OCTAVES[0], -0.075, 0.075),
    ("QRS", OCTAVES[1], -0.075, 0.085),
    ("ST-T", BROADBAND, 0.085, 0.46),
    ("ST-T", OCTAVES[2], 0.11, 0.40),
)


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


def _coefficient_features(leads: tuple[str, ...]) -> Iterator[Feature]:
    for band, width, centres in HAAR:
        kind = "smooth" if band == BROADBAND else f"detail {band}"
        for centre in centres.tolist():
            span = ((centre - width / 2) / 1000, (centre + width / 2) / 1000)
            yield from _in_each(leads, f"{kind} at {centre} ms", "coefficients", band, *span)


def _in_each(leads: Sequence[str], name: str, idea: str, band: str, *span: float) -> list[Feature]:
    return [Feature(f"{lead} {name}", idea, (lead,), band, *span) for lead in leads]


def _record_features(leads: tuple[str, ...]) -> Iterator[Feature]:
    for band in OCTAVES:
        yield from _in_each(leads, f"log variance {band}", "correlations", band)
    for band in OCTAVES:
        for a, b in combinations(leads, 2):
            yield Feature(f"{a}-{b} correlation {band}", "correlations", (a, b), band)
    for band in OCTAVES[:_SUBBANDS]:
        yield from _in_each(leads, f"log modulus {band}", "subbands", band)
        yield from _in_each(leads, f"peakedness {band}", "subbands", band)


def _record_values(signal: np.ndarray) -> Iterator[np.ndarray]:
    variances, correlations = variances_and_correlations(signal, "d4", len(OCTAVES))
    yield np.log(variances + 1e-10).ravel()
    yield correlations.ravel()
    bands = dual_tree(signal, _SUBBANDS)
    for level in range(1, _SUBBANDS + 1):
        modulus = np.abs(bands[f"D{level}"]) + 1e-6
        mean = modulus.mean(axis=1)
        yield np.log(mean)
        yield np.log((modulus * modulus * modulus).mean(axis=1) / mean**3)


# Model files know features by these names, so the names here and in `rhythm` must not change.
def _rhythm(beat: MedianBeat) -> dict[str, float]:
    usual = beat.interval
    intervals = beat.intervals / usual
    return {
        "usual interval": usual,
        "shortest interval": intervals.min(),
        "longest interval": intervals.max(),
        "spread of intervals": intervals.std(),
        "usual change of interval": np.median(np.abs(np.diff(intervals, prepend=1))),
        "usual likeness of beats": np.median(beat.likeness),
        "share of odd beats": np.mean(beat.likeness < 0.8),
    }


def _beat_by_beat(beat: MedianBeat, families: Sequence[str]) -> Iterator[tuple[str, Measure]]:
    for family, measures in FAMILIES.items():
        if family in families:
            yield from ((family, found) for found in measures(beat))


def measure(
    record: Record, beat: MedianBeat, families: Sequence[str] = tuple(FAMILIES)
) -> np.ndarray:
    """The values of `measured_features`, from a record at 100 Hz and its median beat."""
    blocks = [
        (in_beat_time(beat) @ haar_atoms()).T.ravel(),
        *(wave.values for wave in waves(beat)),
        *(contour.values for contour in contours(beat)),
        *_record_values(record.signal),
        list(_rhythm(beat).values()),
        *(found.values for _, found in _beat_by_beat(beat, families)),
    ]
    if MEASUREMENTS in families:
        values = feature_measurements(record)
        blocks.append(np.nan_to_num([values[name] for name in _DELINEATED], nan=_UNMEASURABLE))
    return np.concatenate(blocks, axis=None, dtype=np.float32)


@cache
def measured_features(
    leads: tuple[str, ...] = STANDARD, families: tuple[str, ...] = tuple(FAMILIES)
) -> tuple[Feature, ...]:
    """Every feature but the template match, which needs the training records.

    Of `rhythm.FAMILIES` and `MEASUREMENTS`, only `families` are included.
    """
    beat = _silent_beat(leads)
    of_waves = (
        Feature(f"{place} {wave.name}".strip(), "waves", own, BROADBAND, *wave.span)
        for wave in waves(beat)
        for place, own in wave.places.items()
    )
    outlined = (
        Feature(f"{leads[0]} {name}", "waves", leads, BROADBAND, *contour.span)
        for contour in contours(beat)
        for name in contour.names()
    )
    rhythm = (Feature(name, "rhythm", ()) for name in _rhythm(beat))
    beat_by_beat = (
        Feature(" ".join([*own, found.name]), family, own, found.band or BROADBAND)
        for family, found in _beat_by_beat(beat, families)
        for own in _each_alone(found.leads)
    )
    delineated = [Feature(f"measured {name}", MEASUREMENTS, ()) for name in _DELINEATED]
    always = (
        *_coefficient_features(leads),
        *of_waves,
        *outlined,
        *_record_features(leads),
        *rhythm,
    )
    return (*always, *beat_by_beat, *(delineated if MEASUREMENTS in families else []))


def _each_alone(leads: tuple[str, ...]) -> list[tuple[str, ...]]:
    return [(lead,) for lead in leads] if leads else [()]


def _silent_beat(leads: tuple[str, ...]) -> MedianBeat:
    """Measuring it gives the features' names, in the order of their values."""
    silence, ones = np.zeros((len(leads), len(TIMES))), np.ones(2)
    record, places = np.zeros((len(leads), 3 * RATE + 2 * MARGIN)), RATE * np.arange(1, 4)
    return MedianBeat(silence, silence[None], -0.05, 0.05, ones, ones, leads, record, places)


@cache
def _matched_columns(names: tuple[str, ...] | None, leads: tuple[str, ...]) -> list[np.ndarray]:
    """For each part, leads × coefficients: where they stand among the features `names`."""
    measured = measured_features(leads, ())
    position = {name: n for n, name in enumerate(names or (f.name for f in measured))}
    coefficients = defaultdict(list)
    for feature in measured:
        if feature.idea == "coefficients":
            coefficients[feature.leads[0], feature.band].append(feature)
    return [
        np.array(
            [
                [
                    position[f.name]
                    for f in coefficients[lead, band]
                    if start <= (f.start + f.end) / 2 <= end
                ]
                for lead in leads
            ]
        )
        for _, band, start, end in _MATCHED
    ]


def match_features(leads: tuple[str, ...] = STANDARD) -> list[Feature]:
    """The columns of `match`."""
    return [
        Feature(f"{lead} {part} {kind} {band}", "template", (lead,), band, start, end)
        for part, band, start, end in _MATCHED
        for kind in ("cross spectrum", "coherence")
        for lead in leads
    ]


def match(
    rows: np.ndarray,
    template: np.ndarray,
    names: tuple[str, ...] | None = None,
    leads: tuple[str, ...] = STANDARD,
) -> np.ndarray:
    """Each lead's summed cross spectrum with a typical beat's row, and its coherence, −1 to 1."""
    blocks = []
    for columns in _matched_columns(names, leads):
        own, typical = rows[:, columns], template[columns]
        typical = typical / (np.linalg.norm(typical, axis=1, keepdims=True) + 1e-9)
        cross = np.einsum("rlc,lc->rl", own, typical)
        blocks += [cross, cross / (np.linalg.norm(own, axis=2) + 1e-9)]
    return np.hstack(blocks)


@cache
def every_feature(leads: tuple[str, ...]) -> list[Feature]:
    return [*measured_features(leads, OPTIONAL), *match_features(leads)]


@cache
def column_names(leads: tuple[str, ...], families: tuple[str, ...]) -> pd.Index:
    return pd.Index([feature.name for feature in measured_features(leads, families)], dtype=object)


@lru_cache(maxsize=16)
def families_among(leads: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    known = set(names)
    ideas = {feature.idea for feature in every_feature(leads) if feature.name in known}
    return tuple(family for family in OPTIONAL if family in ideas)


@lru_cache(maxsize=16)
def positions(
    measured: tuple[str, ...], used: tuple[str, ...], leads: tuple[str, ...]
) -> np.ndarray:
    """Where the `used` features stand among the `measured` ones followed by the matches."""
    matched = (feature.name for feature in match_features(leads))
    return pd.Index([*measured, *matched]).get_indexer(used)
