"""Checks for a notebook's parameters, which papermill passes in whatever type it guessed.

Each function takes the parameter's name and value, and returns the value in its proper type or
raises `EcgError` naming the parameter.
"""

import math
import os
from collections.abc import Iterable
from typing import Any, TypeVar

from ecglib.errors import EcgError
from ecglib.evaluation.choosing import split_outside_brackets
from ecglib.wavelets import BY_TAPS, discrete_wavelet

T = TypeVar("T")
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


def _refuse(name: str, wanted: str, value: Any) -> EcgError:
    return EcgError(f"Parameter {name} must be {wanted}, not {value!r}.")


def _as_number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _bounded(name: str, value: Any, low: float | None, high: float | None, whole: bool) -> float:
    found = _as_number(value)
    inside = (low is None or found >= low) and (high is None or found <= high)
    if not (inside and (found.is_integer() if whole else math.isfinite(found))):
        ends = [
            f" {word} {end}" for word, end in [("from", low), ("up to", high)] if end is not None
        ]
        raise _refuse(name, ("a whole number" if whole else "a number") + "".join(ends), value)
    return found


def integer(name: str, value: Any, low: int | None = None, high: int | None = None) -> int:
    """A whole number within the limits; "2" and 2.0 are 2.

    Examples
    --------
    >>> integer("seed", "2", low=0)
    2
    """
    return int(_bounded(name, value, low, high, whole=True))


def number(name: str, value: Any, low: float | None = None, high: float | None = None) -> float:
    """A finite number within the limits.

    Examples
    --------
    >>> number("penalty", "0.5")
    0.5
    """
    return _bounded(name, value, low, high, whole=False)


def flag(name: str, value: Any) -> bool:
    """True or false; the string "false" is false.

    Examples
    --------
    >>> flag("full", "false")
    False
    """
    if (word := str(value).strip().lower()) not in _TRUE + _FALSE:
        raise _refuse(name, "true or false", value)
    return word in _TRUE


def choice(name: str, value: Any, allowed: Iterable[T]) -> T:
    """One of `allowed`, however its letter case or number was written.

    Examples
    --------
    >>> choice("lead", "avf", ["II", "aVF"])
    'aVF'
    """
    options = list(allowed)
    for same in (str, lambda item: str(item).strip().lower(), _as_number):
        for option in options:
            if same(option) == same(value):
                return option
    raise _refuse(name, "one of " + ", ".join(map(str, options)), value)


def names(name: str, value: Any, allowed: Iterable[Any] | None = None) -> list[Any]:
    """A list, from a list or from a string such as "II, III" or "['II', 'III']".

    Examples
    --------
    >>> names("leads", "II, III")
    ['II', 'III']
    """
    if isinstance(value, str):
        items: Any = _listed(name, value)
    elif isinstance(value, list | tuple):
        items = value
    elif isinstance(value, int | float) and not isinstance(value, bool):
        items = [value]
    else:
        raise _refuse(name, "a list of names, separated by commas", value)
    listed = [str(item) for item in items if item != ""]
    options = None if allowed is None else list(allowed)
    return listed if options is None else [choice(name, item, options) for item in listed]


def _listed(name: str, written: str) -> list[str]:
    """A comma within an item's own brackets, as in "variance(levels=6, leads=8)", stays."""
    inner = written.strip()
    if inner[:1] + inner[-1:] in ("[]", "()"):
        inner = inner[1:-1]
    try:
        return [item.strip("'\"") for item in split_outside_brackets(inner, ", \t\n")]
    except EcgError:
        raise _refuse(name, "a list of names whose brackets match", written) from None


def wavelet(name: str, value: Any, also: Iterable[str] = ()) -> Any:
    """A `pywt.Wavelet`, or in lower case the name of a discrete wavelet or one of `also`."""
    given = value.strip().lower() if isinstance(value, str) else value
    if given not in (others := list(also)):
        try:
            discrete_wavelet(given)
        except EcgError:
            known = ", ".join([*others, *BY_TAPS])
            wanted = f"one of {known}, or a discrete wavelet of PyWavelets such as db4 or sym8"
            raise _refuse(name, wanted, value) from None
    return given


def text(name: str, value: Any) -> str:
    """A string or a path. A number is refused: papermill has already made 1 of "00001".

    Examples
    --------
    >>> text("data", None)
    ''
    """
    if value is None:
        return ""
    if not isinstance(value, str | os.PathLike):
        raise EcgError(
            f"Parameter {name} must be text, not {value!r}. "
            f"Pass it with `papermill -r {name} VALUE`, which keeps it as typed."
        )
    return str(value)
