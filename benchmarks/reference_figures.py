"""The stored figures of the reference runs, and the small tables that are cut from them."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecglib.evaluation.predictions import Estimate

FIGURES = Path(__file__).parent.parent / "book" / "reference"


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
    *others, last = [f"`{name}`" for name in methods] or ["no method"]
    return f"{', '.join(others)} and {last}" if others else last
