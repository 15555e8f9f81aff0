"""Checks on arguments, with messages that name the argument, what is allowed and what came."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from ecglib.errors import EcgError


def check_choice(name: str, value: Any, allowed: Sequence[Any]) -> None:
    if value not in allowed:
        raise EcgError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")


def check_whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> None:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and least <= value <= most):
        limit = "up" if most == math.inf else f"to {most}"
        raise EcgError(f"{name} must be a whole number from {least} {limit}, not {value!r}.")


def check_positive(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise EcgError(f"{name} must be a number above 0, not {value!r}.")


def check_seed(seed: Any) -> None:
    check_whole("seed", seed, 0, 2**32 - 1)


def check_share(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise EcgError(f"{name} must be above 0 and at most 1, not {value!r}.")
