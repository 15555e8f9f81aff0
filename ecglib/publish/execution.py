"""Run a notebook through papermill, in a process of its own that can be stopped."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread
from typing import Any

import nbformat
from nbformat import NotebookNode

from ecglib.errors import EcgError
from ecglib.publish.sources import read_notebook

_ERROR_TAG = "papermill-error-cell-tag"
_WIDGET = "application/vnd.jupyter.widget-view+json"
_ENVIRONMENT = {
    "ECGLIB_LIVE": "0",
    "ECGLIB_PROGRESS": "0",
    "JUPYTER_PREFER_ENV_PATH": "1",  # this environment's python3 kernel, not the user's
    "PYTHONUTF8": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
_TUNE = "__import__('ecglib._util.startup')._util.startup.tune_process()"
_OUR_WARNING = re.compile(r"^.*:\d+: EcgWarning: (.*\n)(?:  .*\n)?", re.MULTILINE)
_UNSUPPORTED = ("Unsupported", "SitsOut")


@dataclass(frozen=True)
class Executed:
    """A notebook with its outputs."""

    name: str
    notebook: NotebookNode

    @property
    def outputs(self) -> list[NotebookNode]:
        return [output for cell in self.notebook.cells for output in cell.get("outputs", [])]

    @property
    def error(self) -> NotebookNode | None:
        return next((output for output in self.outputs if output.output_type == "error"), None)

    @property
    def unsupported(self) -> str:
        """Why the data could not support the notebook, if that is what stopped it."""
        return self.error.evalue if self.error and self.error.ename in _UNSUPPORTED else ""

    def check(self) -> None:
        """Raise the notebook's error, under its name."""
        if self.error is None:
            return
        if self.error.ename in ("EcgError", "Declined", *_UNSUPPORTED):
            raise EcgError(f"{self.name}: {self.error.evalue}")
        trace = without_colour("\n".join(self.error.traceback)).splitlines()[-40:]
        heading = f"{self.name} failed with {self.error.ename}: {self.error.evalue}"
        raise EcgError("\n".join([heading, "", *trace]))

    def warnings(self) -> str:
        """All that the notebook wrote to standard error."""
        written = "".join(output.text for output in self.outputs if output.get("name") == "stderr")
        return _OUR_WARNING.sub(r"warning: \1", written)


def without_colour(log: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", log)


def parameter_names(path: Path) -> list[str]:
    """The names that a notebook's parameters cell sets."""
    cells = [c for c in read_notebook(path).cells if "parameters" in c.metadata.get("tags", [])]
    return [n for c in cells for n in re.findall(r"^(\w+)\s*(?::[^=\n]+)?=", c.source, re.M)]


def python_command(code: str) -> list[str]:
    """A command that runs `code` in a Python process of its own."""
    # jsonschema can do without rfc3987_syntax, which takes seconds to import.
    return [sys.executable, "-P", "-c", f"import sys; sys.modules['rfc3987_syntax'] = None; {code}"]


def execute(path: Path, parameters: Mapping[str, Any], stop: Event | None = None) -> Executed:
    """Run a notebook in the working folder, on one thread, until it ends or `stop` is set.

    Widgets need their kernel, so each sweep is left with its HTML form alone.
    """
    stop = stop or Event()
    with tempfile.TemporaryDirectory(prefix="ecgbook-", ignore_cleanup_errors=True) as scratch:
        given, done, log = (Path(scratch, name) for name in ("in.ipynb", "out.ipynb", "log"))
        nbformat.write(read_notebook(path), given)
        command = python_command(f"from {__name__} import _run_papermill; _run_papermill()")
        job = json.dumps([str(given), str(done), dict(parameters)])
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, job],
                env=os.environ | _ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must not end it before it has ended its kernel
            )
        with process:  # leaving this block closes its input, which stops it
            while process.poll() is None and not stop.wait(0.05):
                pass
        notebook = read_notebook(done if done.is_file() and not stop.is_set() else path)
        last_line = "".join(log.read_text("utf-8", "replace").strip().splitlines()[-1:])
    executed = Executed(path.name, _tidied(notebook))
    if process.returncode and not executed.error:
        raise EcgError(
            f"{path.name} stopped before its end ({last_line or f'status {process.returncode}'}). "
            "If memory ran out, use fewer jobs or patients."
        )
    return executed


def _run_papermill() -> None:
    import papermill

    Thread(target=_stop_when_input_closes, daemon=True).start()
    papermill.execute_notebook(
        *json.loads(sys.argv[1]),
        kernel_name="python3",
        progress_bar=False,
        request_save_on_cell_execute=False,
        autosave_cell_every=0,
        store_widget_state=False,
        start_timeout=300,
        iopub_timeout=120,
        shutdown_kernel="immediate",
        extra_arguments=["--HistoryManager.enabled=False", f"--IPKernelApp.exec_lines={_TUNE}"],
    )


def _stop_when_input_closes() -> None:
    """The command has given up or was killed, so end the kernel and its workers."""
    import psutil

    os.read(0, 1)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)


def _tidied(notebook: NotebookNode) -> NotebookNode:
    """Without papermill's bookkeeping and the dead widgets."""
    notebook.metadata.pop("papermill", None)
    notebook.cells = [c for c in notebook.cells if _ERROR_TAG not in c.metadata.get("tags", [])]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(_WIDGET, None)
    return notebook
