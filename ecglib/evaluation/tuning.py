"""Methods built on other methods by inner folds of patients: tuning, and adding one to another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from ecglib._util.checks import check_whole
from ecglib.datasets.sampling import patient_folds
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation import metrics
from ecglib.evaluation.extraction import extract_all, side_by_side
from ecglib.evaluation.study import predict_in_order
from ecglib.labels import memberships
from ecglib.methods.base import Method, Validation
from ecglib.methods.fromfeatures import FromFeatures
from ecglib.methods.registry import entry_of
from ecglib.methods.table import FeatureTable
from ecglib.record import Record

_LARGE_COHORT = 1000
_TRUST_IN_BASELINE = 2  # standard errors


class Tuned(Method):
    """A method whose settings are chosen on folds of its own training patients.

    Inside a comparison this is nested cross-validation: no test patient has a say. Features are
    extracted once for each setting that changes them, through the cache. The setting with the
    highest held-out AUC wins, and of equals the first. Under the protocol "official" the data's
    validation fold takes the place of the inner folds.

    Parameters
    ----------
    method : Method or callable
        A method, or a feature function, whose keyword arguments are its settings.
    grid : dict of str to list
        The values to try for each setting. Every combination is tried.
    folds : int
        The number of inner folds.
    seed : int
        For those folds.
    rate : float, optional
        The rate in Hz that records are first brought to; by default as `method` has it.

    Attributes
    ----------
    chosen_ : dict
        The winning settings.
    best_ : Method
        The method with those settings, fitted on all the training patients.
    trials_ : list of (dict, float)
        Each combination with its inner AUC. The best of these flatters.

    Examples
    --------
    >>> import ecglib
    >>> records, labels, _ = ecglib.load("synthetic").task("mi").sample(20)
    >>> tuned = ecglib.Tuned(ecglib.methods.Variance(), {"n_features": [2, 4]})
    >>> list(tuned.fit(records, labels).chosen_)
    ['n_features']
    """

    learns_several_labels = True  # or rather, `method` sees to that

    def __init__(
        self,
        method: Any,
        grid: Mapping[str, Sequence[Any]],
        folds: int = 3,
        seed: int = 0,
        rate: float | None = None,
    ) -> None:
        self.method = FromFeatures(method) if isinstance(method, FunctionType | partial) else method
        self.grid = grid
        self.folds = folds
        self.seed = seed
        self.rate = rate

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"tuned {getattr(self.method, 'name', 'method')}"

    @property
    def two_classes_only(self) -> bool:  # type: ignore[override]
        return self._variants()[0][1].two_classes_only

    def _variants(self) -> list[tuple[dict[str, Any], Method]]:
        if not isinstance(self.method, Method):
            raise EcgError(
                f"Tuned takes a method, such as Variance(), or a function, not {self.method!r}."
            )
        try:
            combinations = list(ParameterGrid(self.grid))
            return [(each, clone(self.method).set_params(**each)) for each in combinations]
        except (TypeError, ValueError) as error:
            raise EcgError(f"grid must give a list of values for each setting. {error}") from error

    def _row_key(self, variant: Method) -> str:
        # Of a user's method we cannot know which settings change the rows.
        names = variant.row_parameters if entry_of(variant) else variant.get_params(deep=False)
        return repr([getattr(variant, name) for name in names if name != "classifier"])

    def row_variants(self) -> list[Method]:
        """One variant for each kind of rows. `extract` sets their tables side by side."""
        return list({self._row_key(variant): variant for _, variant in self._variants()}.values())

    def leads_used(self) -> Sequence[str]:
        return list(dict.fromkeys(lead for v in self.row_variants() for lead in v.leads_used()))

    def rate_for(self, rates: Sequence[float]) -> float:
        return self.method.rate_for([self.rate] if self.rate else rates)

    def for_task(self, records: Sequence[Record], healthy: str | None) -> Self:
        self._variants()
        return clone(self).set_params(method=self.method.for_task(records, healthy))

    def for_sharing(self) -> Self:
        return clone(self).set_params(method=self.method.for_sharing())

    def reserved_patients(self) -> set[str]:
        return self.method.reserved_patients()

    def rows(self, record: Record, rate: float) -> pd.DataFrame:
        return side_by_side([v.tabulate([record], rate) for v in self.row_variants()]).frame()

    def tabulate(self, records: Sequence[Record], rate: float) -> FeatureTable:
        return extract_all(self, records, rate)

    def _table_of(self, variant: Method, table: FeatureTable) -> FeatureTable:
        keys = [self._row_key(each) for each in self.row_variants()]
        return table if len(keys) == 1 else _part(table, keys.index(self._row_key(variant)))

    def _inner_auc(
        self, variant: Method, table: FeatureTable, labels: np.ndarray, held: Validation | None
    ) -> float:
        if held is not None:
            sides = [(table, labels, self._table_of(variant, held[0]), held[1])]
        else:
            splits = patient_folds(labels, table.patients, self.seed, 1, self.folds)
            sides = [(table.take(a), labels[a], table.take(b), labels[b]) for *_, a, b in splits]
        areas = []
        for train, known, test, truth in sides:
            fitted = clone(variant).fit_table(train, known)
            scores, members = fitted.predict_table(test)[1], memberships(truth, fitted.classes_)
            first = int(scores.shape[1] == 2 and not fitted.multilabel_)  # one mirrors the other
            areas.append(metrics.aucs(members[:, first:], scores[:, first:], test.patients))
        return float(metrics.known_mean(np.concatenate(areas)))

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        check_whole("folds", self.folds, least=2)
        variants = self._variants()
        areas = [
            self._inner_auc(v, self._table_of(v, table), labels, validation) for _, v in variants
        ]
        if np.isnan(areas).all():
            raise Unsupported(f"{self.name} has too few patients to choose its settings on.")
        self.trials_ = [(each, area) for (each, _), area in zip(variants, areas, strict=True)]
        self.chosen_, best = variants[int(np.nanargmax(np.round(areas, 9)))]
        held = validation and (self._table_of(best, validation[0]), validation[1])
        self.best_ = best.fit_table(self._table_of(best, table), labels, held)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return self.best_.predict_table(self._table_of(self.best_, table))[1]

    def _decide(self, table: FeatureTable, probabilities: np.ndarray) -> np.ndarray:
        return self.best_._decide(self._table_of(self.best_, table), probabilities)


def _part(table: FeatureTable, number: int) -> FeatureTable:
    """One of the tables that `side_by_side` joined."""
    prefix = f"{number}: "
    own = table.select([name for name in table.columns if name.startswith(prefix)])
    real = ~np.isnan(own.values).all(axis=1)
    real[own.starts] = True
    columns = tuple(name.removeprefix(prefix) for name in own.columns)
    return replace(own, values=own.values[real], owner=own.owner[real], columns=columns)


class Stacked(Method):
    """A baseline and an addition to it, joined by logistic regression on their log odds.

    Each keeps its own learner, so a few new features are not lost among the baseline's hundreds.
    The two weights, neither negative, are learned from scores of held-out training patients.
    `rates` are those of the two tables, which stand side by side.
    """

    name = "together"
    learns_several_labels = True

    def __init__(self, parts: Sequence[Method], rates: Sequence[float], seed: int = 0) -> None:
        self.parts = parts
        self.rates = rates
        self.seed = seed

    def _tables(self, table: FeatureTable) -> list[FeatureTable]:
        return [replace(_part(table, n), rate=rate) for n, rate in enumerate(self.rates)]

    def _fit_parts(
        self, table: FeatureTable, labels: np.ndarray, held: Validation | None = None
    ) -> list[Method]:
        others = [(own, held[1]) for own in self._tables(held[0])] if held else [None, None]
        each = zip(self.parts, self._tables(table), others, strict=True)
        return [clone(part).fit_table(own, labels, other) for part, own, other in each]

    def _odds(self, fitted: list[Method], table: FeatureTable) -> np.ndarray:
        """Records × classes × parts."""
        pairs = zip(fitted, self._tables(table), strict=True)
        scores = [predict_in_order(part, own, self.classes_)[1] for part, own in pairs]
        return metrics.log_odds(np.stack(scores, axis=2))

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self.fitted_ = self._fit_parts(table, labels, validation)
        if validation:
            tuning, truth = validation
            odds, patients = self._odds(self.fitted_, tuning), tuning.patients
        else:
            splits = patient_folds(labels, table.patients, self.seed, repeats=1, folds=3)
            splits = splits[: 1 if len(labels) >= _LARGE_COHORT else None]  # one is then enough
            inner = [(self._fit_parts(table.take(a), labels[a]), b) for *_, a, b in splits]
            odds = np.concatenate([self._odds(fitted, table.take(b)) for fitted, b in inner])
            held = np.concatenate([b for _, b in inner])
            truth, patients = labels[held], table.patients[held]
        members, weights = memberships(truth, self.classes_), metrics.patient_weights(patients)
        each = zip(odds.swapaxes(0, 1), members.T, strict=True)
        self.lines_ = np.array([metrics.platt(*own, weights, _TRUST_IN_BASELINE) for own in each])

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return metrics.calibrated(self._odds(self.fitted_, table), self.lines_, self.multilabel_)
