"""Open the notebooks in JupyterLab, or hand out a copy of them."""

import json
import os
import posixpath
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from itertools import count, groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

import ecglib
from ecglib._util.cache import files_under
from ecglib._util.storage import PACKAGE, book_root, digest, expanded, write_output
from ecglib.errors import EcgError
from ecglib.publish.sources import contents, read_notebook, title

DEFAULT_FOLDER = "ecg-notebooks"
START = "START.md"
_WELCOME = """# The Wavelet ECG Book

Open a chapter, and choose *Run All Cells* from the *Run* menu. Its sliders and menus then compute
whatever you ask for. To use other data or settings, change its first code cell and run it again.

This is the reading order. For research and teaching: **not a medical device.**
"""
_UPLOAD_MB = 200
_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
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
        Gets the files that it lacks, and fresh ones beside any that another version copied.
        Nothing is overwritten. By default a checkout's own notebooks are opened, and an
        installed book's are copied to ``ecg-notebooks``.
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
        top = place = expanded(folder or DEFAULT_FOLDER).absolute()
        start = _relinked(_reading_order(root), START, START, _copy(root, place, solutions))
    _write_start(top / START, start)
    if launch:
        _launch(top, options)
    return place


def _copy(root: Path, place: Path, solutions: bool) -> dict[str, str]:
    """Copy what is missing, and return each file's name in `place`."""
    pictures = [file for file in files_under(root / "book") if file.suffix in (".png", ".svg")]
    files = [page.file for page in contents(root)]
    files += [picture.relative_to(root).as_posix() for picture in pictures]
    # JupyterLab opens nothing above its folder, so the manual goes inside the notebooks' folder.
    usual = {file: file.removeprefix("notebooks/") for file in files}
    names = {file: _name_of_copy(root / file, place, usual[file]) for file in files}
    kept = [name for name in names.values() if (place / name).exists()]
    for file, name in names.items():
        if name in kept:
            continue
        source = root / file
        if source in pictures:
            write_output(place / name, source.read_bytes())
            continue
        if source.suffix == ".ipynb":
            notebook = read_notebook(source)
            notebook.metadata["copied_by"] = _mark(source).decode()
            text = nbformat.writes(notebook if solutions else _without_solutions(notebook))
        else:
            text = f"{source.read_text('utf-8')}\n<!-- {_mark(source).decode()} -->"
        write_output(place / name, _relinked(text, file, name, names) + "\n")
    if kept := [name for name in kept if name.endswith(".ipynb")]:
        caution = "" if solutions else ", with any solutions that they hold"
        print(f"Left as they were{caution}: {', '.join(kept)}.", file=sys.stderr)
    if fresh := [names[f] for f in files if names[f] != usual[f] and f.endswith(".ipynb")]:
        print(
            "Some notebooks here are from another version, and may no longer run. They are "
            f"untouched. This version's are beside them: {', '.join(fresh)}.",
            file=sys.stderr,
        )
    return names


def _mark(source: Path) -> bytes:
    """What a copy of this very file contains, however its reader edits it."""
    if source.suffix not in (".ipynb", ".md"):
        return source.read_bytes()
    return f"ecgbook {ecglib.__version__} {digest(source)[:12]}".encode()


def _name_of_copy(source: Path, place: Path, name: str) -> str:
    """`name`, unless a file that is not this version's copy has it."""
    stem, suffix = posixpath.splitext(name)
    for number in count(1):
        path = place / name
        if not os.path.lexists(path) or (path.is_file() and _mark(source) in path.read_bytes()):
            break
        name = f"{stem}-{ecglib.__version__}{f'-{number}' if number > 1 else ''}{suffix}"
    return name


def _relinked(text: str, file: str, copy: str, names: dict[str, str]) -> str:
    """The text of `file`, with links that lead from its copy to the other copies."""

    def moved(link: re.Match[str]) -> str:
        target = names.get(posixpath.normpath(posixpath.join(posixpath.dirname(file), link[0])))
        return posixpath.relpath(target, posixpath.dirname(copy) or ".") if target else link[0]

    return _LINK.sub(moved, text)


def _reading_order(root: Path) -> str:
    lines = [_WELCOME]
    for part, pages in groupby(contents(root), lambda page: page.part):
        lines.append(f"## {part or 'Chapters'}\n")
        lines += [f"{'  ' * p.depth}- [{title(root / p.file)}]({p.file})" for p in pages]
        lines.append("")
    return "\n".join(lines)


def _stamped(page: str) -> str:
    mark = digest(page.encode())[:12]
    return f"<!-- `ecgbook lab` keeps this page up to date until you edit it. {mark} -->\n{page}"


def _write_start(path: Path, page: str) -> None:
    if os.path.lexists(path):
        earlier = path.read_text("utf-8", "replace") if path.is_file() else ""
        if earlier != _stamped(earlier.partition("\n")[2]) or earlier == _stamped(page):
            return
    write_output(path, _stamped(page), ours=lambda _: True)


def _without_solutions(notebook: NotebookNode) -> NotebookNode:
    runs = groupby(notebook.cells, lambda cell: "solution" in cell.metadata.get("tags", []))
    kept: list[NotebookNode] = []
    for is_solution, cells in runs:
        kept += [nbformat.v4.new_code_cell("# Your answer")] if is_solution else cells
    notebook.cells = kept
    notebook.nbformat_minor = nbformat.v4.nbformat_minor
    return nbformat.validator.normalize(notebook)[1]


def _launch(top: Path, options: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        largest = {"websocket_max_message_size": _UPLOAD_MB * 2**20}
        # As configuration and not as options, these give way to the user's own options.
        defaults = {
            "ServerApp": {"root_dir": str(top), "tornado_settings": largest},
            "LabApp": {"default_url": f"/lab/tree/{START}"},
        }
        Path(scratch, "jupyter_server_config.json").write_text(json.dumps(defaults))
        Path(scratch, "labconfig").mkdir()
        Path(scratch, "labconfig/default_setting_overrides.json").write_text(json.dumps(_SETTINGS))
        paths = os.pathsep.join(filter(None, [scratch, os.environ.get("JUPYTER_CONFIG_PATH")]))
        settings = {"JUPYTER_PREFER_ENV_PATH": "1", **os.environ, "JUPYTER_CONFIG_PATH": paths}
        settings["ECGLIB_UPLOAD_MB"] = str(_UPLOAD_MB)
        command = [sys.executable, "-P", "-m", "jupyterlab", *options]
        lab = subprocess.Popen(command, env=settings)
        # Ctrl-C reaches JupyterLab too, which asks before it stops. A request to end is passed on.
        on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        on_termination = signal.signal(signal.SIGTERM, lambda *_: lab.terminate())
        status = lab.wait()
        signal.signal(signal.SIGINT, on_interrupt)
        signal.signal(signal.SIGTERM, on_termination)
    if status > 0:
        raise EcgError(f"JupyterLab could not run, for the reason above. The book is in {top}.")
