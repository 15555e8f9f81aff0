"""The template match: each lead's wavelet coefficients against those of a typical beat."""

from collections import defaultdict
from functools import cache

import numpy as np

from ecglib.leads import STANDARD
from ecglib.methods.fusion.features import BROADBAND, OCTAVES, Feature, measured_features

#: The stretches that are compared: a name, a band, and a span of beat time.
_PARTS = (
    ("QRS", BROADBAND, -0.075, 0.075),
    ("QRS", OCTAVES[0], -0.075, 0.075),
    ("QRS", OCTAVES[1], -0.075, 0.085),
    ("ST-T", BROADBAND, 0.085, 0.46),
    ("ST-T", OCTAVES[2], 0.11, 0.40),
)
_MEASURES = ("cross spectrum", "coherence")


@cache
def _columns(names: tuple[str, ...] | None, leads: tuple[str, ...]) -> list[np.ndarray]:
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
        for _, band, start, end in _PARTS
    ]


def match_features(leads: tuple[str, ...] = STANDARD) -> list[Feature]:
    """The columns of `match`."""
    return [
        Feature(f"{lead} {part} {kind} {band}", "template", (lead,), band, start, end)
        for part, band, start, end in _PARTS
        for kind in _MEASURES
        for lead in leads
    ]


def match(
    rows: np.ndarray,
    template: np.ndarray,
    names: tuple[str, ...] | None = None,
    leads: tuple[str, ...] = STANDARD,
) -> np.ndarray:
    """Each row's summed cross spectrum with the template row, and its coherence, from −1 to 1."""
    blocks = []
    for columns in _columns(names, leads):
        own, typical = rows[:, columns], template[columns]
        typical = typical / (np.linalg.norm(typical, axis=1, keepdims=True) + 1e-9)
        cross = np.einsum("rlc,lc->rl", own, typical)
        blocks += [cross, cross / (np.linalg.norm(own, axis=2) + 1e-9)]
    return np.hstack(blocks)
