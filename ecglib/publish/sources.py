"""The book's sources: its table of contents, notebooks and other files."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import nbformat
import yaml

from ecglib._util.cache import files_under
from ecglib.errors import EcgError

#: Files' contents, by their names from some folder.
Files = dict[str, bytes]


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
    templates = jinja2.Environment(loader=loader, autoescape=escaping, trim_blocks=True)
    return templates.get_template(name)


def read_files(folder: Path, paths: Iterable[Path]) -> Files:
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def write_files(folder: Path, files: Files) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def book_files(root: Path) -> Files:
    """All the sources. The notebooks have their own defaults and no outputs, so run anywhere."""
    prose = [*files_under(root / "book"), *files_under(root / "docs")]
    files = read_files(root, [root / "_config.yml", root / "_toc.yml", *prose])
    for path in chapters(root).values():
        notebook = read_notebook(path)
        notebook.metadata.pop("widgets", None)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        files[path.relative_to(root).as_posix()] = f"{nbformat.writes(notebook)}\n".encode()
    return files
