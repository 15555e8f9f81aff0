"""Predictions for test records, and their scores with 95% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.datasets.sampling import patient_strata
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation import metrics
from ecglib.evaluation.intervals import UNDEFINED, draw_patients, interval, training_share, widening
from ecglib.evaluation.intervals import Estimate as Estimate
from ecglib.evaluation.metrics import AT_SPECIFICITY, known_mean, ratio, wilson
from ecglib.labels import memberships

_ROUNDING = 1e-9
#: The scores in every table of results, from 0 to 1.
METRICS = (
    *("auc", "sensitivity", "specificity", "accuracy", "balanced_accuracy"),
    *("ppv", "npv", "f1", "average_precision", "brier"),
)
#: With more than two classes these also come for each class, as in ``auc_<class>``.
BY_CLASS = tuple(name for name in METRICS if "accuracy" not in name)
CALIBRATION = ("calibration_slope", "calibration_intercept")

# With several illnesses these ask about ill against healthy, whichever illness is named:
# each is the healthy class's own score of the opposite kind.
_OPPOSITE = {"sensitivity": "specificity", "specificity": "sensitivity", "ppv": "npv", "npv": "ppv"}
# These move with the share of ill patients, so their resamples must let that share vary.
_NEED_PREVALENCE = ("ppv", "npv", "f1", "average_precision", "brier", *CALIBRATION)
_MOST_AT_ONCE = 2_000_000  # patients × resamples


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """What one method said of its test records, and the scores that follow.

    A score is computed within each repeat and averaged. Its interval comes from resampling
    patients. If `frame` has several folds, it also allows for the variation from training.

    Parameters
    ----------
    frame : DataFrame
        Columns repeat, fold, patient, record, label, predicted and score_<class>.
    classes : tuple of str
    healthy : str, optional
        The normal class.
    weigh : {"patients", "rows"}
        Whether each patient's entries share a weight of 1, or every entry weighs 1.
    multilabel : bool
        Whether a record may have several labels, joined by ";".
    seed : int
        Fixes the resamples.
    chosen : dict
        The settings that a tuned method picked, by (repeat, fold).

    Examples
    --------
    >>> frame = pd.DataFrame({"label": list("aabb"), "score_b": [0.1, 0.6, 0.4, 0.9]})
    >>> frame = frame.assign(score_a=1 - frame["score_b"], predicted=list("abab"))
    >>> frame = frame.assign(repeat=0, fold=0, patient=range(4), record=range(4))
    >>> Predictions(frame, ("a", "b")).value("auc")
    0.75
    """

    frame: pd.DataFrame
    classes: tuple[str, ...]
    healthy: str | None = None
    weigh: str = "patients"
    multilabel: bool = False
    seed: int = 0
    chosen: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Predictions"]) -> "Predictions":
        """The entries of several folds or repeats together.

        Parts of one repeat that have no fold numbers and share no patient are its folds.
        """
        frames = [part.frame for part in parts]
        frame = pd.concat(frames, ignore_index=True)
        part = pd.Series(np.repeat(np.arange(len(frames)), [len(one) for one in frames]))
        apart = part.groupby([frame["repeat"], frame["patient"]]).nunique().max() == 1
        if apart and not frame["fold"].any():
            frame["fold"] = part.groupby(frame["repeat"]).rank(method="dense").astype(int) - 1
        return replace(parts[0], frame=frame)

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
    def folds(self) -> int:
        """The folds of a repeat; 1 for a single test set."""
        return int(self.frame.groupby("repeat")["fold"].nunique().max()) if len(self.frame) else 1

    @cached_property
    def _scorer(self) -> "Scorer":
        return Scorer(self)

    @property
    def weights(self) -> np.ndarray:
        """The weight of each entry."""
        return self._scorer.weights

    def value(self, metric: str = "auc") -> float:
        """One score, without its interval."""
        if self.frame.empty:
            return np.nan
        try:
            self._scorer.parse(metric)
        except KeyError:
            names = ", ".join([*self.metrics(0.9), *CALIBRATION])
            raise EcgError(f"There is no metric {metric!r}. Choose from {names}.") from None
        return float(known_mean(self._scorer.measure(metric))[0])

    def _resampled(self, metric: str) -> np.ndarray:
        return self._scorer.measure(metric, resample=True)

    @cached_property
    def _training_share(self) -> float:
        # The AUC speaks for every score: one that has a threshold jumps too much between repeats.
        return training_share(self._resampled("auc"), self.folds, self._scorer.sizes("auc"))

    def estimate(self, metric: str = "auc") -> Estimate:
        """One score with its 95% interval."""
        if np.isnan(value := self.value(metric)):
            return UNDEFINED
        sizes, share = self._scorer.sizes(metric), not metric.startswith(CALIBRATION)
        wider = widening(self._training_share, sizes) if self.folds > 1 else 1
        found = interval(value, self._resampled(metric), wider, share)
        if share and found.high - found.low < _ROUNDING and min(value, 1 - value) < _ROUNDING:
            # Resampling a perfect score can only repeat it, which would claim certainty.
            value = float(round(value))
            return Estimate(value, *wilson(value, min(sizes)))
        return found

    def minus(self, other: "Predictions", metric: str = "auc") -> Estimate:
        """This score less the other's, with both resampled on the same patients."""
        first, second = self.paired_with(other)
        value = first.value(metric) - second.value(metric)
        if np.isnan(value):
            return UNDEFINED
        value = 0.0 if abs(value) < 1e-12 else value
        wider = 1.0
        if (folds := max(first.folds, second.folds)) > 1:
            classes = first._scorer.sizes("auc")
            share = training_share(first._gaps(second, "auc"), folds, classes, paired=True)
            sizes = min(first._scorer.sizes(metric), second._scorer.sizes(metric), key=min)
            wider = widening(share, sizes)
        found = interval(value, first._gaps(second, metric), wider, share=False)
        if value and found.high - found.low < _ROUNDING:
            found = _unpaired(first.estimate(metric), second.estimate(metric))
        if metric.startswith(CALIBRATION):
            return found
        return Estimate(value, max(found.low, -1.0), min(found.high, 1.0))

    def _gaps(self, other: "Predictions", metric: str) -> np.ndarray:
        first, second = self._resampled(metric), other._resampled(metric)
        if len(first) == len(second):
            return first - second
        return (known_mean(first) - known_mean(second))[None]

    def paired_with(self, other: "Predictions") -> tuple["Predictions", "Predictions"]:
        """Both, cut down to the patients that they share and resampled alike."""
        if self.seed == other.seed and self._roster == other._roster:
            return self, other
        shared = set(self.frame["patient"]) & set(other.frame["patient"])
        if not shared:
            raise Unsupported("A paired difference needs patients that both have scored.")
        first, second = (side._aligned(shared, self.seed) for side in (self, other))
        second._scorer.strata = first._scorer.strata
        return first, second

    @cached_property
    def _roster(self) -> tuple[list[Any], list[str]]:
        """The patients in the order of their numbers, and their strata."""
        return self.frame["patient"].unique().tolist(), self._scorer.strata.tolist()

    def _aligned(self, patients: set[str], seed: int) -> "Predictions":
        frame = self.frame[self.frame["patient"].isin(patients)]
        return replace(self, frame=frame.sort_values("patient", ignore_index=True), seed=seed)

    def metrics(self, specificity: float | None = None) -> list[str]:
        """The names of the scores that apply."""
        names = [*METRICS, *([f"{AT_SPECIFICITY}{specificity:g}"] if specificity else [])]
        if not self.binary:
            names += [f"{kind}_{name}" for kind in BY_CLASS for name in self.classes]
        return names

    def scores(self, specificity: float | None = None) -> pd.DataFrame:
        """Every score that is defined: metric, value, low, high, patients."""
        rows = [(metric, *self.estimate(metric)) for metric in self.metrics(specificity)]
        table = pd.DataFrame(rows, columns=["metric", "value", "low", "high"]).dropna()
        return table.assign(patients=self.frame["patient"].nunique()).reset_index(drop=True)

    def confusion(self) -> pd.DataFrame:
        """The weight of each true class (rows) predicted as each class (columns), per repeat."""
        scorer = self._scorer
        counts = (scorer.truth.T * scorer.weights) @ scorer.predicted / len(scorer.repeats)
        rows, columns = (pd.Index(self.classes, name=name) for name in ("label", "predicted"))
        return pd.DataFrame(counts, rows, columns)

    def against_rest(self, name: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Whether each entry is of a class, by default the positive one, and its score for it."""
        column = self.classes.index(name or self.positive)
        return self._scorer.truth[:, column], self._scorer.scores[:, column]

    def roc(self, name: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """False and true positive rates of one class against the rest, over all repeats."""
        truth, scores = self.against_rest(name)
        rank = 1 + np.unique(-scores, return_inverse=True)[1]
        false, true = (np.bincount(rank, self.weights * side).cumsum() for side in (~truth, truth))
        return ratio(false, false[-1]), ratio(true, true[-1])

    def mistakes(self) -> pd.DataFrame:
        """Records classified wrongly in most of their entries, the most confident first."""
        truth, predicted, scores = self._scorer.truth, self._scorer.predicted, self._scorer.scores
        entries = self.frame.assign(
            wrong=(truth != predicted).any(axis=1),
            confidence=np.where(predicted & ~truth, scores, 0).max(axis=1),
        )
        mostly = entries.groupby("record")["wrong"].transform("mean") > 0.5
        wrong = entries[mostly & entries["wrong"]].groupby("record", as_index=False)
        table = wrong.agg(
            patient=("patient", "first"),
            label=("label", "first"),
            predicted=("predicted", lambda labels: labels.mode().iloc[0]),
            confidence=("confidence", "mean"),
        )
        return table.sort_values("confidence", ascending=False, ignore_index=True)

    def __repr__(self) -> str:
        patients = self.frame["patient"].nunique()
        return f"<Predictions for {patients} patients: AUC {self.estimate('auc'):.2f}>"


def _unpaired(one: Estimate, other: Estimate) -> Estimate:
    """Newcombe's interval of a difference, for when every resample gives the same one."""
    value = one.value - other.value
    below = np.hypot(one.value - one.low, other.high - other.value)
    above = np.hypot(one.high - one.value, other.value - other.low)
    return Estimate(value, float(value - below), float(value + above))


class Scorer:
    """`truth`, `predicted` and `scores` are entries × classes.

    `patients` numbers each entry's patient, `strata` has each patient's class, and `repeats`
    the entries of each repeat. `positive` and `healthy` are columns, where there is such a class.
    `class_sizes` counts the patients of each class.
    """

    def __init__(self, run: Predictions) -> None:
        frame, classes = run.frame, run.classes
        self.classes, self.multilabel, self.seed = classes, run.multilabel, run.seed
        labels, repeat = frame["label"].to_numpy(), frame["repeat"].to_numpy()
        self.truth = memberships(labels, classes)
        self.predicted = memberships(frame["predicted"].to_numpy(), classes)
        self.scores = frame[[f"score_{name}" for name in classes]].to_numpy(float)
        self.patients, self.strata = patient_strata(labels, frame["patient"].to_numpy())
        self.repeats = [np.flatnonzero(repeat == number) for number in np.unique(repeat)]
        self.weights = np.ones(len(labels))
        for rows in self.repeats if run.weigh == "patients" else []:
            self.weights[rows] = metrics.patient_weights(self.patients[rows])
        self.positive = classes.index(run.positive) if run.binary else None
        one_normal = run.healthy in classes and not run.multilabel
        self.healthy = classes.index(run.healthy) if one_normal else None
        self._kept: dict[tuple[str, bool, int | None], np.ndarray] = {}
        self.class_sizes = np.array([self._count(member) for member in self.truth.T])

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
            return known_mean(halves)
        if self.positive is not None and kind not in (*_OPPOSITE, "accuracy"):
            return self._by_class(kind, resample, columns[0])[:, 0]  # the other is seldom wanted
        return known_mean(self._by_class(kind, resample)[:, columns], axis=1)

    def _by_class(self, kind: str, resample: bool, only: int | None = None) -> np.ndarray:
        """Repeats × classes × resamples."""
        if (key := (kind, resample, only)) in self._kept:
            return self._kept[key]
        draws = np.ones((len(self.strata), 1))
        if resample:
            strata = np.zeros(len(draws)) if kind in _NEED_PREVALENCE else self.strata
            draws = draw_patients(strata, self.seed)
        columns = slice(None) if only is None else [only]
        tables = [table[:, columns] for table in (self.truth, self.predicted, self.scores)]
        found = []
        for part in np.array_split(draws, 1 + draws.size // _MOST_AT_ONCE, axis=1):
            counts, repeats = part.astype(float), []
            for rows in self.repeats:
                weights = metrics.Weights(self.weights[rows], self.patients[rows], counts)
                repeats.append(metrics.score(kind, weights, *(table[rows] for table in tables)))
            found.append(repeats)
        return self._kept.setdefault(key, np.concatenate(found, axis=2))

    def _count(self, entries: np.ndarray) -> int:
        return len(np.unique(self.patients[entries]))

    def sizes(self, metric: str) -> list[int]:
        """The sizes of the groups of patients on which a score rests; by default, of them all."""
        kind, columns = self.parse(metric)
        inside = self.class_sizes[columns]
        outside = len(self.strata) - inside
        if kind in ("ppv", "npv"):
            groups = [self._count(self.predicted[:, c] == (kind == "ppv")) for c in columns]
        else:
            sides = {"sensitivity": inside, "specificity": outside, "accuracy": [], "brier": []}
            groups = sides.get(kind, [*inside, *outside])
        return [int(size) for size in groups if size] or [len(self.strata)]
