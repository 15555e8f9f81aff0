"""A method's label-free features as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ecglib.errors import Declined, EcgError
from ecglib.evaluation.choosing import as_method
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.parallel import Workers
from ecglib.methods.base import Method, as_records
from ecglib.methods.table import FeatureTable
from ecglib.record import Record


class Features(TransformerMixin, BaseEstimator):
    """Turns records into a method's features, through the feature cache. It sees no label.

    A method that has a row to each beat or block gives their mean. One whose features need a
    template, and was given none, gives the coefficients of the mean beat.

    Parameters
    ----------
    method : Method, str or callable
        A method, its name with any settings, or a feature function.
    jobs : int
        Processes to use.

    Attributes
    ----------
    rate_ : float
        The rate in Hz that records are brought to: by default the lowest seen by `fit`.

    Examples
    --------
    >>> import ecglib
    >>> records = ecglib.load("synthetic").records[:2]
    >>> features = Features("variance(leads=[I, II])").set_output(transform="pandas")
    >>> table = features.fit_transform(records)
    >>> len(table), list(table) == list(features.get_feature_names_out())
    (2, True)
    """

    def __init__(self, method: Any, jobs: int = 1) -> None:
        self.method = method
        self.jobs = jobs

    def as_method(self) -> Method:
        """`method` itself, however it was named."""
        return as_method(self.method)[1]

    def fit(self, records: Sequence[Record], labels: Any = None) -> Self:
        """Settle the rate and the features' names. `labels` is ignored."""
        records = as_records(records)
        self.method_ = self.as_method().for_task(records, None)
        self.rate_ = self.method_.rate_for([record.fs for record in records])
        table = self._rows(records[:1])
        try:
            offered, self.raw_ = set(map(str, self.method_.features(records[0]))), False
        except EcgError:  # the rows could be made, so it is a fitted template that is missing
            offered, self.raw_ = set(table.columns), True
        self.names_ = [name for name in self._shown(table).columns if name in offered]
        return self

    def _rows(self, records: list[Record]) -> FeatureTable:
        done = extract(self.method_, records, self.rate_, Workers(self.jobs))
        if done.unreadable:
            raise EcgError(next(iter(done.unreadable.values())))
        for position, reason in done.declined.items():
            name = records[position].name or f"record {position}"
            raise Declined(f"{self.method_.name} cannot take {name}, which {reason}.")
        return done.table

    def _shown(self, table: FeatureTable) -> FeatureTable:
        return table if self.raw_ else self.method_.shown_features(table, lambda: self.method_)

    def transform(self, records: Sequence[Record]) -> np.ndarray:
        """Records × features. A record that the method cannot take raises `Declined`."""
        check_is_fitted(self, "names_")
        table = self._shown(self._rows(as_records(records)))
        if absent := set(self.names_) - set(table.columns):
            raise EcgError(f"These records lack the feature {min(absent)!r}, which `fit` saw.")
        return table.mean_by_record(table.select(self.names_).values)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The name of each column."""
        check_is_fitted(self, "names_")
        return np.array(self.names_, dtype=object)
