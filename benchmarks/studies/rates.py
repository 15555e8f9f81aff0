"""The samples of PTB and PTB-XL at their full sampling rates."""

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
from benchmarks.reference_runs import AT_100_HZ, RECORDER
from ecglib.evaluation.choosing import BASELINE
from ecglib.evaluation.predictions import Estimate

QUESTION = "Does a higher sampling rate help, and do models work on another database?"
_SAMPLES = {"ptb": "PTB sample", "part": "PTB-XL sample"}


def _alone(run: str, method: str) -> float:
    rows = stored(run)["confounders"]
    return next(r["value"] for r in rows if (r["group"], r["method"]) == ("everyone", method))


def _changes(run: str, variants: dict[str, str]) -> dict[str, Estimate]:
    """Each variant's AUC less its method's, paired."""
    gaps = {name: leads_over(run, variant).get(name) for name, variant in variants.items()}
    return {named(name): Estimate(-g.value, -g.high, -g.low) for name, g in gaps.items() if g}


def _across(run: str, direction: str) -> str:
    metrics = {"auc": "AUC", "balanced_accuracy": "balanced accuracy"}
    return markdown({t: rows_named(scores(run, metric=m)) for m, t in metrics.items()}, direction)


def page() -> str:
    ahead = {
        run: listed(name for name, gap in leads_over(run, BASELINE).items() if gap.low > 0)
        for run in _SAMPLES
    }
    aucs = {
        f"{n}, {patients(run)} patients": rows_named(scores(run)) for run, n in _SAMPLES.items()
    }
    inferior = f"PTB sample, inferior infarcts only, {patients('ptb', 'inferior')} patients"
    aucs[inferior] = rows_named(scores("ptb", "inferior"))
    cost = {
        "PTB sample, from 1000 Hz": _changes("ptb-rate", AT_100_HZ),
        "PTB-XL sample, from 500 Hz": _changes("part-rate", AT_100_HZ),
    }
    ptb, part = stored("ptb")["data"], stored("part")["data"]
    return f"""[The main comparison](methods.md) is at 100 Hz. For higher rates we have only two small samples, and
neither is a fair one. Read them for what the rate does, and not as a ranking of the methods.

- **The PTB sample** is {ptb["records"]} records of {ptb["patients"]} patients at 1000 Hz: those that public copies had,
  most cut to 10 or 32 s. It has most of the database's healthy people and few of its infarcts. It is
  not published, so `--data ptb`, the whole database, will give other figures.
- **The PTB-XL sample** is records 1 to {part["records"]} at 500 Hz. In it `demographics`, the baseline that sees only
  age and sex, reaches an AUC of {_alone("part", BASELINE):.2f}, and the model of ECG machine alone {_alone("part", RECORDER):.2f}. In the whole
  database's test fold they reach {_alone("whole-mi", BASELINE):.2f} and {_alone("whole-mi", RECORDER):.2f}. Most of its records are among those on which `fusion` was designed.

## Scores at the full rate

The task is to tell an infarct from a healthy heart, by three repeats of five folds of patients.
The patient whose beat is `crosswavelet`'s template is left out for all methods. Brackets hold 95% intervals.

{markdown(aucs, "AUC")}

Clearly ahead of `demographics`, by paired intervals: on the PTB sample {ahead["ptb"]}; on the PTB-XL
sample {ahead["part"]}.

## What 100 Hz costs

This is the change in AUC when the same records are first resampled to 100 Hz. An interval that holds 0
shows no clear change. `highfrequency` cannot run at that rate at all, and `fusion` always works at it.

{markdown(cost, "change in AUC", "+.3f")}

## From one database to the other

Each method is trained on one sample and tested on the other. A method can still rank the patients well
(the AUC) while its threshold no longer fits (the balanced accuracy).
[Why published accuracies shrink](../../notebooks/leakage.ipynb) explains the steps.

{_across("ptb-to-part", "trained on PTB, tested on PTB-XL")}

{_across("part-to-ptb", "trained on PTB-XL, tested on PTB")}"""
