"""The five papers' ideas in one model. The `fusion` chapter explains it."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from ecglib.errors import Declined, EcgError
from ecglib.labels import memberships
from ecglib.leads import STANDARD
from ecglib.learn.calibration import Platt
from ecglib.learn.ranks import NormalScores
from ecglib.learn.ridge import GroupRidge
from ecglib.methods.base import Method, Validation, check_choice
from ecglib.methods.fusion_beat import clock, median_beat
from ecglib.methods.fusion_features import RECORD_RATE, Feature, measure, measured_features
from ecglib.methods.fusion_template import match, match_features
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.screening import flat_leads, require_heartbeat, saturated_leads

IDEAS = ("coefficients", "waves", "correlations", "subbands", "template", "rhythm")
SHORTEST_SECONDS, LONGEST_SECONDS = 2.5, 30
LARGE_COHORT = 2500


class Fusion(Method):
    """Wavelet features of the median beat and of the whole record, with calibrated scores."""

    name = "fusion"
    native_rate = RECORD_RATE
    learns_several_labels = True

    def __init__(
        self,
        ideas: Sequence[str] = IDEAS,
        penalty: float = 1.0,
        seed: int = 0,
        n_jobs: int = 1,
        rate: float | None = None,
    ) -> None:
        self.ideas = ideas
        self.penalty = penalty
        self.seed = seed
        self.n_jobs = n_jobs
        self.rate = rate

    def _screen(self, record: Record) -> None:
        if record.duration < SHORTEST_SECONDS:
            raise Declined(
                f"is too short: {record.duration:.3g} s, where {SHORTEST_SECONDS} s are needed"
            )
        flat, saturated = flat_leads(record), saturated_leads(record)
        if len(flat) > 1:
            raise Declined(f"has a flat line in lead {', '.join(flat)}")
        if len(saturated) > 2:
            raise Declined(f"is saturated in lead {', '.join(saturated)}")
        require_heartbeat(record)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        record = record.segment(0, LONGEST_SECONDS)
        return pd.DataFrame(measure(record.signal, median_beat(record))[None], columns=_columns())

    def _features(self) -> list[Feature]:
        return [*measured_features(), *match_features()]

    def _inputs(self, table: FeatureTable) -> np.ndarray:
        return np.hstack([table.values, match(table.values, self.template_)])[:, self.used_]

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        if isinstance(self.ideas, str) or not self.ideas:
            raise EcgError(f"ideas must be a list of some of {', '.join(IDEAS)}.")
        for idea in self.ideas:
            check_choice("each of ideas", idea, IDEAS)
        self.used_ = np.flatnonzero([f.idea in self.ideas for f in self._features()])
        self.template_ = np.median(table.values, axis=0)
        inputs, members = self._inputs(table), memberships(labels, self.classes_)
        self.scaler_, self.learner_ = NormalScores().fit(inputs), GroupRidge(self.penalty)
        scores = self.learner_.fit_held_out(self.scaler_.transform(inputs), members, table.patients)
        self.calibration_ = Platt().fit(scores, members)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        scores = self.learner_.decision_function(self.scaler_.transform(self._inputs(table)))
        each = expit(self.calibration_.transform(scores))
        return each if self.multilabel_ else each / each.sum(axis=1, keepdims=True)

    def contributions(self, table: FeatureTable, label: Any) -> np.ndarray:
        """Records × `described()`: what each feature adds to the log-odds of class `label`.

        A row adds up to the record's log-odds of that class against the rest, less a constant:
        those of a typical training record.
        """
        check_is_fitted(self, "classes_")
        names = [str(name) for name in self.classes_]
        check_choice("label", str(label), names)
        output = names.index(str(label))
        inputs = self.scaler_.transform(self._inputs(table))
        return self.learner_.contributions(inputs, output) * self.calibration_.slopes_[output]

    def described(self) -> pd.DataFrame:
        """The features in use: name, idea, leads, band, and start and end in beat time."""
        return pd.DataFrame(self._features()).iloc[self.used_].reset_index(drop=True)

    def lead_contributions(self, table: FeatureTable, label: Any) -> np.ndarray:
        """Records × the twelve leads. A feature of several leads is shared evenly among them."""
        return self.contributions(table, label) @ lead_weights(self.described()["leads"])

    def explain(self, record: Record, label: Any = None) -> pd.DataFrame:
        """Why `record` gets its probability of `label`, by default of its likeliest class.

        One row to a feature, the strongest first: its name, idea, leads and band, its start and
        end in seconds from the centre of this record's QRS complex (NaN if it measures the whole
        record), and its `contribution` to the log-odds.
        """
        check_is_fitted(self, "classes_")
        table = self.tabulate([record], self.rate_)
        if label is None:
            label = self.classes_[self._probabilities(table)[0].argmax()]
        parts = self.described().assign(contribution=self.contributions(table, label)[0])
        interval = table.values[0, table.columns.index("usual interval")]
        parts[["start", "end"]] = clock(parts[["start", "end"]].to_numpy(), interval)
        return parts.sort_values("contribution", key=np.abs, ascending=False, ignore_index=True)


@cache
def _columns() -> pd.Index:
    return pd.Index([feature.name for feature in measured_features()], dtype=object)


def lead_weights(leads: Iterable[tuple[str, ...]]) -> np.ndarray:
    """Features × the twelve leads: the share of each feature that belongs to each lead."""
    return np.array([[(lead in own) / max(len(own), 1) for lead in STANDARD] for own in leads])
