"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.channels import VOLTAGE, plain

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", ".", "?"])
_NUMBER = re.compile(
    r"(?P<before>[-+(]?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>e[-+]?\d+)?"
    rf"(?P<after>[-)]?) ?(?P<unit>{VOLTAGE}|[mu]?s|hz)?"
)
_ORDINARY = re.compile(r"-?\d{1,20}(?:[.,]\d{1,20})?")
_EITHER_WAY = re.compile(r"[1-9]\d{,2}[.,]\d{3}")
_GROUPED = re.compile(r"([1-9]\d{,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 60:
        return None
    return _NUMBER.fullmatch(plain(cell).strip("'").replace("−", "-").replace("–", "-"))


def is_number(cell: str) -> bool:
    if _ORDINARY.fullmatch(cell):
        return True
    found = _match(cell)
    return found is not None and _digits(found["digits"], ".") is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(
        re.fullmatch(r"#[A-Z/0]+[!?]|[-+]?inf(inity)?", cell, re.I)
    )


def unit_beside(cell: str) -> str:
    """The "mv" of "0.12 mV"."""
    found = _match(cell)
    return found["unit"] or "" if found else ""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The table's decimal mark; None if it holds whole numbers, so that 1.234 may be 1234."""
    numbers = [found["digits"] for found in map(_match, cells) if found]
    # A mark that comes twice stands between thousands, and so tells of the other one.
    numbers = ["0,0" if x.count(".") > 1 else "0.0" if x.count(",") > 1 else x for x in numbers]
    telling = [digits for digits in numbers if not _EITHER_WAY.fullmatch(digits)]
    if not any(re.search("[.,]", digits) for digits in telling):
        if any(len(digits) > 1 for digits in telling):
            return None
        telling = numbers
    commas = sum(digits.rfind(",") > digits.rfind(".") for digits in telling)
    points = sum(digits.rfind(".") > digits.rfind(",") for digits in telling)
    return "," if commas > points else "."


def _digits(digits: str, mark: str | None) -> str | None:
    """With a decimal point and no marks between thousands."""
    if re.fullmatch(r"\d*[.,]?\d*", digits) and not _EITHER_WAY.fullmatch(digits):
        return digits.replace(",", ".")
    if _EITHER_WAY.fullmatch(digits) and mark and mark in digits:
        return digits.replace(",", ".")
    grouped = _GROUPED.fullmatch(digits)
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}" if grouped else None


def number(cell: str, mark: str | None = ".") -> float:
    """The value of a cell, NaN if it is missing; an EcgError says why it has none."""
    if is_missing(cell):
        return math.nan
    found = _match(cell)
    digits = _digits(found["digits"], mark) if found else None
    if not found or digits is None or (found["before"] == "(") != (found["after"] == ")"):
        raise EcgError(f"{cell[:30]!r} is not a number. Correct it, or leave the cell empty")
    if mark is None and _EITHER_WAY.fullmatch(found["digits"]):
        raise EcgError(
            f"{cell!r} may have a decimal mark or a thousands separator. "
            "Save the file without thousands separators"
        )
    negative = found["before"] in ("-", "(") or found["after"] == "-"
    return float(f"{'-' if negative else ''}{digits}{found['exponent'] or ''}")


def plain_numbers(cells: Sequence[str], mark: str | None) -> np.ndarray | None:
    """A whole column at once, or None if some cell needs `number`."""
    text = "\n".join(cells)
    if "_" in text or (mark != "." and "." in text):
        return None
    if mark == ",":
        cells = text.replace(",", ".").split("\n") if text.count("\n") < len(cells) else cells
    with suppress(ValueError):
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    return None
