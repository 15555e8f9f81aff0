"""A digest of a module's source and of all the package code that it imports."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"^\s*from (ecglib[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _file(module: str) -> Path | None:
    package, _, name = module.rpartition(".")
    if not module.startswith("ecglib."):
        return None
    # The package's own search path where it is loaded; finding a file must import nothing.
    usual = [Path(__file__).parents[2].joinpath(*package.split("."))]
    stems = [Path(folder, name) for folder in getattr(sys.modules.get(package), "__path__", usual)]
    options = [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py")]
    return next(filter(Path.is_file, options), None)


@cache
def _source(module: str) -> str:
    path = _file(module)
    return path.read_text(encoding="utf-8") if path else ""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        for name in re.findall(r"\w+", re.sub(r"\bas \w+|#.*", "", names)):
            found.append(f"{parent}.{name}" if _source(f"{parent}.{name}") else parent)
    return found


@cache
def code_version(module: str) -> str:
    """Changes whenever code that `module` can reach changes.

    Sources are read once per process, so call this at import time: the digest then describes
    the code that is running, even if a file is edited later.
    """
    if module.startswith("ecglib.") and not _source(module):
        raise ModuleNotFoundError(f"{module} has no source here, so nothing would mark its changes")
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _imports(name)
    return hashlib.sha256("\0".join(map(_source, sorted(reached))).encode()).hexdigest()[:16]
