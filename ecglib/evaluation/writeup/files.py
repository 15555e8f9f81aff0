"""Every result file of a comparison."""

import json
import platform
from importlib.metadata import version
from pathlib import Path

import ecglib
from ecglib._util.csvfile import csv_text
from ecglib._util.storage import digest
from ecglib.evaluation.resulttables import ResultTables
from ecglib.evaluation.writeup import account, tables

FORMAT_VERSION = 1
PAGE, INDEX = "results.html", "run.json"
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "PyWavelets", "lightgbm", "wfdb")
_TABLES = {
    "scores.csv": "scores",
    "predictions.csv": "predictions",
    "differences.csv": "differences",
    "excluded.csv": "excluded",
    "flow.csv": "flow",
    "cohort_table.csv": "cohort",
    "calibration.csv": "calibration",
    "cutoffs.csv": "cutoffs",
    "chosen.csv": "chosen",
    "gains.csv": "gains",
}
_TEXTS = {
    "table.tex": tables.latex_file,
    "table.md": tables.markdown,
    "methods.md": account.markdown,
    "references.bib": account.bibtex,
}
_FIGURES = ("forest", "roc", "precision_recall", "calibration")
NAMES = (*_TABLES, *_TEXTS, *(f"{f}.{e}" for f in _FIGURES for e in ("pdf", "png")), PAGE, INDEX)


def earlier_files(folder: Path, index: str = INDEX) -> dict[str, str | None]:
    """The files of the run that is in a folder, each with the digest that its index gives.

    The first release gave none, so its files cannot be known to be unedited, and are not listed.
    """
    try:
        run = json.loads((folder / index).read_bytes())
        return {**run["files"], index: None} if "format_version" in run else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _index(results: ResultTables, files: dict[str, bytes]) -> bytes:
    versions = {"ecglib": ecglib.__version__, "python": platform.python_version()}
    run = {
        "format_version": FORMAT_VERSION,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "data": results.data,
        "seed": results.parameters.get("seed"),
        "parameters": results.parameters,
    }
    listed = {"files": {name: digest(content) for name, content in files.items()}} if files else {}
    return (json.dumps(run | listed, indent=2) + "\n").encode()


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name need not be valid Unicode


def result_files(results: ResultTables, figures: bool = True) -> dict[str, bytes]:
    """Each file's content, by name."""
    unused = [table for table in ("chosen", "gains") if getattr(results, table).empty]
    wanted = {name: table for name, table in _TABLES.items() if table not in unused}
    files = {name: _encoded(csv_text(getattr(results, table))) for name, table in wanted.items()}
    files |= {name: _encoded(write(results)) for name, write in _TEXTS.items()}
    if figures:
        from ecglib.evaluation.writeup import figures as drawn
        from ecglib.evaluation.writeup.page import page

        files |= drawn.files(results)
        files[PAGE] = _encoded(page(results, files | {INDEX: _index(results, {})}))
    return files | {INDEX: _index(results, files)}
