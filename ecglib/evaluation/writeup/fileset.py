"""A set of result files that replaces the one before it whole, among the user's own files.

`run.json` lists the set with a digest of each file, which is how ours are told from the user's.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ecglib.errors import EcgError, warn

INDEX = "run.json"
# These have always been replaced, and were written before the index listed any file.
_FIRST_FILES = ("scores.csv", "predictions.csv", "differences.csv", "excluded.csv", INDEX)
_STAGE = ".ecglib-writing"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _names(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()}


def _listed(folder: Path) -> dict[str, str | None]:
    """The files of the run that is in the folder, with their digests where it gave any."""
    try:
        run = json.loads((folder / INDEX).read_bytes())
        if not {"format_version", "versions", "parameters"} <= run.keys():
            return {}
        listed = {**run.get("files", dict.fromkeys(_FIRST_FILES)), INDEX: None}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
    return {name: listed[name] for name in sorted(listed.keys() & _names(folder))}


def _refuse_clashes(folder: Path, names: Iterable[str]) -> None:
    ours = {*_listed(folder), *_FIRST_FILES}
    for name in names:
        path = folder / name
        if path.is_dir() or (os.path.lexists(path) and name not in ours):
            raise EcgError(
                f"{path}: is no earlier run's file, and would be lost. Move it, or write the "
                "results to another folder."
            )


def require_room(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which something of the user's has one of these names."""
    if folder.is_dir():
        with _explained(folder), _alone(folder):
            _refuse_clashes(folder, names)


def write_set(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put `files`, among them the index, in the place of the earlier run's.

    A failure leaves the earlier run as it was, and two writers take turns. A result file that
    the user has edited is kept under another name.
    """
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _alone(folder):
            _refuse_clashes(folder, files)
            kept = _swap(folder, files)
    for name, copy in kept.items():
        warn(f"{folder / name} was not as a run had left it, so it is kept as {copy}.")


def _swap(folder: Path, files: Mapping[str, bytes]) -> dict[str, str]:
    listed, stage = _listed(folder), folder / _STAGE
    earlier = [
        name for name in dict.fromkeys([INDEX, *listed, *files]) if (folder / name).is_file()
    ]
    edited = [
        name
        for name in earlier
        if listed.get(name, "") not in (None, digest((folder / name).read_bytes()))
    ]
    kept = {name: _free_name(folder / name) for name in edited}
    new = {copy: (folder / name).read_bytes() for name, copy in kept.items()} | dict(files)
    stage.mkdir()
    try:
        for side in ("old", "new"):
            (stage / side).mkdir()
        for name, content in new.items():
            (stage / "new" / name).write_bytes(content)
        (stage / "new" / "plan").write_text(json.dumps(list(new)), encoding="utf-8")
        (stage / "new" / "plan").replace(stage / "plan")
        # All out before any in, and the index last: no moment shows parts of two runs.
        for name in earlier:
            (folder / name).replace(stage / "old" / name)
        for name in sorted(new, key=lambda name: name == INDEX):
            (stage / "new" / name).replace(folder / name)
    finally:
        _clear_stage(folder)
    return kept


def _free_name(path: Path) -> str:
    options = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
    return next(option.name for option in options if not os.path.lexists(option))


def _clear_stage(folder: Path) -> None:
    """Undo a swap that was begun and not finished, by this process or by one that was killed."""
    stage = folder / _STAGE
    if (stage / "plan").exists() and (stage / "new" / INDEX).exists():
        for name in set(json.loads((stage / "plan").read_bytes())) & _names(folder):
            if not (stage / "new" / name).exists():
                (folder / name).replace(stage / "new" / name)
        (stage / "plan").write_text("[]", encoding="utf-8")
        for path in sorted((stage / "old").iterdir(), key=lambda path: path.name == INDEX):
            path.replace(folder / path.name)
    (stage / "plan").unlink(missing_ok=True)
    shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Wait for any other writer. The system frees the lock of one that dies."""
    handle, locked = None, False
    try:
        with suppress(ImportError, OSError):  # Windows and some network drives have no such lock
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            fcntl.flock(handle, fcntl.LOCK_EX)
            locked = True
        if (folder / _STAGE).exists():
            if not locked:
                raise EcgError(
                    f"{folder}: another run is writing here. If none is, delete {_STAGE} in it."
                )
            _clear_stage(folder)
        yield
    finally:
        if handle is not None:
            os.close(handle)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EcgError(
            f"{folder}: the results cannot be written ({error.strerror}), and what was there is "
            "unchanged. Make room, or choose another place."
        ) from error
