"""What each notebook measured of its paper's claims, and the rule that gives each a status."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.ptb import PTB_RECORDS
from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Estimate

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
_NOTHING = Estimate(math.nan, math.nan, math.nan)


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
        ours = value if isinstance(value, Estimate) else _NOTHING._replace(value=float(value))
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
            ours, note, more = self._measured.get(claim.item, (_NOTHING, "Not measured.", {}))
            judged, reason = self._judge(claim, ours)
            note = f"{reason} {note}".strip() if claim.item in self._measured else reason or note
            row = claim._asdict() | more | dict(zip(("ours", "low", "high"), ours, strict=True))
            rows.append(row | {"status": judged, "reason": reason, "note": note})
        return pd.DataFrame(rows, columns=_SHEET_COLUMNS).assign(synthetic=self.synthetic)

    def write(self, folder: Path) -> None:
        if len(table := self.frame()):
            write_csv(table, folder / f"{self.notebook}-claims.csv")
