"""`fusion` on the PTB-XL benchmark, with fewer leads, without wavelets, and on the 2017 Challenge.

    python -m benchmarks.studies.fusion PTBXL [RUN…] [--challenge FOLDER] [--jobs 2] [--ship]

A RUN is a task and a set of leads, such as superclass/limb; by default all are made.
"""

import argparse
import json
from functools import partial

import pandas as pd

import ecglib
from benchmarks.reference_figures import FIGURES, estimate, markdown
from benchmarks.studies.fusion_runs import TASKS, Benchmark, Figures, challenge, runs
from ecglib._util.storage import write_whole
from ecglib._util.style import png
from ecglib.chapters.fusion.benchmark import FILE, LEAD_SETS, auc, stored, wavelet_answer
from ecglib.chapters.fusion.figures import reliability_diagram
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words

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
CHALLENGE, CHALLENGE_CLASSES, CHALLENGE_WINNERS = "challenge", ("normal", "af", "other"), 0.83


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


def headline() -> str:
    run, standings = stored("superclass/twelve"), {task: _standing(task) for task in TASKS}
    by_word = {
        word: [f"`{task}`" for task in TASKS if standings[task] == word]
        for word in ("level with", "below", "above")
    }
    (word, tasks), *rest = [(word, tasks) for word, tasks in by_word.items() if tasks]
    clauses = [f"{word} the best published figure, foundation models included, on {_listed(tasks)}"]
    clauses += [f"{word} it on {_listed(tasks)}" for word, tasks in rest]
    return (
        f"On all of PTB-XL {run['version']}, this book's `fusion` has a macro AUC of "
        f"{auc('superclass/twelve'):.3f} over the five broad groups of diagnoses, on "
        f"{run['patients']:,} unseen patients, and {auc('all/twelve'):.3f} over all 71 findings. On "
        f"the database's six benchmark tasks, by the 95% intervals, it is {'; '.join(clauses)}. This "
        "is the second design that we scored on those patients. The comparison is not paired, and "
        "the foundation models' figures are on version 1.0.3."
    )


def _six_tasks() -> str:
    columns = {
        f"`{task}`": {name: row[n] and f"{row[n]:.3f}" for name, row in PUBLISHED.items()}
        | {
            "**`fusion`**": auc(f"{task}/twelve"),
            "against the best": _standing(task),
            "`fusion` on fold 9": f"{stored(f'{task}/twelve')['fold 9']:.3f}",
            "test records": f"{stored(f'{task}/twelve')['records']:,}",
        }
        for n, task in enumerate(TASKS)
    }
    run, everything = stored("superclass/twelve"), stored("all/twelve")["classes"]
    classes = ", ".join(
        f"{in_words(c)} {Estimate(*own[:3]):.3f}" for c, own in run["classes"].items()
    )
    rare = sum(patients < 10 for *_, patients in everything.values())
    reach = _listed([f"{high} (`{task}`)" for task, high in LEADERS_REACH.items()])
    return f"""Macro AUC on all of PTB-XL at 100 Hz: trained on folds 1 to 8, calibrated on fold 9 and scored on
fold 10. As in the published benchmark, a record with no label of a task takes no part in it. The
design was chosen on folds 8 and 9. Two designs were scored on fold 10, and this is the second, which
adds a ridge's vote for many classes and the waves' outlines for one lead. **Our runs are on version {run["version"]}; `ecgbook fetch` downloads 1.0.3**, which
drops 38 duplicates and corrects some labels, so your figures will differ a little.

{markdown(columns, "system", ".3f")}

- The first three rows are from Strodthoff et al. (2021,
  [doi 10.1109/JBHI.2020.3022989](https://doi.org/10.1109/JBHI.2020.3022989)), on version 1.0.1. We have seen the
  ensemble's only as others quote it. The next four are from
  [arXiv 2509.25095](https://arxiv.org/abs/2509.25095), whose code links version 1.0.3; ECG-CPC and ECGFounder are
  foundation models, first trained on other ECGs.
- "Level with" means that our interval holds the best figure, or that the leader's interval holds ours. The
  leaders' intervals reach {reach}; on the other tasks we allow them
  the widest of those margins, {_widest_reach():.3f}. We lack their predictions, so no comparison is paired.
- {rare} of the {len(everything)} findings have fewer than 10 test patients, and each counts as much in a macro AUC as
  any other. Resampling so few patients understates the doubt in `all`, `diagnostic`, `form` and `rhythm`.

By superclass, `fusion` has: {classes}."""


def _fewer_leads() -> str:
    columns = {
        f"`{task}`": {name: auc(f"{task}/{leads}") for leads, name in LEAD_SETS.items()}
        for task in ("superclass", "all")
    }
    f1 = {name: Estimate(*own) for name, own in stored(CHALLENGE)["f1"].items()}
    mean = sum(f1[name].value for name in CHALLENGE_CLASSES) / len(CHALLENGE_CLASSES)
    each = ", ".join(f"{name} {f1[name]:.3f}" for name in (*CHALLENGE_CLASSES, "noisy"))
    return f"""### Fewer leads

The leads are cut before beats are found, and each set has its own model.
[How many leads?](../notebooks/leads.ipynb) gives each finding's score.

{markdown(columns, "leads", ".3f")}

On the {stored(CHALLENGE)["records"]:,} hand-held, one-lead recordings of the 2017 Challenge's training set (Clifford et
al. 2017), by five folds, the mean F1 over normal, AF and other is **{mean:.3f}**. By class it is: {each}. This is not the hidden
test set, on which the winners had {CHALLENGE_WINNERS}, so the two cannot be ranked. The data names no patients, so one
person may be on both sides of a fold."""


def _inside() -> str:
    run = stored("superclass/twelve")
    groups = {row["group"]: estimate(row) for row in run["subgroups"]}
    territories = " ".join(
        f"For {row['patients']} patients with only an {row['infarct']} infarct, "
        f"{estimate(row):.0%} of the evidence for an infarct lies in leads {row['leads']}, where an "
        f"even spread would give {row['even']:.0%}."
        for row in run["territories"]
    )
    return f"""### Inside `fusion`

These are checks of [its companion chapter](../notebooks/fusion_experiments.ipynb), for the five superclasses on
fold 10. By sex and by age in years:

{markdown({"macro AUC": groups}, "group", ".3f")}

{territories} Some features summarise one wall's leads, so this check is not blind.

Probabilities are calibrated where these curves follow the diagonal.

![Predicted probability against the share that have the finding.](reference/reliability.png)"""


def section() -> str:
    return f"""## The PTB-XL benchmark

{_six_tasks()}

(wavelets-and-rhythm)=
### Do wavelets add anything?

{wavelet_answer()}

{_fewer_leads()}

{_inside()}

`python -m benchmarks.studies.fusion PTBXL --challenge FOLDER` repeats this section. One task's figure is that of
`ecgbook compare --data PTBXL --rate 100 --protocol official --task TASK --method fusion`, with `--leads I` or
`--leads I,II,III,aVR,aVL,aVF` for fewer leads."""


def keep(name: str, figures: Figures) -> None:
    """Put one run's figures among the stored ones, a line to a run."""
    path = FIGURES / FILE
    known = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    runs = sorted((known | {name: figures}).items())
    lines = ",\n".join(f"{json.dumps(run)}: {json.dumps(own)}" for run, own in runs)
    write_whole(path, f"{{\n{lines}\n}}\n".encode())
    if "reliability" in figures:
        diagram = reliability_diagram(pd.DataFrame(figures["reliability"]))
        write_whole(FIGURES / "reliability.png", png(diagram))


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure fusion's section of the reference page.")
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


if __name__ == "__main__":
    main()
