"""The five papers' ideas in one model. The `fusion` chapter explains it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ecglib._util.checks import check_choice
from ecglib.errors import EcgError
from ecglib.leads import STANDARD
from ecglib.methods.base import Fitted, Validation
from ecglib.methods.calibrated import CalibratedMethod
from ecglib.methods.fusion import features
from ecglib.methods.fusion.beat import clock, median_beat
from ecglib.methods.fusion.features import ON_REQUEST, OPTIONAL, column_names, every_feature
from ecglib.methods.table import FeatureTable
from ecglib.record import Record

#: The families of features used by default. Those `ON_REQUEST` may be added.
IDEAS = (
    *("coefficients", "waves", "correlations", "subbands", "template"),
    *("rhythm", "timing", "ectopy", "residue"),
)


@dataclass(eq=False, repr=False)
class Fusion(CalibratedMethod):
    """Wavelet features of the median beat and of the whole record, with calibrated probabilities.

    It reads any set of leads at 100 Hz, and rebuilds one dead lead where the others allow. The
    learner is a ridge regression, or gradient-boosted trees from 1,000 training records up,
    which a small network and a ridge join where there are ten classes or more. Probabilities
    hold for the training cohort's mix of classes. `explain` says what a prediction rests on.

    Parameters
    ----------
    ideas : sequence of str
        The families of features to use. Of wavelets: "coefficients", "correlations", "subbands",
        "template" and "residue". With none: "waves" (what a cardiologist measures on the median
        beat and, from one lead, each wave's outline), "rhythm", "timing" and "ectopy". The default
        is these nine; "measurements" adds the intervals and axes of `ecglib.measure`, whose
        delineator uses wavelets. In place of "template", which is fitted, `features` gives the
        coefficients.
    penalty : float
        How hard the ridge's weights are shrunk.
    seed, n_jobs : int
        For the trees. The result does not depend on `n_jobs`.
    rate : float, optional
        In Hz; 100 at the least, and no more is used.
    leads : sequence of str or "any", optional
        By default the twelve, or those that most training records hold. With "any", one lead of
        any name is read, and its negative gets the same scores.
    seconds : float, optional
        How much of each record is read: by default 10 s, or up to 60 s where the training
        records are one-lead strips of 25 s or more.

    Examples
    --------
    >>> import ecglib
    >>> records, labels, _ = ecglib.load("synthetic").task("mi").sample(14)
    >>> model = Fusion(leads=["II", "V2"]).fit(records, labels)
    >>> model.predict_proba(records[:3]).shape
    (3, 2)
    """

    name = "fusion"
    row_parameters = ("_leads", "_any_lead", "seconds_used", "_skipped")

    ideas: Sequence[str] = IDEAS
    penalty: float = 3.0
    seed: int = 0
    n_jobs: int = 1
    rate: float | None = None
    leads: Sequence[str] | str | None = None
    seconds: float | None = None

    @property
    def _skipped(self) -> tuple[str, ...]:
        """The families not to measure: for a fitted model, those that it was not given."""
        if hasattr(self, "feature_names_"):
            return features.families_absent(self._leads, self.feature_names_)
        self._check_settings()
        return tuple(family for family in ON_REQUEST if family not in self.ideas)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        beat = median_beat(record, most_beats=round(4 * self.seconds_used))
        values = features.measure(beat, self._skipped)
        return pd.DataFrame(values[None], columns=column_names(self._leads, self._skipped))

    def shown_features(self, table: FeatureTable, fitted: Fitted | None) -> FeatureTable:
        """Only the families in `ideas`, although the cache holds the others too."""
        ideas = {"coefficients" if idea == "template" else idea for idea in self.ideas}
        unused = {own.name for own in every_feature(self._leads) if own.idea not in ideas}
        return table.select([name for name in table.columns if name not in unused])

    def _check_settings(self) -> None:
        if isinstance(self.ideas, str) or not isinstance(self.ideas, Sequence) or not self.ideas:
            raise EcgError(f"ideas must be a list out of {', '.join(IDEAS)}, not {self.ideas!r}.")
        for idea in self.ideas:
            check_choice("each of ideas", idea, (*IDEAS, *ON_REQUEST))
        super()._check_settings()

    def _unscaled(self, table: FeatureTable) -> np.ndarray:
        values, names = self.as_learned(table).values, self.feature_names_
        every = np.hstack([values, features.match(values, self.template_, names, self._leads)])
        return every.take(features.positions(names, self.used_, self._leads), 1)

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self._check_settings()
        unused = tuple(family for family in OPTIONAL if family not in self.ideas)
        if not set(column_names(self._leads, unused)) <= set(table.columns):
            raise EcgError("fusion was given other features than its own. Choose with `ideas`.")
        self.used_ = tuple(f.name for f in every_feature(self._leads) if f.idea in self.ideas)
        self.template_ = np.median(table.values, axis=0)
        super()._fit(table, labels, validation)

    def contributions(self, table: FeatureTable, label: Any) -> np.ndarray:
        """Records × `described()`: what each feature adds to the log-odds of class `label`.

        A row adds up to the log-odds of that class against the rest, less a constant. (Three or
        more exclusive classes then have their probabilities scaled to add up to 1.)
        """
        check_is_fitted(self, "classes_")
        names = [str(name) for name in self.classes_]
        check_choice("label", str(label), names)
        position = names.index(str(label))
        output, sign = (0, 2 * position - 1) if self._one_output else (position, 1)
        slope = sign * self.calibration_.slopes_[output]
        return slope * self.learner_.contributions(self._inputs(table), output)

    def described(self) -> pd.DataFrame:
        """The features in use: name, idea, leads, band, and start and end in beat time."""
        by_name = {feature.name: feature for feature in every_feature(self._leads)}
        return pd.DataFrame([by_name[name] for name in self.used_])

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


def lead_weights(leads: Iterable[tuple[str, ...]], among: Sequence[str] = STANDARD) -> np.ndarray:
    """Features × the leads `among`: the share of each feature that belongs to each lead."""
    return np.array([[(lead in own) / max(len(own), 1) for lead in among] for own in leads])
