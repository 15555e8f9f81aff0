"""The one rule that turns a paper's figure and ours into a status."""

import math

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.ptb import WHOLE
from ecglib.evaluation.predictions import Estimate

KINDS = ("result", "check", "quoted")
#: What a status comes to, without its direction and its patients.
STATUSES = (
    "reproduced",
    "agrees elsewhere",
    "differs",
    "inconclusive",
    "not comparable",
    "not testable",
)
#: Whose patients gave our figure, where they were not simply the paper's.
PART, OTHER_DATABASE = "on part of its database", "on another database"
OTHER_PATIENTS = "on other patients"
SHARE_MARGIN, NUMBER_MARGIN, CONSTANT_MARGIN = 0.05, 0.1, 0.01
_ROUNDING, _SIGNIFICANT = 0.005, 0.05

RULE = """\
| status | when |
|---|---|
| `reproduced` | Our distance from the paper's figure, plus half the width of our 95% interval, \
is at most 5 points, and so is the distance to either end of that interval. So a wide interval \
reproduces nothing. |
| `agrees` | The same, but on other patients or another database. That is no reproduction. |
| `differs` | Not that, and the paper's figure lies outside our interval. The status says whether \
ours is `higher` or `lower`. |
| `inconclusive` | Neither: our interval holds the paper's figure, and is too wide to confirm it. \
|
| `not comparable` | We have a figure, but its scale, task or classes are not the paper's. |
| `not testable` | We have no figure, or ours is from synthetic data and the claim is about \
patients. |

A status ends by saying whose patients gave our figure, unless they are the paper's whole \
database: `on part of its database`, `on another database`, or `on other patients` where the \
paper's are private.

For a number that is no share, 10% of the paper's figure takes the place of 5 points, and for a \
constant 1%. A figure with no interval is taken as exact, and a count must be equal. A p-value \
printed as "< 0.001" must be below 0.001, and any other on the same side of 0.05; two that are \
both above 0.05 confirm nothing. A claim that one thing beats another needs a paired difference \
whose whole interval is above 0. A claim that something hardly matters is a difference of 0, with \
the same 5 points. Where the claim is "at least", our whole interval must reach it. Accuracies \
over six of de Chazal and Reilly's seven classes are judged, though classes in other proportions \
move them."""


def status(paper: float, ours: Estimate, unit: str, kind: str = "result") -> str:
    """Apply `RULE`: "reproduced", "inconclusive", "differs: higher" or "differs: lower"."""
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
    if unit == "number":
        scale, margin = abs(paper), CONSTANT_MARGIN if kind == "check" else NUMBER_MARGIN
    else:
        scale, margin = 1, SHARE_MARGIN
    farthest = max(abs(ours.value - paper) + (high - low) / 2, paper - low, high - paper)
    if farthest <= margin * scale + 1e-12:
        return "reproduced"
    held = low - _ROUNDING * scale <= paper <= high + _ROUNDING * scale
    return "inconclusive" if held else differs


def whose_patients(cohort: Cohort) -> str:
    """How a cohort stands to PTB, on which the three papers with public data worked."""
    if cohort.name != "ptb" or cohort.private:
        return OTHER_DATABASE
    return "" if len(cohort.records) >= WHOLE else PART


def placed(plain: str, where: str) -> str:
    """A status that says whose patients gave it. Other patients can agree, but not reproduce."""
    if plain == "reproduced" and where in (OTHER_PATIENTS, OTHER_DATABASE):
        plain = "agrees"
    return f"{plain}, {where}" if where else plain


def outcome(full_status: str) -> str:
    """Which of `STATUSES` a status is."""
    first = full_status.split(",")[0].split(":")[0]
    return "agrees elsewhere" if first == "agrees" else first
