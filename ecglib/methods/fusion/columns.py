"""The names and places of Fusion's features, worked out once for each set of leads."""

from functools import cache, lru_cache

import numpy as np
import pandas as pd

from ecglib.methods.fusion.features import MEASUREMENTS, Feature, measured_features
from ecglib.methods.fusion.rhythm import FAMILIES
from ecglib.methods.fusion.template import match_features

#: The families that a model's rows may lack.
OPTIONAL = (*FAMILIES, MEASUREMENTS)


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
