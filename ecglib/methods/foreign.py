"""Any scikit-learn classifier over records, dressed as a method."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ecglib.methods.base import Method
from ecglib.methods.fromfeatures import class_scores
from ecglib.methods.table import FeatureTable
from ecglib.record import Record


class Foreign(Method):
    """The classifier is given the records themselves, so its rows are only placeholders."""

    lowest_rate = 1.0

    def __init__(self, classifier: Any, name: str, rate: float | None = None) -> None:
        self.classifier = classifier
        self.name = name  # type: ignore[misc]
        self.rate = rate

    def _inner_methods(self) -> list[Method]:
        settings: dict[str, Any] = getattr(self.classifier, "get_params", dict)()
        # A `Features` step may give its method by name.
        parts = [v.as_method() if hasattr(v, "as_method") else v for v in settings.values()]
        return list({id(part): part for part in parts if isinstance(part, Method)}.values())

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        # A record that a method inside a pipeline would decline must be found before the folds.
        for method in self._inner_methods():
            method.rows(record, method.rate_for([rate]))
        return pd.DataFrame({"record": [0.0]})

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Any) -> None:
        self.classifier_ = clone(self.classifier, safe=False)
        by_group = "Group" in type(getattr(self.classifier, "cv", None)).__name__
        options = {"groups": table.patients} if by_group else {}
        self.classifier_.fit(table.records, labels, **options)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return class_scores(self.classifier_, table.records, self.classes_)

    def _decide(self, table: FeatureTable, probabilities: np.ndarray) -> np.ndarray:
        if self.multilabel_:
            return super()._decide(table, probabilities)
        return np.asarray(self.classifier_.predict(table.records))
