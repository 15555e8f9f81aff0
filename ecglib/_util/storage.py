"""Where downloads and caches live, and writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ecglib.errors import EcgError


def home() -> Path:
    """The folder of downloads and cached features; ``ECGLIB_HOME`` moves it."""
    if moved := os.environ.get("ECGLIB_HOME"):
        return Path(moved).expanduser().absolute()
    from platformdirs import user_cache_path

    return user_cache_path("ecglib", appauthor=False)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name beside `path`, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a file that the user asked for; an earlier one survives any failure."""
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise EcgError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from error


def require_writable(path: Path) -> None:
    """Refuse a place that cannot be written before the work that would fill it, not after."""
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if path.is_dir():
        raise EcgError(f"{path}: is a folder. Give a file name.")
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise EcgError(f"{parent}: is not a folder that can be written. Choose another place.")


def require_not_input(out: Path | str, inputs: Iterable[Path | str | None]) -> None:
    """Refuse an output that is one of the inputs, under any of its names."""
    for given in filter(None, inputs):
        with suppress(OSError, ValueError):  # what is not there cannot be overwritten
            same = Path(out).expanduser().samefile(Path(given).expanduser())
            if same and not Path(given).expanduser().is_dir():
                break
    else:
        return
    raise EcgError(f"{out}: is one of the inputs, and would be lost. Write to another file.")
