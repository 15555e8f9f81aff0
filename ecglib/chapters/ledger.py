"""The papers' figures beside ours: a status for each figure, and a verdict on each headline.

A notebook enters what it measured in its `ClaimSheet`, and the ledger's notebook gathers the
sheets. `Chapter.headline` makes the three `RUNS` that a verdict rests on.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.ptb import PTB_RECORDS
from ecglib.datasets.tasks import Task
from ecglib.display import tables
from ecglib.errors import EcgError
from ecglib.evaluation.intervals import UNDEFINED
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

if TYPE_CHECKING:
    from ecglib.chapters.chapter import Chapter

Figure = Estimate | float

#: Whose patients gave our figure, where they were not simply the paper's.
PART, OTHER_DATABASE = "on part of its database", "on another database"
OTHER_PATIENTS = "on other patients"
SHARE_MARGIN, NUMBER_MARGIN, CONSTANT_MARGIN = 0.05, 0.1, 0.01
_ROUNDING, _SIGNIFICANT = 0.005, 0.05

#: The columns of ledger.csv. A notebook's own sheet has more.
COLUMNS = ["method", "item", "paper", "ours", "low", "high", "status", "note", "kind", "headline"]
_SHEET_COLUMNS = [
    *(*COLUMNS, "source", "unit", "reason", "synthetic", "shuffles", "chance", "classes", "data"),
    *(f"{run}{end}" for run in ("shuffled", "unseen") for end in ("", "_low", "_high")),
]
#: De Chazal and Reilly's tables on all of PTB-XL, written by `benchmarks.studies.dechazal`.
WHOLE_PTB_XL = Path(__file__).with_name("beatshape-ptb-xl.csv")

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


@cache
def claims() -> pd.DataFrame:
    """Every figure of the five papers: method, item, paper, unit, about, source, kind, headline."""
    return pd.read_csv(Path(__file__).with_name("claims.csv"), keep_default_na=False)


@cache
def printed_figures() -> dict[tuple[str, str], float]:
    return claims().set_index(["method", "item"])["paper"].astype(float).to_dict()


def paper_figure(method: str, item: str) -> float:
    """The figure that a paper prints."""
    if (method, item) not in printed_figures():
        raise EcgError(f"The paper of {method} has no figure called {item!r}: see claims.csv.")
    return printed_figures()[method, item]


def status(paper: float, ours: Estimate, unit: str, kind: str = "result") -> str:
    """The rule that the ledger chapter states: reproduced, inconclusive, or differs and how."""
    differs = "differs: higher" if ours.value > paper else "differs: lower"
    if unit == "p below":
        return "reproduced" if ours.value < paper else differs
    if unit == "p":
        if (ours.value < _SIGNIFICANT) != (paper < _SIGNIFICANT):
            return differs
        return "reproduced" if paper < _SIGNIFICANT else "inconclusive"
    low, high = (ours.value, ours.value) if math.isnan(ours.low) else ours[1:]
    if unit == "gain":
        return "reproduced" if low > 0 else differs if high < 0 else "inconclusive"
    if unit == "share at least":
        return "reproduced" if low >= paper else differs if high < paper else "inconclusive"
    if unit == "count":
        return "reproduced" if ours.value == paper else differs
    scale, margin = 1.0, SHARE_MARGIN
    if unit == "number":
        scale, margin = abs(paper), CONSTANT_MARGIN if kind == "check" else NUMBER_MARGIN
    farthest = max(abs(ours.value - paper) + (high - low) / 2, paper - low, high - paper)
    if farthest <= margin * scale + 1e-12:
        return "reproduced"
    inside = low - _ROUNDING * scale <= paper <= high + _ROUNDING * scale
    return "inconclusive" if inside else differs


def whose_patients(cohort: Cohort) -> str:
    """How a cohort relates to PTB, on which the three papers with public data worked."""
    if cohort.name != "ptb" or cohort.private:
        return OTHER_DATABASE
    return "" if len(cohort.records) >= PTB_RECORDS else PART


def placed(plain: str, where: str) -> str:
    """A status that says whose patients gave it. Other patients can agree, but not reproduce."""
    if plain == "reproduced" and where in (OTHER_PATIENTS, OTHER_DATABASE):
        plain = "agrees"
    return f"{plain}, {where}" if where else plain


def outcome(full_status: str) -> str:
    """A status without its direction and its patients."""
    first = full_status.split(",")[0].split(":")[0]
    return "agrees elsewhere" if first == "agrees" else first


class ClaimSheet:
    """What one notebook measured of its paper's claims. `where` is from `whose_patients`."""

    def __init__(self, notebook: str, synthetic: bool, where: str = OTHER_DATABASE) -> None:
        self.notebook, self.method = notebook, notebook.removesuffix("_experiments")
        self.synthetic, self.where = synthetic, where
        #: Why no result on these patients can be compared with the paper's, if that is so.
        self.mismatch = ""
        self._measured: dict[str, tuple[Estimate, str, dict[str, Any]]] = {}
        self._reasons: dict[str, str] = {}

    def record(self, item: str, value: Estimate | float, note: str = "", **more: Any) -> None:
        """Our figure for one of the paper's. A headline has `more` columns."""
        paper_figure(self.method, item)
        ours = value if isinstance(value, Estimate) else UNDEFINED._replace(value=float(value))
        self._measured[item] = ours, note, more

    def untestable(self, prefix: str, reason: str) -> None:
        """Say why the claims whose item starts with `prefix` cannot be tested.

        A figure that was measured all the same is `not comparable` if its whole item is named.
        """
        self._reasons[prefix] = reason

    def _judge(self, claim: Any, ours: Estimate) -> tuple[str, str]:
        """The status, and the reason if the rule could not be applied."""
        if math.isnan(ours.value):
            if prefixes := [prefix for prefix in self._reasons if claim.item.startswith(prefix)]:
                return "not testable", self._reasons[max(prefixes, key=len)]
            return "not testable", "Undefined on this data." if claim.item in self._measured else ""
        needs_patients = claim.about in ("patients", "private")
        if needs_patients and self.synthetic:
            return "not testable", "Synthetic data says nothing about patients."
        if claim.about == "private" and claim.kind == "check":
            return "not comparable", "This describes the paper's private data, which we lack."
        where = {"patients": self.where, "private": OTHER_PATIENTS}.get(claim.about, "")
        if reason := self._reasons.get(claim.item) or (self.mismatch if needs_patients else ""):
            return placed("not comparable", where), reason
        return placed(status(float(claim.paper), ours, claim.unit, claim.kind), where), ""

    def frame(self) -> pd.DataFrame:
        """A row for every claim of the paper, measured or not."""
        rows = []
        for claim in claims()[claims()["method"] == self.method].itertuples(index=False):
            ours, note, more = self._measured.get(claim.item, (UNDEFINED, "Not measured.", {}))
            judged, reason = self._judge(claim, ours)
            note = f"{reason} {note}".strip() if claim.item in self._measured else reason or note
            row = claim._asdict() | more | dict(zip(("ours", "low", "high"), ours, strict=True))
            rows.append(row | {"status": judged, "reason": reason, "note": note})
        return pd.DataFrame(rows, columns=_SHEET_COLUMNS).assign(synthetic=self.synthetic)

    def write(self, folder: Path) -> None:
        if len(table := self.frame()):
            write_csv(table, folder / f"{self.notebook}-claims.csv")


def beside(chapter: "Chapter", item: str, ours: Figure, note: str = "") -> dict[str, Figure]:
    """The paper's figure and ours. One that the paper lacks, such as another class's, is NaN."""
    printed = printed_figures().get((chapter.paper, item), math.nan)
    if not math.isnan(printed):
        chapter.claim(item, ours, note)
    return {"paper": printed, "here": ours}


def rows_table(rows: Mapping[Any, Mapping[str, Any]], caption: str, formats: Any = None) -> None:
    """Show a table from its rows by name."""
    tables.table(pd.DataFrame(list(rows.values()), pd.Index(list(rows))), caption, formats)


def side_by_side(
    chapter: "Chapter", ours: Mapping[str, Figure], caption: str, formats: str, note: str = ""
) -> None:
    """A table of the paper's figures and ours, by item."""
    rows = {item.partition(": ")[2]: beside(chapter, item, ours[item], note) for item in ours}
    rows_table(rows, caption, formats)


def worded_claims(
    chapter: "Chapter", ours: Mapping[str, Estimate], measure: str, note: str = ""
) -> None:
    """A table of claims that a paper makes only in words, each tested by a difference."""
    rows, note = {}, f"Our figure is {measure}. {note}".strip()
    for item, difference in ours.items():
        chapter.claim(item, difference, note)
        rows[item.partition(": ")[2]] = {"status": chapter.status(item), "here": difference}
    rows_table(rows, f"What the paper says in words. {note}", "+.1%")


def lead_of(first: Predictions, second: Predictions, metric: str = "accuracy") -> Estimate:
    """A paired difference. Two runs that agree on every patient are not known to be equal."""
    value, low, high = first.minus(second, metric)
    if high - low > 1e-9:
        return Estimate(value, low, high)
    unseen = 3 / first.frame["patient"].nunique()  # the rule of three
    return Estimate(value, value - unseen, value + unseen)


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
