"""Fusion's measurements of one record, each with the lead, band and time that it stands for."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib.leads import STANDARD
from ecglib.methods.fusion.beat import (
    BROADBAND,
    MARGIN,
    OCTAVES,
    RATE,
    TIMES,
    Measure,
    MedianBeat,
    in_beat_time,
)
from ecglib.methods.fusion.rhythm import ectopy, residue, rhythm, timing
from ecglib.methods.fusion.waves import waves
from ecglib.record import Record
from ecglib.signal.measurement import feature_measurements
from ecglib.wavelets.dualtree import dual_tree
from ecglib.wavelets.modwt import variances_and_correlations

_SUBBANDS = 4
#: The family of `ecglib.measure`'s intervals and axes is measured only on request.
ON_REQUEST = ("measurements",)
#: The families that a model's rows may lack.
OPTIONAL = ("timing", "ectopy", "residue", *ON_REQUEST)
_DELINEATED = ("pr", "qrs", "qt", "qtc_bazett", "qtc_fridericia", "p_axis", "qrs_axis", "t_axis")
_UNMEASURABLE = -360.0  # below any interval or axis: learners see only ranks


class Feature(NamedTuple):
    """`start` and `end` are in beat time, or NaN for a measure of the whole record."""

    name: str
    idea: str
    leads: tuple[str, ...]
    band: str
    start: float
    end: float


#: The Haar coefficients kept: their band, their width and their centres, in ms of beat time.
#: A broadband one is a smooth, the mean voltage under it; the others are details.
HAAR = (
    (BROADBAND, 30, np.arange(-270, -89, 30)),
    (BROADBAND, 10, np.arange(-70, 71, 10)),
    (BROADBAND, 30, np.arange(90, 451, 30)),
    (OCTAVES[0], 20, np.arange(-60, 61, 10)),
    (OCTAVES[1], 40, np.arange(-60, 81, 20)),
    (OCTAVES[2], 80, np.arange(-200, 361, 40)),
    (OCTAVES[3], 160, np.arange(-80, 401, 80)),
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


def _coefficients(beat: MedianBeat) -> Iterator[Measure]:
    columns, leads = iter((in_beat_time(beat) @ haar_atoms()).T), beat.each_lead()
    for band, width, centres in HAAR:
        kind = "smooth" if band == BROADBAND else f"detail {band}"
        for centre in centres.tolist():
            span = ((centre - width / 2) / 1000, (centre + width / 2) / 1000)
            yield Measure(f"{kind} at {centre} ms", next(columns), span, leads, band)


def _correlations(beat: MedianBeat) -> Iterator[Measure]:
    variances, correlations = variances_and_correlations(beat.record.signal, "d4", len(OCTAVES))
    leads, pairs = beat.each_lead(), {f"{a}-{b}": (a, b) for a, b in combinations(beat.leads, 2)}
    for band, values in zip(OCTAVES, np.log(variances + 1e-10), strict=True):
        yield Measure(f"log variance {band}", values, places=leads, band=band)
    for band, values in zip(OCTAVES, correlations, strict=True):
        yield Measure(f"correlation {band}", values, places=pairs, band=band)


def _subbands(beat: MedianBeat) -> Iterator[Measure]:
    bands, leads = dual_tree(beat.record.signal, _SUBBANDS), beat.each_lead()
    for level, band in enumerate(OCTAVES[:_SUBBANDS], 1):
        modulus = np.abs(bands[f"D{level}"]) + 1e-6
        mean, cubed = modulus.mean(axis=1), (modulus * modulus * modulus).mean(axis=1)
        yield Measure(f"log modulus {band}", np.log(mean), places=leads, band=band)
        yield Measure(f"peakedness {band}", np.log(cubed / mean**3), places=leads, band=band)


def _measurements(beat: MedianBeat) -> Iterator[Measure]:
    silent = not beat.record.signal.any()  # only the names are wanted
    found = dict.fromkeys(_DELINEATED, np.nan) if silent else feature_measurements(beat.record)
    for name in _DELINEATED:
        yield Measure(f"measured {name}", np.nan_to_num(found[name], nan=_UNMEASURABLE))


_FAMILIES = {
    "coefficients": _coefficients,
    "waves": waves,
    "correlations": _correlations,
    "subbands": _subbands,
    "rhythm": rhythm,
    "timing": timing,
    "ectopy": ectopy,
    "residue": residue,
    "measurements": _measurements,
}


def measure(beat: MedianBeat, skipped: Sequence[str] = ON_REQUEST) -> np.ndarray:
    """The values of `measured_features`, from the median beat of a record at 100 Hz."""
    families = [family for idea, family in _FAMILIES.items() if idea not in skipped]
    blocks = [found.values for family in families for found in family(beat)]
    return np.concatenate(blocks, axis=None, dtype=np.float32)


def measured_features(
    leads: tuple[str, ...] = STANDARD, skipped: Sequence[str] = ON_REQUEST
) -> list[Feature]:
    """All but the `skipped` families, and the template match, which needs the training records."""
    return [f for f in every_feature(leads) if f.idea != "template" and f.idea not in skipped]


@cache
def every_feature(leads: tuple[str, ...]) -> list[Feature]:
    """Measuring a silent beat gives the features' names, in the order of their values."""
    silence, ones = np.zeros((len(leads), len(TIMES))), np.ones(2)
    record = Record(np.zeros((len(leads), 300)), 100, leads)
    levelled, places = np.zeros((len(leads), 3 * RATE + 2 * MARGIN)), RATE * np.arange(1, 4)
    beat = MedianBeat(silence, silence[None], -0.05, 0.05, ones, ones, record, levelled, places)
    measured = []
    for idea, family in _FAMILIES.items():
        for found in family(beat):
            for item, (place, own) in product(found.series, found.places.items()):
                name = f"{place} {found.name.format(item)}".strip()
                measured.append(Feature(name, idea, own, found.band, *found.span))
    return measured + match_features(leads)


@cache
def _matched_columns(names: tuple[str, ...] | None, leads: tuple[str, ...]) -> list[np.ndarray]:
    """For each part, leads × coefficients: where they stand among the features `names`."""
    columns = pd.Index(names) if names else column_names(leads, OPTIONAL)
    haar = [feature for feature in every_feature(leads) if feature.idea == "coefficients"]
    parts = []
    for _, band, start, end in _MATCHED:
        inside = [f.name for f in haar if f.band == band and start <= (f.start + f.end) / 2 <= end]
        parts.append(columns.get_indexer(inside).reshape(-1, len(leads)).T.copy())
    return parts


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
def column_names(leads: tuple[str, ...], skipped: tuple[str, ...]) -> pd.Index:
    return pd.Index([feature.name for feature in measured_features(leads, skipped)], dtype=object)


@lru_cache(maxsize=16)
def families_absent(leads: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    known = set(names)
    ideas = {feature.idea for feature in every_feature(leads) if feature.name in known}
    return tuple(family for family in OPTIONAL if family not in ideas)


@lru_cache(maxsize=16)
def positions(
    measured: tuple[str, ...], used: tuple[str, ...], leads: tuple[str, ...]
) -> np.ndarray:
    """Where the `used` features stand among the `measured` ones followed by the matches."""
    matched = (feature.name for feature in match_features(leads))
    return pd.Index([*measured, *matched]).get_indexer(used)
