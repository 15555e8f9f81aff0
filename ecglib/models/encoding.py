"""Fitted methods as JSON and plain arrays. Decoding builds only this package's own estimators."""

import gzip
import json
import re
from functools import cache
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pywt
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ecglib import learn
from ecglib.methods.registry import REGISTRY, entry_of
from ecglib.models.recalibrated import Recalibrated
from ecglib.record import Record

#: The names by which files know the learners. A class may move or be renamed; its key may not.
#: Methods go by their names in the registry.
LEARNERS = {
    "platt": "Platt",
    "discriminant": "Discriminant",
    "extreme-learning-machine": "ExtremeLearningMachine",
    "group-search": "GroupSearch",
    "normal-scores": "NormalScores",
    "hinge-ridge": "HingeRidge",
    "standardizer": "Standardizer",
    "scatter-classifier": "ScatterClassifier",
    "shared-network": "SharedNetwork",
    "committee": "Committee",
    "softmax-network": "SoftmaxNetwork",
    "wilks-selector": "WilksSelector",
    "stepwise-discriminant": "StepwiseDiscriminant",
    "support-vector-machine": "SupportVectorMachine",
    "boosted-trees": "BoostedTrees",
    "uncertainty-selector": "UncertaintySelector",
}
# Format 1 named an estimator by its module and class, as "ecglib.learn.ridge:HingeRidge".
_FORMAT_1_NAME = re.compile(r"ecglib\.(learn|methods)\.(\w+):(\w+)")


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """JSON for `value`, whose arrays are appended to `arrays`. Raises TypeError if it has code."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, tuple):
        return {"tuple": encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": [encode(list(pair), arrays) for pair in value.items()]}
    if hasattr(value, "best_") and hasattr(value, "row_variants"):
        return encode(value.best_, arrays)  # the search is over, and only its winner predicts
    if isinstance(value, Pipeline):
        return {"pipeline": encode(list(value.steps), arrays)}
    if isinstance(value, pywt.Wavelet):
        return {"wavelet": [value.name, [list(taps) for taps in value.filter_bank]]}
    if isinstance(value, Record):
        return {"record": encode([value.signal, value.fs, value.leads], arrays)}
    name = _stored_name(value)
    return {"estimator": name, "state": {k: encode(v, arrays) for k, v in vars(value).items()}}


def _stored_name(value: Any) -> str:
    if type(value) is Recalibrated:
        return "recalibrated"
    if entry_of(value):
        return value.name
    for name, learner in LEARNERS.items():
        if type(value).__name__ == learner and type(value) is getattr(learn, learner):
            return name
    raise TypeError(type(value).__name__)


def decode(value: Any, arrays: list[np.ndarray]) -> Any:
    """The inverse of `encode`. Raises ValueError for anything that `encode` does not write."""
    match value:
        case list():
            return [decode(item, arrays) for item in value]
        case {"array": int(position)}:
            return arrays[position]
        case {"tuple": list(items)}:
            return tuple(decode(items, arrays))
        case {"dict": list(pairs)}:
            return dict(decode(pairs, arrays))
        case {"pipeline": list(steps)}:
            return Pipeline(decode(steps, arrays))
        case {"wavelet": [str(name), list(filters)]}:
            return pywt.Wavelet(name, filters)
        case {"record": list(fields)}:
            return Record(*decode(fields, arrays))
        case {"estimator": str(reference), "state": dict(state)}:
            return _estimator(reference, {name: decode(v, arrays) for name, v in state.items()})
        case dict():
            raise ValueError(f"unknown entry {', '.join(value)}")
    return value


def _estimator(reference: str, state: dict[str, Any]) -> BaseEstimator:
    if reference in REGISTRY:
        kind = REGISTRY[reference].load()
    elif reference == "recalibrated":
        kind = Recalibrated
    elif reference in LEARNERS:
        kind = getattr(learn, LEARNERS[reference])
    else:
        raise ValueError(f"{reference} is not one of this package's estimators")
    settings = signature(kind).parameters
    fixed = [name for name in state if not (name in settings or name.endswith("_"))]
    if any(hasattr(kind, n) for n in fixed) or any(callable(getattr(kind, n, 0)) for n in state):
        raise ValueError(f"the state of {reference} would replace a part of its class")
    # Through the constructor, so that a setting newer than the file gets its default.
    estimator = kind(**{key: state[key] for key in settings if key in state})
    vars(estimator).update(state)
    return estimator


def from_format_1(value: Any, arrays: list[np.ndarray]) -> Any:
    """The encoded `value` with stable names for its estimators, and for fusion's features."""
    if isinstance(value, list):
        return [from_format_1(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    value = {key: from_format_1(item, arrays) for key, item in value.items()}
    if old := _FORMAT_1_NAME.fullmatch(str(value.get("estimator"))):
        hyphenated = re.sub(r"\B([A-Z])", r"-\1", old[3]).lower()
        value["estimator"] = hyphenated if old[1] == "learn" else old[2]
    if value.get("estimator") == "variance":
        value["state"]["stopping"] = "paper"  # the only rule there was
    if value.get("estimator") == "fusion":
        state, names = value["state"], _format_1_features()
        every = [*names["measured"], *names["matched"]]
        state["used_"] = {"tuple": [every[n] for n in arrays[state["used_"]["array"]]]}
        state["feature_names_"] = {"tuple": names["measured"]}
    return value


@cache
def _format_1_features() -> dict[str, list[str]]:
    """Fusion's features in the order in which format 1 counted them: measured, then matched."""
    return json.loads(gzip.decompress(Path(__file__).with_name("format1.json.gz").read_bytes()))
