"""The disk cache of features, of facts about users' files, and of a build's chapters.

An entry's checksum covers the package that computed it, so nothing stale or damaged is served.
Entries appear whole or not at all, which lets runs share the cache and resume.
"""

import hashlib
import json
import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ecglib._util.storage import PACKAGE, digest, home, replacing
from ecglib.errors import EcgError

_LIBRARIES = (
    *("numpy", "scipy", "PyWavelets", "pandas", "scikit-learn", "lightgbm", "matplotlib"),
    *("wfdb", "edfio", "pydicom", "ecgdatakit"),
)


def key_of(*parts: Any) -> str:
    """A name for these values, which JSON must be able to hold."""
    return digest(json.dumps(parts, sort_keys=True).encode())[:32]


def files_under(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones, bytecode and the installed copy of the book."""
    found = []
    for path in sorted(folder.glob("[!.]*")):
        if path.name not in ("__pycache__", "_book"):
            found += files_under(path) if path.is_dir() else [path]
    return found


def key_of_files(files: list[Path]) -> str:
    return key_of([(file.name, digest(file.read_bytes())) for file in files])


#: Taken on import, so that it describes the code that runs even if a file is edited later.
PACKAGE_DIGEST = key_of(
    key_of_files(files_under(PACKAGE)), sys.version, [version(name) for name in _LIBRARIES]
)


def cache_folder() -> Path:
    return home() / "features"


def cache_size() -> tuple[int, int]:
    """The number of entries, and their bytes."""
    sizes = [path.stat().st_size for path in cache_folder().glob("*/[!.]*")]
    return len(sizes), sum(sizes)


def clear_cache() -> None:
    """Delete every entry. Downloads stay."""
    shutil.rmtree(cache_folder(), ignore_errors=True)
    if cache_folder().exists():
        raise EcgError(
            f"{cache_folder()}: cannot be cleared. Stop other runs and check its permissions."
        )


class Cache:
    """Named entries in a folder of `cache_folder`, or at an absolute path.

    A failure to write only costs time, and `failure` keeps its reason.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = cache_folder() / folder
        self.failure = ""

    def get(self, name: str, key: str = "") -> tuple[Any, bytes] | None:
        """The value and the payload that this package stored under this name and key, if any."""
        try:
            content = (self.folder / name).read_bytes()
        except OSError:
            return None
        if _checksum(name, key, content[32:]) != content[:32]:
            return None
        value, _, payload = content[32:].partition(b"\n")
        return json.loads(value), payload

    def put(self, name: str, value: Any, payload: bytes = b"", key: str = "") -> None:
        """Store a value that JSON can hold, and any bytes, in place of the entry of this name."""
        content = json.dumps(value).encode() + b"\n" + payload
        try:
            with replacing(self.folder / name) as scratch:
                scratch.write_bytes(_checksum(name, key, content) + content)
        except OSError as error:
            self.failure = error.strerror or str(error)


def _checksum(name: str, key: str, content: bytes) -> bytes:
    return hashlib.sha256(f"{PACKAGE_DIGEST} {name} {key} ".encode() + content).digest()
