"""Jupyter Book on staged sources, and the Sphinx settings that _config.yml cannot reach."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any

from ecglib.errors import EcgError
from ecglib.publish.execution import python_command, without_colour

_COMPLAINT = re.compile(r"WARNING|ERROR|CRITICAL|[Ee]rror:|Exception")


def make_site(stage: Path) -> Path:
    """Turn the folder of sources and executed notebooks into HTML, and return that folder."""
    command = python_command("from jupyter_book.cli.main import main; main()")
    done = subprocess.run(
        [*command, "build", str(stage), "--warningiserror", "--keep-going", "--quiet"],
        env=os.environ | {"PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        log = without_colour(done.stdout)
        for spelling in (stage.resolve(), stage):
            log = log.replace(f"{spelling}{os.sep}", "")
        # What follows the first traceback is only Jupyter Book's report that Sphinx failed.
        lines = log.partition("Traceback (most")[0].splitlines()
        complaints = [line for line in lines if _COMPLAINT.search(line)] or log.splitlines()[-30:]
        raise EcgError("\n".join(["Jupyter Book could not make the pages:", *complaints]))
    return stage / "_build" / "html"


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed a formula, and it does not parse captions.
    app.set_html_assets_policy("always")
    app.connect("html-page-context", _drop_thebe)
    app.connect("html-page-context", _mend_buttons, priority=900)  # after the theme has made them
    app.connect("autodoc-process-docstring", _keep_bars)
    return {"parallel_read_safe": True}


def _drop_thebe(_app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    """Jupyter Book adds the scripts for remote kernels twice, which is an error in the browser."""
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename} {js.attributes}"]


def _mend_buttons(
    _app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any
) -> None:
    for group in context.get("header_buttons", []):
        buttons = group.get("buttons", [])
        # A prose page's source is of no use without the files that it includes.
        buttons[:] = [button for button in buttons if button.get("text") != ".md"]
        for button in buttons:
            if button.get("text") == "Colab":  # where a notebook fails until the package is there
                button["url"] = context["pathto"]("book/install") + "#colab"


def _keep_bars(*event: Any) -> None:
    """In a docstring |x| is a modulus, which reStructuredText would take for a substitution."""
    lines = event[-1]
    lines[:] = [re.sub(r"(`+[^`]*`+)|\|", lambda hit: hit[1] or r"\|", line) for line in lines]
