"""Fitted methods as JSON and plain arrays. Decoding builds only this package's own estimators."""

import re
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ecglib.record import Record

_OURS = re.compile(r"ecglib\.(learn|methods)\.(?!foreign$|fromfeatures$)[a-z]\w*")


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
    if isinstance(value, Pipeline):
        return {"pipeline": encode(list(value.steps), arrays)}
    if isinstance(value, Record):
        return {"record": encode([value.signal, value.fs, value.leads], arrays)}
    kind = type(value)
    if isinstance(value, BaseEstimator) and _OURS.fullmatch(kind.__module__):
        state = {name: encode(item, arrays) for name, item in vars(value).items()}
        return {"estimator": f"{kind.__module__}:{kind.__name__}", "state": state}
    raise TypeError(kind.__name__)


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
        case {"record": list(fields)}:
            return Record(*decode(fields, arrays))
        case {"estimator": str(reference), "state": dict(state)}:
            return _estimator(reference, {name: decode(v, arrays) for name, v in state.items()})
        case dict():
            raise ValueError(f"unknown entry {', '.join(value)}")
    return value


def _estimator(reference: str, state: dict[str, Any]) -> BaseEstimator:
    module, _, name = reference.partition(":")
    kind = getattr(import_module(module), name, None) if _OURS.fullmatch(module) else None
    if (
        not (isinstance(kind, type) and issubclass(kind, BaseEstimator))
        or kind.__module__ != module
    ):
        raise ValueError(f"{reference} is not one of this package's estimators")
    if any(callable(getattr(kind, attribute, None)) for attribute in state):
        raise ValueError(f"the state of {reference} would replace one of its functions")
    # Through the constructor, so that a setting newer than the file gets its default.
    estimator = kind(**{key: state[key] for key in signature(kind).parameters if key in state})
    vars(estimator).update(state)
    return estimator
