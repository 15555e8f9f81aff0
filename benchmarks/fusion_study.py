"""The checks of the `fusion` chapter on the whole of PTB-XL, under its official folds.

    python -m benchmarks.fusion_study FOLDER OUT [--fold 9] [--jobs 1]

Fold 9 also calibrates the model, so its reliability table shows the shape of the calibration,
but cannot test its level.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ecglib
from ecglib._util.csvfile import write_csv
from ecglib.chapters.fusion import diagnostics
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.sampling import sample_patients
from ecglib.errors import EcgError
from ecglib.evaluation.study import Study
from ecglib.methods import BeatShape, Bispectrum, Fusion, Variance

#: The training sizes at which every method is scored, and those for Fusion alone.
SIZES, LARGER_SIZES = (50, 100, 200, 400, 800), (1600, 3200, 6400)
#: Thirteen fits on everyone would take too long.
ABLATION_PATIENTS = 2000


def _samples(size: int) -> int:
    return 3 if size <= 200 else 1


def each_table(cohort: Cohort, fold: int, jobs: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Reliability, subgroups, leads, ablation and learning, as each is finished."""
    if fold not in (9, 10):
        raise EcgError(f"fold must be 9 or 10, not {fold!r}.")
    task = cohort.task("superclass")
    side = "validation" if fold == 9 else "test"
    study = Study.of(
        Fusion(), task.take(np.isin(task.folds, ["train", "validation", side])), jobs=jobs
    )
    train, tune, test = (study.take(study.task.folds == s) for s in ("train", "validation", side))
    model = Fusion(n_jobs=jobs).fit_table(train.table, train.labels, (tune.table, tune.labels))
    scored = replace(test.scored_by(model, task), weigh="rows")
    yield "reliability", diagnostics.reliability(scored, bins=10)
    yield "subgroups", diagnostics.subgroups(scored, test.task.records)

    found = dict(zip((record.name for record in cohort.records), cohort.findings, strict=True))
    findings = [found[record.name] for record in test.task.records]
    shares = [
        diagnostics.lead_shares([(model, test.take(diagnostics.only_at(t, findings)))], "MI", t)
        for t in diagnostics.TERRITORIES
    ]
    yield "leads", pd.concat(shares)

    def sample(patients: int) -> Study:
        return train.take(sample_patients(train.labels, train.patients, patients, 0))

    some = sample(ABLATION_PATIENTS)
    ablation = diagnostics.ablation([(some, test)], weigh="rows")
    yield "ablation", ablation.assign(trained_on=len(set(some.patients)))

    pool = sample(SIZES[-1])
    sides = {"fusion": [(pool, test)]}
    for method in (Variance(), BeatShape(), Bispectrum()):
        sides[method.name] = [tuple(Study.of(method, s.task, jobs=jobs) for s in (pool, test))]
    everyone = len(set(train.patients))
    larger = [size for size in LARGER_SIZES if size < everyone]
    whole = {"method": "fusion", "trained_on": everyone} | diagnostics.auc_row(scored)
    curves = [
        diagnostics.learning_curve(sides, SIZES, samples=_samples, weigh="rows"),
        diagnostics.learning_curve({"fusion": [(train, test)]}, larger, weigh="rows"),
        pd.DataFrame([whole]),
    ]
    yield "learning", pd.concat(curves).sort_values(["method", "trained_on"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fusion's checks on the whole of PTB-XL.")
    parser.add_argument("folder")
    parser.add_argument("out", type=Path)
    parser.add_argument("--fold", type=int, choices=(9, 10), default=9)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    for name, table in each_table(ecglib.load(given.folder, rate=100), given.fold, given.jobs):
        write_csv(table.assign(fold=given.fold).round(4), given.out / f"fusion-{name}.csv")
