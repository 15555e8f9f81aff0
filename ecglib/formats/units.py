"""Units of voltage, as files and people spell them."""

import math
import re
import unicodedata
from functools import lru_cache

from ecglib.errors import EcgError

_MILLIVOLTS = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "micro": 1e-3, "n": 1e-6, "nano": 1e-6}
VOLTAGE = r"(?:milli|micro|nano|[mun])?v(?:olts?)?"
NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_STEP = r"(?:counts?|digits?|lsb|bits?|units?|adu|steps?)"


def plain(text: str) -> str:
    """Lower case, with "u" for either micro sign and ordinary spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("μ", "u").split())


@lru_cache(256)
def millivolts_per(unit: str) -> float | None:
    """The size of a unit ("µV", "4.88 uV", "2048/mV") in mV; None if it is no voltage."""
    text = plain(unit).replace(" ", "").rstrip(".")
    per = rf"({NUMBER}){_STEP}?(?:/|per)({VOLTAGE})"
    found = re.fullmatch(rf"({NUMBER})?({VOLTAGE})(?:(?:/|per){_STEP})?", text)
    inverse = re.fullmatch(per, text)
    if not (match := found or inverse):
        return None
    amount = float((match[1] or "1").replace(",", "."))
    if not 0 < amount < math.inf:
        return None
    return _MILLIVOLTS[match[2].partition("v")[0]] * (amount if found else 1 / amount)


def stated_millivolts(units: str) -> tuple[float, bool]:
    """The `units` option in mV, and whether it is the size of one count."""
    if (size := millivolts_per(str(units))) is None:
        raise EcgError(
            f"units must be V, mV or uV, or the size of one count, such as 4.88uV or 2048/mV, "
            f"not {units!r}"
        )
    return size, not re.fullmatch(VOLTAGE, plain(str(units)).rstrip("."))
