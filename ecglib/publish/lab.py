"""Open the notebooks in JupyterLab, or hand out a copy of them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ecglib._util.storage import write_whole
from ecglib.errors import EcgError
from ecglib.publish.execution import read_notebook
from ecglib.publish.sources import PACKAGE, book_root, chapters

DEFAULT_FOLDER = "ecg-notebooks"


def open_lab(folder: str | Path | None = None, solutions: bool = True, launch: bool = True) -> Path:
    """Copy the notebooks that `folder` lacks, start JupyterLab there, and return the folder.

    No file is ever overwritten. With no folder, a checkout's own notebooks are opened, and an
    installed book's are copied to ``ecg-notebooks``. Without `solutions`, the copies have an
    empty cell in the place of each.
    """
    root = book_root()
    if folder is None and solutions and not root.is_relative_to(PACKAGE):
        place = root / "notebooks"
    else:
        place = Path(folder or DEFAULT_FOLDER).expanduser().absolute()
        _copy(chapters(root), place, solutions)
    if launch:
        _launch(place)
    return place


def _copy(notebooks: dict[str, Path], place: Path, solutions: bool) -> None:
    kept = [source.name for source in notebooks.values() if os.path.lexists(place / source.name)]
    for source in notebooks.values():
        if source.name not in kept:
            notebook = read_notebook(source)
            copy = notebook if solutions else _without_solutions(notebook)
            write_whole(place / source.name, nbformat.writes(copy) + "\n")
    if kept:
        caution = "" if solutions else ", with any solutions that they hold"
        print(f"Left as they were{caution}: {', '.join(kept)}.", file=sys.stderr)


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


def _launch(place: Path) -> None:
    command = [sys.executable, "-P", "-m", "jupyterlab", f"--ServerApp.root_dir={place}"]
    lab = subprocess.Popen(command, env={"JUPYTER_PREFER_ENV_PATH": "1", **os.environ})
    # Ctrl-C reaches JupyterLab too, which asks before it stops. A request to end is passed on.
    handlers = {signal.SIGINT: signal.SIG_IGN, signal.SIGTERM: lambda *_: lab.terminate()}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}  # type: ignore[arg-type]
    try:
        status = lab.wait()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if status > 0:
        raise EcgError(
            f"JupyterLab could not run, for the reason above. The notebooks are in {place}."
        )
