"""Chapters already run, kept so that a rebuild reruns only those whose inputs changed."""

import hashlib
import json
import sys
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ecglib._util.storage import replacing
from ecglib.publish.sources import PACKAGE

_LIBRARIES = ("lightgbm", "matplotlib", "numpy", "pandas", "PyWavelets", "scikit-learn", "scipy")
_PAGE, _WARNINGS, _RESULTS = "page.ipynb", "warnings.txt", "results/"


@dataclass(frozen=True)
class Outcome:
    """All that a chapter leaves: its page, its warnings, and its result files by name."""

    page: str
    warnings: str
    results: dict[str, bytes]


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def files_digest(files: Iterable[Path]) -> str:
    found = sorted(file for file in files if file.is_file())
    return digest([(file.name, hashlib.sha256(file.read_bytes()).hexdigest()) for file in found])


def code_digest() -> str:
    """Changes with any file of the package, and with the libraries that compute or draw."""
    files = (
        file
        for file in PACKAGE.rglob("*")
        if not {"__pycache__", "_book"} & set(file.relative_to(PACKAGE).parts)
    )
    return digest(files_digest(files), sys.version, [version(name) for name in _LIBRARIES])


def recall(path: Path, key: str) -> Outcome | None:
    """What was kept under this key, unless it is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as kept:
            if kept.comment.decode() != key:
                return None
            results = {
                Path(name).name: kept.read(name)
                for name in kept.namelist()
                if name.startswith(_RESULTS)
            }
            return Outcome(kept.read(_PAGE).decode(), kept.read(_WARNINGS).decode(), results)
    except (OSError, KeyError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def keep(path: Path, key: str, outcome: Outcome) -> None:
    """One file to a chapter, so that it is there whole or not at all."""
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as kept:
        kept.comment = key.encode()
        kept.writestr(_PAGE, outcome.page)
        kept.writestr(_WARNINGS, outcome.warnings)
        for name, content in outcome.results.items():
            kept.writestr(_RESULTS + name, content)
