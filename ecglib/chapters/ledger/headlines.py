"""Each paper's headline: under its protocol, with shuffled diagnoses, and on unseen patients."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.leakage.experiments import shuffled
from ecglib.chapters.ledger.claims import ClaimSheet, claims
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

SHUFFLES, SHUFFLES_IN_FULL = 3, 20
SEVEN_CLASSES = ("healthy", "lvh", "rvh", "bvh", "anterior", "inferior", "combined")
FOUR_CLASSES = ("healthy", "mi", "hmd", "bbb")


@dataclass(frozen=True)
class Paper:
    """The task, classes and settings behind a headline, and what its figures count."""

    task: str
    classes: tuple[str, ...]
    question: str
    settings: dict[str, Any] = field(default_factory=dict)
    note: str = ""


PAPERS = {
    "variance": Paper(
        "mi",
        ("healthy", "mi"),
        "infarct or healthy, by patient",
        note="Ours is with the d8 filter, and the paper's the least under any of its six. On "
        "unseen patients the number of features is chosen by inner folds.",
    ),
    "crosswavelet": Paper(
        "inferior",
        ("healthy", "mi"),
        "inferior infarct or healthy, by beat; Banerjee and Mitra's figures",
        {"rule": "thresholds"},
        "Anil Kumar and Tale follow Banerjee and Mitra, and print no score of their own.",
    ),
    "highfrequency": Paper(
        "mi",
        ("healthy", "mi"),
        "infarct or healthy, by lead",
        note="Ours is the mean of many draws of nine people to train and nine to test.",
    ),
    "beatshape": Paper(
        "site",
        SEVEN_CLASSES,
        "seven classes, by patient",
        note="Their protocol tests on unseen patients too; the book's differs in leaving out age "
        "and sex, and in giving classes equal priors.",
    ),
    "bispectrum": Paper(
        "ailment",
        FOUR_CLASSES,
        "four classes, by 4 s block",
        note="Our SVM's C and σ are chosen in the training folds: the printed ones depend on a "
        "scaling that the paper does not give.",
    ),
}


def as_published(name: str, seed: int) -> Method:
    """The method with the settings of its paper's headline."""
    method = REGISTRY[name].load()(**PAPERS[name].settings)
    return method.set_params(seed=seed) if "seed" in method.get_params() else method


def headline_claims(name: str) -> dict[str, tuple[str, float]]:
    """For each metric of the headline, its item in the ledger and the paper's figure."""
    rows = claims().query("method == @name and headline")
    return {
        metric: (row.item, float(row.paper))
        for metric in ("sensitivity", "specificity", "accuracy")
        for row in rows.itertuples()
        if metric in row.item
    }


def mismatch(name: str, task: Task, rate: float) -> str:
    """Why scores on this task cannot be set against the paper's, or ""."""
    wanted = PAPERS[name].classes
    if task.name != PAPERS[name].task:
        return f"Ours is on the task {task.name}, not {PAPERS[name].task}."
    absent = [label for label in wanted if label not in task.classes]
    # No public database has enough of all of de Chazal and Reilly's seven classes.
    if len(absent) > (1 if name == "beatshape" else 0):
        return f"Ours has only {len(wanted) - len(absent)} of the paper's {len(wanted)} classes."
    if name == "bispectrum" and rate < 125:
        return "These records are sampled too slowly to fill the paper's four bands."
    return ""


def with_shuffled_diagnoses(name: str, study: Study, seed: int, count: int) -> list[Predictions]:
    """The paper's protocol, `count` times, each with the diagnoses dealt anew among patients."""
    run: Callable[..., Predictions] = REGISTRY[name].load("paper")
    # One pass of a protocol that repeats itself is enough: the shuffles are the repeats.
    brief = {"highfrequency": {"count": 10}, "beatshape": {"runs": 1}}.get(name, {})
    return [run(shuffled(study, seed + n), seed + n, **brief) for n in range(count)]


@dataclass(frozen=True, repr=False)
class Headline:
    """The paper's own configuration of a method, scored in three ways."""

    name: str
    paper: Predictions
    shuffled: list[Predictions]
    unseen: Predictions

    @classmethod
    def of(
        cls, study: Study, seed: int, full: bool = False, unseen: Predictions | None = None
    ) -> "Headline":
        """`study` has the paper's settings. `unseen` saves scoring it again."""
        name = study.method.name
        if study.task.multilabel:
            raise Unsupported("The paper's protocol needs one label to a record.")
        return cls(
            name,
            REGISTRY[name].load("paper")(study, seed, full),
            with_shuffled_diagnoses(name, study, seed, SHUFFLES_IN_FULL if full else SHUFFLES),
            unseen or study.unseen_patients(seed=seed),
        )

    def on_noise(self, metric: str) -> Estimate:
        """The mean over the shuffles, with the least and the greatest."""
        values = [run.value(metric) for run in self.shuffled]
        return Estimate(float(np.mean(values)), min(values), max(values))

    @property
    def chance(self) -> float:
        """The best that the mean of the headline's metrics can be expected to do with no ECG."""
        if "accuracy" not in headline_claims(self.name):
            return 0.5
        largest = [run.frame["label"].value_counts(normalize=True).max() for run in self.shuffled]
        return float(np.mean(largest))

    def record(self, sheet: ClaimSheet, data: str, note: str = "") -> pd.DataFrame:
        """Enter the headline in the ledger, and return its rows. `data` names the cohort."""
        patients = self.paper.frame["patient"].nunique()
        about = {
            "shuffles": len(self.shuffled),
            "chance": self.chance,
            "classes": len(self.paper.classes),
            "data": f"{patients:,} patients from {data}",
        }
        for metric, (item, _) in headline_claims(self.name).items():
            runs = {"shuffled": self.on_noise(metric), "unseen": self.unseen.estimate(metric)}
            columns = {
                f"{run}{end}": number
                for run, estimate in runs.items()
                for end, number in zip(("", "_low", "_high"), estimate, strict=True)
            }
            remarks = [
                note,
                PAPERS[self.name].note,
                f"With shuffled diagnoses it is {runs['shuffled'].value:.0%}, and on unseen "
                f"patients {runs['unseen'].value:.0%}.",
            ]
            remark = " ".join(filter(None, remarks))
            sheet.record(item, self.paper.estimate(metric), remark, **columns, **about)
        return sheet.frame().query("headline")
