"""Run a notebook through papermill, in a process of its own that can be stopped."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
from nbformat import NotebookNode

from ecglib.errors import EcgError

WIDGET = "application/vnd.jupyter.widget-view+json"
_ENVIRONMENT = {
    "ECGLIB_PROGRESS": "0",
    "JUPYTER_PREFER_ENV_PATH": "1",  # this environment's python3 kernel, not the user's
    "PYTHONUTF8": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
#: Opens a child's program. jsonschema can do without this module, which takes seconds to import.
QUICK_START = "import sys; sys.modules['rfc3987_syntax'] = None\n"
_PAPERMILL = (
    QUICK_START
    + """
import json, papermill
papermill.execute_notebook(
    "in.ipynb", "out.ipynb", json.loads(sys.argv[1]), kernel_name="python3", progress_bar=False,
    request_save_on_cell_execute=False, autosave_cell_every=0, store_widget_state=False,
    start_timeout=300, iopub_timeout=120, resources={"metadata": {"path": sys.argv[2]}},
)
"""
)
_OUR_WARNING = re.compile(r"^.*:\d+: EcgWarning: (.*\n)(?:  .*\n)?", re.MULTILINE)
_USER_ERRORS = ("EcgError", "Declined", "Unsupported", "SitsOut")


@dataclass(frozen=True)
class Executed:
    """A notebook with its outputs. `error` is the output of the cell that raised, if one did."""

    name: str
    notebook: NotebookNode
    error: NotebookNode | None

    @property
    def unsupported(self) -> str:
        """Why the data could not support the notebook, if that is what stopped it."""
        stopped = self.error is not None and self.error.ename in ("Unsupported", "SitsOut")
        return self.error.evalue if self.error and stopped else ""

    def check(self) -> None:
        """Raise the notebook's error, under its name."""
        if self.error is None:
            return
        if self.error.ename in _USER_ERRORS:
            raise EcgError(f"{self.name}: {self.error.evalue}")
        trace = without_colour("\n".join(self.error.traceback)).splitlines()[-40:]
        heading = f"{self.name} failed with {self.error.ename}: {self.error.evalue}"
        raise EcgError("\n".join([heading, "", *trace]))

    def warnings(self) -> str:
        """All that the notebook wrote to standard error."""
        outputs = [output for cell in self.notebook.cells for output in cell.get("outputs", [])]
        said = "".join(output.text for output in outputs if output.get("name") == "stderr")
        return _OUR_WARNING.sub(r"warning: \1", said)


def without_colour(log: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", log)


def read_notebook(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise EcgError(f"{path}: cannot be read as a notebook ({error}).") from error


def parameter_names(path: Path) -> list[str]:
    """The names that a notebook's parameters cell sets."""
    cells = [c for c in read_notebook(path).cells if "parameters" in c.metadata.get("tags", [])]
    return [n for c in cells for n in re.findall(r"^(\w+)\s*(?::[^=\n]+)?=", c.source, re.M)]


def execute(path: Path, parameters: Mapping[str, Any], stop: Event | None = None) -> Executed:
    """Run a notebook in the working folder, on one thread, until it ends or `stop` is set.

    Widgets need their kernel, so each sweep is left with its HTML form alone.
    """
    with tempfile.TemporaryDirectory(prefix="ecgbook-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        nbformat.write(read_notebook(path), folder / "in.ipynb")
        command = [sys.executable, "-P", "-c", _PAPERMILL, json.dumps(parameters), str(Path.cwd())]
        with (folder / "log").open("wb") as log:
            status = _wait(command, folder, log, stop or Event())
        written = (folder / "out.ipynb").is_file()
        notebook = read_notebook(folder / "out.ipynb" if written else path)
        last_words = (folder / "log").read_text("utf-8", "replace").strip().splitlines()[-1:]
    error = _tidy(notebook)
    if status and error is None:
        raise EcgError(
            f"{path.name} stopped before its end ({''.join(last_words) or f'status {status}'}). "
            "If memory ran out, use fewer jobs or patients."
        )
    return Executed(path.name, notebook, error)


def _wait(command: list[str], folder: Path, log: Any, stop: Event) -> int:
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | _ENVIRONMENT | _absolute_paths(),
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
    )
    try:
        while process.poll() is None and not stop.wait(0.1):
            pass
    finally:
        process.kill()  # the kernel watches its parent, and ends with it
    return process.wait()


def _absolute_paths() -> dict[str, str]:
    """PYTHONPATH as it is meant from here, since papermill starts in another folder."""
    entries = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    joined = os.pathsep.join(str(Path(entry).absolute()) for entry in entries)
    return {"PYTHONPATH": joined} if joined else {}


def _tidy(notebook: NotebookNode) -> NotebookNode | None:
    """Drop papermill's bookkeeping and the dead widgets, and find the error."""
    error = None
    notebook.metadata.pop("papermill", None)
    notebook.cells = [
        cell
        for cell in notebook.cells
        if "papermill-error-cell-tag" not in cell.metadata.get("tags", [])
    ]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
            if output.output_type == "error" and error is None:
                error = output
    return error
