"""One page that holds a comparison's tables, figures and account, and names no patient."""

import re
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from ecglib.evaluation.intervals import Estimate
from ecglib.evaluation.writeup import account, tables
from ecglib.evaluation.writeup.figures import CAPTIONS

if TYPE_CHECKING:
    from ecglib.evaluation.results import Results

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
p, figcaption { max-width: 46rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem } h3 { font-size: 1rem }
.wide, pre { overflow-x: auto; margin-bottom: 1.2rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .55rem; text-align: left; vertical-align: top;
         border-bottom: 1px solid #ddd }
small { display: block; color: #555; white-space: nowrap }
th { border-bottom-color: #1a1a1a }
.figures { display: flex; flex-wrap: wrap; gap: 1.5rem }
figure { margin: 0; flex: 0 1 34rem } img { width: 100% } figcaption { font-size: 14px }
summary { cursor: pointer; margin: .5rem 0 } pre { font-size: 13px }
.warning { background: #fff3cd; padding: .6rem 1rem }
"""
_INTERVAL = re.compile(r" \(([−+\d.]+ to [−+\d.]+)\)</td>")
_TEXTS = ("table.tex", "table.md", "methods.md", "references.bib", "run.json")


def _table(frame: pd.DataFrame) -> str:
    """Columns that say the same in every row are left to the headings."""
    same = [c for c in ("task", "protocol") if c in frame and frame[c].nunique() == 1]
    shown = frame.drop(columns=same).rename(columns=lambda name: name.replace("_", " "))
    html = shown.to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    html = _INTERVAL.sub(r"<small>\1</small></td>", html)
    return f'<div class="wide" tabindex="0">{html}</div>'


def _with_intervals(frame: pd.DataFrame, spec: str) -> pd.DataFrame:
    fields = list(Estimate._fields)
    written = [format(Estimate(*row), spec) for row in frame[fields].to_numpy()]
    return frame.assign(value=written).drop(columns=fields[1:])


def _folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


def _section(title: str, note: str, *parts: str) -> str:
    return f"<h2>{title}</h2><p>{escape(note)}</p>{''.join(parts)}"


def _by_class(results: "Results", spec: str) -> str:
    rows = [
        {"task": key.task, "protocol": key.protocol, "method": key.method, "class": name}
        | {title: format(run.estimate(f"{m}_{name}"), spec) for m, title in tables.TITLES.items()}
        for key, run in results.runs.items()
        if not run.binary
        for name in run.classes
    ]
    if not rows:
        return ""
    table = _table(pd.DataFrame(rows))
    title = "Each class against the rest"
    return _folded(title, table) if len(rows) > 12 else f"<h3>{title}</h3>{table}"


def _differences(results: "Results") -> str:
    if results.differences.empty:
        return ""
    gaps = _with_intervals(results.differences, "+.3f").rename(columns={"value": "difference"})
    for column in ("p", "p_holm"):
        gaps[column] = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in gaps[column]]
    aucs = gaps["metric"] == "auc"
    return _section(
        "Paired differences",
        "The AUC of each method less the other's, on the same patients. With many pairs, judge "
        "by the p-value after Holm's correction.",
        _table(gaps[aucs].drop(columns="metric")),
        _folded("The other scores", _table(gaps[~aucs])),
    )


def _calibration(results: "Results") -> str:
    lines = _with_intervals(results.calibration, ".2f")
    names = ["task", "protocol", "method", "label"]
    wide = lines.groupby([*names, "metric"], sort=False)["value"].first().unstack()
    parts = [_table(wide.rename_axis(columns=None).reset_index()), _table(results.cutoffs)]
    if len(results.cutoffs) > 12:
        parts = [_folded("Calibration", parts[0]), _folded("Cut-offs", parts[1])]
    return _section(
        "Calibration and cut-offs",
        "Probabilities that mean what they say have a slope of 1 and an intercept of 0. A slope "
        "below 1 is overconfidence, and an intercept below 0 is too high a risk on average. A "
        f"score at or above the cut-off gives a specificity of at least {results.specificity:g} "
        "on these patients, on whom it was chosen: expect less on others.",
        *parts,
    )


def _figure(kind: str, png: bytes) -> str:
    source, caption = f"data:image/png;base64,{b64encode(png).decode()}", escape(CAPTIONS[kind])
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def page(results: "Results", files: Mapping[str, bytes]) -> str:
    """`files` are the other result files, by name."""
    spec = f".{tables.digits(results)}f"
    main = [f"<h3>{escape(title)}</h3>{_table(table)}" for title, table in tables.as_text(results)]
    pictures = "".join(_figure(kind, files[f"{kind}.png"]) for kind in CAPTIONS)
    told = [
        f"<p><b>{escape(title)}.</b> {escape(text)}{''.join(f' [{key}]' for key in keys)}</p>"
        for title, text, keys in account.paragraphs(results)
    ]
    texts = [_folded(name, f"<pre>{escape(files[name].decode())}</pre>") for name in _TEXTS]
    synthetic = '<p class="warning">SYNTHETIC data: this page says nothing about patients.</p>'
    body = [
        "<h1>Results</h1><p>For research and teaching. This is not a medical device.</p>",
        synthetic if results.data.get("synthetic") else "",
        _section("Scores", tables.caption(results), *main, _by_class(results, spec)),
        _folded("Every score", _table(_with_intervals(results.scores, spec))),
        f'<h2>Figures</h2><div class="figures">{pictures}</div>',
        _differences(results),
        _calibration(results),
    ]
    if not results.flow.empty:
        note = "What remained after each step, and who was scored. Ages are in years."
        body.append(_section("The cohort", note, _table(results.flow), "<br>"))
        body.append(_table(results.cohort))
    if not results.chosen.empty:
        body.append(_folded("What each fold chose", _table(results.chosen)))
    body += ["<h2>What was run</h2>", *told, "<h2>To copy</h2>", *texts]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>Results</title><style>{_STYLE}</style></head>\n'
        "<body>" + "\n".join(body) + "</body></html>\n"
    )
