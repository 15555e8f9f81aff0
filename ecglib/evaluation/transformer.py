"""A method's label-free features: as a scikit-learn transformer, as a table and as files."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from ecglib._util.csvfile import csv_text
from ecglib._util.storage import digest, require_room, write_set
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.choosing import as_method, choose_methods
from ecglib.evaluation.comparison import as_cohort, takes_cohort
from ecglib.evaluation.extraction import extract_all
from ecglib.evaluation.resulttables import Exclusion
from ecglib.evaluation.study import Study
from ecglib.evaluation.writeup.files import earlier_files, encoded
from ecglib.methods.base import Method, as_records
from ecglib.methods.fromfeatures import FromFeatures
from ecglib.methods.table import FeatureTable
from ecglib.record import Record

_INDEX = ".features.json"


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
    arguments : dict, optional
        Settings of the method, or keyword arguments of the function. They can also be given
        directly, and `set_params` and a grid search reach them by their own names.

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

    def __init__(
        self, method: Any, jobs: int = 1, arguments: dict[str, Any] | None = None, **keywords: Any
    ) -> None:
        self.method = method
        self.jobs = jobs
        self.arguments = (arguments or {}) | keywords if keywords else arguments

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        method = self.as_method() if deep else None
        settings = method.settings() if isinstance(method, FromFeatures) else self.arguments
        return ((settings or {}) if deep else {}) | super().get_params(deep)

    def set_params(self, **params: Any) -> Self:
        names = {name for name in params if "__" not in name} - {"method", "jobs", "arguments"}
        if own := {name: params.pop(name) for name in sorted(names)}:
            self.arguments = (self.arguments or {}) | own
        return super().set_params(**params)

    def as_method(self) -> Method:
        """`method` with its arguments, however it was named."""
        method = as_method(self.method)[1]
        return clone(method).set_params(**self.arguments) if self.arguments else method

    def fit(self, records: Sequence[Record], labels: Any = None) -> Self:
        """Settle the rate and the features' names. `labels` is ignored."""
        records = as_records(records)
        self.method_ = self.as_method().for_task(records, None)
        self.rate_ = self.method_.rate_for([record.fs for record in records])
        self.names_ = list(self._table(records[:1]).columns)
        return self

    def _table(self, records: Sequence[Record]) -> FeatureTable:
        rows = extract_all(self.method_, records, self.rate_, self.jobs)
        return self.method_.shown_features(rows, None)

    def transform(self, records: Sequence[Record]) -> np.ndarray:
        """Records × features. A record that the method cannot take raises `Declined`."""
        check_is_fitted(self, "names_")
        table = self._table(as_records(records))
        if absent := set(self.names_) - set(table.columns):
            raise EcgError(f"These records lack the feature {min(absent)!r}, which `fit` saw.")
        return table.mean_by_record(table.select(self.names_).values)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The name of each column."""
        check_is_fitted(self, "names_")
        return np.array(self.names_, dtype=object)


@takes_cohort
def feature_table(
    cohort: Cohort | str | Path, method: Any, task: str | None = None, *, jobs: int = 1
) -> pd.DataFrame:
    """A cohort's features, through the cache, as `ecgbook features` writes them.

    The arguments are those of `compare`. A record that the method declines has no row.

    Returns
    -------
    DataFrame
        Record, patient and label, then the features; a row to each record, lead, beat or block.

    Examples
    --------
    >>> table = feature_table("synthetic", lambda record: {"spread": record["II"].std()})
    >>> list(table)
    ['record', 'patient', 'label', 'spread']
    """
    study = Study.of(as_method(method)[1], as_cohort(cohort).task(task), jobs=jobs)
    if study.excluded:
        record, why = study.excluded[0]
        warn(f"{len(study.excluded)} records are left out. The first, {record}: {why}")
    return _frame(study)


def _frame(study: Study) -> pd.DataFrame:
    table = study.method.shown_features(study.table, study.fitted)
    names = np.array([record.name for record in table.records])
    known = {"record": names, "patient": study.patients, "label": study.labels}
    leading = pd.DataFrame({name: column[table.owner] for name, column in known.items()})
    return pd.concat([leading, table.frame().reset_index(drop=True)], axis=1)


def write_features(task: Task, methods: Any, folder: Path, **workers: Any) -> list[Path]:
    """Write <method>.csv for each method that can take the task, and excluded.csv."""
    chosen = choose_methods(methods)
    # A method's settings may hold characters that some systems forbid in a file's name.
    names = {name: re.sub(r'[\\/:*?"<>|]', "_", name) + ".csv" for name in chosen}
    wanted = {*names.values(), "excluded.csv", _INDEX}

    def replaced(folder: Path) -> dict[str, str | None]:  # other methods' tables stay
        return {name: own for name, own in earlier_files(folder, _INDEX).items() if name in wanted}

    require_room(folder, wanted, replaced)
    exclusions = [Exclusion(task.name, "", *item) for item in task.left_out]
    tables = {}
    for name, method in chosen.items():
        try:
            study = Study.of(method, task, **workers)
            tables[names[name]], reasons = _frame(study), study.excluded
        except Unsupported as reason:
            warn(str(reason))
            reasons = (("", str(reason)), *getattr(reason, "excluded", ()))
        exclusions += [Exclusion(task.name, name, *item) for item in reasons]
    if not tables:
        raise Unsupported("No method can take this data, so no table was written.")
    tables["excluded.csv"] = pd.DataFrame(exclusions, columns=Exclusion._fields)
    files = {name: encoded(csv_text(table)) for name, table in tables.items()}
    listed = earlier_files(folder, _INDEX) | {name: digest(text) for name, text in files.items()}
    index = json.dumps({"format_version": 1, "files": listed}).encode()
    write_set(folder, files | {_INDEX: index}, replaced)
    return [folder / name for name in files]
