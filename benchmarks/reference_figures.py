"""The stored figures of the runs on real ECGs, and the tables and pages made from them."""

import json
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ecglib.evaluation.predictions import Estimate
from ecglib.methods import REGISTRY

FIGURES = Path(__file__).parent.parent / "book" / "reference"
RESULTS = FIGURES.with_name("results")
NOTICE = "<!-- Written by `make reference`, from benchmarks/studies. -->"
_NAMES = {
    "fusion(ideas=[waves])": "wave measurements",
    "demographics": "`demographics` (age and sex)",
    "minirocket": "MiniRocket",
}


def studies() -> dict[str, ModuleType]:
    """The modules of `benchmarks.studies` that write a page, by name.

    Each has a `QUESTION`, which is the page's title, and `page()`, its text. One that measures its
    own figures also has `ARGUMENTS`, the command line with which `make reference` runs it.
    """
    names = sorted(path.stem for path in Path(__file__).with_name("studies").glob("[a-z]*.py"))
    modules = {name: import_module(f"benchmarks.studies.{name}") for name in names}
    return {name: module for name, module in modules.items() if hasattr(module, "QUESTION")}


def page_of(study: ModuleType) -> str:
    return f"{NOTICE}\n\n# {study.QUESTION}\n\n{study.page().strip()}\n"


def write_page(name: str) -> None:
    """Rewrite one study's page from its stored figures."""
    text = page_of(import_module(f"benchmarks.studies.{name}"))
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")


def stored(run: str) -> dict[str, Any]:
    """What `benchmarks.reference` kept of a run."""
    return json.loads((FIGURES / f"{run}.json").read_text(encoding="utf-8"))


def estimate(row: Mapping[str, Any]) -> Estimate:
    return Estimate(row["value"], row["low"], row["high"])


def scores(run: str, task: str = "mi", metric: str = "auc") -> dict[str, Estimate]:
    """Each method's score."""
    rows = stored(run)["scores"]
    return {r["method"]: estimate(r) for r in rows if (r["task"], r["metric"]) == (task, metric)}


def patients(run: str, task: str = "mi") -> int:
    """How many were scored."""
    return next(row["patients"] for row in stored(run)["scores"] if row["task"] == task)


def leads_over(run: str, rival: str, task: str = "mi") -> dict[str, Estimate]:
    """Each method's AUC less the rival's, paired."""
    rows = stored(run)["differences"]
    return {r["method"]: estimate(r) for r in rows if (r["task"], r["other"]) == (task, rival)}


def named(method: str) -> str:
    """A row's heading: a method with its authors, or a baseline in words."""
    if method in _NAMES or method not in REGISTRY:
        return _NAMES.get(method, method)
    return f"`{method}` ({REGISTRY[method].authors})"


def rows_named(column: Mapping[str, Any]) -> dict[str, Any]:
    return {named(method): cell for method, cell in column.items()}


def markdown(columns: Mapping[str, Mapping[Any, Any]], corner: str, spec: str = ".2f") -> str:
    """A table from columns of cells by row name."""

    def cell(value: Any) -> str:
        if isinstance(value, Estimate):
            return format(value, spec).replace(" to ", "\u00a0to\u00a0")
        return "–" if value is None or pd.isna(value) else str(value).replace("|", "\\|")

    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[corner, *columns], ["---"] * (len(columns) + 1)]
    rows += [
        [str(name), *(cell(column.get(name)) for column in columns.values())] for name in names
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def listed(methods: Iterable[str]) -> str:
    """Names as code, joined as in a sentence."""
    *others, last = [_NAMES.get(name, f"`{name}`") for name in methods] or ["no method"]
    return f"{', '.join(others)} and {last}" if others else last
