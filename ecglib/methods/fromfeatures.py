"""A method from a plain feature function and any scikit-learn classifier."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ecglib.errors import Declined, EcgError
from ecglib.leads import STANDARD
from ecglib.learn.scaling import Standardizer
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.filters import at_rate


class FromFeatures(Method):
    """Your own features, on the book's folds.

    Args:
        function: takes a `Record`, and returns a dict or an array of numbers, or a DataFrame
            with a row to each beat or lead. It gets the twelve standard leads where the record
            has them, at the lowest rate in the comparison.
        classifier: by default, logistic regression on standardised features.
        name: what the tables call it; by default the function's name.
        rate: the sampling rate to bring records to.
    """

    native_rate = np.inf
    lowest_rate = 1.0

    def __init__(
        self,
        function: Callable[[Record], Any],
        classifier: Any = None,
        name: str = "",
        rate: float | None = None,
    ) -> None:
        self.function = function
        self.classifier = classifier
        self.name = name or getattr(function, "__name__", "features").strip("<>")  # type: ignore[misc]
        self.rate = rate

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        if record.fs < rate * 0.999:
            raise Declined(f"is sampled at {record.fs:g} Hz; {self.name} needs {rate:g} Hz here")
        record = record.load()
        with suppress(Declined):  # extra leads would give some records more features than others
            record = record.select(STANDARD)
        values = self.function(at_rate(record, rate))
        try:
            if isinstance(values, Mapping | pd.Series):
                values = pd.DataFrame([dict(values)])
            elif not isinstance(values, pd.DataFrame):
                values = pd.DataFrame(np.asarray(values, float).reshape(1, -1))
                values = values.add_prefix("feature_")
            rows = values.astype(float)
        except (TypeError, ValueError) as error:
            raise EcgError(
                f"{self.name} did not return numbers for {record.name} ({error}). "
                "Return a dict of named numbers."
            ) from error
        if rows.empty or not np.isfinite(rows.to_numpy()).all():
            raise Declined("gives no features, or one that is not a finite number")
        return rows

    def _pipeline(self) -> Any:
        if self.classifier is None:
            return make_pipeline(Standardizer(), LogisticRegression(class_weight="balanced"))
        return clone(self.classifier)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return table.mean_by_record(class_scores(self.pipeline_, table.values, self.classes_))


def class_scores(classifier: Any, inputs: Any, classes: np.ndarray) -> np.ndarray:
    """Inputs × classes, from 0 to 1: probabilities, or the nearest that the classifier offers."""
    if hasattr(classifier, "predict_proba"):
        scores = np.asarray(classifier.predict_proba(inputs))
    elif hasattr(classifier, "decision_function"):
        margins = np.asarray(classifier.decision_function(inputs))
        scores = softmax(margins, axis=1) if margins.ndim > 1 else expit(np.c_[-margins, margins])
    else:
        return (np.asarray(classifier.predict(inputs))[:, None] == classes).astype(float)
    order = list(getattr(classifier, "classes_", classes))
    return scores[:, [order.index(name) for name in classes]]
