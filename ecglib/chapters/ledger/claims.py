"""The papers' figures beside ours, each with a status that a stated rule decides."""

import math
from functools import cache
from pathlib import Path

import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.errors import EcgError
from ecglib.evaluation.predictions import Estimate

COLUMNS = ["method", "item", "paper", "ours", "low", "high", "status", "note"]
STATUSES = ("reproduced", "differs", "inconclusive", "not testable")
WIDEST_SHARE = 0.2
NUMBER_TOLERANCE = 0.1
RULE = """\
| status | when |
|---|---|
| `differs` | The paper's figure lies outside our 95% interval, after allowing half a point for \
its rounding. |
| `reproduced` | It lies inside, and the interval is at most 20 points wide. |
| `inconclusive` | It lies inside, but the interval is wider than that. |
| `not testable` | The paper's patients are private, this data lacks what the experiment needs, or \
the claim is about patients and the data is synthetic. Ours stands beside it where there is one. |

A count must be equal, and a p-value on the same side of 0.05. Any other number with an interval \
follows the same rule, with 20% of the paper's figure for 20 points. A figure with no interval \
must come within 10% of the paper's, or within 2 points for a share."""


@cache
def claims() -> pd.DataFrame:
    """Every figure of the five papers: method, item, paper, unit, about, source."""
    return pd.read_csv(Path(__file__).with_name("claims.csv"), keep_default_na=False)


@cache
def _figures() -> dict[tuple[str, str], float]:
    return claims().set_index(["method", "item"])["paper"].astype(float).to_dict()


def paper_figure(method: str, item: str) -> float:
    """The figure that a paper prints."""
    if (method, item) not in _figures():
        raise EcgError(f"The paper of {method} has no figure called {item!r}: see claims.csv.")
    return _figures()[method, item]


def status(paper: float, ours: Estimate, unit: str) -> str:
    """Apply `RULE` to a claim that can be tested."""
    if unit == "count" and math.isnan(ours.low):
        return "reproduced" if ours.value == paper else "differs"
    if unit == "p":
        return "reproduced" if (ours.value < 0.05) == (paper < 0.05) else "differs"
    if math.isnan(ours.low):
        tolerance = 0.02 if unit == "share" else NUMBER_TOLERANCE * abs(paper)
        return "reproduced" if abs(ours.value - paper) <= tolerance + 1e-12 else "differs"
    scale = 1 if unit == "share" else abs(paper)
    if not ours.low - 0.005 * scale <= paper <= ours.high + 0.005 * scale:
        return "differs"
    return "reproduced" if ours.high - ours.low <= WIDEST_SHARE * scale + 1e-12 else "inconclusive"


class ClaimSheet:
    """What one chapter measured of its paper's claims."""

    def __init__(self, method: str, synthetic: bool) -> None:
        self.method, self.synthetic = method, synthetic
        self._ours: dict[str, tuple[Estimate, str]] = {}
        self._reasons: dict[str, str] = {}

    def record(self, item: str, value: Estimate | float, note: str = "") -> None:
        """Our figure for one of the paper's."""
        paper_figure(self.method, item)
        ours = value if isinstance(value, Estimate) else Estimate(float(value), math.nan, math.nan)
        self._ours[item] = ours, note

    def untestable(self, prefix: str, reason: str) -> None:
        """Say why the claims whose item starts with `prefix` cannot be tested."""
        self._reasons[prefix] = reason

    def _judge(self, item: str, paper: float, unit: str, about: str) -> tuple[Estimate, str, str]:
        ours, note = self._ours.get(item, (Estimate(math.nan, math.nan, math.nan), ""))
        prefixes = [prefix for prefix in self._reasons if item.startswith(prefix)]
        given = self._reasons[max(prefixes, key=len)] if prefixes else ""
        if math.isnan(ours.value):
            reason = given or ("Undefined on this data." if item in self._ours else "Not measured.")
        elif about in ("patients", "private") and self.synthetic:
            reason = "Ours is from synthetic data, which says nothing about patients."
        elif about == "private":
            reason = "The paper's data is private; ours is from other patients."
        elif item in self._reasons:
            reason = given
        else:
            return ours, status(paper, ours, unit), note
        return ours, "not testable", f"{reason} {note}".strip()

    def frame(self) -> pd.DataFrame:
        """A row for every claim of the paper, measured or not."""
        rows = []
        for claim in claims()[claims()["method"] == self.method].itertuples():
            paper = float(claim.paper)
            ours, verdict, note = self._judge(claim.item, paper, claim.unit, claim.about)
            rows.append(
                (self.method, claim.item, paper, *ours, verdict, note, claim.source, claim.unit)
            )
        return pd.DataFrame(rows, columns=[*COLUMNS, "source", "unit"])

    def write(self, folder: Path | str) -> None:
        if len(table := self.frame()):
            write_csv(table, Path(folder) / f"{self.method}-claims.csv")


def read_ledger(folder: Path | str) -> pd.DataFrame:
    """Every paper's claims, with what the chapters left in `folder`."""
    tables = []
    for method in claims()["method"].unique():
        if (file := Path(folder) / f"{method}-claims.csv").is_file():
            tables.append(pd.read_csv(file).fillna({"note": ""}))
        else:
            sheet = ClaimSheet(method, synthetic=False)
            sheet.untestable("", "Its chapter has not been run.")
            tables.append(sheet.frame())
    return pd.concat(tables, ignore_index=True)
