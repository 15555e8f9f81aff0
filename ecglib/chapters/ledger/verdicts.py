"""The ledger in brief: a row and a verdict in words for each paper, and the counts by kind."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.ledger.headlines import PAPERS, headline_claims
from ecglib.chapters.ledger.rule import KINDS, SHARE_MARGIN, STATUSES, outcome
from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Estimate
from ecglib.methods.registry import REGISTRY

VERDICTS = "verdicts.csv"
CLAIM, OURS = "their claim", "ours, under their protocol"
SHUFFLED, UNSEEN = "with shuffled diagnoses", "on unseen patients"
CAPTION = (
    "Brackets hold 95% intervals, and for shuffled diagnoses the least and the greatest of the "
    "shuffles. Unseen patients are scored by this book's protocol, in which each patient counts "
    "once, whatever the paper counts. Where a claim has two figures, shuffles are judged by their "
    "mean."
)
#: How far above chance shuffled diagnoses must score before we call it a leak.
_LEAK = 0.1


def by_metric(rows: pd.DataFrame) -> dict[str, Any]:
    """One paper's headline rows, by the metric that each gives."""
    named = {row.item: row for row in rows.itertuples()}
    wanted = headline_claims(rows["method"].iloc[0])
    return {metric: named[item] for metric, (item, _) in wanted.items()}


def beside(rows: pd.DataFrame) -> pd.DataFrame:
    """One paper's headline as a table of metrics by `CLAIM`, `OURS`, `SHUFFLED` and `UNSEEN`."""
    table = {
        metric: {
            CLAIM: f"{'at least ' if row.unit == 'share at least' else ''}{100 * row.paper:.4g}%",
            OURS: _percent(row.ours, row.low, row.high),
            SHUFFLED: _percent(row.shuffled, row.shuffled_low, row.shuffled_high),
            UNSEEN: _percent(row.unseen, row.unseen_low, row.unseen_high),
        }
        for metric, row in by_metric(rows).items()
    }
    return pd.DataFrame.from_dict(table, orient="index")


def _percent(*numbers: float) -> str:
    value, low, high = Estimate(*numbers)
    if np.isnan(value):
        return "–"
    return f"{value:.0%}" + (
        "" if np.isnan(low) else f" ({100 * low:.0f}\xa0to\xa0{100 * high:.0f})"
    )


def verdict(rows: pd.DataFrame) -> str:
    """What one paper's headline rows come to, in plain text."""
    metrics = by_metric(rows)
    first = next(iter(metrics.values()))
    if outcome(first.status) == "not testable":
        return f"Not tested. {_first_sentence(first.note)}"
    if outcome(first.status) == "not comparable":
        return f"Not comparable. {_first_sentence(first.note)} {_on_noise(rows)}".strip()
    sentences = [_as_claimed(metrics), _on_noise(rows), _on_unseen(metrics)]
    if first.classes < (theirs := len(PAPERS[first.method].classes)):
        sentences.append(
            f"Ours has {first.classes:.0f} of their {theirs} classes, in other proportions, so "
            "this does not refute their figure."
        )
    return " ".join(filter(None, sentences))


def _first_sentence(note: str) -> str:
    return note.split(". ")[0].rstrip(".") + "."


def _as_claimed(metrics: dict[str, Any]) -> str:
    plain = {metric: row.status.partition(", ")[0] for metric, row in metrics.items()}
    where = next(iter(metrics.values())).status.partition(", ")[2].replace(" its ", " their ")
    start = f"Under their protocol{f', {where},' if where else ''}"
    if set(plain.values()) == {"inconclusive"}:
        return f"{start} our patients are too few to confirm the claim or refute it."
    phrases = {
        "reproduced": "is reproduced",
        "agrees": "agrees with theirs",
        "differs: higher": "is higher than theirs",
        "differs: lower": "is lower than theirs",
        "inconclusive": "is too uncertain to confirm",
    }
    if len(plain) > 1 and len(alike := set(plain.values())) == 1:
        return f"{start} each of {' and '.join(plain)} {phrases[alike.pop()]}."
    parts = [f"the {metric} {phrases[status]}" for metric, status in plain.items()]
    return f"{start} {' and '.join(parts)}."


def _on_noise(rows: pd.DataFrame) -> str:
    claimed, noise, chance = rows[["paper", "shuffled", "chance"]].astype(float).mean()
    if np.isnan(noise):
        return ""
    if noise < chance + _LEAK:
        one_sided = bool(np.ptp(rows["shuffled"].to_numpy(float)) > 0.8)
        how = ", by giving nearly everyone the same verdict" if one_sided else ""
        return f"Shuffled diagnoses score near chance{how}."
    if (least := rows["shuffled_low"].mean()) >= claimed - SHARE_MARGIN:
        reach = "reaches" if least >= claimed else "comes within 5 points of"
        return (
            f"In all {rows['shuffles'].iloc[0]:.0f} runs with shuffled diagnoses the score {reach} "
            "the claim, so that protocol cannot show that a method works."
        )
    return f"The protocol leaks: shuffled diagnoses score {noise:.0%} where chance is {chance:.0%}."


def _on_unseen(metrics: dict[str, Any]) -> str:
    if any(np.isnan(row.unseen) for row in metrics.values()):
        return ""
    if short := [metric for metric, row in metrics.items() if row.unseen_high < row.paper]:
        verb = "falls" if len(short) == 1 else "fall"
        return f"On unseen patients the {' and '.join(short)} {verb} short of the claim."
    if all(row.unseen_low >= row.paper - SHARE_MARGIN for row in metrics.values()):
        return "On unseen patients it is at most 5 points below the claim."
    return "Unseen patients neither confirm it nor refute it."


def five_rows(ledger: pd.DataFrame) -> pd.DataFrame:
    """A row of text for each paper, from `read_ledger`."""
    table = []
    for name, rows in ledger.query("headline").groupby("method", sort=False):
        figures = beside(rows)
        cells = {
            title: ", ".join(f"{metric} {cell}" for metric, cell in column.items() if cell != "–")
            for title, column in figures.items()
        }
        cells[CLAIM] += f" ({PAPERS[name].question})"
        table.append(
            {"method": name, "authors": REGISTRY[name].authors}
            | {title: cell or "–" for title, cell in cells.items()}
            | {"verdict": verdict(rows), "our data": rows["data"].fillna("–").iloc[0]}
        )
    return pd.DataFrame(table)


def kind_counts(ledger: pd.DataFrame) -> pd.DataFrame:
    """How many figures have each of `STATUSES`, indexed by kind and method."""
    counts = pd.crosstab([ledger["kind"], ledger["method"]], ledger["status"].map(outcome))
    order = [(kind, name) for kind in KINDS for name in PAPERS if (kind, name) in counts.index]
    return counts.reindex(index=order, columns=STATUSES, fill_value=0).rename_axis(columns=None)


def summary_of(results: Path | str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`five_rows` and `kind_counts` of a build, from its folder of results."""
    files = [Path(results, name) for name in (VERDICTS, "ledger.csv")]
    if missing := [file for file in files if not file.is_file()]:
        raise EcgError(f"{missing[0]} does not exist. Give the `results` folder of a build.")
    return pd.read_csv(files[0]), kind_counts(pd.read_csv(files[1]))
