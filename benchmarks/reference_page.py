"""The page of reference results and the README's headline, written from the stored figures."""

from pathlib import Path

import pandas as pd

from benchmarks.pages import replaced
from benchmarks.reference_figures import FIGURES, markdown, stored
from benchmarks.reference_runs import RUNS
from benchmarks.studies import coverage, dechazal, fusion, hospital, parts, spoilt, waves, whole
from ecglib._util.style import png
from ecglib.chapters.ledger.verdicts import CAPTION
from ecglib.datasets import ptb, ptbxl

PAGE, README = FIGURES.with_suffix(".md"), Path(__file__).parent.parent / "README.md"
_JUDGE = "`crosswavelet` was made for inferior infarcts, and `highfrequency` needs over 100 Hz."
STUDIES = (whole, parts, dechazal, fusion, hospital, waves, spoilt, coverage)


def _verdicts() -> str:
    five = pd.DataFrame(stored("ptb")["verdicts"])
    rows = five.set_index(five["method"].map(whole.named))
    figures = rows.drop(columns=["method", "authors", "verdict", "our data"])
    verdicts = "- **" + rows["authors"] + ".** " + rows["verdict"] + " *Ours: " + rows["our data"]
    return "\n".join([markdown(figures.to_dict(), "paper"), "", *(verdicts + ".*")])


def _ledger_counts() -> str:
    counts = pd.DataFrame(stored("ptb")["ledger"])
    differing = counts.query("kind == 'result'").set_index("method")["differs"]
    totals = counts.drop(columns="method").groupby("kind", sort=False).sum()
    return (
        f"{markdown(totals.to_dict(), 'kind')}\n\nOf the {differing.sum()} results that differ, "
        f"{differing['beatshape']} are de Chazal and Reilly's, whose tables we measured on other "
        "patients in other classes. Those do not refute their figures."
    )


def page() -> str:
    commands = "\n".join(f"# {name}\n{stored(name)['command']}" for name in RUNS)
    body = "\n\n".join(study.section().strip() for study in STUDIES)
    return f"""<!-- Written by `make reference`, from benchmarks/reference_page.py. -->

# Results on real ECGs

These figures come from runs on real patients, whatever data the rest of this site was built on.
Brackets hold 95% intervals unless stated.

## The five claims

Each paper's headline, tested on [a part of PTB](#the-two-parts), except for de Chazal and Reilly's,
which needs PTB-XL's classes. {CAPTION}

{_verdicts()}

[The ledger](../notebooks/ledger.ipynb) has every figure of the papers. A `result` is measured on
patients, a `check` tests only our code, and a `quoted` figure is another study's.

{_ledger_counts()}

<!-- headline -->
{whole.headline()}
<!-- /headline -->

{body}

## Data and commands

- {ptbxl.CREDIT}
- {ptb.CREDIT}

`make reference RUNS=whole` downloads PTB-XL at 100 Hz and repeats the runs on all of it;
`PTBXL=FOLDER` takes a copy that you have. With no `RUNS` it repeats every run below, which
needs the two parts as well. It uses seed 0, and rewrites this page. The other sections name their
own commands. CI fails if the code no longer gives the
scores and the ledger of the run `ptb`.

```text
{commands}
```
"""


def pictures() -> dict[Path, bytes]:
    """The page's images."""
    return {FIGURES / "headline.png": png(whole.picture())}


def pages() -> dict[Path, str]:
    """The text that each page should have."""
    summary = f"{whole.headline()}\n\n{whole.table()}\n\n{_JUDGE}\n\n{fusion.headline()}"
    return {PAGE: page(), README: replaced(README, "results", summary)}
