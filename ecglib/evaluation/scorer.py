"""What each metric's name means, and its value in every repeat and resample."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ecglib.evaluation import metrics
from ecglib.evaluation.intervals import draw_patients

#: The scores in every table of results, from 0 to 1.
METRICS = (
    *("auc", "sensitivity", "specificity", "accuracy", "balanced_accuracy"),
    *("ppv", "npv", "f1", "average_precision", "brier"),
)
#: With more than two classes these also come for each class, as in ``auc_<class>``.
BY_CLASS = tuple(name for name in METRICS if "accuracy" not in name)
CALIBRATION = ("calibration_slope", "calibration_intercept")
AT_SPECIFICITY = "sensitivity_at_specificity_"

# With several illnesses these ask about ill against healthy, whichever illness is named:
# each is the healthy class's own score of the opposite kind.
_OPPOSITE = {"sensitivity": "specificity", "specificity": "sensitivity", "ppv": "npv", "npv": "ppv"}
# These move with the share of ill patients, so their resamples must let that share vary.
_NEED_PREVALENCE = ("ppv", "npv", "f1", "average_precision", "brier", *CALIBRATION)
_MOST_AT_ONCE = 2_000_000  # patients × resamples


@dataclass(frozen=True, eq=False)
class Scorer:
    """`truth`, `predicted` and `scores` are entries × classes.

    `patients` numbers each entry's patient, `strata` has each patient's class, and `repeats`
    the entries of each repeat. `positive` and `healthy` are columns, where there is such a class.
    """

    classes: tuple[str, ...]
    truth: np.ndarray
    predicted: np.ndarray
    scores: np.ndarray
    weights: np.ndarray
    patients: np.ndarray
    strata: np.ndarray
    repeats: list[np.ndarray]
    positive: int | None
    healthy: int | None
    multilabel: bool
    seed: int
    _kept: dict[tuple[str, bool], np.ndarray] = field(default_factory=dict, init=False)

    def parse(self, metric: str) -> tuple[str, list[int]]:
        """The kind of score, and the classes over which it is averaged; KeyError if unknown."""
        every = list(range(len(self.classes)))
        for kind in (*BY_CLASS, *CALIBRATION):
            if metric.startswith(f"{kind}_") and (name := metric[len(kind) + 1 :]) in self.classes:
                return kind, [self.classes.index(name)]
        if metric in _OPPOSITE and self.healthy is not None:
            return _OPPOSITE[metric], [self.healthy]
        if metric == "accuracy":
            return metric, [0]
        if metric == "balanced_accuracy":
            return metric if self.multilabel else "sensitivity", every
        level = metric.removeprefix(AT_SPECIFICITY).replace(".", "", 1)
        if metric in (*BY_CLASS, *CALIBRATION) or (AT_SPECIFICITY in metric and level.isdigit()):
            return metric, every if self.positive is None else [self.positive]
        raise KeyError(metric)

    def measure(self, metric: str, resample: bool = False) -> np.ndarray:
        """Repeats × resamples; without resampling, one column of the scores themselves."""
        kind, columns = self.parse(metric)
        if kind == "balanced_accuracy":
            halves = [self.measure(half, resample) for half in ("sensitivity", "specificity")]
            return metrics.known_mean(np.array(halves))
        if self.positive is not None and kind not in _OPPOSITE:  # the other class is seldom wanted
            return self._by_class(kind, resample, columns)[:, 0]
        return metrics.known_mean(self._by_class(kind, resample)[:, columns], axis=1)

    def _by_class(self, kind: str, resample: bool, only: list[int] | None = None) -> np.ndarray:
        """Repeats × classes × resamples."""
        key = (f"{kind} {only}", resample)
        if key not in self._kept:
            draws = np.ones((len(self.strata), 1))
            if resample:
                free = kind in _NEED_PREVALENCE
                draws = draw_patients(np.zeros(len(draws)) if free else self.strata, self.seed)
            parts = np.array_split(draws, 1 + draws.size // _MOST_AT_ONCE, axis=1)
            found = [self._of_draws(kind, part.astype(float), only) for part in parts]
            self._kept[key] = np.concatenate(found, axis=2)
        return self._kept[key]

    def _of_draws(self, kind: str, draws: np.ndarray, only: list[int] | None) -> np.ndarray:
        columns = slice(None) if only is None or kind == "accuracy" else only
        found = []
        for rows in self.repeats:
            weights = metrics.Weights(self.weights[rows], self.patients[rows], draws)
            tables = (
                table[rows][:, columns] for table in (self.truth, self.predicted, self.scores)
            )
            found.append(_score(kind, weights, *tables))
        return np.array(found)

    @cached_property
    def class_sizes(self) -> np.ndarray:
        """The patients of each class."""
        return np.array([self._count(member) for member in self.truth.T])

    def _count(self, entries: np.ndarray) -> int:
        return len(np.unique(self.patients[entries]))

    def sizes(self, metric: str) -> list[int]:
        """The sizes of the groups of patients on which a score rests."""
        kind, columns = self.parse(metric)
        inside = self.class_sizes[columns]
        outside = len(self.strata) - inside
        if kind in ("accuracy", "brier"):
            groups = [len(self.strata)]
        elif kind == "sensitivity":
            groups = list(inside)
        elif kind == "specificity":
            groups = list(outside)
        elif kind in ("ppv", "npv"):
            groups = [self._count(self.predicted[:, c] == (kind == "ppv")) for c in columns]
        else:
            groups = [*inside, *outside]
        return [int(size) for size in groups if size] or [len(self.strata)]


def _score(
    kind: str,
    weights: metrics.Weights,
    truth: np.ndarray,
    predicted: np.ndarray,
    scores: np.ndarray,
) -> np.ndarray:
    match kind:
        case "accuracy":
            right = (truth == predicted).all(axis=1, keepdims=True)
            return metrics.share(weights, right, np.ones_like(right))
        case "sensitivity":
            return metrics.share(weights, predicted, truth)
        case "specificity":
            return metrics.share(weights, ~predicted, ~truth)
        case "ppv":
            return metrics.share(weights, truth, predicted)
        case "npv":
            return metrics.share(weights, ~truth, ~predicted)
        case "f1":
            return metrics.f1(weights, truth, predicted)
        case "auc":
            return metrics.roc_auc(weights, truth, scores)
        case "average_precision":
            return metrics.average_precision(weights, truth, scores)
        case "brier":
            return metrics.brier(weights, truth, scores)
        case "calibration_slope" | "calibration_intercept":
            return metrics.calibration(weights, truth, scores, slope=kind == "calibration_slope")
    return metrics.sensitivity_at(weights, truth, scores, float(kind.removeprefix(AT_SPECIFICITY)))
