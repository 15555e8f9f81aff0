"""All of PTB-XL at 100 Hz: the main comparison, from the runs `whole-*` and `superclass`."""

from matplotlib.figure import Figure

from benchmarks.reference_figures import (
    leads_over,
    listed,
    markdown,
    named,
    patients,
    rows_named,
    scores,
    stored,
)
from benchmarks.reference_runs import NO_WAVELETS, OTHER_SETTINGS, PAPERS_AT_100_HZ
from ecglib.evaluation import plots
from ecglib.labels import in_words
from ecglib.methods.fusion.features import measured_features

QUESTION = "Which method is best on all of PTB-XL?"
_TASKS = {
    "mi": "any infarct",
    "inferior": "inferior infarct",
    "site": "site of the damage",
    "ailment": "kind of illness",
}


def _table(*tasks: str) -> str:
    columns = {}
    for task in tasks:
        title = f"{_TASKS[task]} (`{task}`), {patients(f'whole-{task}', task):,} patients"
        columns[title] = rows_named(scores(f"whole-{task}", task))
    return markdown(columns, "AUC")


def picture() -> Figure:
    figure = plots.scores(scores("whole-mi"), "AUC, with its 95% interval", reference=0.5)
    axes = figure.axes[0]
    axes.set_yticklabels([named(name).replace("`", "") for name in scores("whole-mi")])
    axes.set(xlim=(0.48, 1.01))
    figure.suptitle(f"Heart attack or healthy: {patients('whole-mi'):,} unseen patients of PTB-XL")
    return figure


def _superclasses() -> str:
    fusion, rocket = stored("superclass"), stored("minirocket")
    aucs = scores("minirocket", "superclass") | scores("whole-superclass", "superclass")
    gap = leads_over("minirocket", "minirocket", "superclass")["fusion"]
    return f"""## Five groups of diagnoses

The public benchmark's task `superclass` allows several labels for one ECG, which `crosswavelet`
cannot give. The macro AUC is the mean of the five groups' AUCs. MiniRocket (Dempster, Schmidt and Webb
2021, [doi 10.1145/3447548.3467231](https://doi.org/10.1145/3447548.3467231)) is a general method for
time series, run here with 10,000 features and ridge regression. `fusion` minus MiniRocket is
{gap:+.3f}, on the same patients.

{markdown({"macro AUC": rows_named(aucs)}, "method", ".3f")}

From raw files to scores, `fusion` takes {fusion["seconds"] / 60:.1f} min and {fusion["bytes"] / 1e9:.1f} GB, and MiniRocket {rocket["seconds"] / 60:.1f} min and {rocket["bytes"] / 1e9:.1f} GB,
on {fusion["machine"]}."""


def _other_settings() -> str:
    tables = []
    for run, data in (("whole-settings", "all of PTB-XL"), ("part-settings", "the 500 Hz sample")):
        aucs = scores(run)
        chosen = {name: text for name, text in OTHER_SETTINGS.items() if name in aucs}
        columns = {
            "default settings": {named(name): aucs[name] for name in chosen},
            "other settings": {named(name): aucs[text] for name, text in chosen.items()},
        }
        tables.append(markdown(columns, f"AUC for any infarct, on {data}"))
    settings = "\n".join(f"- `{text}`" for text in OTHER_SETTINGS.values())
    return f"""## Other settings

A paper's settings were chosen for its own data. Here the main ones are chosen again, among the values
joined by "|", without any test patient: on fold 9 of all of PTB-XL, and by inner folds of patients on
[the 500 Hz sample](rates.md). By default `variance` already chooses its number of features by inner
folds, so its other setting is the paper's own rule for stopping.

{settings}

{tables[0]}

{tables[1]}"""


def page() -> str:
    data, aucs = stored("whole-mi")["data"], scores("whole-mi")
    papers = sorted(aucs[name].value for name in PAPERS_AT_100_HZ)
    behind = listed(m for m in PAPERS_AT_100_HZ if leads_over("whole-mi", NO_WAVELETS)[m].high < 0)
    rates = {m: rows_named(scores("whole-mi", metric=m)) for m in ("sensitivity", "specificity")}
    gains = {w: leads_over(f"whole-{t}", NO_WAVELETS, t)["fusion"] for t, w in _TASKS.items()}
    sites = stored("whole-site")["classes"]["site"]
    sizes = ", ".join(f"{count:,} {in_words(name)}" for name, count in sites.items())
    count = sum(feature.idea == "waves" for feature in measured_features())
    return f"""At their default settings, the papers' methods tell infarcts (heart attacks) from normal ECGs with AUCs
of {papers[0]:.2f} to {papers[-1]:.2f}. Boosted trees on wave measurements, with no wavelet, reach {aucs[NO_WAVELETS].value:.2f}, and are clearly
ahead of {behind}.

The data is PTB-XL {data["version"]} at 100 Hz ({data["records"]:,} ECGs). Its ten folds keep each patient on one side: methods are
trained on folds 1 to 8, tuned or calibrated on fold 9, and scored on fold 10. Brackets hold 95% intervals.

The wave measurements are {count} automatic measurements of the median beat: the heights, widths and angles
that a cardiologist reads, and many more of that kind. `demographics` is the baseline that sees only
age and sex.

## Infarct or healthy

{_table("mi", "inferior")}

At each method's own threshold, for any infarct:

{markdown(rates, "method")}

## More than two classes

{_table("site", "ailment")}

The AUC for the site is a mean over classes, some very small, and a patient can have records in two.
Their patients: {sizes}.

## What `fusion` adds to the wave measurements

`fusion` has the same learner as the wave measurements, and adds wavelet features, rhythm and intervals.
[A further test](fusion.md#do-wavelets-add-anything) separates the wavelets from the rhythm.

{markdown({"gain in AUC, on the same patients": gains}, "task", "+.3f")}

{_superclasses()}

{_other_settings()}

## Limits

- The tables compare whole methods, each with its own learner, and `fusion` and the wave measurements
  have the stronger one. [Another study](representations.md) gives all features the same learner.
- `fusion` and the wave measurements were designed on this database's folds 1 to 9. The papers' methods
  were not.
- The labels are readings of these same ECGs, and not confirmed diagnoses. That favours features which
  resemble what the readers looked at.
- `crosswavelet` separates only two classes, and was made for inferior infarcts: judge it by that column.
- `highfrequency` needs more than 100 Hz, so it is scored on [two small samples](rates.md) only.
- Part of every score comes from [age, sex and the ECG machine](confounders.md)."""
