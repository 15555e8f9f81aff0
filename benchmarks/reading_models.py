"""The three models behind `ecglib.interpret`, from the whole of PTB-XL at 100 Hz.

    python -m benchmarks.reading_models PTBXL [--jobs 2] [twelve] [limb] [single]

Each learns from folds 1 to 8, is calibrated and given its thresholds on fold 9, and has on its
card what it then does on fold 10.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import precision_recall_curve

import ecglib
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import STATEMENTS, joined, memberships
from ecglib.leads import LIMB, STANDARD
from ecglib.methods import Fusion
from ecglib.models.files import SHIPPED
from ecglib.models.model import Card, Model
from ecglib.record import Record, Records, StoredRecord

FOLDER = SHIPPED / "reading"
LEADS = {"twelve": None, "limb": LIMB, "single": "any"}
#: A finding may be called if folds 9 and 10 each hold so many patients with it, and it reaches
#: this F1 on fold 9.
FEWEST_PATIENTS, LEAST_F1 = 10, 0.3
#: What one lead of unknown direction can show.
ONE_LEAD_CODES = sorted(
    {code for code, statement in STATEMENTS.items() if "rhythm" in statement.kinds}
    | {"NORM", "PAC", "PVC", "1AVB", "2AVB", "3AVB"}
)
#: Defined in the chest leads: the limb leads' model guesses at these, but may not call them.
CHEST_CODES = {"AMI", "ASMI", "ALMI", "PMI", "ISCAN", "ISCAS", "ISCAL", "INJAS", "INJAL", "IRBBB"}
#: The lead taken from each record in turn. Watches record I, and most monitors II.
_TURNS = [lead for other in STANDARD[2:] for lead in ("I", "II", other)]
_NOTES = {
    "twelve": [],
    "limb": ["It sees no chest lead, so it calls no finding that is defined in those."],
    "single": [
        "It takes any one lead, either way up. It learned from, and was scored on, one lead of "
        "each twelve-lead ECG: I or II in a third of them each, and another in the rest."
    ],
}


def _one_lead(record: Record, lead: str) -> Record:
    return record.load().select([lead])


def one_lead_task(task: Task) -> Task:
    """One lead of each record, with the labels that one lead can show."""
    records = Records()
    for position, record in enumerate(task.records):
        assert isinstance(record, StoredRecord)
        lead = _TURNS[position % len(_TURNS)]
        records.append(
            StoredRecord(
                partial(_one_lead, record, lead),
                record.fs,
                files=record.files,
                recipe=f"{record.recipe} {lead}",
                name=record.name,
                patient=record.patient,
            )
        )
    labels = joined(memberships(task.labels, ONE_LEAD_CODES), ONE_LEAD_CODES)
    return replace(task, records=records, labels=labels)


def study_for(name: str, cohort: Cohort, jobs: int) -> Study:
    task = cohort.task("all")
    return Study.of(
        Fusion(leads=LEADS[name]), one_lead_task(task) if name == "single" else task, jobs=jobs
    )


def _class(predictions: Predictions, code: str) -> tuple[np.ndarray, pd.Series, int]:
    frame = predictions.frame
    truth = memberships(frame["label"].to_numpy(), [code])[:, 0]
    return truth, frame[f"score_{code}"], frame["patient"][truth].nunique()


def thresholds(tuning: Predictions, test: Predictions) -> dict[str, dict[str, float]]:
    """Each validated finding's threshold, chosen on `tuning`, and what it does on `test`.

    Calibrated probabilities have their best F1 at a threshold of half that F1 (Lipton, Elkan and
    Naryanaswamy 2014), which is steadier than the best cut through a few patients.
    """
    found = {}
    for code in tuning.classes:
        (truth, scores, tuned_on), tested = _class(tuning, code), _class(test, code)
        if min(tuned_on, tested[2]) < FEWEST_PATIENTS:
            continue
        ppv, sensitivity, _ = precision_recall_curve(truth, scores)
        best = np.max(2 * ppv * sensitivity / np.maximum(ppv + sensitivity, 1e-9))
        threshold = round(float(best) / 2, 3)
        truth, scores, patients = tested
        called = scores.to_numpy() >= threshold
        if best >= LEAST_F1 and called.any():
            found[code] = {
                "threshold": threshold,
                "sensitivity": round(float(called[truth].mean()), 4),
                "specificity": round(float((~called[~truth]).mean()), 4),
                "ppv": round(float(truth[called].mean()), 4),
                "patients": patients,
            }
    return found


def scored(study: Study, fitted: Fusion, side: str) -> Predictions:
    """The predictions for the "validation" or the "test" fold, as under protocol "official"."""
    return replace(study.take(study.task.folds == side).scored_by(fitted, study.task), weigh="rows")


def reading_model(name: str, cohort: Cohort, study: Study, fitted: Fusion) -> Model:
    """A method from `study.official_fit`, with its card."""
    test = scored(study, fitted, "test")
    metrics = ["auc", *(f"auc_{code}" for code in test.classes)]
    figures = {metric: np.round(test.estimate(metric), 4).tolist() for metric in metrics}
    known = {metric: values for metric, values in figures.items() if not np.isnan(values[0])}
    where = f"{test.frame['patient'].nunique():,} patients of the same data's test fold"
    card = Card(
        cohort=cohort.name,
        data=cohort.description,
        credit=cohort.credit,
        synthetic=cohort.synthetic,
        task="all",
        healthy=study.task.healthy,
        rate=study.table.rate,
        patients=study.task.take(study.task.folds == "train").patient_counts(),
        scores=[{"on": where, "metrics": known}],
        leads=list(fitted.leads_used()),
        data_version=cohort.version,
        thresholds={
            code: own
            for code, own in thresholds(scored(study, fitted, "validation"), test).items()
            if name == "twelve" or code not in CHEST_CODES
        },
        notes=[
            *_NOTES[name],
            "Its thresholds were chosen on fold 9; their sensitivity, specificity, PPV and "
            f"patients are those of fold 10. A finding has none unless both folds hold "
            f"{FEWEST_PATIENTS} patients with it and its F1 on fold 9 is {LEAST_F1} or more.",
        ],
    )
    return Model({"fusion": fitted.set_params(n_jobs=1)}, {"fusion": card})


def ship(name: str, cohort: Cohort, study: Study, fitted: Fusion, folder: Path = FOLDER) -> None:
    ecglib.save_model(reading_model(name, cohort, study, fitted), folder / f"{name}.ecgmodel")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild the models of `ecglib.interpret`.")
    parser.add_argument("ptbxl")
    parser.add_argument("names", nargs="*", help=f"out of {', '.join(LEADS)}; by default all")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_intermixed_args()
    ptbxl = ecglib.load(given.ptbxl, rate=100)
    for model in given.names or LEADS:
        rows = study_for(model, ptbxl, given.jobs)
        ship(model, ptbxl, rows, rows.official_fit())
