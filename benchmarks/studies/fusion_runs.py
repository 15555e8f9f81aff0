"""The runs behind `benchmarks.studies.fusion`. Each returns figures that JSON can hold.

A set of leads is extracted once, for all the tasks. A task is then fitted and scored as
``ecgbook compare --protocol official --method fusion`` does it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import reading_models
from benchmarks.chapter_code import definitions
from benchmarks.reading_models import scored
from ecglib.datasets.cohort import Cohort
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import LIMB
from ecglib.methods import Fusion

TASKS = ("all", "diagnostic", "subclass", "superclass", "form", "rhythm")
LEADS = {"twelve": None, "limb": LIMB, "I": ("I",)}
#: The wave measurements; and those with the rhythm and the ectopic beats.
WITHOUT_WAVELETS = (("waves",), ("waves", "rhythm", "timing", "ectopy"))
Figures = dict[str, Any]
diagnostics = definitions("fusion_experiments")


def _rounded(numbers: Any) -> list[float]:
    return np.round(numbers, 4).tolist()


def _rows(table: pd.DataFrame) -> list[dict]:
    return table.round(4).to_dict("records")


def _summary(test: Predictions) -> Figures:
    """The macro AUC with its interval, and each class's with its number of patients."""
    frame = test.frame
    counts = frame.assign(name=frame["label"].str.split(";")).explode("name")
    patients = counts.groupby("name")["patient"].nunique()
    return {
        "auc": _rounded(test.estimate("auc")),
        "records": len(frame),
        "patients": frame["patient"].nunique(),
        "classes": {c: [*_rounded(test.estimate(f"auc_{c}")), int(n)] for c, n in patients.items()},
    }


@dataclass
class Benchmark:
    """PTB-XL under its official folds. With `ship`, the fits on task `all` become `interpret`'s."""

    cohort: Cohort
    jobs: int = 1
    ship: bool = False
    _extracted: dict[str, Study] = field(default_factory=dict)

    def study(self, name: str, leads: str) -> Study:
        if leads not in self._extracted:
            everyone = self.cohort.task("all")
            self._extracted = {
                leads: Study.of(Fusion(leads=LEADS[leads]), everyone, jobs=self.jobs)
            }
        whole, task = self._extracted[leads], self.cohort.task(name)
        task = task.take(np.isin(task.positions, whole.task.positions))
        return replace(whole.within(task), task=task)

    def run(self, name: str, leads: str) -> Figures:
        study = self.study(name, leads)
        fitted = study.official_fit()
        test = scored(study, fitted, "test")
        figures = _summary(test) | {"version": self.cohort.version}
        figures["fold 9"] = round(scored(study, fitted, "validation").value(), 4)
        if (name, leads) == ("superclass", "twelve"):
            figures |= {"ideas": _fewer_ideas(study, test)} | self._checks(study, fitted, test)
        if self.ship and name == "all" and leads in reading_models.LEADS:
            reading_models.ship(leads, self.cohort, study, fitted)
        return figures

    def _checks(self, study: Study, fitted: Fusion, test: Predictions) -> Figures:
        tested = study.take(study.task.folds == "test")
        findings = [self.cohort.findings[position] for position in tested.task.positions]
        shares = [
            diagnostics.lead_shares(
                [(fitted, tested.take(diagnostics.only_at(t, findings)))], "MI", t
            )
            for t in diagnostics.TERRITORIES
        ]
        return {
            "reliability": _rows(diagnostics.reliability(test, bins=10)),
            "subgroups": _rows(diagnostics.subgroups(test, tested.task.records)),
            "territories": _rows(pd.concat(share.tail(1) for share in shares)),
        }


def _fewer_ideas(study: Study, whole: Predictions) -> Figures:
    """The models without wavelets, and what the whole model gains over each, paired."""
    figures = {}
    for ideas in WITHOUT_WAVELETS:
        test = study.official(Fusion(ideas))
        figures[", ".join(ideas)] = {
            "auc": _rounded(test.estimate("auc")),
            "gain": _rounded(whole.minus(test)),
            "gains": {c: _rounded(whole.minus(test, f"auc_{c}")) for c in whole.classes},
        }
    return figures


def challenge(cohort: Cohort, jobs: int = 1) -> Figures:
    """The 2017 Challenge's four classes, by five folds of recordings."""
    study = Study.of(Fusion(), cohort.task("label"), jobs=jobs)
    unseen = study.unseen_patients(repeats=1)
    return {
        "f1": {name: _rounded(unseen.estimate(f"f1_{name}")) for name in unseen.classes},
        "records": len(study.labels),
        "declined": len(study.excluded),
    }


def runs(benchmark: Benchmark) -> dict[str, Callable[[], Figures]]:
    """The runs on PTB-XL by name, such as "superclass/limb"."""
    pairs = [(task, "twelve") for task in TASKS]
    pairs += [(task, leads) for leads in ("limb", "I") for task in ("superclass", "all")]
    return {f"{task}/{leads}": partial(benchmark.run, task, leads) for task, leads in pairs}
