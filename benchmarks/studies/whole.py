"""All of PTB-XL at 100 Hz: the headline comparison, from the runs `whole-*` and `superclass`."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.reference_figures import (
    estimate,
    leads_over,
    listed,
    markdown,
    patients,
    scores,
    stored,
)
from benchmarks.reference_runs import NO_WAVELETS, PAPERS_AT_100_HZ, RECORDER, TASKS
from ecglib.chapters.fusion.benchmark import stored as benchmark
from ecglib.display import scoreplots
from ecglib.evaluation.choosing import BASELINE
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words
from ecglib.methods.fusion.features import measured_features
from ecglib.methods.registry import REGISTRY

_QUESTIONS = {
    "mi": "any infarct",
    "inferior": "inferior infarct",
    "site": "site of the damage",
    "ailment": "kind of illness",
}
_BASELINES = {NO_WAVELETS: "wave measurements, no wavelet", BASELINE: "age and sex alone"}
SPEED_TARGET = 2


def named(method: str) -> str:
    """A row's heading: a method with its authors, or a baseline in words."""
    if method in _BASELINES or method not in REGISTRY:
        return _BASELINES.get(method, method)
    return f"`{method}` ({REGISTRY[method].authors})"


def rows_named(column: dict) -> dict:
    return {named(method): cell for method, cell in column.items()}


def _data() -> str:
    data = stored("whole-mi")["data"]
    return f"PTB-XL {data['version']} at 100 Hz ({data['records']:,} ECGs)"


def table() -> str:
    columns = {
        f"{_QUESTIONS[task]}, {patients(f'whole-{task}', task):,} patients": rows_named(
            scores(f"whole-{task}", task)
        )
        for task in TASKS
    }
    return markdown(columns, "AUC")


def picture() -> Figure:
    figure = scoreplots.scores(scores("whole-mi"), "AUC, with its 95% interval", reference=0.5)
    axes = figure.axes[0]
    axes.set_yticklabels([named(name).replace("`", "") for name in scores("whole-mi")])
    axes.set(xlim=(0.48, 1.01))
    figure.suptitle(f"Infarct or healthy: {patients('whole-mi'):,} unseen patients of PTB-XL")
    return figure


def headline() -> str:
    aucs, gap = scores("whole-mi"), leads_over("whole-mi", NO_WAVELETS)["fusion"]
    papers = sorted(PAPERS_AT_100_HZ, key=lambda name: aucs[name].value)
    behind = [
        name for name in PAPERS_AT_100_HZ if leads_over("whole-mi", NO_WAVELETS)[name].high < 0
    ]
    who = "every one of them" if len(behind) == len(papers) else listed(behind)
    gain = "no clear gain" if gap.low <= 0 else "a gain" if gap.high > 0.01 else "a tiny gain"
    plain = Estimate(*[*benchmark("superclass/twelve")["ideas"].values()][-1]["gains"]["MI"])
    alone = "also helped" if plain.low > 0 else "added nothing clear"
    weakest = ", the lowest for a method made for inferior infarcts" * (papers[0] == "crosswavelet")
    return (
        f"**On {_data()}, the {len(papers)} papers' methods that work at that rate tell ECGs read as "
        f"infarcts from normal ones with AUCs of {aucs[papers[0]].value:.2f} to "
        f"{aucs[papers[-1]].value:.2f}**{weakest}. That is at their default settings, on "
        f"{patients('whole-mi'):,} unseen patients. Age and sex alone reach "
        f"{aucs[BASELINE].value:.2f}. Boosted trees on {_wave_measures()} automatic measurements of "
        f"the beat, with no wavelet, reach {aucs[NO_WAVELETS].value:.2f} and are clearly ahead of "
        f"{who}. That baseline has two advantages: a stronger learner, designed on this database, "
        "and labels that are readings of the same ECGs. This book's `fusion` adds wavelet and rhythm "
        f"features to it, which together change the AUC by {gap:+.3f}: {gain}. In a second test, "
        f"with the rhythm already in the baseline, wavelets {alone} for infarcts: {plain:+.3f}."
    )


def _wave_measures() -> int:
    return sum(feature.idea == "waves" for feature in measured_features())


def confounder_tables(run: str) -> tuple[str, str]:
    """The AUCs among matched patients, and within recorders."""
    tables: list[dict] = [{}, {}]
    for group, rows in pd.DataFrame(stored(run)["confounders"]).groupby("group", sort=False):
        cells = {row["method"]: estimate(row) for row in rows.to_dict("records")}
        within = group.startswith("at ")
        if within:
            del cells[RECORDER]
        title = f"{group.removeprefix('at ')}, {rows['patients'].iloc[0]:,} patients"
        tables[within][title] = rows_named(cells)
    return markdown(tables[0], "AUC"), markdown(tables[1], "AUC")


def _rare_classes() -> str:
    counts = stored("whole-site")["classes"]["site"]
    return ", ".join(f"{count:,} {in_words(name)}" for name, count in counts.items())


def _superclasses() -> str:
    ours, rival = stored("superclass"), stored("minirocket")
    aucs = scores("minirocket", "superclass") | scores("whole-superclass", "superclass")
    gap = leads_over("minirocket", "minirocket", "superclass")["fusion"]
    ratio = rival["seconds"] / ours["seconds"]
    return f"""### Five groups of findings

The public benchmark's task `superclass` allows several labels to a record, which `crosswavelet`
cannot give. MiniRocket with a ridge head (Dempster, Schmidt and Webb 2021,
[doi 10.1145/3447548.3467231](https://doi.org/10.1145/3447548.3467231)) is a general method for time
series, run here. `fusion` less MiniRocket is {gap:+.3f}, paired.

{markdown({"macro AUC": rows_named(aucs)}, "method", ".3f")}

From raw files to scores, `fusion` takes {ours["seconds"] / 60:.1f} min and {ours["bytes"] / 1e9:.1f} GB, and MiniRocket {rival["seconds"] / 60:.1f} min and {rival["bytes"] / 1e9:.1f} GB,
on {ours["machine"]}. The ratio of the times is {ratio:.1f} (target: {SPEED_TARGET}, {"met" if ratio >= SPEED_TARGET else "**missed**"})."""


def section() -> str:
    matched, within = confounder_tables("whole-mi")
    rates = {m: rows_named(scores("whole-mi", metric=m)) for m in ("sensitivity", "specificity")}
    gaps = {t: leads_over(f"whole-{t}", NO_WAVELETS, t)["fusion"] for t in TASKS}
    by_task = {"`fusion` less its wave measurements alone": {f"`{t}`": gaps[t] for t in TASKS}}
    return f"""## All of PTB-XL

{_data()}, by its own folds, which keep each patient on one side: trained on folds 1 to 8, tuned or
calibrated on fold 9, and scored on fold 10. Version 1.0.3, which `ecgbook fetch` downloads, drops 38
duplicates and corrects some labels, so its figures will differ a little. The columns are the tasks
`mi`, `inferior`, `site` and `ailment`.

{table()}

- `highfrequency` needs more than 100 Hz, and is scored on [the two parts](#the-two-parts).
- `crosswavelet` separates two classes. It was made for inferior infarcts, so judge it by that column.
- `fusion` was designed on this database's folds 1 to 9, and the papers' methods were not. It also has
  a stronger learner, so the table compares whole methods and not their wavelets alone.
- `site` is a mean over classes, some very small, and a patient can have records in two. Their patients: {_rare_classes()}.

At each method's own threshold, on task `mi`:

{markdown(rates, "method")}

### Do wavelets add to what a cardiologist measures?

The baseline `{NO_WAVELETS}` has the same learner as `fusion`, and only measurements of the usual beat:
the heights, widths and angles that a cardiologist reads, and more of that kind than any would, such as
levels at set times and the course of the QRS complex's speed. The rest of `fusion` is wavelet features for the most part, with rhythm and intervals.
These are the paired differences in AUC. [A later section](#wavelets-and-rhythm) takes the rhythm out too.

{markdown(by_task, "task", "+.3f")}

### Without the help of age, sex or the recorder

The same models on task `mi`, scored on pairs of one ill and one healthy test patient who are of the
same sex and band of five years, or who met the same recorder.

{matched}

Within each recorder that has at least 20 test patients of each class:

{within}

{_superclasses()}"""
