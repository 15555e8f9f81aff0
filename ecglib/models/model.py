"""A model: fitted methods, each with a card that says what it is good for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words
from ecglib.methods.base import Method

NOT_A_DEVICE = "For research and teaching. This is not a medical device."
#: The parts of PTB-XL whose patients the shipped models learned from.
PTBXL_FOLDS, PTBXL_FIRST = "folds 1 to 9", "records 1 to 500"
_HEADLINE = ("auc", "sensitivity", "specificity", "ppv")
_MOST_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Card:
    """What a method was trained on, and its scores on patients it had not seen.

    `patients` counts each class's training patients. `scores` holds, for each test, its
    description and each metric's (value, low, high). `thresholds` holds, for each class that may
    be reported, its `threshold` and what was measured there. `rules` holds, for each finding that
    a rule reports, its measured `sensitivity` and `specificity`, on how many `patients` of which
    `data`. `notes` are limits of this model alone. `digests` stand for the recordings that it
    learned from, and `ptbxl_part` for those of PTB-XL, so that it is never tested on them.
    """

    cohort: str
    data: str
    credit: str
    synthetic: bool
    task: str
    healthy: str | None
    rate: float
    patients: dict[str, int]
    scores: list[dict[str, Any]]
    leads: list[str] = field(default_factory=list)
    data_version: str = ""
    thresholds: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    rules: dict[str, dict[str, Any]] = field(default_factory=dict)
    ptbxl_part: str = ""
    digests: np.ndarray | None = field(default=None, compare=False)

    def estimates(self, test: int = 0) -> dict[str, Estimate]:
        return {name: Estimate(*value) for name, value in self.scores[test]["metrics"].items()}

    def limits(self) -> list[str]:
        classes = ", ".join(self.patients)
        synthetic = ["It learned from synthetic data, so its verdicts on real ECGs mean nothing."]
        return [
            *(synthetic if self.synthetic else []),
            *self.notes,
            f"It knows only {classes}: any other condition is reported as one of those.",
            f"It needs a resting ECG at {self.rate:g} Hz or more"
            + (f", with leads {', '.join(self.leads)}." if self.leads else "."),
            "Its error rates and probabilities hold for patients and recorders like those tested.",
            NOT_A_DEVICE,
        ]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {name}" for name, count in self.patients.items())
        data = f"{self.data}, version {self.data_version}" if self.data_version else self.data
        lines = [f"Task {self.task}, trained on {data}. Patients: {counts}.", self.credit]
        for position, test in enumerate(self.scores):
            shown = {name: self.estimates(position).get(name) for name in _HEADLINE}
            figures = ", ".join(f"{name} {value:.3f}" for name, value in shown.items() if value)
            lines.append(f"On {test['on']}: {figures}.")
        lines += self._threshold_lines()
        for code, rule in self.rules.items():
            count = f"{rule['patients']:,} patients of " if rule.get("patients") else ""
            where = f", on {count}{rule['data']}" if rule.get("data") else ""
            lines.append(f"A rule reports {in_words(code)}{_rates(rule)}{where}.")
        return "\n".join(filter(None, [*lines, *self.limits()]))

    def _threshold_lines(self) -> list[str]:
        if len(self.thresholds) > _MOST_SHOWN:
            return [f"It has thresholds for {len(self.thresholds)} classes."]
        return [
            f"It reports {name} from a probability of {at['threshold']:.3g}{_rates(at)}."
            for name, at in self.thresholds.items()
        ]


def _rates(measured: dict[str, Any]) -> str:
    rates = [f"{n} {measured[n]:.2f}" for n in _HEADLINE[1:] if measured.get(n) is not None]
    return f": {', '.join(rates)}" if rates else ""


@dataclass(frozen=True, repr=False)
class Model:
    """Fitted `methods` and their `cards`, by name.

    Examples
    --------
    >>> import ecglib
    >>> ecglib.load_model("variance").cards["variance"].rate
    500.0
    """

    methods: dict[str, Method]
    cards: dict[str, Card]

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{card!r}" for name, card in self.cards.items())
