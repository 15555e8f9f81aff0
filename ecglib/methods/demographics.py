"""The baseline: age and sex, and no ECG. A method that does not beat it has shown nothing."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from ecglib.learn.scaling import Standardizer
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.record import Record


class Demographics(Method):
    """Logistic regression on age and sex, with the classes weighing the same.

    A missing value becomes the training mean, so that being missing tells nothing.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> Demographics().features(simulate().replace(age=60, sex="f")).to_dict("records")
    [{'age': 60.0, 'female': 1.0}]
    """

    name = "demographics"
    lowest_rate = 1.0
    _reads_signal = False

    def __init__(self, rate: float | None = None) -> None:
        self.rate = rate

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        female = None if record.sex is None else record.sex == "female"
        return pd.DataFrame(np.array([[record.age, female]], float), columns=["age", "female"])

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Any) -> None:
        self.scaler_ = Standardizer().fit(table.values)
        model = LogisticRegression(class_weight="balanced")
        model.fit(self.scaler_.transform(table.values), labels)
        self.weights_ = np.column_stack([model.coef_, model.intercept_]).round(10)
        if len(self.classes_) == 2:
            self.weights_ = np.vstack([np.zeros_like(self.weights_), self.weights_])

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        scaled = self.scaler_.transform(table.values)
        return softmax(scaled @ self.weights_[:, :-1].T + self.weights_[:, -1], axis=1)
