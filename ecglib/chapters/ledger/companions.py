"""How a companion notebook shows our figures beside a paper's, and enters them in the ledger."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecglib.chapters.ledger.sheet import printed_figures
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions

if TYPE_CHECKING:
    from ecglib.chapters.chapter import Chapter

Figure = Estimate | float


def beside(chapter: "Chapter", item: str, ours: Figure, note: str = "") -> dict[str, Figure]:
    """The paper's figure and ours. One that the paper lacks, such as another class's, is NaN."""
    printed = printed_figures().get((chapter.paper, item), math.nan)
    if not math.isnan(printed):
        chapter.claim(item, ours, note)
    return {"paper": printed, "here": ours}


def rows_table(rows: Mapping[Any, Mapping[str, Any]], caption: str, formats: Any = None) -> None:
    """Show a table from its rows by name."""
    show.table(pd.DataFrame(list(rows.values()), pd.Index(list(rows))), caption, formats)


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
