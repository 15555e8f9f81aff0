"""Each paper's headline: under its protocol, with shuffled diagnoses, and on unseen patients."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.ledger.sheet import SHARE_MARGIN, ClaimSheet, claims, outcome
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

SHUFFLES, SHUFFLES_IN_FULL = 3, 20
SEVEN_CLASSES = ("healthy", "lvh", "rvh", "bvh", "anterior", "inferior", "combined")
#: The three runs, by the titles of their columns.
RUNS = {
    "ours, under their protocol": ("ours", "low", "high"),
    "with shuffled diagnoses": ("shuffled", "shuffled_low", "shuffled_high"),
    "on unseen patients": ("unseen", "unseen_low", "unseen_high"),
}
CAPTION = (
    "Brackets hold 95% intervals; for shuffled diagnoses they hold the lowest and the highest "
    "score. On unseen patients each patient counts once, whatever the paper counts."
)
#: How far above chance shuffled diagnoses must score to show a leak.
_LEAK = 0.1
_IN_WORDS = {
    "reproduced": "is reproduced",
    "agrees": "agrees with the paper's",
    "differs: higher": "is higher than the paper's",
    "differs: lower": "is lower than the paper's",
    "inconclusive": "is too uncertain to confirm or refute",
}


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
        note="We use the d8 filter; the paper gives the lowest score of its six filters. On "
        "unseen patients, inner folds choose the number of features.",
    ),
    "crosswavelet": Paper(
        "inferior",
        ("healthy", "mi"),
        "inferior infarct or healthy, by beat, with Banerjee and Mitra's threshold rule",
        {"rule": "thresholds"},
        "Anil Kumar and Tale follow Banerjee and Mitra, and print no score of their own.",
    ),
    "highfrequency": Paper(
        "mi",
        ("healthy", "mi"),
        "infarct or healthy, by lead",
        note="We average many draws of nine people for training and nine for testing.",
    ),
    "beatshape": Paper(
        "site",
        SEVEN_CLASSES,
        "seven classes, by patient",
        note="Their protocol also tests on unseen patients. This book's protocol leaves out age "
        "and sex, and gives the classes equal priors.",
    ),
    "bispectrum": Paper(
        "ailment",
        ("healthy", "mi", "hmd", "bbb"),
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
    """Why scores on this task cannot be compared with the paper's, or ""."""
    wanted = PAPERS[name].classes
    if task.name != PAPERS[name].task:
        return f"This run is on the task {task.name}, not {PAPERS[name].task}."
    absent = [label for label in wanted if label not in task.classes]
    # No public database has enough of all of de Chazal and Reilly's seven classes.
    if len(absent) > (1 if name == "beatshape" else 0):
        return f"This data lacks {len(absent)} of the paper's {len(wanted)} classes."
    if name == "bispectrum" and rate < 125:
        return "These records are sampled too slowly to fill the paper's four bands."
    return ""


def shuffled(study: Study, seed: int) -> Study:
    """The study with its labels shuffled among patients, one label to each.

    This is the control that shows a leak: a protocol should find nothing in it.
    """
    _, first, patient = np.unique(study.patients, return_index=True, return_inverse=True)
    return study.with_labels(np.random.default_rng(seed).permutation(study.labels[first])[patient])


def protocol_in_words(name: str) -> str:
    return import_module(f"ecglib.methods.{name}").PROTOCOL


def short_records(study: Study) -> str:
    """How many blocks a record of each class holds, beside Tripathy and Dandapat's."""
    blocks = np.bincount(study.table.owner)
    medians = ", ".join(
        f"{np.median(blocks[study.labels == name]):g} for {in_words(name)}"
        for name in study.task.classes
    )
    return (  # their sensitivities are fractions of 368 and 460 blocks, from 16 and 20 records
        f"The paper's figures imply 23 blocks a record; our median is {medians}. "
        "The fewer blocks a record has, the less it gains when they are split."
    )


@dataclass(frozen=True, repr=False)
class Headline:
    """The paper's own configuration of a method, scored in three ways."""

    name: str
    paper: Predictions
    shuffled: list[Predictions]
    unseen: Predictions

    @classmethod
    def of(cls, study: Study, seed: int, full: bool, unseen: Predictions | None) -> "Headline":
        """`study` has the paper's settings. `unseen` saves scoring it again."""
        name = study.method.name
        if study.task.multilabel:
            raise Unsupported("The paper's protocol needs one label to a record.")
        run = REGISTRY[name].load("paper")
        # One pass of a protocol that repeats itself is enough: the shuffles are the repeats.
        brief = {"highfrequency": {"count": 10}, "beatshape": {"runs": 1}}.get(name, {})
        seeds = range(seed, seed + (SHUFFLES_IN_FULL if full else SHUFFLES))
        controls = [run(shuffled(study, each), each, **brief) for each in seeds]
        unseen = unseen or study.unseen_patients(seed=seed)
        return cls(name, run(study, seed, full), controls, unseen)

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
        _, of_shuffles, of_unseen = RUNS.values()
        for metric, (item, _) in headline_claims(self.name).items():
            scores = [run.value(metric) for run in self.shuffled]
            unseen = self.unseen.estimate(metric)
            numbers = (np.mean(scores), min(scores), max(scores), *unseen)
            columns = dict(zip(of_shuffles + of_unseen, numbers, strict=True))
            remark = (
                f"{note} {PAPERS[self.name].note} With shuffled diagnoses it is "
                f"{np.mean(scores):.0%}, and on unseen patients {unseen.value:.0%}."
            )
            ours = self.paper.estimate(metric)
            sheet.record(item, ours, " ".join(remark.split()), **columns, **about)
        return sheet.frame().query("headline")


@dataclass(frozen=True)
class HeadlineReport:
    """`unseen` scores the chapter's own study. `sentence` is the verdict, in Markdown."""

    unseen: Predictions
    sentence: str
    runs: Headline | None = None

    def _ipython_display_(self) -> None:
        """It has shown itself already, so it may end a cell."""


def by_metric(rows: pd.DataFrame) -> pd.DataFrame:
    """One paper's headline rows, indexed by the metric that each gives."""
    items = {item: metric for metric, (item, _) in headline_claims(rows["method"].iloc[0]).items()}
    return rows.set_index("item").loc[list(items)].rename(items).rename_axis(None)


def headline_table(rows: pd.DataFrame) -> pd.DataFrame:
    """One paper's headline as text: a row for each metric, with the claim and the three runs."""
    table = {}
    for metric, row in by_metric(rows).iterrows():
        bound = "at least " if row["unit"] == "share at least" else ""
        table[metric] = {"their claim": f"{bound}{100 * row['paper']:.4g}%"}
        table[metric] |= {title: _percent(*row[list(run)]) for title, run in RUNS.items()}
    return pd.DataFrame(table).T


def _percent(value: float, low: float, high: float) -> str:
    interval = "" if np.isnan(low) else f" ({100 * low:.0f}\xa0to\xa0{100 * high:.0f})"
    return "–" if np.isnan(value) else f"{value:.0%}{interval}"


def verdict(rows: pd.DataFrame) -> str:
    """What one paper's headline rows show, in plain text."""
    rows = by_metric(rows)
    first = rows.iloc[0]
    if outcome(first["status"]) == "not testable":
        return f"Not tested. {first['reason']}".strip()
    if outcome(first["status"]) == "not comparable":
        return f"Not comparable. {first['reason']} {_on_shuffles(rows)}".strip()
    statuses = rows["status"].str.partition(", ")
    start = ", ".join(filter(None, ["Under the paper's protocol", statuses[2].iloc[0]]))
    found = " and ".join(
        f"the {metric} {_IN_WORDS[plain]}" for metric, plain in statuses[0].items()
    )
    if len(rows) > 1 and statuses[0].nunique() == 1:
        found = f"each figure {_IN_WORDS[statuses[0].iloc[0]]}"
    sentences = [f"{start}, {found}.", _on_shuffles(rows), _on_unseen(rows)]
    if first["classes"] < (published := len(PAPERS[first["method"]].classes)):
        sentences.append(
            f"We have {first['classes']:.0f} of the paper's {published} classes, in other "
            "proportions, so this does not refute its figure."
        )
    return " ".join(filter(None, sentences))


def _on_shuffles(rows: pd.DataFrame) -> str:
    """Two figures, such as a sensitivity and a specificity, are judged by their mean."""
    means = rows[["paper", "shuffled", "shuffled_low", "chance"]].astype(float).mean()
    claimed, score, lowest, chance = means
    if np.isnan(score):
        return ""
    if score < chance + _LEAK:
        one_sided = np.ptp(rows["shuffled"].to_numpy(float)) > 0.8
        how = ", by putting nearly everyone in one class" if one_sided else ""
        return f"Shuffled diagnoses score near chance{how}."
    if lowest >= claimed - SHARE_MARGIN:
        return (
            f"All {rows['shuffles'].iloc[0]:.0f} runs with shuffled diagnoses reach the claim or "
            "come within 5 points of it, so that protocol cannot show that a method works."
        )
    return f"The protocol leaks: shuffled diagnoses score {score:.0%} where chance is {chance:.0%}."


def _on_unseen(rows: pd.DataFrame) -> str:
    if rows["unseen"].isna().any():
        return ""
    if short := " and ".join(rows.query("unseen_high < paper").index):
        return f"On unseen patients the method falls short of the claimed {short}."
    if (rows["unseen_low"] >= rows["paper"] - SHARE_MARGIN).all():
        return "On unseen patients the method is at most 5 points below the claim."
    return "Unseen patients neither confirm the claim nor refute it."
