"""How often a 95% interval misses the truth, where the truth is known: with shuffled diagnoses.

python -m benchmarks.studies.coverage PTB_FOLDER [--shuffles N]
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

import ecglib
from benchmarks.reference_figures import FIGURES, markdown, write_page
from ecglib.chapters.ledger import shuffled
from ecglib.evaluation import Estimate, Predictions, as_method

QUESTION = "Can the 95% intervals be trusted?"
ARGUMENTS = "SHARED/ptbdb"
FILE = FIGURES / "coverage.csv"
# The rule for the intervals was chosen on seeds below this one.
FIRST_SEED = 10_000
METHODS = {
    "mi": ("variance", "highfrequency", "fusion", "demographics"),
    "ailment": ("highfrequency", "variance", "demographics"),
}


def _studies(cohort: ecglib.Cohort, task: str) -> dict[str, ecglib.Study]:
    whole = cohort.task(task)
    studies = {name: ecglib.Study.of(as_method(name)[1], whole) for name in METHODS[task]}
    shared = whole.shared_with(study.task for study in studies.values())
    return {name: study.within(shared) for name, study in studies.items()}


def _errors(runs: dict[str, Predictions]) -> dict[tuple[str, str], Estimate]:
    """Each AUC less a half, and each paired difference: all are truly 0."""
    found = {
        ("AUC", name): Estimate(*np.subtract(run.estimate(), 0.5)) for name, run in runs.items()
    }
    for one, other in combinations(runs, 2):
        found["difference", f"{one} − {other}"] = runs[one].minus(runs[other])
    return found


def measure(cohort: ecglib.Cohort, task: str, shuffles: int) -> pd.DataFrame:
    studies, seen = _studies(cohort, task), defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + shuffles):
        runs = {
            name: shuffled(study, seed).unseen_patients(seed=seed)
            for name, study in studies.items()
        }
        # With its folds erased, a run is given the intervals of a single test set.
        plain = _errors(
            {name: replace(run, frame=run.frame.assign(fold=0)) for name, run in runs.items()}
        )
        for key, error in _errors(runs).items():
            seen[key].append((error, plain[key]))
    sizes = next(iter(studies.values())).task.patient_counts()
    rows = []
    for (score, of), pairs in seen.items():
        (_, low, high), (_, plain_low, plain_high) = np.transpose(pairs, (1, 2, 0))
        rows.append(
            {
                "data": cohort.description,
                "task": task,
                "classes": "/".join(map(str, sorted(sizes.values(), reverse=True))),
                "score": "macro AUC" if score == "AUC" and len(sizes) > 2 else score,
                "of": of,
                "shuffles": shuffles,
                "missed_plain": np.sum((plain_low > 0) | (plain_high < 0)),
                "missed": np.sum((low > 0) | (high < 0)),
                "above": np.sum(low > 0),
                "wider": round(np.mean(high - low) / np.mean(plain_high - plain_low), 2),
            }
        )
    return pd.DataFrame(rows)


def coverage_table(found: pd.DataFrame) -> pd.DataFrame:
    """Misses in 100 for each score; the paired differences of a task are taken together."""
    pairs = found["score"] == "difference"
    counts = pairs.groupby(found["task"]).transform("sum").astype(str)
    named = found.assign(of=found["of"].mask(pairs, "all " + counts + " pairs"))
    columns = ["shuffles", "missed_plain", "missed", "wider"]
    means = named.groupby(["classes", "score", "of"], sort=False)[columns].mean().reset_index()
    return pd.DataFrame(
        {
            "patients in each class": means["classes"].str.replace("/", ", "),
            "score": means["score"] + ", " + means["of"],
            "shuffles": means["shuffles"].astype(int),
            "misses in 100, resampling alone": (100 * means["missed_plain"] / means["shuffles"]),
            "misses in 100, the book's": (100 * means["missed"] / means["shuffles"]),
            "times as wide": means["wider"].map("{:.2f}".format),
        }
    ).round(1)


def page() -> str:
    found = pd.read_csv(FILE)
    table = coverage_table(found).drop(columns="shuffles")
    tables = "\n\n".join(
        markdown(rows.iloc[:, 1:].set_index("score").to_dict(), f"classes of {sizes} patients")
        for sizes, rows in table.groupby(table.columns[0], sort=False)
    )
    shuffles = found["shuffles"].min()
    return f"""When the diagnoses are shuffled among the patients, every AUC is truly 0.5 and every difference
between two methods is 0. A 95% interval should then miss the truth in 5 runs of 100.

The tables count the misses in {shuffles} shuffles of {found["data"][0]}. These shuffles played
no part in choosing the rule for the intervals. Chance alone moves a count by up to {200 * np.sqrt(0.05 * 0.95 / shuffles):.0f} in 100.

*Resampling alone* is the usual interval of a single test set. *The book's* interval adds the variation
from training, as [How we score](../../notebooks/scoring.ipynb) explains.

{tables}"""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="PTB, whole or in part")
    parser.add_argument("--shuffles", type=int, default=200)
    options = parser.parse_args()
    data = ecglib.load(options.data)
    measured = pd.concat([measure(data, task, options.shuffles) for task in METHODS])
    measured.to_csv(FILE, index=False, lineterminator="\n")
    write_page("coverage")
