"""`fusion` on the PTB-XL benchmark, with fewer leads, without wavelets, and on the 2017 Challenge.

    python -m benchmarks.studies.fusion PTBXL [RUN…] [--challenge FOLDER] [--jobs 2] [--ship]

A RUN is a task and a set of leads, such as superclass/limb; by default all are made.
"""

import argparse
import json
from functools import partial

import pandas as pd

import ecglib
from benchmarks.reference_figures import FIGURES, estimate, markdown, write_page
from benchmarks.studies.fusion_runs import TASKS, Benchmark, Figures, challenge, diagnostics, runs
from ecglib._util.style import png
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words

QUESTION = "How does `fusion` compare with the best published systems?"
ARGUMENTS = "PTBXL --challenge CHALLENGE --jobs 2"
FILE = FIGURES / "fusion-benchmark.json"
LEAD_SETS = {"twelve": "twelve leads", "limb": "limb leads", "I": "lead I"}
#: Macro AUC on fold 10, in the order of `TASKS`. The first three rows are of Strodthoff et al.
#: 2021, on version 1.0.1; the others of arXiv 2509.25095, on 1.0.3.
PUBLISHED = {
    "wavelet features and a neural net": (0.849, 0.855, 0.859, 0.874, 0.757, 0.890),
    "best single network": (0.925, 0.937, 0.930, 0.930, 0.899, 0.957),
    "ensemble of networks": (0.929, 0.939, 0.933, 0.934, 0.907, 0.965),
    "S4, supervised": (0.941, 0.943, 0.938, 0.932, 0.919, 0.956),
    "ECG-CPC, fine-tuned": (0.949, 0.951, 0.940, 0.934, 0.934, 0.959),
    "ECGFounder, fine-tuned": (0.934, 0.950, 0.943, 0.935, 0.875, 0.965),
    "best under linear evaluation, where higher": (None, None, 0.945, None, None, 0.969),
}
#: How far up the leaders' own intervals reach, where we know it.
LEADERS_REACH = {"diagnostic": 0.955, "subclass": 0.951, "superclass": 0.941}
_TASK_WORDS = {
    "all": "findings",
    "diagnostic": "diagnoses",
    "subclass": "narrow groups",
    "superclass": "broad groups",
    "form": "wave shapes",
    "rhythm": "rhythms",
}
CHALLENGE, CHALLENGE_CLASSES, CHALLENGE_WINNERS = "challenge", ("normal", "af", "other"), 0.83


def stored(run: str) -> Figures:
    """The figures of a run, named by its task and its leads, as in "superclass/limb"."""
    return json.loads(FILE.read_text(encoding="utf-8"))[run]


def auc(run: str) -> Estimate:
    """A run's macro AUC on the test fold."""
    return Estimate(*stored(run)["auc"])


def _best(task: str) -> float:
    return max(row[TASKS.index(task)] or 0 for row in PUBLISHED.values())


def _widest_reach() -> float:
    return max(high - _best(task) for task, high in LEADERS_REACH.items())


def _standing(task: str) -> str:
    """Level, if our interval holds the best published figure or the leader's holds ours."""
    ours, best = auc(f"{task}/twelve"), _best(task)
    if ours.high < best:
        return "below"
    reach = LEADERS_REACH.get(task, best + _widest_reach())
    return "above" if ours.low > best and ours.value > reach else "level with"


def _listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _six_tasks() -> str:
    runs = {task: stored(f"{task}/twelve") for task in TASKS}
    rows = {f"`{t}`: {len(runs[t]['classes'])} {_TASK_WORDS[t]}": t for t in TASKS}
    columns = {
        "`fusion`": {row: auc(f"{task}/twelve") for row, task in rows.items()},
        "best published": {row: f"{_best(task):.3f}" for row, task in rows.items()},
        "`fusion` is": {row: f"{_standing(task)} it" for row, task in rows.items()},
        "test records": {row: f"{runs[task]['records']:,}" for row, task in rows.items()},
    }
    return markdown(columns, "macro AUC", ".3f")


def _published() -> str:
    columns = {
        task: {name: row[n] and f"{row[n]:.3f}" for name, row in PUBLISHED.items()}
        | {"`fusion`": f"{auc(f'{task}/twelve').value:.3f}"}
        | {"`fusion` on fold 9": f"{stored(f'{task}/twelve')['fold 9']:.3f}"}
        for n, task in enumerate(TASKS)
    }
    reach = _listed([f"{high} (`{task}`)" for task, high in LEADERS_REACH.items()])
    return f"""## The published systems

{markdown(columns, "macro AUC")}

The first three rows are from Strodthoff et al. (2021,
[doi 10.1109/JBHI.2020.3022989](https://doi.org/10.1109/JBHI.2020.3022989)), on version 1.0.1. We have seen the
ensemble's figures only as others quote them. The next four are from
[arXiv 2509.25095](https://arxiv.org/abs/2509.25095), whose code links version 1.0.3. ECG-CPC and ECGFounder are
foundation models: large networks that were first trained on other ECGs.

"Level with" means that `fusion`'s interval holds the best figure, or that the leader's interval holds
`fusion`'s. The leaders' intervals reach {reach}. On the other tasks we allow them the widest of
those margins, {_widest_reach():.3f}."""


def _wavelets() -> str:
    run = stored("superclass/twelve")
    names = ("wave measurements", "wave measurements, with the rhythm and the ectopic beats")
    parts = dict(zip(names, run["ideas"].values(), strict=True))
    columns = {
        title: {name: Estimate(*part[key]) for name, part in parts.items()}
        for title, key in (("macro AUC", "auc"), ("`fusion`'s gain over it", "gain"))
    }
    by_class = {
        "`fusion`'s AUC": {in_words(c): Estimate(*own[:3]) for c, own in run["classes"].items()},
        "gain from wavelets": {
            in_words(name): Estimate(*own) for name, own in parts[names[1]]["gains"].items()
        },
    }
    return f"""## Do wavelets add anything?

Here the learner stays the same and the wavelet features are taken out. Over the five superclasses
`fusion` has {auc("superclass/twelve"):.3f}. Gains are measured on the same patients, and one whose interval
holds 0 is not clear.

{markdown(columns, "with no wavelet", ".3f")}

The second row's gain is what the wavelets add. By class it is:

{markdown(by_class, "superclass", ".3f")}

Any other further description of the same beat might add as much. [Another study](representations.md)
compares wavelets with such descriptions, one at a time."""


def _fewer_leads() -> str:
    columns = {
        f"`{task}`": {name: auc(f"{task}/{leads}") for leads, name in LEAD_SETS.items()}
        for task in ("superclass", "all")
    }
    f1 = {name: Estimate(*own) for name, own in stored(CHALLENGE)["f1"].items()}
    mean = sum(f1[name].value for name in CHALLENGE_CLASSES) / len(CHALLENGE_CLASSES)
    each = {
        name.replace("af", "atrial fibrillation"): f1[name]
        for name in (*CHALLENGE_CLASSES, "noisy")
    }
    return f"""## Fewer leads

The other leads are removed before the beats are found, and each set of leads has its own model.
[How many leads?](../../notebooks/leads.ipynb) gives each finding's score.

{markdown(columns, "macro AUC", ".3f")}

The training set of the 2017 PhysioNet Challenge (Clifford et al. 2017) has {stored(CHALLENGE)["records"]:,} hand-held, one-lead
recordings. By five folds, the mean F1 score over the first three classes is **{mean:.3f}**.

{markdown({"F1": each}, "class", ".3f")}

The winners had {CHALLENGE_WINNERS} on the hidden test set, which is other data, so the two cannot be ranked. The data
names no patients, so one person may be in both training and test."""


def _inside() -> str:
    run = stored("superclass/twelve")
    groups = {row["group"]: estimate(row) for row in run["subgroups"]}
    territories = "\n".join(
        f"- For {row['patients']} patients with only an {row['infarct']} infarct, "
        f"{estimate(row):.0%} of the evidence for an infarct lies in leads {row['leads']}. An even "
        f"spread would give {row['even']:.0%}."
        for row in run["territories"]
    )
    return f"""## For whom it works, and where it looks

These are the checks of [the companion chapter](../../notebooks/fusion_experiments.ipynb), for the five
superclasses on fold 10.

{markdown({"macro AUC": groups}, "sex, or age in years", ".3f")}

{territories}

Some features summarise the leads of one wall of the heart, so that check is not blind.

Probabilities are calibrated where these curves follow the diagonal.

![Predicted probability against the share that have the finding.](../reference/reliability.png)"""


def page() -> str:
    everything = stored("all/twelve")
    rare = sum(patients < 10 for *_, patients in everything["classes"].values())
    return f"""PTB-XL has a public benchmark of six tasks. Each is scored by the macro AUC, the mean of its classes'
AUCs. [`fusion`](../../notebooks/fusion.ipynb) is trained on folds 1 to 8 of version {everything["version"]} at 100 Hz,
calibrated on fold 9 and scored on fold 10. Brackets hold 95% intervals.

{_six_tasks()}

[Another page](form.md) looks into the task `form`.

## Limits

- We lack the other systems' predictions, so no comparison with them is paired. Some of their figures
  are on version 1.0.3, which drops 38 duplicates and corrects some labels.
- `fusion` was designed on folds 8 and 9. It is the second design that was scored on fold 10, and adds to
  the first a ridge regression's vote for many classes, and the waves' outlines for one lead.
- {rare} of the {len(everything["classes"])} findings have fewer than 10 test patients, and each counts as much in a macro AUC as any
  other. The intervals of `all`, `diagnostic`, `form` and `rhythm` are therefore too narrow.
- As in the published benchmark, a record with no label of a task takes no part in that task.

{_published()}

{_wavelets()}

{_fewer_leads()}

{_inside()}

## Repeating one figure

```bash
ecgbook compare --data ptb-xl --rate 100 --protocol official --task superclass --method fusion
```

For fewer leads, add `--leads I` or `--leads I,II,III,aVR,aVL,aVF`."""


def keep(name: str, figures: Figures) -> None:
    """Put one run's figures among the stored ones, a line to a run."""
    known = json.loads(FILE.read_text(encoding="utf-8")) if FILE.exists() else {}
    runs = sorted((known | {name: figures}).items())
    lines = ",\n".join(f"{json.dumps(run)}: {json.dumps(own)}" for run, own in runs)
    FILE.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    if "reliability" in figures:
        diagram = diagnostics.reliability_diagram(pd.DataFrame(figures["reliability"]))
        (FIGURES / "reliability.png").write_bytes(png(diagram))


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the figures of fusion's results page.")
    parser.add_argument("ptbxl")
    parser.add_argument("names", nargs="*", metavar="RUN")
    parser.add_argument("--challenge", help="the 2017 Challenge's training set")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--ship", action="store_true", help="keep twelve and limb for interpret")
    given = parser.parse_intermixed_args()
    offered = runs(Benchmark(ecglib.load(given.ptbxl, rate=100), given.jobs, given.ship))
    if given.challenge:
        offered[CHALLENGE] = partial(challenge, ecglib.load(given.challenge), given.jobs)
    if unknown := set(given.names) - set(offered):
        parser.error(f"{min(unknown)} is none of {', '.join(offered)}")
    for name in given.names or offered:
        keep(name, offered[name]())
    write_page("fusion")


if __name__ == "__main__":
    main()
