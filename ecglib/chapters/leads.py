"""What the hidden cells of "How many leads?" put on the page."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import BLUE, GREY, INK, VERMILION, label, subplots
from ecglib.chapters import story
from ecglib.chapters.fusion import benchmark
from ecglib.chapters.fusion.benchmark import LEAD_SETS
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.labels import STATEMENTS, in_words
from ecglib.leads import LIMB, STANDARD
from ecglib.methods.fusion import Fusion

#: A finding's stored score is shown if fold 10 has so many patients with it.
FEWEST_PATIENTS = 10
_GROUPS = {
    "rhythm": "rhythm",
    "conduction": "CD",
    "infarction": "MI",
    "hypertrophy": "HYP",
    "ST-T change": "STTC",
    "other findings": "",
}
_LOOKS = ((INK, "o"), (BLUE, "s"), (VERMILION, "^"), (GREY, "D"))
#: For each finding, its score from each set of leads.
Scores = Mapping[str, Mapping[str, Estimate]]


def by_finding(scores: Scores) -> Figure:
    """A row of dots with intervals to each finding."""
    sets = list(next(iter(scores.values())))
    figure, axes = subplots(height=1.3 + (0.14 + 0.09 * len(sets)) * len(scores))
    for n, name in enumerate(sets):
        value, low, high = np.array([row[name] for row in scores.values()]).T
        rows = np.arange(len(scores)) + 0.7 * ((n + 0.5) / len(sets) - 0.5)
        colour, marker = _LOOKS[n % len(_LOOKS)]
        errors = [value - low, high - value]
        axes.errorbar(value, rows, xerr=errors, fmt=marker, color=colour, ms=4, lw=0.9, label=name)
    axes.set_yticks(range(len(scores)), [label(fill(name, 30)) for name in scores], size=8)
    axes.set(xlabel="AUC on unseen patients", ylim=(len(scores) - 0.5, -0.5))
    axes.grid(axis="x")
    figure.legend(loc="outside upper center", ncols=len(sets))
    return figure


def on_this_data(runs: Mapping[str, Predictions]) -> None:
    """Each illness's AUC from each set of leads, and what the last set loses to the first."""
    (most, whole), *fewer = runs.items()
    ill = [name for name in whole.classes if name != whole.healthy]
    metrics = {whole.positive: "auc"} if whole.binary else {name: f"auc_{name}" for name in ill}
    scores = {
        in_words(name): {leads: run.estimate(metric) for leads, run in runs.items()}
        for name, metric in metrics.items()
    }
    show.figure(
        by_finding(scores),
        "Each class against the rest, in folds of patients, with 95% intervals.",
        "Dots with intervals for the AUC of each class from each set of leads.",
    )
    losses = [(name, run.minus(whole)) for name, run in fewer]
    show.say(
        " ".join(
            f"From {name} the AUC is {story.compared(loss)} that from {most}: {loss:+.2f}."
            for name, loss in losses
        )
    )


def _stored_findings() -> dict[str, dict[str, Estimate]]:
    runs = {name: benchmark.stored(f"all/{key}")["classes"] for key, name in LEAD_SETS.items()}
    return {
        code: {name: Estimate(*classes[code][:3]) for name, classes in runs.items()}
        for code, (*_, patients) in runs[LEAD_SETS["twelve"]].items()
        if patients >= FEWEST_PATIENTS
    }


def _group(code: str) -> str:
    statement = STATEMENTS[code]
    rhythmic = "rhythm" in statement.kinds or code in ("PAC", "PVC")
    key = "rhythm" if rhythmic else statement.superclass
    return next((name for name, own in _GROUPS.items() if own == key), "other findings")


def at_full_size() -> None:
    """The stored macro AUCs of the whole of PTB-XL."""
    tasks = {"five superclasses": "superclass", "all 71 findings": "all"}
    table = {
        title: {name: benchmark.auc(f"{task}/{key}") for key, name in LEAD_SETS.items()}
        for title, task in tasks.items()
    }
    show.table(
        pd.DataFrame(table), f"Macro AUC on {benchmark.source()}, with 95% intervals.", ".3f"
    )


def each_finding() -> None:
    """The stored AUC of each finding, and those that lead I keeps best and worst."""
    scores = _stored_findings()
    loss = {c: row["twelve leads"].value - row["lead I"].value for c, row in scores.items()}
    ranked = sorted(scores, key=loss.__getitem__)
    show.sweep(
        lambda group: by_finding({in_words(c): scores[c] for c in ranked if _group(c) == group}),
        f"The {len(scores)} findings that {FEWEST_PATIENTS} or more test patients have, on "
        f"{benchmark.source()}, with 95% intervals. Those that lose least come first.",
        "Dots with intervals for each finding's AUC from twelve leads, the limb leads and lead I.",
        group=list(_GROUPS),
    )
    means = pd.Series(loss).groupby(_group).mean().sort_values()
    by_group = ", ".join(f"{lost:.2f} for {group}" for group, lost in means.items())
    worst = ", ".join(f"{in_words(code)} ({loss[code]:.2f})" for code in ranked[:-4:-1])
    show.say(
        f"From twelve leads to lead I, the mean AUC falls by {by_group}. The largest single "
        f"losses are in {worst}."
    )


def bench(task: Task, runs: Mapping[str, Predictions]) -> None:
    """Score other sets of leads."""
    sets: dict[str, tuple[str, ...] | None]
    sets = {"the records' own": None, "limb leads": LIMB, "chest leads": STANDARD[6:]}
    sets |= {"I and II": ("I", "II"), "I, II and V2": ("I", "II", "V2")}
    leads = show.among(sets | {lead: (lead,) for lead in STANDARD})
    whole = next(iter(runs.values()))
    show.bench(Fusion(seed=whole.seed), task, {"leads": leads}, whole.seed, whole)
