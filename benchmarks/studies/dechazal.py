"""De Chazal and Reilly's two tables on all of PTB-XL, which has six of their seven classes.

    python -m benchmarks.studies.dechazal DATA

writes ``book/reference/dechazal.json``, and the rows that every build's ledger shows.
"""

import argparse
import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import ecglib
from benchmarks.chapter_code import definitions
from benchmarks.reference_figures import FIGURES, markdown, write_page
from ecglib._util.csvfile import csv_text
from ecglib._util.progress import progress
from ecglib.chapters.chapter import SHUFFLES, Headline
from ecglib.chapters.ledger import (
    SEVEN_CLASSES,
    WHOLE_PTB_XL,
    ClaimSheet,
    outcome,
    paper_figure,
    shuffled,
)
from ecglib.datasets.tasks import Task
from ecglib.errors import Declined
from ecglib.evaluation.predictions import Estimate
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.methods.beatshape import CLASSIFIERS, FEATURE_SETS, NAMES, BeatShape
from ecglib.methods.table import FeatureTable

QUESTION = "Do de Chazal and Reilly's tables hold on other patients?"
ARGUMENTS = "PTBXL"
RECORD = FIGURES / "dechazal.json"
RATE, SEED, RUNS = 100, 0, 1
#: The paper has 155 normal cases to 345 others, and plain accuracy depends on that mix.
HEALTHY_TO_ILL = 155 / 345
#: The paper's protocol by feature set and classifier.
Grid = Mapping[str, Mapping[str, Any]]
chapter = definitions("beatshape_experiments")


def in_the_papers_mix(task: Task, seed: int) -> Task:
    """A record each of every ill patient, and of healthy ones drawn to the paper's share."""
    people = task.first_records()
    healthy = np.flatnonzero(people.labels == people.healthy)
    ill = np.flatnonzero(people.labels != people.healthy)
    drawn = np.random.default_rng(seed).permutation(healthy)[: round(HEALTHY_TO_ILL * len(ill))]
    return people.take(np.sort(np.concatenate([ill, drawn])))


def five_studies(task: Task, rate: float) -> dict[str, Study]:
    """The five feature sets on the records that all can take, each read and screened once."""
    methods = {name: BeatShape(name, seed=SEED) for name in FEATURE_SETS}
    kept, blocks = [], []
    for position, record in enumerate(progress(task.records, "features")):
        with suppress(Declined):
            prepared = methods["TDm"].prepare(record, rate)
            rows = {name: method._rows(prepared, rate) for name, method in methods.items()}
            blocks.append({name: frame.to_numpy() for name, frame in rows.items()})
            kept.append(position)
    task = task.take(kept)
    return {
        name: Study(
            method,
            task,
            FeatureTable.stack([b[name] for b in blocks], rows[name].columns, task.records, rate),
        )
        for name, method in methods.items()
    }


def run_protocol(studies: Mapping[str, Study]) -> tuple[Grid, Headline]:
    tdm, everyone = studies["TDm"], len(studies["TDm"].labels)
    grid = {
        name: chapter.ten_fold(one, CLASSIFIERS, SEED, RUNS, everyone)
        for name, one in studies.items()
    }
    on_noise = [
        chapter.ten_fold(shuffled(tdm, SEED + n), ["lda"], SEED + n, 1, everyone)["lda"].test
        for n in range(SHUFFLES)
    ]
    unseen = tdm.unseen_patients(seed=SEED)
    return grid, Headline("beatshape", grid["TDm"]["lda"].test, on_noise, unseen)


def write(grid: Grid, headline: Headline, about: dict[str, Any]) -> None:
    sizes = chapter.case_counts(grid)
    note = (
        f"Not from this build: from one run on {sizes.sum():,} patients drawn from all of "
        f"{about['data']}, in {len(sizes)} of the paper's 7 classes. The reference page has it."
    )
    sheet = ClaimSheet("beatshape", synthetic=False)
    for item, value in chapter.table_claims(grid).items():
        sheet.record(item, value, note)
        if item.endswith("training accuracy"):
            sheet.untestable(item, chapter.training_mismatch(grid))
    for label in set(SEVEN_CLASSES) - set(sizes.index):
        sheet.untestable(f"Table 2: {label} ", f"All of PTB-XL has too few cases of {label}.")
    headline.record(sheet, f"{about['data']}, in {len(sizes)} classes (a stored run)", note)
    WHOLE_PTB_XL.write_text(csv_text(sheet.frame().query("note != 'Not measured.'")), "utf-8")
    about |= {"cases": sizes.to_dict(), "runs": RUNS, "seed": SEED}
    RECORD.write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


def prepare(data: str) -> tuple[dict[str, Study], dict[str, Any]]:
    cohort = ecglib.load(data, rate=RATE)
    whole = cohort.task("site")
    task = in_the_papers_mix(whole, SEED)
    studies = five_studies(task, RATE)
    return studies, {
        "data": f"PTB-XL {cohort.version} at {RATE} Hz",
        "records": len(cohort.records),
        "healthy": int((whole.first_records().labels == whole.healthy).sum()),
        "declined": len(task.records) - len(studies["TDm"].labels),
    }


def page() -> str:
    about = json.loads(RECORD.read_text(encoding="utf-8"))
    rows = pd.read_csv(WHOLE_PTB_XL).set_index("item")
    sizes = pd.Series(about["cases"])

    def cell(item: str) -> str:
        row = rows.loc[item]
        interval = "" if np.isnan(row.low) else f" ({100 * row.low:.0f}–\u2060{100 * row.high:.0f})"
        return f"{100 * row.ours:.1f}{interval}<br>*{100 * row.paper:.3g}*"

    def table_1(side: str) -> str:
        item = "Table 1: {}, {}, " + side + " accuracy"
        columns = {t: {n: cell(item.format(n, t)) for n in FEATURE_SETS} for t in NAMES.values()}
        return markdown(columns, f"Table 1, {side} accuracy")

    labels = [label for label in SEVEN_CLASSES if label in sizes]
    table_2: dict[str, dict[str, str]] = {}
    for name, label in product(FEATURE_SETS, labels):
        theirs = paper_figure("beatshape", f"Table 2: {label} cases")
        heading = f"{in_words(label)}, {sizes[label]:,} cases<br>*{theirs:.0f} cases*"
        table_2.setdefault(name, {})[heading] = cell(f"Table 2: {label} sensitivity, {name}")
    words = {"agrees elsewhere": "holds", "differs": "reversed", "inconclusive": "not shown"}
    findings = []
    for claim, (first, second) in chapter.CONCLUSIONS.items():
        row = rows.loc[f"Conclusions: {claim}"]
        gap = Estimate(*(100 * row[["ours", "low", "high"]]))
        findings.append(
            f"- {claim.capitalize()}: **{words[outcome(row.status)]}** here. {first} minus {second} is "
            f"{gap:+.1f} points of accuracy, with LDA."
        )
    absent = ", ".join(in_words(label) for label in SEVEN_CLASSES if label not in sizes)
    conclusions = "\n".join(findings)
    best = rows.loc["Table 1: feature sets on which LDA is best", "ours"]
    return f"""De Chazal and Reilly's 500 patients are private. This page repeats their experiment on **other
patients**, so it can agree with the paper but cannot reproduce or refute it.
[The chapter](../../notebooks/beatshape.ipynb) explains the method, `beatshape`.

Their feature sets are TD (the beat's samples), WT (its Haar wavelet coefficients) and CARD (its QRS
measurements). An "m" means that the classifier learns from every beat, and not from one.

## Their conclusions

Each is tested by a paired difference, whose 95% interval may also rule out a gain as large as the paper's.

{conclusions}
- They find linear discriminant analysis (LDA) best on every feature set. Here it is best on {best:.0f} of the {len(FEATURE_SETS)}.

## Their tables

Each cell has the percentage measured here, with its 95% interval. The paper's figure is below it, in italics.

{table_1("test")}

{table_1("training")}

With so many more cases a classifier can memorise less, so these training accuracies are no test of the
paper's. The flexible classifiers also have more to learn from than they had there.

{markdown(table_2, "Table 2, sensitivity with LDA")}

## Patients and protocol

From the {about["records"]:,} records of {about["data"]} we take each patient's first in the task `site`.
We keep every ill patient, and {sizes["healthy"]:,} of the {about["healthy"]:,} healthy ones, drawn with seed {about["seed"]} to match
the paper's share. The method declines {about["declined"]} records, which leaves {sizes.sum():,} patients. Always naming the
largest class would score {sizes.max() / sizes.sum():.0%}.

The protocol is the paper's, with {about["runs"]} run of ten folds where it has ten. Inside each fold 17 features are
selected, with age and sex among the candidates. The differences from the paper are these:

- The Frank leads are derived from the twelve, and the QRS measurements are this book's own list.
- The labels are readings of the same ECG.
- The illnesses come in other proportions, and one class has too few patients: {absent}."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="ptb-xl, or a folder that holds all of it")
    studies, about = prepare(parser.parse_args().data)
    write(*run_protocol(studies), about)
    write_page("dechazal")


if __name__ == "__main__":
    main()
