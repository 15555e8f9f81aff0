"""The papers' figures beside ours: what a chapter measured, and the ledger made of all chapters."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.chapters.ledger.rule import OTHER_DATABASE, OTHER_PATIENTS, placed, status
from ecglib.chapters.ledger.rule import RULE as RULE
from ecglib.chapters.ledger.rule import STATUSES as STATUSES
from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Estimate

COLUMNS = ["method", "item", "paper", "ours", "low", "high", "status", "note", "kind", "headline"]
#: What a headline's rows hold besides. The shuffles' `low` and `high` are their extremes.
HEADLINE_COLUMNS = [
    *(f"{run}{end}" for run in ("shuffled", "unseen") for end in ("", "_low", "_high")),
    *("shuffles", "chance", "classes", "data"),
]
COMPANION = "_experiments"
#: De Chazal and Reilly's tables on all of PTB-XL, written by `benchmarks.studies.dechazal`.
WHOLE_PTB_XL = Path(__file__).with_name("beatshape-ptb-xl.csv")
SYNTHETIC = "Ours is from synthetic data, which says nothing about patients."
_UNMEASURED, _NOT_RUN = "Not measured.", "Its chapter has not been run."
_NOTHING = Estimate(math.nan, math.nan, math.nan)


@cache
def claims() -> pd.DataFrame:
    """Every figure of the five papers: method, item, paper, unit, about, source, kind, headline."""
    return pd.read_csv(Path(__file__).with_name("claims.csv"), keep_default_na=False)


@cache
def _figures() -> dict[tuple[str, str], float]:
    return claims().set_index(["method", "item"])["paper"].astype(float).to_dict()


def paper_figure(method: str, item: str) -> float:
    """The figure that a paper prints."""
    if (method, item) not in _figures():
        raise EcgError(f"The paper of {method} has no figure called {item!r}: see claims.csv.")
    return _figures()[method, item]


def is_claimed(method: str, item: str) -> bool:
    return (method, item) in _figures()


class ClaimSheet:
    """What one notebook, a story or its companion, measured of its paper's claims.

    `where` says how our patients stand to the PTB database, which the public claims come from.
    """

    def __init__(self, method: str, synthetic: bool, where: str = OTHER_DATABASE) -> None:
        self.notebook, self.method = method, method.removesuffix(COMPANION)
        self.synthetic, self.where = synthetic, where
        #: Why no result on these patients can be set against the paper's, if that is so.
        self.mismatch = ""
        self._ours: dict[str, tuple[Estimate, str, Mapping[str, Any]]] = {}
        self._reasons: dict[str, str] = {}

    def record(self, item: str, value: Estimate | float, note: str = "", **headline: Any) -> None:
        """Our figure for one of the paper's, with `HEADLINE_COLUMNS` for a headline."""
        paper_figure(self.method, item)
        ours = value if isinstance(value, Estimate) else _NOTHING._replace(value=float(value))
        self._ours[item] = ours, note, headline

    def untestable(self, prefix: str, reason: str) -> None:
        """Say why the claims whose item starts with `prefix` cannot be tested.

        A figure that was measured all the same is `not comparable` if its whole item is named.
        """
        self._reasons[prefix] = reason

    def _judge(self, claim: Any, ours: Estimate) -> tuple[str, str]:
        """The status, and the reason if the rule could not be applied."""
        if math.isnan(ours.value):
            prefixes = [prefix for prefix in self._reasons if claim.item.startswith(prefix)]
            unknown = "Undefined on this data." if claim.item in self._ours else _UNMEASURED
            return "not testable", self._reasons[max(prefixes, key=len)] if prefixes else unknown
        needs_patients = claim.about in ("patients", "private")
        if needs_patients and self.synthetic:
            return "not testable", SYNTHETIC
        where = {"patients": self.where, "private": OTHER_PATIENTS}.get(claim.about, "")
        if claim.about == "private" and claim.kind == "check":
            return "not comparable", "This describes the paper's private data, and ours our own."
        if reason := self._reasons.get(claim.item) or (self.mismatch if needs_patients else ""):
            return placed("not comparable", where), reason
        return placed(status(float(claim.paper), ours, claim.unit, claim.kind), where), ""

    def frame(self) -> pd.DataFrame:
        """A row for every claim of the paper, measured or not."""
        rows = []
        for claim in claims()[claims()["method"] == self.method].itertuples(index=False):
            ours, note, headline = self._ours.get(claim.item, (_NOTHING, "", {}))
            verdict, reason = self._judge(claim, ours)
            found = {"ours": ours.value, "low": ours.low, "high": ours.high, "status": verdict}
            rows.append(
                {**claim._asdict(), **found, "note": f"{reason} {note}".strip(), **headline}
            )
        return pd.DataFrame(rows, columns=[*COLUMNS, "source", "unit", *HEADLINE_COLUMNS])

    def write(self, folder: Path | str) -> None:
        if len(table := self.frame()):
            write_csv(table, Path(folder) / f"{self.notebook}-claims.csv")


def read_ledger(folder: Path | str) -> pd.DataFrame:
    """Every paper's claims, with what the stories and their companions left in `folder`."""
    tables = [_merged(method, Path(folder)) for method in claims()["method"].unique()]
    return pd.concat(tables, ignore_index=True)


def _merged(method: str, folder: Path) -> pd.DataFrame:
    files = [folder / f"{method}{ending}-claims.csv" for ending in ("", COMPANION)]
    sheets = [_read_sheet(method, file) for file in files if file.is_file()]
    blank = ClaimSheet(method, synthetic=False)
    blank.untestable("", _NOT_RUN if len(sheets) < len(files) else _UNMEASURED)
    if method == "beatshape" and WHOLE_PTB_XL.is_file():
        whole = _read_sheet(method, WHOLE_PTB_XL)
        if not any(sheet["classes"].max() >= whole["classes"].max() for sheet in _real(sheets)):
            sheets.insert(0, whole)
    rows = pd.concat([*sheets, blank.frame()], ignore_index=True)
    # Of the rows for one claim, the first with a figure; failing that, the first with a reason.
    rank = 2 * rows["ours"].isna() + (rows["note"] == _UNMEASURED)
    best = rows.loc[rank.sort_values(kind="stable").index].drop_duplicates("item")
    return best.set_index("item").loc[blank.frame()["item"]].reset_index()[rows.columns]


def _real(sheets: list[pd.DataFrame]) -> list[pd.DataFrame]:
    return [sheet for sheet in sheets if not sheet["note"].str.startswith(SYNTHETIC).any()]


def _read_sheet(method: str, file: Path) -> pd.DataFrame:
    try:
        rows = pd.read_csv(file, dtype={"note": str, "data": str}).fillna({"note": ""})
        rows = rows.astype(dict.fromkeys(["ours", "low", "high"], float))
        return (
            rows[[*COLUMNS, "source", "unit", *HEADLINE_COLUMNS]]
            if "kind" in rows
            else (_judged_again(method, rows))
        )
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise EcgError(
            f"{file} is not a chapter's file of claims ({error}). Run that chapter again."
        ) from error


def _judged_again(method: str, rows: pd.DataFrame) -> pd.DataFrame:
    """A file from before claims had kinds, under today's rule. It does not name its data."""
    sheet = ClaimSheet(method, not _real([rows]), where="on unnamed data")
    private = "The paper's data is private; ours is from other patients."
    for row in rows.itertuples():
        note = row.note.removeprefix(SYNTHETIC).removeprefix(private).strip()
        if row.status == "not testable" and (math.isnan(row.ours) or note == row.note):
            sheet.untestable(row.item, note)
            note = ""
        if not math.isnan(row.ours):
            sheet.record(row.item, Estimate(row.ours, row.low, row.high), note)
    return sheet.frame()
