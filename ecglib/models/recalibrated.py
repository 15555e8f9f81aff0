"""A fitted method behind one site's calibration and thresholds."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.metrics import calibrated, cutoff, patient_weights, platt
from ecglib.labels import joined, memberships
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.record import Record

#: The verdict when several labels are possible and none reaches its threshold.
UNCERTAIN = "uncertain"
_SUREST = 1e-15


def among(
    scores: np.ndarray, fitted: Method, wanted: Iterable[str], multilabel: bool
) -> np.ndarray:
    """The method's scores of the wanted classes; where a record has one label, they add up to 1."""
    known = [str(name) for name in fitted.classes_]
    kept = scores[:, [known.index(name) for name in wanted]]
    return kept if multilabel else (kept + 1e-300) / (kept + 1e-300).sum(axis=1, keepdims=True)


def original(method: Method) -> Method:
    """The method that makes the features and the first scores."""
    return method.method_ if isinstance(method, Recalibrated) else method


class Recalibrated(Method):
    """`ecglib.recalibrate` makes one. It knows only the classes that the site has.

    Each class's log odds get a slope and an offset (Platt scaling). With several labels to a
    record, each class has a threshold. With one, the threshold is on the probability of not
    being `normal_`, and the likeliest other class is then named; with three or more classes and
    none healthy, the likeliest is named and there is no threshold.
    """

    name = "recalibrated"
    lowest_rate, native_rate = 1.0, np.inf

    def __init__(self, specificity: float = 0.9, sensitivity: float | None = None) -> None:
        self.specificity = specificity
        self.sensitivity = sensitivity

    def around(
        self, fitted: Method, classes: Sequence[str], healthy: str | None, several: bool
    ) -> Self:
        """Take on a fitted method, for these of its classes. `several` allows several labels."""
        self.method_, self.rate_ = fitted, fitted.rate_
        self.classes_, self.multilabel_ = np.array(classes), several
        # Of two classes with neither healthy, the first is the negative one, as in the scores.
        normal = healthy if healthy in classes else classes[0] if len(classes) == 2 else None
        self.normal_ = None if several or normal is None else list(classes).index(normal)
        return self

    def leads_used(self) -> Sequence[str]:
        return self.method_.leads_used()

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        return self.method_.rows(record, rate)

    def fit(self, records: Sequence[Record], labels: object) -> Self:
        raise EcgError("A recalibrated model is not fitted again. Use ecglib.recalibrate.")

    def odds(self, table: FeatureTable) -> np.ndarray:
        """Records × classes: the original method's log odds."""
        scores = self.method_.predict_table(table)[1]
        shares = among(scores, self.method_, self.classes_, self.multilabel_)
        # Adding up the others keeps the digits that 1 - share loses near 1.
        rest = 1 - shares if self.multilabel_ else shares @ (1 - np.eye(len(self.classes_)))
        return np.log(shares.clip(_SUREST)) - np.log(rest.clip(_SUREST))

    def learn(self, odds: np.ndarray, labels: np.ndarray, patients: np.ndarray) -> Self:
        """Set the calibration and the thresholds, with each patient counting once."""
        weights, members = patient_weights(patients), memberships(labels, self.classes_)
        if lacking := self.classes_[members.all(axis=0) | ~members.any(axis=0)].tolist():
            raise Unsupported(
                f"Recalibrating needs patients with and without {', '.join(lacking)} to learn "
                "from. Add patients, or leave that label out."
            )
        lines = [platt(odds[:, [n]], own, weights) for n, own in enumerate(members.T)]
        self.lines_ = np.array(lines)
        risks = self._risks(calibrated(odds[..., None], self.lines_, self.multilabel_))
        each = zip(self._risks(members).T > 0, risks.T, strict=True)
        cutoffs = [cutoff(*own, weights, self.specificity, self.sensitivity) for own in each]
        self.thresholds_ = np.array([found.threshold for found in cutoffs])
        return self

    def _risks(self, probabilities: np.ndarray) -> np.ndarray:
        """Records × thresholds: the probabilities that the thresholds are on."""
        if self.multilabel_:
            return probabilities
        if self.normal_ is None:
            return probabilities[:, :0]
        return np.delete(probabilities, self.normal_, axis=1).sum(axis=1, keepdims=True)

    def named_thresholds(self) -> dict[str, float]:
        """Each threshold by the class that it reports, or by "not <healthy>" for any illness."""
        names = self.classes_.tolist()
        if self.normal_ is not None:
            normal = names.pop(self.normal_)
            names = names if len(names) == 1 else [f"not {normal}"]
        return dict(zip(names, self.thresholds_.tolist(), strict=False))

    def verdicts(self, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each record's label, and its calibrated probability of each class."""
        probabilities = calibrated(odds[..., None], self.lines_, self.multilabel_)
        predicted = self._risks(probabilities) >= self.thresholds_
        if self.multilabel_:
            labels = np.where(predicted.any(axis=1), joined(predicted, self.classes_), UNCERTAIN)
            return labels, probabilities
        ranking = probabilities.copy()
        if self.normal_ is not None:
            ranking[:, self.normal_] = np.where(predicted[:, 0], -1, 2)
        return self.classes_[ranking.argmax(axis=1)], probabilities

    def predict_table(self, table: FeatureTable) -> tuple[np.ndarray, np.ndarray]:
        return self.verdicts(self.odds(table))
