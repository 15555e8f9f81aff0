"""One page that holds a comparison's tables, figures and methods, and names no patient."""

import re
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from ecglib.evaluation.intervals import Estimate
from ecglib.evaluation.resulttables import ResultTables
from ecglib.evaluation.writeup import account, tables
from ecglib.evaluation.writeup.figures import CAPTIONS

_WITH_INTERVAL = re.compile(r"([−+\d.]+) \(([−+\d.]+ to [−+\d.]+)\)")
_TEXTS = ("table.tex", "table.md", "methods.md", "references.bib", "run.json")


def _columns_shown(frame: pd.DataFrame) -> list[str]:
    """Columns that say the same in every row are left to the headings."""
    return [c for c in frame.columns if c not in ("task", "protocol") or frame[c].nunique() > 1]


def _written(cell: Any) -> tuple[str, ...]:
    """A cell's text, and the interval that goes under it."""
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.3g}", ""
    return found.groups() if (found := _WITH_INTERVAL.fullmatch(str(cell))) else (str(cell), "")


def _with_intervals(frame: pd.DataFrame, spec: str) -> pd.DataFrame:
    fields = list(Estimate._fields)
    written = [format(Estimate(*row), spec) for row in frame[fields].to_numpy()]
    return frame.assign(value=written).drop(columns=fields[1:])


def page(results: ResultTables, files: Mapping[str, bytes]) -> str:
    """`files` are the other result files, by name."""
    spec = f".{tables.digits(results)}f"
    by_class = [
        {"task": key.task, "protocol": key.protocol, "method": key.method, "class": name}
        | {title: format(run.estimate(f"{m}_{name}"), spec) for m, title in tables.TITLES.items()}
        for key, run in results.runs.items()
        if not run.binary
        for name in run.classes
    ]
    gaps = _with_intervals(results.differences, "+.3f").rename(columns={"value": "difference"})
    for column in ("p", "p_holm"):
        gaps[column] = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in gaps[column]]
    names = ["task", "protocol", "method", "label", "metric"]
    lines = _with_intervals(results.calibration, ".2f").groupby(names, sort=False)["value"].first()
    absent = dict.fromkeys(item.reason for item in results.exclusions if not item.record)
    loader = jinja2.PackageLoader("ecglib.evaluation", "writeup")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return pages.get_template("page.html").render(
        results=results,
        columns_shown=_columns_shown,
        written=_written,
        caption=tables.caption(results),
        main=tables.as_text(results),
        by_class=pd.DataFrame(by_class),
        scores=_with_intervals(results.scores, spec),
        figures=[
            (words, b64encode(files[f"{kind}.png"]).decode()) for kind, words in CAPTIONS.items()
        ],
        gaps=gaps,
        calibration=lines.unstack().reset_index(),
        sentences=account.sentences(results),
        notes=[*account.credits(results), *absent],
        texts={name: files[name].decode() for name in _TEXTS},
    )
