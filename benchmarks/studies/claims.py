"""Each paper's headline claim beside this book's figures, from the run `ptb`."""

import pandas as pd

from benchmarks.reference_figures import markdown, stored

QUESTION = "Do the five papers' claims hold?"
_TESTS = {
    "their claim": "claimed in the paper",
    "ours, under their protocol": "measured here, by the paper's own test",
    "with shuffled diagnoses": "the same test, with shuffled diagnoses",
    "on unseen patients": "measured here, on unseen patients",
}


def _paper(row: dict[str, str]) -> str:
    table = markdown({"score": {title: row[key] for key, title in _TESTS.items()}}, "")
    return f"""## {row["authors"]}: `{row["method"]}`

{row["verdict"]}

{table}

Measured on {row["our data"]}. [The chapter](../../notebooks/{row["method"]}.ipynb) explains the method."""


def page() -> str:
    run = stored("ptb")
    counts = pd.DataFrame(run["ledger"])
    differing = counts.query("kind == 'result'").set_index("method")["differs"]
    totals = counts.drop(columns="method").groupby("kind", sort=False).sum()
    papers = "\n\n".join(map(_paper, run["verdicts"]))
    return f"""Each paper's main claim is tested in three ways: by the paper's own test, by that test after the
diagnoses are shuffled among the patients, and on patients that the method has never seen. Shuffled
diagnoses leave nothing to learn, so a sound test must then score no better than chance.

Four papers are tested on [a small sample of the PTB database](rates.md), so their intervals are wide.
De Chazal and Reilly's needs [PTB-XL's classes](dechazal.md).

Brackets hold 95% intervals, except for shuffled diagnoses, where they hold the lowest and highest of the
shuffles. On unseen patients each patient counts once, whatever the paper counts. Where a claim has two
figures, shuffles are judged by their mean.

{papers}

## All the other figures in the papers

[The ledger](../../notebooks/ledger.ipynb) checks every figure that the papers print. A `result` is
measured on patients, a `check` tests only this book's code, and a `quoted` figure is another study's.

{markdown(totals.T.to_dict(), "outcome")}

Of the {differing.sum()} results that differ, {differing["beatshape"]} are de Chazal and Reilly's. We measured their tables on other
patients in other classes, so those do not refute their figures."""
