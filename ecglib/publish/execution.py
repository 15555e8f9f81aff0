"""Run a notebook through papermill, in a process of its own that can be stopped."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any, Self

import nbformat
from nbformat import NotebookNode

from ecglib.errors import EcgError

WIDGET = "application/vnd.jupyter.widget-view+json"
_ENVIRONMENT = {
    "ECGLIB_LIVE": "0",
    "ECGLIB_PROGRESS": "0",
    "JUPYTER_PREFER_ENV_PATH": "1",  # this environment's python3 kernel, not the user's
    "PYTHONUTF8": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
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


class Runner:
    """The process of `ecglib.publish.runner`, which takes one notebook at a time.

    It starts with the first, and imports `modules` once for all of them where it can.
    """

    def __init__(self, modules: Sequence[str] = ()) -> None:
        self._modules = modules
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, folder: Path, parameters: Mapping[str, Any], stop: Event) -> int:
        """Run the folder's in.ipynb into its out.ipynb and log, and return the exit status."""
        process = self._process = self._process or self._start(folder / "log")
        job = json.dumps({"folder": str(folder), "parameters": dict(parameters)})
        with suppress(OSError):  # if it has died, the log says why
            process.stdin.write(job.encode() + b"\n")  # type: ignore[union-attr]
            process.stdin.flush()  # type: ignore[union-attr]
        while process.poll() is None and not stop.wait(0.05):
            if (folder / "status").exists():
                return int((folder / "status").read_text())
        self.close()
        return process.returncode

    def _start(self, log_file: Path) -> "subprocess.Popen[bytes]":
        with log_file.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "ecglib.publish.runner", *self._modules],
                env=os.environ | _ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )

    def close(self) -> None:
        """End the process, and any notebook that it is running."""
        if process := self._process:
            self._process = None
            process.kill()
            process.communicate()  # closes its input, which is what ends a forked kernel

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def execute(
    path: Path,
    parameters: Mapping[str, Any],
    stop: Event | None = None,
    runner: Runner | None = None,
) -> Executed:
    """Run a notebook in the working folder, on one thread, until it ends or `stop` is set.

    Widgets need their kernel, so each sweep is left with its HTML form alone.
    """
    scratch = tempfile.TemporaryDirectory(prefix="ecgbook-", ignore_cleanup_errors=True)
    with scratch, Runner() as own:
        folder = Path(scratch.name)
        nbformat.write(read_notebook(path), folder / "in.ipynb")
        (folder / "log").touch()
        status = (runner or own).run(folder, parameters, stop or Event())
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
