"""The page of reference results and the README's headline, written from the stored figures."""

from pathlib import Path

import pandas as pd

from benchmarks.pages import replaced
from benchmarks.reference_figures import (
    FIGURES,
    estimate,
    leads_over,
    markdown,
    patients,
    scores,
    stored,
)
from ecglib._util.style import png
from ecglib.chapters.fusion.figures import learning_curves, reliability_diagram
from ecglib.chapters.ledger.claims import STATUSES
from ecglib.datasets import ptb, ptbxl
from ecglib.evaluation.choosing import BASELINE

PAGE, README = FIGURES.with_suffix(".md"), Path(__file__).parent.parent / "README.md"
#: Strodthoff et al. 2021, doi 10.1109/JBHI.2020.3022989, and its leaderboard.
BEST_PUBLISHED = {"superclass": 0.930, "subclass": 0.930, "diagnostic": 0.937}
PUBLISHED_MARGIN, PUBLISHED_WAVELETS = 0.005, 0.874
_FUSION_RUNS = {"superclass": "fusion", "subclass": "subclass", "diagnostic": "diagnostic"}
_AT_100_HZ = ("fusion", "minirocket", "variance", "beatshape", "bispectrum")


def _names(methods: list[str]) -> str:
    *others, last = [f"`{name}`" for name in methods] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def _against_published(task: str) -> str:
    ours, best = scores(_FUSION_RUNS[task], task)["fusion"], BEST_PUBLISHED[task]
    return "above" if ours.low > best else "below" if ours.high < best else "level with"


def headline() -> str:
    ours = scores("fusion", "superclass")["fusion"]
    best = BEST_PUBLISHED["superclass"]
    overlap = ours.low <= best + PUBLISHED_MARGIN and best - PUBLISHED_MARGIN <= ours.high
    return (
        f"**On all of PTB-XL, this book's `fusion` reaches a macro AUC of {ours:.3f}** over five "
        f"diagnostic groups, on {patients('fusion', 'superclass'):,} unseen patients. By that "
        f"interval it is {_against_published('superclass')} the best network's figure on the "
        f"public leaderboard, {best:.3f} ± {PUBLISHED_MARGIN} (Strodthoff et al. 2021); the two "
        f"intervals {'overlap' if overlap else 'do not overlap'}."
    )


def infarct_table() -> str:
    columns = {
        f"{name}, {patients(run)} patients": scores(run)
        for run, name in (("ptb", "part of PTB"), ("part", "part of PTB-XL"))
    }
    return markdown(columns, "method")


def _small_cohorts() -> str:
    ahead = {
        run: _names([name for name, gap in leads_over(run, BASELINE).items() if gap.low > 0])
        for run in ("ptb", "part")
    }
    tasks = list(dict.fromkeys(row["task"] for row in stored("ptb")["scores"]))[1:]
    others = {f"`{t}`, {patients('ptb', t)} patients": scores("ptb", t) for t in tasks}
    errors = {
        f"{metric}, {name}": scores(run, metric=metric)
        for run, name in (("ptb", "PTB"), ("part", "PTB-XL"))
        for metric in ("sensitivity", "specificity")
    }
    return f"""## Infarct or healthy, on unseen patients

AUC over 3 × 5 folds of patients. `demographics` sees only age and sex. By paired intervals, it is
clearly outdone on the PTB part by {ahead["ptb"]}, and on the PTB-XL part by {ahead["part"]}.

{infarct_table()}

At each method's own threshold:

{markdown(errors, "method")}

The other tasks on the PTB part, by AUC:

{markdown(others, "method")}"""


def _transfer() -> str:
    columns = {
        "paper's protocol": scores("ptb-paper", metric="balanced_accuracy"),
        "unseen patients": scores("ptb", metric="balanced_accuracy"),
        "trained on PTB, tested on PTB-XL": scores("ptb-to-part", metric="balanced_accuracy"),
        "trained on PTB-XL, tested on PTB": scores("part-to-ptb", metric="balanced_accuracy"),
    }
    own = {row["method"] for row in stored("ptb-paper")["scores"] if row["protocol"] == "paper"}
    columns["paper's protocol"] = {
        name: score for name, score in columns["paper's protocol"].items() if name in own
    }
    across = {"PTB to PTB-XL": scores("ptb-to-part"), "PTB-XL to PTB": scores("part-to-ptb")}
    counts = stored("ptb")["ledger"]
    ledger = {s: {name: row.get(s, 0) for name, row in counts.items()} for s in STATUSES}
    return f"""## From the papers' protocols to another hospital

Balanced accuracy on task `mi`. The first two columns are on the PTB part.
[Why published accuracies shrink](../notebooks/leakage.ipynb) explains the steps.

{markdown(columns, "method")}

A threshold can fail to travel while the ranking holds, so here is the AUC across cohorts:

{markdown(across, "method")}

On the PTB part, [the ledger](../notebooks/ledger.ipynb) gives the papers' figures these statuses:

{markdown(ledger, "paper")}"""


def _benchmark() -> str:
    runs = {name: stored(name) for name in _AT_100_HZ}
    aucs = {name: scores(name, "superclass")[name] for name in runs}
    columns = {
        "macro AUC": aucs | {BASELINE: scores("fusion", "superclass")[BASELINE]},
        "test records": {n: f"{run['records_scored']['superclass']:,}" for n, run in runs.items()},
        "files to scores": {n: f"{run['seconds'] / 60:.1f} min" for n, run in runs.items()},
        "CPU time": {n: f"{run['cpu_seconds'] / 60:.1f} min" for n, run in runs.items()},
        "memory": {n: f"{run['bytes'] / 1e9:.1f} GB" for n, run in runs.items()},
    }
    by_task = {
        "`fusion`": {task: scores(run, task)["fusion"] for task, run in _FUSION_RUNS.items()},
        "best published": {task: f"{best:.3f}" for task, best in BEST_PUBLISHED.items()},
        "by our interval": {task: _against_published(task) for task in BEST_PUBLISHED},
    }
    metrics = (row["metric"] for row in runs["fusion"]["scores"] if row["method"] == "fusion")
    classes = ", ".join(
        f"{metric.removeprefix('auc_')} {scores('fusion', 'superclass', metric)['fusion']:.3f}"
        for metric in metrics
        if metric.startswith("auc_")
    )
    gap = leads_over("minirocket", "minirocket", "superclass")["fusion"]
    data = runs["fusion"]["data"]
    return f"""## The PTB-XL benchmark

The {data["records"]:,} records of {data["patients"]:,} patients at 100 Hz: trained on folds 1 to 8,
tuned or calibrated on fold 9, and scored on fold 10. As in the published benchmark, a record with
no diagnostic statement takes no part. The times are for two jobs and an empty cache, on
{runs["fusion"]["machine"]}.

{markdown(columns, "five superclasses", ".3f")}

`fusion` less MiniRocket with a ridge head (Dempster, Schmidt and Webb 2021,
[doi 10.1145/3447548.3467231](https://doi.org/10.1145/3447548.3467231)) is {gap:+.3f}, paired.
`highfrequency` cannot work at 100 Hz, and `crosswavelet` separates only two classes. By class,
`fusion` has {classes}.

{markdown(by_task, "task", ".3f")}

The published figures are those of Strodthoff et al. (2021,
[doi 10.1109/JBHI.2020.3022989](https://doi.org/10.1109/JBHI.2020.3022989)) and their leaderboard,
whose wavelet entry has {PUBLISHED_WAVELETS:.3f} on the superclasses. They have intervals of their
own, and we lack their predictions, so that comparison is not paired."""


def _inside_fusion() -> str:
    names = ("learning", "ablation", "subgroups", "leads")
    learning, ablation, groups, leads = (pd.read_csv(FIGURES / f"fusion-{n}.csv") for n in names)

    def column(table: pd.DataFrame, key: str) -> dict:
        return {row[key]: estimate(row) for row in table.to_dict("records")}

    curves = {name: column(rows, "trained_on") for name, rows in learning.groupby("method")}
    curves = {"fusion": curves.pop("fusion"), **curves}
    ideas = {v: column(ablation[ablation["variant"] == v], "idea") for v in ("alone", "without")}
    whole = ablation[ablation["variant"] == "all"].iloc[0]
    missed = _names(list(ablation.query("variant == 'without' and change_high < 0")["idea"]))
    territories = " ".join(
        f"For {row['patients']} patients with only an {row['infarct']} infarct, "
        f"{estimate(row):.0%} of the evidence for MI lies in leads {row['leads']}, where an even "
        f"spread would give {row['even']:.0%}."
        for row in leads[leads["leads"].str.contains(",")].to_dict("records")
    )
    return f"""### Inside `fusion`

These are the checks of [its chapter](../notebooks/fusion.ipynb) on fold {learning["fold"].iloc[0]}.
The design was chosen on fold 9, so figures from that fold flatter it a little. First, macro AUC by
the number of training patients:

{markdown(curves, "patients", ".3f")}

![The table as curves: macro AUC against the number of training patients.](reference/learning.png)

With {whole["trained_on"]:,} training patients, all its ideas together reach {estimate(whole):.3f}.
By paired intervals, it clearly misses {missed} when one idea is left out. `waves` and `rhythm` are
measurements of the kind that a cardiologist makes, and use no wavelet.

{markdown(ideas, "idea", ".3f")}

By sex and by age in years:

{markdown({"macro AUC": column(groups, "group")}, "group", ".3f")}

{territories} Some features summarise one wall's leads, so this check is not blind.

Probabilities are calibrated where these curves follow the diagonal. The calibration is fitted on
fold 9, so that fold tests its shape and not its level.

![Predicted probability against the share that have the finding.](reference/reliability.png)"""


def page() -> str:
    runs = sorted(file.stem for file in FIGURES.glob("*.json"))
    commands = {"command": {f"`{run}`": f"`{stored(run)['command']}`" for run in runs}}
    sections = [_small_cohorts(), _transfer(), _benchmark(), _inside_fusion()]
    body = "\n\n".join(sections)
    return f"""<!-- Written by `make reference`, from benchmarks/reference_page.py. -->

# Results on real ECGs

These figures come from runs on real patients, whatever data the rest of this site was built on.
Brackets hold 95% intervals from resampling patients.

<!-- headline -->
{headline()}
<!-- /headline -->

{body}

## Data and commands

- **The PTB part** is {stored("ptb")["data"]["records"]} records of
  {stored("ptb")["data"]["patients"]} patients of the {ptb.CREDIT} The papers used more of it.
- **The PTB-XL part** is {stored("part")["data"]["records"]} records at 500 Hz of {ptbxl.CREDIT}

`make reference PTBXL=FOLDER` repeats every run with seed 0 and rewrites this page; `RUNS=…` picks
some. `python -m benchmarks.fusion_study FOLDER book/reference` repeats the checks inside `fusion`.
CI fails if the code no longer gives the scores and the ledger of the run `ptb`.

{markdown(commands, "run")}
"""


def pictures() -> dict[Path, bytes]:
    """The page's images."""
    drawn = {"learning": learning_curves, "reliability": reliability_diagram}
    return {
        FIGURES / f"{name}.png": png(draw(pd.read_csv(FIGURES / f"fusion-{name}.csv")))
        for name, draw in drawn.items()
    }


def pages() -> dict[Path, str]:
    """The text that each page should have."""
    summary = f"{infarct_table()}\n\n{headline()}"
    return {PAGE: page(), README: replaced(README, "results", summary)}
