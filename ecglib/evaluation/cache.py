"""The feature cache: one small, checksummed file to a record.

A folder stands for a method, its settings, its code and the numerical libraries, and a file's
name for the signal's content, so nothing stale can be served. Files appear whole or not at
all, which lets runs share the cache and resume.
"""

import hashlib
import io
import json
import shutil
import zlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ecglib._util.codeversion import code_version
from ecglib._util.storage import home, replacing
from ecglib.errors import EcgError
from ecglib.methods.base import Method
from ecglib.methods.registry import entry_of
from ecglib.record import Record

_OWN_VERSION = code_version("ecglib.evaluation.extraction")


def cache_folder() -> Path:
    return home() / "features"


def cache_size() -> tuple[int, int]:
    """The number of entries, and their bytes."""
    sizes = [path.stat().st_size for path in cache_folder().glob("*/[!.]*")]
    return len(sizes), sum(sizes)


def clear_cache() -> None:
    """Delete the cached features. Downloads stay."""
    try:
        shutil.rmtree(cache_folder())
    except FileNotFoundError:
        return
    except OSError as error:
        raise EcgError(
            f"{cache_folder()}: cannot be cleared ({error.strerror}). "
            "Stop other runs and check its permissions."
        ) from error


@cache
def _library_versions() -> list[str]:
    return [version(name) for name in ("numpy", "scipy", "PyWavelets", "wfdb")]


def _content(value: Any) -> Any:
    if isinstance(value, Record):
        return value.fingerprint()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=_content).encode()).hexdigest()[:32]


def cache_name(method: Method, rate: float) -> str | None:
    """The method's folder, or None where its code is the user's and so has no version."""
    if entry_of(method) is None:
        return None
    settings = [getattr(method, name) for name in method.row_parameters]
    versions = [method.version, _OWN_VERSION, _library_versions()]
    return f"{method.name}-{_digest(settings, float(rate), versions)}"


def entry_name(record: Record) -> str:
    return _digest(record.fingerprint(), record.age, record.sex)


class CacheFolder:
    """One folder of the cache. `failure` keeps the reason if it could not be written."""

    def __init__(self, name: str) -> None:
        self.folder = cache_folder() / name
        self.failure = ""

    def get(self, name: str) -> tuple[Any, np.ndarray] | None:
        """An entry's note and array, or None if it is absent or damaged."""
        try:
            content = (self.folder / name).read_bytes()
        except OSError:
            return None
        if len(content) < 5 or _checksum(name, content[4:]) != content[:4]:
            return None
        note, _, array = content[4:].partition(b"\n")
        return json.loads(note), np.load(io.BytesIO(array), allow_pickle=False)

    def put(self, name: str, note: Any, array: np.ndarray) -> None:
        stream = io.BytesIO()
        stream.write(json.dumps(note).encode() + b"\n")
        np.save(stream, array, allow_pickle=False)
        try:
            with replacing(self.folder / name) as scratch:
                scratch.write_bytes(_checksum(name, stream.getvalue()) + stream.getvalue())
        except OSError as error:
            self.failure = f"{cache_folder()}: features cannot be cached ({error.strerror})"


def _checksum(name: str, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(name.encode())).to_bytes(4)
