"""From the ways in which a user can name a method to the method.

Settings are written as ``variance(wavelet=sym8, n_features=6)``. The text is parsed and never
evaluated. A value is a number, true, false, none, a word, quoted text or a list in brackets. Values
joined by "|" are alternatives, to be chosen among by inner folds.
"""

import ast
import inspect
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import clone

from ecglib.errors import EcgError
from ecglib.evaluation.tuning import Tuned
from ecglib.methods.base import Method
from ecglib.methods.fromfeatures import Foreign, FromFeatures
from ecglib.methods.registry import REGISTRY, entrants

BASELINE = next(name for name, entry in REGISTRY.items() if entry.baseline)
WAVELET_METHODS = tuple(entrants())
#: The baseline with the learner of `fusion`, the waves' heights and widths, and no wavelet.
WAVE_MEASUREMENTS = "wave measurements"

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


def _imported(reference: str) -> Any:
    module, _, attribute = reference.rpartition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = import_module(module.removesuffix(".py"))
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise EcgError(
            f"{reference}: the module cannot be imported ({error}). "
            "Put it in the working folder or on PYTHONPATH."
        ) from error
    if not hasattr(found, attribute):
        raise EcgError(f"{reference}: the module has no {attribute!r}. Check its spelling.")
    return getattr(found, attribute)


def _needs_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return True
    return False


def _variant(text: str) -> Method:
    base, settings = parse_variant(text)
    method = as_method(base)[1]
    # A user's classifier is wrapped, and its settings are its own.
    inner = getattr(method, "classifier", method) if isinstance(method, Foreign) else method
    known = inner.get_params() if hasattr(inner, "get_params") else {}
    if unknown := [name for name in settings if name not in known]:
        raise EcgError(f"{text}: {base} has no setting {unknown[0]}. It has {', '.join(known)}.")
    prefix = "" if inner is method else "classifier__"
    fixed = {prefix + name: values[0] for name, values in settings.items() if len(values) == 1}
    grid = {prefix + name: values for name, values in settings.items() if len(values) > 1}
    method = clone(method).set_params(**fixed)
    return Tuned(method, grid) if grid else method


def as_method(given: Any, name: str = "") -> tuple[str, Method]:
    """A method and its name, from a name, "module:Name", a classifier or a feature function.

    A name may carry settings.
    """
    if isinstance(given, str) and given in (WAVE_MEASUREMENTS, "waves"):
        return name or WAVE_MEASUREMENTS, _variant("fusion(ideas=[waves])")
    if isinstance(given, str) and "(" in given:
        return name or given.strip(), _variant(given)
    if isinstance(given, str) and given in REGISTRY:
        return name or given, REGISTRY[given].load()()
    if isinstance(given, str) and ":" in given:
        found = _imported(given)
        named = isinstance(getattr(found, "name", None), str)
        return as_method(found, name or ("" if named else given.rpartition(":")[2]))
    if isinstance(given, Method):
        return name or getattr(given, "name", type(given).__name__), given
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], str):
        return as_method(given[1], given[0])
    if isinstance(given, tuple) and len(given) == 2 and callable(given[0]):
        return as_method(FromFeatures(*given, name=name))
    if not isinstance(given, type) and hasattr(given, "fit") and hasattr(given, "predict"):
        name = name or str(getattr(given, "name", type(given).__name__))
        return name, Foreign(given, name)
    if callable(given) and not _needs_arguments(given):
        return as_method(given(), name)
    if callable(given) and not isinstance(given, type):
        return as_method(FromFeatures(given, name=name))
    raise EcgError(
        f"There is no method {given!r}. Give one of {', '.join(REGISTRY)}; a "
        "scikit-learn classifier over records; a feature function; or module:Name of either."
    )


def choose_methods(given: Any = None) -> dict[str, Method]:
    """The methods by name; a name that comes twice is numbered. By default the book's."""
    if given is None or (isinstance(given, list | tuple) and not given):
        given = entrants()
    elif isinstance(given, Mapping):
        given = list(given.items())
    elif not isinstance(given, list | tuple):
        given = [given]
    chosen: dict[str, Method] = {}
    for name, method in map(as_method, given):
        free = (f"{name}-{n}" if n > 1 else name for n in range(1, len(chosen) + 2))
        chosen[next(option for option in free if option not in chosen)] = method
    return chosen
