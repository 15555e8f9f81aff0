"""What is left of a score when age, sex or the recorder cannot help."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import FEWEST_PATIENTS, Task
from ecglib.errors import Unsupported
from ecglib.evaluation.choosing import BASELINE, as_method
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.table import FeatureTable

AGE_BAND_YEARS = 5
FEWEST_AT_A_RECORDER = 20
Runs = Mapping[str, Predictions]


def _tested(runs: Runs, cohort: Cohort) -> pd.DataFrame:
    """A row to each scored record, with its label and what the cohort knows of it."""
    run = next(iter(runs.values()))
    if not run.binary:
        raise Unsupported("Matching needs a task of two classes.")
    known = cohort.table.reindex(columns=["record", "age", "sex", "recorder"])
    scored = run.frame[["record", "patient", "label"]].drop_duplicates("record")
    return scored.merge(known, on="record").assign(age=lambda t: t["age"] // AGE_BAND_YEARS)


def _only(runs: Runs, records: pd.Series) -> dict[str, Predictions]:
    return {name: run.where(run.frame["record"].isin(records)) for name, run in runs.items()}


def matched(runs: Runs, cohort: Cohort, on: Sequence[str], seed: int) -> dict[str, Predictions]:
    """The predictions for pairs of patients, one of each class, who are alike in `on`.

    `on` is out of "age" (in bands of five years), "sex" and "recorder". Each patient gives one
    record, and the pairs are drawn without a look at any score.
    """
    people = _tested(runs, cohort).dropna(subset=list(on)).sample(frac=1, random_state=seed)
    people = people.drop_duplicates("patient")
    people["turn"] = people.groupby([*on, "label"]).cumcount()
    paired = people[people.duplicated([*on, "turn"], keep=False)]
    if len(paired) < 2 * FEWEST_PATIENTS:
        raise Unsupported(f"Only {len(paired) // 2} pairs are alike in {' and '.join(on)}.")
    return _only(runs, paired["record"])


def by_recorder(runs: Runs, cohort: Cohort) -> dict[str, dict[str, Predictions]]:
    """The predictions at each recorder that has enough patients of both classes."""
    people = _tested(runs, cohort)
    counts = people.groupby(["recorder", "label"])["patient"].nunique().unstack(fill_value=0)
    enough = counts[(counts >= FEWEST_AT_A_RECORDER).sum(axis=1) == 2].sum(axis=1)
    return {
        str(name): _only(runs, people.loc[people["recorder"] == name, "record"])
        for name in enough.sort_values(ascending=False, kind="stable").index
    }


def recorder_study(cohort: Cohort, task: Task) -> Study:
    """The baseline's logistic regression, told the name of the recorder and nothing else."""
    if "recorder" not in cohort.table or cohort.table["recorder"].nunique() < 2:
        raise Unsupported("This data does not name two recorders or more.")
    which = pd.get_dummies(cohort.table["recorder"].to_numpy()[task.positions], dtype=float)
    owner, rate = np.arange(len(which)), task.records[0].fs
    table = FeatureTable(which.to_numpy(), tuple(which.columns), owner, task.records, rate)
    return Study(as_method(BASELINE)[1], task, table)
