"""Every result file of a comparison, and one page that shows them and names no patient."""

import json
import platform
from base64 import b64encode
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import ecglib
from ecglib._util.csvfile import csv_text
from ecglib._util.storage import digest
from ecglib.evaluation.intervals import Estimate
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
    "methods.md": account.paragraph,
    "references.bib": account.references,
}
FIGURES = {
    "forest": "Each method's AUC, with its 95% interval. The dotted line is chance.",
    "roc": "ROC curves. The dotted line is chance.",
    "precision_recall": "PPV against sensitivity. The dotted line is the class's share.",
    "calibration": "The share of patients who have the class, in groups of similar probability. "
    "A method on the dotted line means what it says.",
}
NAMES = (*_TABLES, *_TEXTS, *(f"{f}.{e}" for f in FIGURES for e in ("pdf", "png")), PAGE, INDEX)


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


def encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name need not be valid Unicode


def result_files(results: ResultTables, figures: bool = True) -> dict[str, bytes]:
    """Each file's content, by name."""
    files = {}
    for name, attribute in _TABLES.items():
        table = getattr(results, attribute)
        if len(table) or attribute not in ("chosen", "gains"):
            files[name] = encoded(csv_text(table))
    files |= {name: encoded(write(results)) for name, write in _TEXTS.items()}
    if figures:
        from ecglib.evaluation.plots import figure_files

        files |= figure_files(results)
        files[PAGE] = encoded(_page(results, files | {INDEX: _index(results, {})}))
    return files | {INDEX: _index(results, files)}


def _columns_shown(frame: pd.DataFrame) -> list[str]:
    """Columns that say the same in every row are left to the headings."""
    return [c for c in frame.columns if c not in ("task", "protocol") or frame[c].nunique() > 1]


def _written(cell: Any, spec: str) -> tuple[str, str]:
    """A cell's text, and the interval that goes under it."""
    if isinstance(cell, Estimate):
        value, _, interval = format(cell, spec).partition(" (")
        return value, interval.removesuffix(")")
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.3g}", ""
    return str(cell), ""


def _as_estimates(frame: pd.DataFrame) -> pd.DataFrame:
    estimates = list(map(Estimate, frame["value"], frame["low"], frame["high"]))
    return frame.assign(value=estimates).drop(columns=["low", "high"])


def _page(results: ResultTables, files: dict[str, bytes]) -> str:
    """`files` are the other result files, by name."""
    import jinja2

    by_class = [
        {"task": key.task, "protocol": key.protocol, "method": key.method, "class": name}
        | {title: run.estimate(f"{metric}_{name}") for metric, title in tables.TITLES.items()}
        for key, run in results.runs.items()
        if not run.binary
        for name in run.classes
    ]
    gaps = _as_estimates(results.differences).rename(columns={"value": "difference"})
    for column in ("p", "p_holm"):
        gaps[column] = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in gaps[column]]
    names = ["task", "protocol", "method", "label", "metric"]
    lines = _as_estimates(results.calibration).groupby(names, sort=False)["value"].first()
    loader = jinja2.PackageLoader("ecglib.evaluation", "writeup")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return pages.get_template("page.html").render(
        results=results,
        columns_shown=_columns_shown,
        written=_written,
        caption=tables.caption(results),
        main=tables.groups(results),
        score_format=f".{tables.digits(results)}f",
        by_class=pd.DataFrame(by_class),
        scores=_as_estimates(results.scores),
        figures=[
            (words, b64encode(files[f"{kind}.png"]).decode()) for kind, words in FIGURES.items()
        ],
        gaps=gaps,
        calibration=lines.unstack().reset_index(),
        sentences=account.sentences(results),
        notes=[*account.credits(results), *dict.fromkeys(e.reason for e in results.sat_out)],
        texts={name: files[name].decode() for name in (*_TEXTS, INDEX)},
    )
