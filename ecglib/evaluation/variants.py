"""A method with settings, written as text: ``variance(wavelet=sym8, n_features=6)``.

The text is parsed and never evaluated. A value is a number, true, false, none, a word, quoted text
or a list in brackets. Values joined by "|" are alternatives, to be chosen among by inner folds.
"""

import ast
import re
from contextlib import suppress
from typing import Any

from ecglib.errors import EcgError

_CALL = re.compile(r"\s*([^\s()]+)\s*\((.*)\)\s*", re.DOTALL)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|.""", re.DOTALL)
_WORD = re.compile(r"[\w.+-]+")
_CONSTANTS = {"true": True, "false": False, "none": None}
_DEEPEST = 4
_FORM = "Write it as name(setting=value, …), such as 'variance(wavelet=sym8, leads=[I, II])'."


def split_outside_brackets(text: str, separators: str) -> list[str]:
    """The parts of `text` between any of these characters, ignoring those in brackets or quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([") - (token in ")]")
        if not 0 <= depth <= _DEEPEST:
            break
        if depth == 0 and token in separators:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise EcgError(f"{text}: its brackets do not match. {_FORM}")
    return [part.strip() for part in parts if part.strip()]


def parse_variant(text: str) -> tuple[str, dict[str, list[Any]]]:
    """The method's name, and for each setting its one value or its alternatives."""
    if not (call := _CALL.fullmatch(text)):
        raise EcgError(f"{text}: is not a method with settings. {_FORM}")
    settings: dict[str, list[Any]] = {}
    for part in split_outside_brackets(call[2], ","):
        name, _, written = (piece.strip() for piece in part.partition("="))
        values = [_value(value, text) for value in split_outside_brackets(written, "|")]
        if not (name.isidentifier() and values):
            raise EcgError(f"{text}: {part!r} is not setting=value. {_FORM}")
        if name in settings:
            raise EcgError(f"{text}: sets {name} twice. Give it once.")
        settings[name] = values
    return call[1], settings


def _value(written: str, whole: str) -> Any:
    if written[0] + written[-1] in ("[]", "()"):
        return [_value(item, whole) for item in split_outside_brackets(written[1:-1], ",")]
    if written.lower() in _CONSTANTS:
        return _CONSTANTS[written.lower()]
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        if isinstance(literal := ast.literal_eval(written), int | float | str):
            return literal
    if not _WORD.fullmatch(written):
        raise EcgError(f"{whole}: {written!r} is not a number, a word or a list. {_FORM}")
    return written
