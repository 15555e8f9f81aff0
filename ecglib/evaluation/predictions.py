"""Predictions for test records, and their scores with intervals from resampling patients."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.datasets.sampling import patient_strata
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation import metrics
from ecglib.labels import memberships

DRAWS = 1000
METRICS = ("auc", "sensitivity", "specificity", "accuracy", "balanced_accuracy")
_AT_SPECIFICITY = "sensitivity_at_specificity_"


class Estimate(NamedTuple):
    """A score and its 95% interval. ``f"{estimate:.2f}"`` gives "0.87 (0.78 to 0.94)"."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.value):
            return "undefined"
        value, low, high = (format(number, spec or ".2f").replace("-", "−") for number in self)
        return f"{value} ({low} to {high})"


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """`frame` has columns repeat, fold, patient, record, label, predicted and score_<class>.

    A score is computed within each repeat and averaged. With ``weigh="patients"`` each patient's
    entries share a weight of 1; with "rows" every entry weighs 1.
    """

    frame: pd.DataFrame
    classes: tuple[str, ...]
    healthy: str | None = None
    weigh: str = "patients"
    multilabel: bool = False
    seed: int = 0
    chosen: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)
    _resampled: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def join(cls, parts: Sequence["Predictions"]) -> "Predictions":
        """The entries of several folds or repeats together."""
        return replace(parts[0], frame=pd.concat([part.frame for part in parts], ignore_index=True))

    def where(self, mask: ArrayLike) -> "Predictions":
        """The entries that a mask over `frame` keeps."""
        return replace(self, frame=self.frame[np.asarray(mask)].reset_index(drop=True))

    @property
    def binary(self) -> bool:
        return len(self.classes) == 2 and not self.multilabel

    @property
    def positive(self) -> str:
        """Of two classes, the one that is not healthy, or else the later in the alphabet."""
        return [name for name in self.classes if name != self.healthy][-1]

    @cached_property
    def _truth(self) -> np.ndarray:
        return memberships(self.frame["label"].to_numpy(), self.classes)

    @cached_property
    def _called(self) -> np.ndarray:
        return memberships(self.frame["predicted"].to_numpy(), self.classes)

    @cached_property
    def _scores(self) -> np.ndarray:
        return self.frame[[f"score_{name}" for name in self.classes]].to_numpy(float)

    @cached_property
    def _patients(self) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's patient number, and each patient's stratum."""
        return patient_strata(self.frame["label"].to_numpy(), self.frame["patient"].to_numpy())

    @cached_property
    def _repeats(self) -> list[np.ndarray]:
        repeat = self.frame["repeat"].to_numpy()
        return [np.flatnonzero(repeat == number) for number in np.unique(repeat)]

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each entry."""
        weights = np.ones(len(self.frame))
        for rows in self._repeats if self.weigh == "patients" else []:
            numbers = self._patients[0][rows]
            weights[rows] = 1 / np.bincount(numbers)[numbers]
        return weights

    @cached_property
    def _draws(self) -> np.ndarray:
        """How often each patient is drawn in each resample; every class keeps its size."""
        strata = self._patients[1]
        random = np.random.default_rng(self.seed)
        draws = np.empty((DRAWS, len(strata)), dtype=np.uint8)
        for stratum in np.unique(strata):
            size = int((strata == stratum).sum())
            draws[:, strata == stratum] = random.multinomial(size, np.full(size, 1 / size), DRAWS)
        return draws

    def _measure(self, metric: str, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        truth, called, scores = self._truth[rows], self._called[rows], self._scores[rows]
        several = range(len(self.classes))
        chosen = [self.classes.index(self.positive)] if self.binary else several
        kind, _, name = metric.partition("_")
        if kind in ("auc", "sensitivity") and name in self.classes:
            metric, chosen = kind, [self.classes.index(name)]
        elif metric in ("sensitivity", "specificity") and self.healthy and not self.multilabel:
            # With several illnesses: ill against healthy, whichever illness is named.
            column = self.classes.index(self.healthy)
            truth, called, chosen = ~truth, ~called, [column]

        if metric == "accuracy":
            return metrics.share(weights, (truth == called).all(axis=1), np.ones(len(rows), bool))
        if metric == "auc":
            values = [metrics.auc(weights, scores[:, c], truth[:, c]) for c in chosen]
        elif metric == "sensitivity":
            values = [metrics.share(weights, called[:, c], truth[:, c]) for c in chosen]
        elif metric == "specificity":
            values = [metrics.share(weights, ~called[:, c], ~truth[:, c]) for c in chosen]
        elif metric == "balanced_accuracy" and self.multilabel:
            values = [self._measure(half, weights, rows) for half in METRICS[1:3]]
        elif metric == "balanced_accuracy":
            values = [metrics.share(weights, called[:, c], truth[:, c]) for c in several]
        elif metric.startswith(_AT_SPECIFICITY):
            at = float(metric.removeprefix(_AT_SPECIFICITY))
            values = [
                metrics.sensitivity_at(weights, scores[:, c], truth[:, c], at) for c in chosen
            ]
        else:
            raise EcgError(
                f"There is no metric {metric!r}. Choose from {', '.join(self.metrics())}."
            )
        return metrics.known_mean(values)

    def _weighted(self, metric: str, draws: np.ndarray) -> np.ndarray:
        numbers = self._patients[0]
        return metrics.known_mean(
            [
                self._measure(metric, draws[:, numbers[r]] * self.weights[r], r)
                for r in self._repeats
            ]
        )

    def value(self, metric: str = "auc") -> float:
        """One score, without its interval."""
        if self.frame.empty:
            return np.nan
        return float(self._weighted(metric, np.ones((1, len(self._patients[1]))))[0])

    def _bootstrap(self, metric: str) -> np.ndarray:
        if metric not in self._resampled:
            parts = np.array_split(self._draws, min(DRAWS, 1 + len(self._repeats[0]) // 200))
            self._resampled[metric] = np.concatenate([self._weighted(metric, p) for p in parts])
        return self._resampled[metric]

    def estimate(self, metric: str = "auc") -> Estimate:
        """One score with its 95% interval."""
        if np.isnan(value := self.value(metric)):
            return Estimate(np.nan, np.nan, np.nan)
        estimate = _interval(value, self._bootstrap(metric))
        if estimate.high - estimate.low < 1e-9 and not 1e-9 < value < 1 - 1e-9:
            # Resampling a perfect score can only repeat it, which would claim certainty.
            value = float(round(value))
            return Estimate(value, *metrics.wilson(value, self._patients_behind(metric)))
        return estimate

    def _patients_behind(self, metric: str) -> int:
        numbers = self._patients[0]
        counts = [len(np.unique(numbers[member])) for member in self._truth.T]
        sizes = dict(zip(self.classes, counts, strict=True))
        if metric == "accuracy":
            return len(self._patients[1])
        if self.binary and metric in ("sensitivity", "specificity"):
            positives = sizes[self.positive]
            return positives if metric == "sensitivity" else sum(counts) - positives
        return sizes.get(metric.partition("_")[2]) or min(filter(None, counts))

    def minus(self, other: "Predictions", metric: str = "auc") -> Estimate:
        """This score less the other's, with both resampled on the same patients."""
        ours, theirs = self, other
        columns = ["patient", "label"]
        if not self.frame[columns].equals(other.frame[columns]) or self.seed != other.seed:
            shared = set(self.frame["patient"]) & set(other.frame["patient"])
            if not shared:
                raise Unsupported("A paired difference needs patients that both have scored.")
            ours, theirs = (side._aligned(shared, self.seed) for side in (self, other))
            theirs.__dict__["_draws"] = ours._draws
        value = ours.value(metric) - theirs.value(metric)
        if np.isnan(value):
            return Estimate(np.nan, np.nan, np.nan)
        return _interval(value, ours._bootstrap(metric) - theirs._bootstrap(metric))

    def _aligned(self, patients: set[str], seed: int) -> "Predictions":
        frame = self.frame[self.frame["patient"].isin(patients)]
        return replace(self, frame=frame.sort_values("patient", ignore_index=True), seed=seed)

    def metrics(self, specificity: float | None = None) -> list[str]:
        """The names of the scores that apply."""
        names = [*METRICS, *([f"{_AT_SPECIFICITY}{specificity:g}"] if specificity else [])]
        if not self.binary:
            names += [f"{kind}_{name}" for kind in ("auc", "sensitivity") for name in self.classes]
        return names

    def scores(self, specificity: float | None = None) -> pd.DataFrame:
        """Every score that is defined: metric, value, low, high, patients."""
        rows = [(metric, *self.estimate(metric)) for metric in self.metrics(specificity)]
        table = pd.DataFrame(rows, columns=["metric", "value", "low", "high"]).dropna()
        return table.assign(patients=self.frame["patient"].nunique()).reset_index(drop=True)

    def confusion(self) -> pd.DataFrame:
        """The weight of each true class (rows) called each class (columns), per repeat."""
        counts = (self._truth.T * self.weights) @ self._called / len(self._repeats)
        rows, columns = (pd.Index(self.classes, name=name) for name in ("label", "predicted"))
        return pd.DataFrame(counts, rows, columns)

    def roc(self, name: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """False and true positive rates of one class against the rest, over all repeats."""
        column = self.classes.index(name or self.positive)
        rates = metrics.roc(self.weights[None], self._scores[:, column], self._truth[:, column])
        return rates[0][0], rates[1][0]

    def mistakes(self) -> pd.DataFrame:
        """Records called wrongly in most of their entries, the most confident first."""
        entries = self.frame.assign(
            wrong=(self._truth != self._called).any(axis=1),
            confidence=np.where(self._called & ~self._truth, self._scores, 0).max(axis=1),
        )
        mostly = entries.groupby("record")["wrong"].transform("mean") > 0.5
        wrong = entries[mostly & entries["wrong"]].groupby("record", as_index=False)
        table = wrong.agg(
            patient=("patient", "first"),
            label=("label", "first"),
            predicted=("predicted", lambda calls: calls.mode().iloc[0]),
            confidence=("confidence", "mean"),
        )
        return table.sort_values("confidence", ascending=False, ignore_index=True)

    def __repr__(self) -> str:
        patients = self.frame["patient"].nunique()
        return f"<Predictions for {patients} patients: AUC {self.estimate('auc'):.2f}>"


def _interval(value: float, resampled: np.ndarray) -> Estimate:
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    return Estimate(value, float(min(low, value)), float(max(high, value)))
