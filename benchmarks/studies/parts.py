"""The parts of PTB and PTB-XL that we hold at their full rates, and the papers' settings."""

from benchmarks.reference_figures import leads_over, listed, markdown, patients, scores, stored
from benchmarks.reference_runs import AT_100_HZ, OTHER_SETTINGS, RECORDER
from benchmarks.studies.whole import confounder_tables, named, rows_named
from ecglib.evaluation.choosing import BASELINE
from ecglib.evaluation.predictions import Estimate

_PARTS = {"ptb": "PTB part", "part": "PTB-XL part"}


def _alone(run: str, method: str) -> float:
    rows = stored(run)["confounders"]
    return next(r["value"] for r in rows if (r["group"], r["method"]) == ("everyone", method))


def _changes(run: str, variants: dict[str, str]) -> dict[str, Estimate]:
    """Each variant's AUC less its method's, paired."""
    gaps = {name: leads_over(run, variant).get(name) for name, variant in variants.items()}
    return {named(name): Estimate(-g.value, -g.high, -g.low) for name, g in gaps.items() if g}


def _settings() -> str:
    columns = {}
    for run, data in (("whole-settings", "all of PTB-XL"), ("part-settings", "PTB-XL part")):
        aucs = scores(run)
        columns[f"{data}: default"] = {named(n): aucs.get(n) for n in OTHER_SETTINGS}
        columns[f"{data}: other"] = {named(n): aucs.get(text) for n, text in OTHER_SETTINGS.items()}
    settings = "\n".join(f"- `{text}`" for text in OTHER_SETTINGS.values())
    return f"""## Each paper's best honest shot

A paper's settings were chosen for its own data. Here the main ones are chosen anew, among the values
joined by "|", with no test patient's help: on fold 9 of all of PTB-XL, and by inner folds of patients
on the part. `variance` chooses its number of features by inner folds by default, so its other setting
is the paper's own rule for stopping.

{settings}

{markdown(columns, "AUC, task `mi`")}"""


def section() -> str:
    ahead = {
        run: listed(name for name, gap in leads_over(run, BASELINE).items() if gap.low > 0)
        for run in _PARTS
    }
    aucs = {
        f"{name}, {patients(run)} patients": rows_named(scores(run)) for run, name in _PARTS.items()
    }
    aucs[f"PTB part, task `inferior`, {patients('ptb', 'inferior')} patients"] = rows_named(
        scores("ptb", "inferior")
    )
    cost = {
        "PTB part, from 1000 Hz": _changes("ptb-rate", AT_100_HZ),
        "PTB-XL part, from 500 Hz": _changes("part-rate", AT_100_HZ),
    }
    across = {
        f"{direction}: {title}": rows_named(scores(run, metric=metric))
        for run, direction in (("ptb-to-part", "PTB to PTB-XL"), ("part-to-ptb", "PTB-XL to PTB"))
        for metric, title in (("auc", "AUC"), ("balanced_accuracy", "balanced accuracy"))
    }
    ptb, part = stored("ptb")["data"], stored("part")["data"]
    return f"""{_settings()}

(the-two-parts)=
## The two parts, at their full rates

Some questions need more than 100 Hz. For those we hold only two small parts, and neither is a fair
sample. Read them for what the rate does, and not as a ranking.

- **The PTB part** is {ptb["records"]} records of {ptb["patients"]} patients at 1000 Hz: those that public copies had,
  most cut to 10 or 32 s. It has most of the database's healthy people and few of its infarcts. It is
  not published, so `--data ptb`, the whole database, will give other figures.
- **The PTB-XL part** is records 1 to {part["records"]} at 500 Hz. In it age and sex alone reach an AUC of
  {_alone("part", BASELINE):.2f} and the recorder alone {_alone("part", RECORDER):.2f}, against {_alone("whole-mi", BASELINE):.2f} and {_alone("whole-mi", RECORDER):.2f} in the whole database's test fold.
  Most of its records are among those on which `fusion` was designed.

These are AUCs over 3 × 5 folds of patients, on task `mi` unless stated. The patient whose beat is
`crosswavelet`'s template is left out for all. By paired intervals, age and sex
are clearly outdone on the PTB part by {ahead["ptb"]}, and on the PTB-XL part by {ahead["part"]}.

{markdown(aucs, "AUC")}

The PTB-XL part again, among matched patients:

{confounder_tables("part")[0]}

### What 100 Hz costs

The change in AUC when the same records are first brought down to 100 Hz, paired. `highfrequency`
cannot run there at all, and `fusion` always works at 100 Hz.

{markdown(cost, "change in AUC", "+.3f")}

### From one cohort to the other

Trained on one part and tested on the other. A threshold can fail to travel while the ranking holds.
[Why published accuracies shrink](../notebooks/leakage.ipynb) explains the steps.

{markdown(across, "method")}"""
