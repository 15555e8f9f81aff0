"""A digest of a user's function and of all that it uses, or none where that cannot be known.

The function's bytecode is followed to its helpers, globals, defaults and closure. Plain data and
the numerical libraries are understood. Anything else, such as a file, an instance of the user's own
class or a random number, may change unseen, so there is then no digest and nothing is cached.
"""

import builtins
import dis
import hashlib
import re
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pywt

# The cache's own checksum covers the versions of these.
_LIBRARIES = {
    *("ecglib", "numpy", "scipy", "pywt", "pandas", "sklearn", "builtins", "math", "cmath"),
    *("statistics", "itertools", "functools", "collections", "warnings", "time"),
}
# Names that reach beyond the signal: files, the clock, chance, the record's name, code in text.
_OUTSIDE = re.compile(
    r"(load|read|open|fetch|predict|__).*|.*(file|files|time|counter|counter_ns|time_ns|_?attr)"
    r"|io|npyio|fromregex|genfromtxt|memmap|datasource|hdfstore|datasets|formats|models|input|help"
    r"|compare|train|validate|recalibrate|feature_table|importance|random|rvs|sample|now|today"
    r"|monotonic.*|name|patient|eval|exec|compile|query|globals|locals|vars|id|hash|os|sys",
    re.IGNORECASE,
)
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)


class _Unknown(Exception):
    """The value may change without a trace in its description."""


def _library(name: str) -> str:
    """The dotted name of something in a known library, if it depends on its arguments alone."""
    first, *rest = name.split(".")
    if first not in _LIBRARIES or any(map(_OUTSIDE.fullmatch, rest)):
        raise _Unknown
    return name


class _Walk:
    """`modules` collects the user's own modules."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, int] = {}

    def describe(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if kind in (list, tuple):
            return kind.__name__, [self.describe(item) for item in value]
        if kind in (set, frozenset):
            return "set", sorted(repr(self.describe(item)) for item in value)
        if kind is dict:
            return "dict", self.describe(list(value.items()))
        if kind is partial:
            return "partial", self.describe([value.func, value.args, value.keywords])
        if kind is pywt.Wavelet:
            return "wavelet", self.describe(value.filter_bank)
        return self._code(value)

    def _code(self, value: Any) -> Any:
        name, is_module = getattr(value, "__name__", ""), isinstance(value, ModuleType)
        home = value if is_module else sys.modules.get(getattr(value, "__module__", None) or "")
        if isinstance(value, np.ufunc) and "vectorized" not in name:
            return "ufunc", name
        if home and home.__name__.partition(".")[0] in _LIBRARIES:
            if not is_module and getattr(home, name, None) is not value:
                raise _Unknown  # an instance, or a wrapper that has borrowed a name
            return _library(name if is_module else f"{home.__name__}.{name}")
        if id(value) in self._seen:
            return "again", self._seen[id(value)]
        self._seen[id(value)] = len(self._seen)
        if home and home.__name__ != "__main__":
            self.modules.add(home)
        if is_module and hasattr(value, "__file__") and not hasattr(value, "__path__"):
            return self.describe({k: v for k, v in vars(value).items() if not k.startswith("__")})
        if not isinstance(value, FunctionType):
            raise _Unknown
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        state = self.describe([value.__defaults__, value.__kwdefaults__, vars(value), held])
        return state, list(self._steps(value.__code__, value.__globals__))

    def _steps(self, code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
        yield (
            code.co_code,
            code.co_exceptiontable,
            code.co_names,
            code.co_varnames,
            code.co_argcount,
        )
        for constant in code.co_consts:
            nested = isinstance(constant, CodeType)
            yield list(self._steps(constant, names)) if nested else self.describe(constant)
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield self.describe(names.get(step.argval, getattr(builtins, step.argval, None)))
            elif step.opname == "IMPORT_NAME":
                _library(step.argval)
            elif step.opname == "STORE_GLOBAL" or (
                step.opcode in dis.hasname and _OUTSIDE.fullmatch(step.argval)
            ):
                raise _Unknown


def code_digest(value: Any) -> tuple[str | None, set[ModuleType]]:
    """The digest of functions and plain data, or None; and the user's modules that it covers."""
    walk = _Walk()
    try:
        return hashlib.sha256(repr(walk.describe(value)).encode()).hexdigest(), walk.modules
    except (_Unknown, RecursionError, ValueError):  # ValueError: a closure's cell is still empty
        return None, set()
