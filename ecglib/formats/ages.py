"""A patient's age in years, however a file states it. A child's must not be lost."""

import re
from collections.abc import Sequence
from typing import Any

_UNITS_A_YEAR = {"m|mos?|mths?|months?": 12, "w|wks?|weeks?": 365.25 / 7, "d|days?": 365.25}


def in_years(amount: Any, unit: Any = "") -> float | None:
    """From a number and its unit, or from text such as "008M". Any other word means years."""
    stated = re.fullmatch(r"(\d+\.?\d*) *([a-z]*)", str(amount).strip().lower())
    if not stated:
        return None
    word = stated[2] or str(unit).strip().lower()
    parts = next((n for name, n in _UNITS_A_YEAR.items() if re.fullmatch(name, word)), 1)
    return float(stated[1]) / parts


def between(born: Sequence[int], taken: Sequence[int]) -> int | None:
    """Whole years between two dates of year, month and day; None if either is masked by zeros."""
    if min(*born, *taken) <= 0:
        return None
    return taken[0] - born[0] - (tuple(taken[1:]) < tuple(born[1:]))
