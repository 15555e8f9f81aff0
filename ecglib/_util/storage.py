"""Writing files: whole or not at all, and never over a file of the user's.

A file is ours if its digest is on the list that `home` keeps of what we have written. A set of
files lists its own digests in an index, so that it is recognised on any machine.
"""

import hashlib
import json
import os
import platform
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from ecglib.errors import EcgError

#: Gives the files of a folder's earlier set, each with its digest, or None if any content is ours.
Index = Callable[[Path], Mapping[str, str | None]]
#: Recognises one of our files by its content, such as a model that an earlier release saved.
Recogniser = Callable[[Path], bool] | None

PACKAGE = Path(__file__).resolve().parents[1]
_STAGE, _LOCK = ".ecglib-writing", ".ecglib-lock"
_MACHINE = hashlib.sha256(platform.node().encode()).hexdigest()[:8]
_DAY = 24 * 3600
_written: set[str] = set()  # by this process, in case `home` cannot be written


def expanded(path: str | os.PathLike[str]) -> Path:
    """With "~" as the home folder. `Path.expanduser` would raise on a file named "~ecg.xml"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def home() -> Path:
    """The folder of downloads and cached features; ``ECGLIB_HOME`` moves it."""
    if moved := os.environ.get("ECGLIB_HOME"):
        return expanded(moved).absolute()
    from platformdirs import user_cache_path

    return user_cache_path("ecglib", appauthor=False)


def book_root() -> Path:
    """The folder of _toc.yml, book/, docs/ and notebooks/, in the package or in the checkout."""
    for folder in (PACKAGE / "_book", PACKAGE.parent):
        if (folder / "_toc.yml").is_file():
            return folder
    raise EcgError("The book's sources are missing from this installation. Install it again.")


def digest(content: bytes | Path) -> str:
    """The SHA-256 of some bytes, or of a file."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@cache  # listing a large folder before every write would take quadratic time
def _remove_abandoned(folder: Path) -> None:
    """Delete the scratch files of processes that were killed."""
    import psutil

    for path in folder.glob(f".{'[0-9a-f]' * 32}*.part"):
        with suppress(OSError, ValueError):
            machine, _, process = path.stem[34:].partition("-")
            ended = machine == _MACHINE and not psutil.pid_exists(int(process))
            if ended or time.time() - path.stat().st_mtime > _DAY:
                _remove(path)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A free name in `folder`. What has that name is deleted afterwards, or by the next run."""
    folder.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder.absolute())
    scratch = folder / f".{uuid.uuid4().hex}-{_MACHINE}-{os.getpid()}.part"
    try:
        yield scratch
    finally:
        _remove(scratch)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that replaces `path` if the block succeeds. For our own folders."""
    with scratch_in(path.parent) as scratch:
        yield scratch
        scratch.replace(path)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EcgError(
            f"{path}: cannot be written ({error.strerror or error}), and what was there is "
            "unchanged. Free some space, or choose another place."
        ) from error


def _would_be_lost(path: Path) -> EcgError:
    return EcgError(
        f"{path}: already exists, and would be lost: this program did not write it, or it has "
        "been changed since. Move or delete it, or write to another place."
    )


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
            same = expanded(out).samefile(expanded(given))
            if same and not expanded(given).is_dir():
                break
    else:
        return
    raise EcgError(f"{out}: is one of the inputs, and would be lost. Write to another file.")


def require_replaceable(path: Path, ours: Recogniser = None) -> None:
    """Refuse an output unless it is absent, empty, or written by us and unchanged since."""
    with _explained(path):
        require_writable(path)
        if not path.exists():
            return
        if not path.is_file():
            raise EcgError(f"{path}: is not an ordinary file. Give a file name.")
        listed = (found := digest(path)) in _written or os.path.lexists(home() / "written" / found)
        if not (listed or not path.stat().st_size or (ours and ours(path))):
            raise _would_be_lost(path)


@contextmanager
def writing(*paths: Path, ours: Recogniser = None) -> Iterator[Path]:
    """Yield an empty folder. Files given the names of `paths` there then take those places."""
    for path in paths:
        require_replaceable(path, ours)
    with _explained(paths[0]), scratch_in(paths[0].resolve().parent) as scratch:
        scratch.mkdir()
        yield scratch
        for path in paths:
            require_replaceable(path, ours)  # writing may have taken minutes
            _written.add(new := digest(scratch / path.name))
            with suppress(OSError):  # an unlisted file is only refused by a later run
                (home() / "written").mkdir(parents=True, exist_ok=True)
                (home() / "written" / new).touch()
        for path in paths:
            if path.exists():
                shutil.copymode(path, scratch / path.name)  # a private file stays private
            (scratch / path.name).replace(path.resolve())


def write_output(path: Path, content: str | bytes, ours: Recogniser = None) -> None:
    """Write a file that the user asked for, if `require_replaceable` allows it."""
    with writing(path, ours=ours) as folder:
        (folder / path.name).write_bytes(content.encode() if isinstance(content, str) else content)


def require_room(folder: Path, names: Iterable[str], index: Index) -> None:
    """Refuse, before the work, a folder in which `write_set` would destroy a user's file."""
    require_writable(folder / _LOCK)
    if folder.is_dir():
        with _explained(folder), _alone(folder):
            _earlier_set(folder, names, index)


def write_set(folder: Path, files: Mapping[str, bytes], index: Index) -> None:
    """Replace a folder's earlier set of files with `files`: all of them, or none.

    Other files in the folder stay, and two writers take turns. Names may hold subfolders. The
    index comes last in `files`, so that it is present only when the set is complete.
    """
    stage = folder / _STAGE
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _alone(folder):
            earlier = _earlier_set(folder, files, index)
            stage.mkdir()
            try:
                for number, content in enumerate(files.values()):
                    (stage / f"new{number}").write_bytes(content)
                # All out before any in, so that no moment shows parts of two sets.
                moves = [(name, f"{_STAGE}/old{n}") for n, name in enumerate(reversed(earlier))]
                moves += [(f"{_STAGE}/new{n}", name) for n, name in enumerate(files)]
                with replacing(stage / "moves") as scratch:
                    scratch.write_bytes(json.dumps(moves).encode())
                for source, target in moves:
                    (folder / target).parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(folder / source, folder / target)
                (stage / "moves").unlink()
            finally:
                _clear_stage(folder)


def _earlier_set(folder: Path, names: Iterable[str], index: Index) -> list[str]:
    """The files that a new set replaces. Raises if one of them is the user's."""
    listed = {
        name: written
        for name, written in index(folder).items()
        if not (Path(name).is_absolute() or ".." in Path(name).parts)
    }
    names = list(dict.fromkeys([*listed, *names]))
    for name in names:
        require_writable(folder / name)
    present = [name for name in names if os.path.lexists(folder / name)]
    for name in present:
        path = folder / name
        if not path.is_file() or listed.get(name, "") not in (None, digest(path)):
            raise _would_be_lost(path)
    return present


def _clear_stage(folder: Path) -> None:
    """Undo the moves of a writer that failed or was killed, and delete its scratch files."""
    journal = folder / _STAGE / "moves"
    if journal.exists():
        for source, target in reversed(json.loads(journal.read_bytes())):
            if (folder / target).is_file() and not (folder / source).exists():
                shutil.move(folder / target, folder / source)
        journal.unlink()
    shutil.rmtree(folder / _STAGE, ignore_errors=True)


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Wait for any other writer. The system frees the lock of one that dies."""
    from filelock import FileLock

    lock = folder / _LOCK
    while True:
        with lock.open("ab") as opened, FileLock(lock):
            if not os.fstat(opened.fileno()).st_nlink:
                continue  # the writer before us has deleted this lock file
            try:
                _clear_stage(folder)
                yield
                return
            finally:
                with suppress(OSError):
                    lock.unlink()
