"""Checks on a model from a file, so that a damaged one is refused at once and not when it is used.

Each raises ValueError with the cause.
"""

import warnings
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ecglib.errors import Declined
from ecglib.learn.calibration import Platt
from ecglib.learn.trees import BoostedTrees
from ecglib.methods.base import Method
from ecglib.models.model import Card

MOST_CLASSES, DEEPEST_TREE = 1000, 200


def check_sound(method: Method, card: Card) -> None:
    for part in _parts(method):
        if isinstance(part, BoostedTrees):
            _check_trees(part)
        elif isinstance(part, Method) and (part is method or hasattr(part, "classes_")):
            _check_method(part)
        elif isinstance(part, Platt) and not np.isfinite([part.slopes_, part.offsets_]).all():
            raise ValueError("its calibration is infinite")
        elif isinstance(part, float | np.ndarray) and np.any(pd.isna(part)):
            raise ValueError("some of its weights are not numbers")
    if set(card.patients) < set(map(str, method.classes_)) or not repr(card):
        raise ValueError("its card is of other classes")
    _try_out(method)


def _parts(method: Method) -> Iterator[Any]:
    waiting: list[Any] = [method]
    seen = set()
    while waiting:
        if id(part := waiting.pop()) in seen:  # a file can name one array many times
            continue
        seen.add(id(part))
        yield part
        if isinstance(part, BaseEstimator | dict):
            waiting += (part if isinstance(part, dict) else vars(part)).values()
        elif isinstance(part, list | tuple):
            waiting += [item for item in part if not isinstance(item, str | int)]


def _check_method(method: Method) -> None:
    for name in ("classes", "multilabel", "rate"):
        if f"{name}_" not in vars(method):
            raise ValueError(f"{method.name} lacks its {name}")
    rate = method.rate_
    if not (isinstance(rate, Real) and method.lowest_rate <= float(rate) <= method.native_rate):
        raise ValueError(f"{method.name} cannot work at a rate of {rate!r} Hz")
    if np.ndim(method.classes_) != 1 or not 2 <= len(method.classes_) <= MOST_CLASSES:
        raise ValueError(f"{method.name} has no list of classes")


def _check_trees(trees: BoostedTrees) -> None:
    """Every path must go forwards, stay among the nodes, and soon end in a leaf."""
    jumps, nodes = trees.jumps_.astype(np.int64), np.concatenate(trees.roots_)
    leaves = jumps == 0
    inside = np.arange(len(jumps)) + jumps + ~leaves < len(jumps)
    if (jumps < 0).any() or not inside.all() or (trees.thresholds_[leaves] < 127).any():
        raise ValueError("a tree leads in a circle, or nowhere")
    if not np.isfinite(trees.values_).all() or len(trees.values_) != len(jumps):
        raise ValueError("some of its weights are not numbers")
    visits = 0
    for _ in range(DEEPEST_TREE):
        if (visits := visits + len(nodes)) > len(jumps):
            break
        forks = nodes[~leaves[nodes]]
        if not len(forks):
            return
        nodes = np.concatenate([forks + jumps[forks], forks + jumps[forks] + 1])
    raise ValueError("its trees are tangled")


def _try_out(method: Method) -> None:
    """Whatever else is missing or of the wrong shape shows in one prediction."""
    from ecglib.datasets.simulator.recordings import simulate

    try:
        with warnings.catch_warnings(action="ignore"):
            scores = method.predict_proba([simulate()])
    except Declined:  # it wants other leads, or a longer record
        return
    if scores.shape != (1, len(method.classes_)) or not ((scores >= 0) & (scores <= 1.001)).all():
        raise ValueError(f"{method.name} gives scores that are no probabilities")
