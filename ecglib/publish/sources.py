"""Where the book's sources are: in the checkout, or inside the installed package."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ecglib.errors import EcgError

PACKAGE = Path(__file__).resolve().parents[1]
_LITTER = shutil.ignore_patterns(".*", "__pycache__")


def book_root() -> Path:
    """The folder that holds _toc.yml, book/, docs/ and notebooks/."""
    for folder in (PACKAGE / "_book", PACKAGE.parent):
        if (folder / "_toc.yml").is_file():
            return folder
    raise EcgError("The book's sources are missing from this installation. Install it again.")


def chapters(root: Path) -> dict[str, Path]:
    """The notebooks in the table of contents, by name and in reading order."""
    contents = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    files = [root / f"{file}.ipynb" for file in _files(contents) if file.startswith("notebooks/")]
    return {file.stem: file for file in files}


def _files(entry: Any) -> Iterator[str]:
    if isinstance(entry, dict):
        yield from [entry["file"]] if "file" in entry else []
        entry = list(entry.values())
    for part in entry if isinstance(entry, list) else []:
        yield from _files(part)


def stage_prose(root: Path, stage: Path) -> None:
    """Copy everything but the notebooks to the folder that Jupyter Book will read."""
    (stage / "notebooks").mkdir(parents=True)
    for name in ("_config.yml", "_toc.yml"):
        shutil.copyfile(root / name, stage / name)
    for name in ("book", "docs"):
        if (root / name).is_dir():
            shutil.copytree(root / name, stage / name, ignore=_LITTER)
    # At the top it is the site's own index.html, and not the target of a redirect.
    (stage / "book" / "index.md").rename(stage / "index.md")
