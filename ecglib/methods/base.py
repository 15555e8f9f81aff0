"""What every method shares: records in, feature rows, a fitted model, record scores out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from ecglib._util.checks import check_positive
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import is_multilabel, label_classes, likely_labels, memberships
from ecglib.leads import STANDARD
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.filters import at_rate
from ecglib.signal.screening import require_heartbeat, require_live_leads

Validation = tuple[FeatureTable, np.ndarray]
Fitted = Callable[[], Any]


class Method(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier over records, in two halves.

    `rows` turns one record into named features and sees no label, so it can be cached.
    `fit_table` learns everything else from the rows of the training records.

    A subclass writes `_rows` and `_pipeline`, or `_fit` and `_probabilities` in place of
    `_pipeline`. Its constructor takes ``rate=None``: the rate that records are first brought
    to, by default the lowest among the training records.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    rate_ : float
        In Hz.
    feature_names_ : tuple of str

    Examples
    --------
    >>> import ecglib
    >>> records, labels, _ = ecglib.load("synthetic").task("mi").sample(14)
    >>> ecglib.methods.Variance(n_features=2).fit(records, labels).predict_proba(records[:3]).shape
    (3, 2)
    """

    name: ClassVar[str]
    #: The rate at which the method counts its samples, and the least that it can work from.
    native_rate: ClassVar[float] = 1000.0
    lowest_rate: ClassVar[float] = 100.0
    #: The constructor arguments that change the rows: the cache is keyed on them.
    row_parameters: ClassVar[tuple[str, ...]] = ()
    two_classes_only: ClassVar[bool] = False
    #: If false, several labels to a record are learned by one copy of the method per class.
    learns_several_labels: ClassVar[bool] = False
    #: If false, no file is opened for the rows, and none are cached.
    _reads_signal: ClassVar[bool] = True

    rate: float | None

    @property
    def seconds_used(self) -> float:
        """How much of a prepared record the features come from. A gap there is declined."""
        return np.inf

    def code_digest(self) -> str | None:
        """For a user's method, what its cached rows depend on. With None, none are cached."""
        return None

    # The first half: one record to rows.

    def leads_used(self) -> Sequence[str]:
        """The leads that `_rows` is given, in order."""
        return STANDARD

    def rate_for(self, rates: Sequence[float]) -> float:
        """The rate to which records of these rates are brought, so that no band is empty."""
        if self.rate:
            check_positive("rate", self.rate)
        usable = [fs for fs in rates if fs >= self.lowest_rate]
        return float(min(self.rate or min(usable, default=self.lowest_rate), self.native_rate))

    def prepare(self, record: Record, rate: float) -> Record:
        """The part that is read, screened, brought down to `rate` and then to the native rate."""
        slowest, needed = min(record.fs, rate), max(rate, self.lowest_rate)
        if slowest < needed * 0.999:
            raise Declined(f"is sampled at {slowest:g} Hz; {self.name} needs {needed:g} Hz here")
        record = at_rate(self._screened(record.load()), rate)
        return at_rate(record, self.native_rate) if self.native_rate < np.inf else record

    def _screened(self, record: Record) -> Record:
        """The leads used. Raises `Declined` if they are not fit to be read."""
        record = record.select(self.leads_used())
        require_no_gap(record, self.seconds_used)
        require_live_leads(record)
        require_heartbeat(record)
        return record

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        """The label-free rows of one record. Raises `Declined` with what the record lacks."""
        prepared = self.prepare(record, rate)
        require_no_gap(prepared, self.seconds_used)  # a subclass may screen in its own way
        return self._rows(prepared, rate)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        """Rows of a prepared record, from the bands below `rate` / 2 only."""
        raise NotImplementedError

    def features(self, record: Record) -> pd.DataFrame:
        """The named features of one record."""
        rate = getattr(self, "rate_", None) or self.rate_for([record.fs])
        table = self.shown_features(self.tabulate([record], rate), lambda: self)
        return pd.DataFrame(table.values, columns=list(table.columns))

    def tabulate(self, records: Sequence[Record], rate: float) -> FeatureTable:
        """The rows of all these records; one that is declined raises, by name."""
        blocks = []
        for position, record in enumerate(records):
            try:
                rows = self.rows(record, rate)
            except Declined as reason:
                name = record.name or f"record {position}"
                raise Declined(f"{self.name} cannot take {name}, which {reason}.") from None
            blocks.append(rows.to_numpy())
        return FeatureTable.stack(blocks, rows.columns, records, rate)

    # The second half: rows to a model, and a model to scores.

    def for_task(self, records: Sequence[Record], healthy: str | None) -> Self:
        """This method with the settings that depend on the cohort, but on no label, filled in."""
        return self

    def for_sharing(self) -> Self:
        """This method with settings under which its fitted model holds nobody's recording."""
        return self

    def shown_features(self, table: FeatureTable, fitted: Fitted | None) -> FeatureTable:
        """The table as `features` gives it. Those that need a model call `fitted`, if given."""
        return table

    def reserved_patients(self) -> set[str]:
        """Patients who are built into the method, and so must not be scored."""
        return set()

    def fit(self, records: Sequence[Record], labels: ArrayLike) -> Self:
        """Learn from labelled records. Several labels of one record are joined by ";"."""
        records = as_records(records)
        if np.shape(labels) != (len(records),):
            raise EcgError(f"Give one label to each of {len(records)} records: {np.shape(labels)}.")
        rate = self.rate_for([record.fs for record in records])
        return self.fit_table(self.tabulate(records, rate), labels)

    def fit_table(
        self, table: FeatureTable, labels: ArrayLike, validation: Validation | None = None
    ) -> Self:
        """`fit` from rows already extracted. `validation` is held-out data to tune on."""
        labels = np.asarray(labels)
        labels = np.array(labels.tolist()) if labels.dtype == object else labels
        self.multilabel_ = is_multilabel(labels)
        self.classes_ = label_classes(labels)
        self.rate_, self.feature_names_ = table.rate, table.columns
        if len(self.classes_) < 2:
            raise Unsupported(f"{self.name} needs records of at least two classes to learn from.")
        if self.two_classes_only and len(self.classes_) > 2:
            raise Unsupported(f"{self.name} separates two classes, not {len(self.classes_)}.")
        if self.multilabel_ and not self.learns_several_labels:
            members = memberships(labels, self.classes_)
            self.per_class_ = [clone(self).fit_table(table, column) for column in members.T]
        else:
            self._fit(table, labels, validation)
        return self

    def _pipeline(self) -> Any:
        raise NotImplementedError

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self.pipeline_ = self._pipeline().fit(table.values, labels[table.owner])

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        """Records × `classes_`; by default the mean over each record's rows."""
        return table.mean_by_record(self.pipeline_.predict_proba(table.values))

    def _decide(self, table: FeatureTable, probabilities: np.ndarray) -> np.ndarray:
        if self.multilabel_:
            return likely_labels(probabilities, self.classes_)
        return self.classes_[probabilities.argmax(axis=1)]

    def as_learned(self, table: FeatureTable) -> FeatureTable:
        """The features that the model learned from, found by name, in the order that it knows."""
        names = getattr(self, "feature_names_", table.columns)
        if names == table.columns:
            return table
        if absent := set(names) - set(table.columns):
            raise EcgError(
                f"{self.name} was given other features than it learned from: {min(absent)!r} is "
                "missing. Use the settings that it was trained with, or train it again."
            )
        return table.select(names)

    def predict_table(self, table: FeatureTable) -> tuple[np.ndarray, np.ndarray]:
        """Each record's predicted label, and its probability of each of `classes_`."""
        check_is_fitted(self, "classes_")
        table = self.as_learned(table)
        if self.multilabel_ and not self.learns_several_labels:
            columns = [model.predict_table(table)[1][:, 1] for model in self.per_class_]
            probabilities = np.column_stack(columns)
        else:
            probabilities = self._probabilities(table)
        return self._decide(table, probabilities), probabilities

    def _predict_records(self, records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self, "classes_")
        return self.predict_table(self.tabulate(as_records(records), self.rate_))

    def predict(self, records: Sequence[Record]) -> np.ndarray:
        """The label of each record."""
        return self._predict_records(records)[0]

    def predict_proba(self, records: Sequence[Record]) -> np.ndarray:
        """Records × `classes_`."""
        return self._predict_records(records)[1]


def require_no_gap(record: Record, seconds: float = np.inf) -> None:
    """Decline a record with a gap in its first `seconds`: features would take it for signal."""
    first = record.missing.any(axis=0).argmax() / record.fs if record.missing.any() else np.inf
    if first < seconds:
        raise Declined(f"has a gap with no signal at {first:.4g} s")


def as_records(records: Any) -> list[Record]:
    """One record or several as a list; anything else is refused."""
    several = isinstance(records, Iterable) and not isinstance(records, Record)
    listed = list(records) if several else [records]
    if not listed or not all(isinstance(record, Record) for record in listed):
        raise EcgError(
            "Give a list of Record objects, from ecglib.read or cohort.task. For an array, "
            "use ecglib.Record(signal, fs, leads) or ecglib.make_cohort."
        )
    return listed
