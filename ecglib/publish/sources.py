"""Where the book's sources are: in the checkout, or inside the installed package."""

import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import nbformat
import yaml

from ecglib._util.cache import PACKAGE
from ecglib.errors import EcgError

_LITTER = shutil.ignore_patterns(".*", "__pycache__")


def book_root() -> Path:
    """The folder that holds _toc.yml, book/, docs/ and notebooks/."""
    for folder in (PACKAGE / "_book", PACKAGE.parent):
        if (folder / "_toc.yml").is_file():
            return folder
    raise EcgError("The book's sources are missing from this installation. Install it again.")


class Page(NamedTuple):
    """A line of the table of contents. `file` is from the book's root, with its suffix."""

    file: str
    part: str
    depth: int


def contents(root: Path) -> list[Page]:
    """Every page but the front one, in reading order."""
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    parts = toc.get("parts", [toc])
    return [page for part in parts for page in _pages(part["chapters"], part.get("caption", ""), 0)]


def _pages(entries: list[dict[str, Any]], part: str, depth: int) -> Iterator[Page]:
    for entry in entries:
        if file := entry.get("file"):
            yield Page(file + (".ipynb" if file.startswith("notebooks/") else ".md"), part, depth)
        yield from _pages(entry.get("sections", []), part, depth + 1)


def chapters(root: Path) -> dict[str, Path]:
    """The notebooks in the table of contents, companions too, by name and in reading order."""
    files = [root / page.file for page in contents(root) if page.file.endswith(".ipynb")]
    return {file.stem: file for file in files}


def read_notebook(path: Path) -> nbformat.NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise EcgError(f"{path}: cannot be read as a notebook ({error}).") from error


def title(page: Path) -> str:
    """The first heading of a notebook or a Markdown page."""
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        text = "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
    heading = re.search(r"^# (.+)", text, re.MULTILINE)
    return heading[1] if heading else page.stem


def template(name: str) -> Any:
    """A Jinja template from the folder beside this file. An HTML one escapes its values."""
    loader, escaping = jinja2.PackageLoader("ecglib.publish"), jinja2.select_autoescape()
    return jinja2.Environment(loader=loader, autoescape=escaping, trim_blocks=True).get_template(
        name
    )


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
