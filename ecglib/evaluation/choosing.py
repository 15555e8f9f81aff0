"""From the ways in which a user can name a method to the method."""

import inspect
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import clone

from ecglib.errors import EcgError
from ecglib.evaluation.tuning import Tuned
from ecglib.evaluation.variants import parse_variant
from ecglib.methods.base import Method
from ecglib.methods.foreign import Foreign
from ecglib.methods.fromfeatures import FromFeatures
from ecglib.methods.registry import REGISTRY, entrants

BASELINE = next(name for name, entry in REGISTRY.items() if entry.baseline)
WAVELET_METHODS = tuple(entrants())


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

    A name may carry settings, as `ecglib.evaluation.variants` describes.
    """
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
    """The methods by name; a name that comes twice is numbered. By default the book's six."""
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
