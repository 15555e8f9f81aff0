"""Replace published folders whole, keeping every file that the build did not write."""

import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from ecglib.errors import EcgError

#: Lists the files of its folder that the build wrote, and so may replace or remove.
LISTING = ".ecgbook-files"


def _contents(folder: Path) -> set[str]:
    """Files, links and empty folders, by relative name."""
    found = set()
    for parent, folders, files in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        paths = [Path(parent, name) for name in files + links] or (
            [] if folders else [Path(parent)]
        )
        found |= {path.relative_to(folder).as_posix() for path in paths}
    return found - {"."}


def _foreign(folder: Path) -> set[str]:
    listing = folder / LISTING
    ours = listing.read_text("utf-8").splitlines() if listing.is_file() else []
    return _contents(folder) - {LISTING, *ours}


def refuse_clashes(folder: Path, names: Iterable[str]) -> None:
    """Raise if writing these files to `folder` would destroy one of the user's."""
    if folder.exists() and not folder.is_dir():
        raise EcgError(
            f"{folder}: is a file, where the build needs a folder. Choose another --out."
        )
    needed = set(names)
    parents = {parent.as_posix() for name in needed for parent in Path(name).parents}
    for name in sorted(_foreign(folder)):
        path = folder / name
        blocks_a_folder = name in parents and (path.is_symlink() or not path.is_dir())
        lies_in_a_file = any(parent.as_posix() in needed for parent in Path(name).parents)
        if name in needed or blocks_a_folder or lies_in_a_file:
            raise EcgError(
                f"{path}: was not written by a build, and this one would overwrite it. "
                "Move it, or choose another --out."
            )


def publish(folders: Mapping[Path, Path]) -> None:
    """Put each finished folder in the place of its target: all of them, or none."""
    suffix = uuid.uuid4().hex[:8]
    # Siblings of the real folder are on its disk, where a rename is all or nothing.
    swaps = [
        (made, real, real.with_name(f".new-{suffix}-{n}"), real.with_name(f".old-{suffix}-{n}"))
        for n, (made, target) in enumerate(folders.items())
        for real in [target.resolve()]
    ]
    try:
        for made, target, new, _ in swaps:
            _assemble(made, target, new)
        _swap([swap[1:] for swap in swaps])
    except OSError as error:
        raise EcgError(
            f"{error.filename or swaps[0][1]}: cannot be written ({error.strerror or error}). "
            "The earlier site is untouched. Free some space, or choose another --out."
        ) from error
    finally:
        for _, _, new, _ in swaps:
            shutil.rmtree(new, ignore_errors=True)
    for *_, old in swaps:
        shutil.rmtree(old, ignore_errors=True)


def _assemble(made: Path, target: Path, new: Path) -> None:
    ours = _contents(made)
    refuse_clashes(target, ours)
    shutil.copytree(made, new)
    (new / LISTING).write_text("".join(f"{name}\n" for name in sorted(ours)), "utf-8")
    for name in _foreign(target):
        source, copy = target / name, new / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir() and not source.is_symlink():
            copy.mkdir(exist_ok=True)
        else:
            shutil.copy2(source, copy, follow_symlinks=False)


def _swap(swaps: list[tuple[Path, Path, Path]]) -> None:
    try:
        for target, new, old in swaps:
            if target.exists():
                target.rename(old)
            new.rename(target)
    except BaseException:
        for target, new, old in swaps:
            if not new.exists():
                target.rename(new)
            if old.exists():
                old.rename(target)
        raise
