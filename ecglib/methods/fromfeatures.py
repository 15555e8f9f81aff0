"""A user's own method: a feature function, or a scikit-learn classifier over records."""

import inspect
import pickle
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ecglib.errors import Declined, EcgError
from ecglib.leads import STANDARD
from ecglib.learn.scaling import Standardizer
from ecglib.methods.base import Method, require_no_gap
from ecglib.methods.codedigest import code_digest
from ecglib.methods.table import FeatureTable
from ecglib.record import Record


class FromFeatures(Method):
    """Your own features, on the book's folds.

    The function's keyword arguments are settings of the method, for `set_params`, `Tuned` and
    ``'mine:function(level=3|4)'``. Its rows are cached under a digest of its code and of every
    helper and global that it uses. If it uses something that may change unseen, such as a file,
    nothing is cached.

    Parameters
    ----------
    function : callable
        Takes a `Record`, and returns a dict or an array of numbers, or a DataFrame with a row to
        each beat or lead. It gets the twelve standard leads where the record has them, at the
        lowest rate in the comparison. It may raise `Declined` to leave a record out.
    classifier : scikit-learn classifier, optional
        By default, logistic regression on standardised features.
    name : str, optional
        What the tables call it; by default the function's name.
    rate : float, optional
        The rate in Hz to bring records to.
    arguments : dict, optional
        Keyword arguments for the function. They can also be given directly.

    Examples
    --------
    >>> import ecglib
    >>> method = FromFeatures(lambda record, lead="II": {lead: record[lead].std()}, lead="V2")
    >>> list(method.features(ecglib.load("synthetic").records[0]))
    ['V2']
    """

    native_rate = np.inf
    lowest_rate = 1.0

    def __init__(
        self,
        function: Callable[[Record], Any],
        classifier: Any = None,
        name: str = "",
        rate: float | None = None,
        arguments: dict[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        self.function = function
        self.classifier = classifier
        self.name = name or function_name(function)  # type: ignore[misc]
        self.rate = rate
        self.arguments = (arguments or {}) | keywords if keywords else arguments

    def settings(self) -> dict[str, Any]:
        """The function's arguments after the record, each as it is set or else its default."""
        found = []
        with suppress(TypeError, ValueError):  # some compiled functions have no signature
            found = list(inspect.signature(self.function).parameters.values())[1:]
        named = [p for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        defaults = {p.name: None if p.default is p.empty else p.default for p in named}
        return defaults | (self.arguments or {})

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep) | (self.settings() if deep else {})

    def set_params(self, **params: Any) -> Self:
        """Where the function and this class have an argument of one name, the function gets it."""
        if own := {name: params.pop(name) for name in params.keys() & self.settings().keys()}:
            self.arguments = (self.arguments or {}) | dict(sorted(own.items()))
        return super().set_params(**params)

    def code_digest(self) -> str | None:
        exact = type(self) is FromFeatures  # a subclass may make its rows in another way
        return code_digest([self.function, self.arguments])[0] if exact else None

    def __getstate__(self) -> dict[str, Any]:
        """Send the code itself. A worker that imported it by name might hold another version."""
        import cloudpickle

        code = [self.function, self.arguments]
        names = {module.__name__: module for module in code_digest(code)[1]}
        modules = [
            names[name] for name in names.keys() - cloudpickle.list_registry_pickle_by_value()
        ]
        with ExitStack() as registered:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return vars(self) | {"function": cloudpickle.dumps(code), "arguments": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = {"arguments": None} | state
        if isinstance(self.function, bytes):
            self.function, self.arguments = pickle.loads(self.function)

    def _screened(self, record: Record) -> Record:
        with suppress(Declined):  # extra leads would give some records more features than others
            record = record.select(STANDARD)
        require_no_gap(record)
        return record

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        values = self._call(record)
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

    def _call(self, record: Record) -> Any:
        try:
            return self.function(record, **(self.arguments or {}))
        except (Declined, MemoryError):
            raise
        except Exception as error:
            function = function_name(self.function)
            # The command prints no traceback, so the message has the user's own line.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            where = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
            raise EcgError(
                f"The feature function {function} failed on {record.name or 'a record'}{where}: "
                f"{type(error).__name__}: {str(error).rstrip('.')}. Correct it, or have it raise "
                "ecglib.errors.Declined to leave such a record out."
            ) from error

    def _pipeline(self) -> Any:
        if self.classifier is None:
            return make_pipeline(Standardizer(), LogisticRegression(class_weight="balanced"))
        return clone(self.classifier)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return table.mean_by_record(class_scores(self.pipeline_, table.values, self.classes_))


def function_name(function: Any) -> str:
    return getattr(getattr(function, "func", function), "__name__", "features").strip("<>")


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
        require_no_gap(record)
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
