"""Jupyter Book on staged sources, with every warning an error."""

import os
import re
import subprocess
import sys
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.publish.execution import without_colour

_JUPYTER_BOOK = """
import sys
sys.modules["rfc3987_syntax"] = None  # jsonschema can do without it, and it takes seconds to import
from jupyter_book.cli.main import main
main()
"""
_COMPLAINT = re.compile(r"WARNING|ERROR|CRITICAL|[Ee]rror:|Exception")


def make_site(stage: Path) -> Path:
    """Turn the folder of sources and executed notebooks into HTML, and return that folder."""
    command = [sys.executable, "-P", "-c", _JUPYTER_BOOK, "build", str(stage)]
    done = subprocess.run(
        [*command, "--warningiserror", "--keep-going", "--quiet"],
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
