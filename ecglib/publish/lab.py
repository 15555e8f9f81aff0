"""Open the notebooks in JupyterLab, or hand out a copy of them."""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ecglib._util.storage import write_whole
from ecglib.errors import EcgError
from ecglib.publish.execution import read_notebook
from ecglib.publish.sources import PACKAGE, book_root, chapters, contents, files_under, title

DEFAULT_FOLDER = "ecg-notebooks"
START = "START.md"
_WELCOME = """# The Wavelet ECG Book

Open a chapter, and choose *Run All Cells* from the *Run* menu. Its sliders and menus then compute
whatever you ask for. To use other data or settings, change its first code cell and run it again.

This is the reading order. For research and teaching: **not a medical device.**
"""
# Or the opening page would show as its source.
_SETTINGS = {
    "@jupyterlab/docmanager-extension:plugin": {"defaultViewers": {"markdown": "Markdown Preview"}}
}


def open_lab(
    folder: str | Path | None = None,
    solutions: bool = True,
    launch: bool = True,
    options: Sequence[str] = (),
) -> Path:
    """Copy the notebooks and the manual, and start JupyterLab on a page with the reading order.

    Parameters
    ----------
    folder : path, optional
        Gets the files that it lacks; none of yours is overwritten. By default a checkout's own
        notebooks are opened, and an installed book's are copied to ``ecg-notebooks``.
    solutions : bool
        If false, the copies have an empty cell in the place of each.
    launch : bool
        If false, only make the copy.
    options : list of str
        For JupyterLab's command line.

    Returns
    -------
    Path
        The folder of the notebooks.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     (open_lab(folder, solutions=False, launch=False) / "wavelets.ipynb").is_file()
    True
    """
    root = book_root()
    if folder is None and solutions and not root.is_relative_to(PACKAGE):
        top, place, start = root, root / "notebooks", _reading_order(root)
    else:
        top = place = Path(folder or DEFAULT_FOLDER).expanduser().absolute()
        _copy_notebooks(chapters(root), place, solutions)
        _copy_manual(root, place)
        start = _reading_order(root).replace("](notebooks/", "](")
    _write_start(top / START, start)
    if launch:
        _launch(top, options)
    return place


def _copy_notebooks(notebooks: dict[str, Path], place: Path, solutions: bool) -> None:
    kept = [source.name for source in notebooks.values() if os.path.lexists(place / source.name)]
    for source in notebooks.values():
        if source.name not in kept:
            notebook = read_notebook(source)
            copy = notebook if solutions else _without_solutions(notebook)
            # JupyterLab opens nothing above its folder, so in a copy the manual is inside it.
            text = re.sub(r"\]\(\.\./(?=docs/|book/)", "](", nbformat.writes(copy))
            write_whole(place / source.name, text + "\n")
    if kept:
        caution = "" if solutions else ", with any solutions that they hold"
        print(f"Left as they were{caution}: {', '.join(kept)}.", file=sys.stderr)


def _copy_manual(root: Path, place: Path) -> None:
    pages = [root / page.file for page in contents(root) if page.file.endswith(".md")]
    pictures = [file for file in files_under(root / "book") if file.suffix == ".png"]
    for source in [*pages, *pictures]:
        if not os.path.lexists(copy := place / source.relative_to(root)):
            content = source.read_bytes()
            is_page = source in pages
            write_whole(copy, content.replace(b"](../notebooks/", b"](../") if is_page else content)


def _reading_order(root: Path) -> str:
    lines = [_WELCOME]
    for part, pages in groupby(contents(root), lambda page: page.part):
        lines.append(f"## {part or 'Chapters'}\n")
        lines += [f"{'  ' * p.depth}- [{title(root / p.file)}]({p.file})" for p in pages]
        lines.append("")
    return "\n".join(lines)


def _stamped(page: str) -> str:
    digest = hashlib.sha256(page.encode()).hexdigest()[:12]
    return f"<!-- `ecgbook lab` keeps this page up to date until you edit it. {digest} -->\n{page}"


def _write_start(path: Path, page: str) -> None:
    if os.path.lexists(path):
        earlier = path.read_text("utf-8", "replace") if path.is_file() else ""
        if earlier != _stamped(earlier.partition("\n")[2]) or earlier == _stamped(page):
            return
    write_whole(path, _stamped(page))


def _without_solutions(notebook: NotebookNode) -> NotebookNode:
    cells, after_solution = [], False
    for cell in notebook.cells:
        is_solution = "solution" in cell.metadata.get("tags", [])
        if not is_solution:
            cells.append(cell)
        elif not after_solution:
            cells.append(nbformat.v4.new_code_cell("# Your answer"))
        after_solution = is_solution
    notebook.cells = cells
    notebook.nbformat_minor = nbformat.v4.nbformat_minor
    return nbformat.validator.normalize(notebook)[1]


def _launch(top: Path, options: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        # As configuration and not as options, these give way to the user's own options.
        defaults = {
            "ServerApp": {"root_dir": str(top)},
            "LabApp": {"default_url": f"/lab/tree/{START}"},
        }
        write_whole(Path(scratch, "jupyter_server_config.json"), json.dumps(defaults))
        overrides = Path(scratch, "labconfig", "default_setting_overrides.json")
        write_whole(overrides, json.dumps(_SETTINGS))
        paths = os.pathsep.join(filter(None, [scratch, os.environ.get("JUPYTER_CONFIG_PATH")]))
        settings = {"JUPYTER_PREFER_ENV_PATH": "1", **os.environ, "JUPYTER_CONFIG_PATH": paths}
        command = [sys.executable, "-P", "-m", "jupyterlab", *options]
        status = _wait(subprocess.Popen(command, env=settings))
    if status > 0:
        raise EcgError(f"JupyterLab could not run, for the reason above. The book is in {top}.")


def _wait(lab: "subprocess.Popen[bytes]") -> int:
    # Ctrl-C reaches JupyterLab too, which asks before it stops. A request to end is passed on.
    handlers = {signal.SIGINT: signal.SIG_IGN, signal.SIGTERM: lambda *_: lab.terminate()}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}  # type: ignore[arg-type]
    try:
        return lab.wait()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
