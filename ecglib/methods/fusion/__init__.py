"""The five papers' ideas in one model. The `fusion` chapter explains it."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, softmax
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ecglib._util.checks import check_choice, check_positive, check_seed, check_whole
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import memberships
from ecglib.leads import STANDARD
from ecglib.learn.calibration import Platt
from ecglib.learn.committee import Committee
from ecglib.learn.ranks import NormalScores
from ecglib.learn.ridge import HingeRidge
from ecglib.learn.trees import BoostedTrees
from ecglib.methods.base import Method, Validation, as_records
from ecglib.methods.fusion.beat import clock, in_beat_time, median_beat
from ecglib.methods.fusion.columns import (
    OPTIONAL,
    column_names,
    every_feature,
    families_among,
    positions,
)
from ecglib.methods.fusion.features import (
    MEASUREMENTS,
    RECORD_RATE,
    haar_atoms,
    measure,
)
from ecglib.methods.fusion.leads import (
    ANY,
    ONE_LEAD,
    dead_leads,
    named_leads,
    one_lead_upright,
    some_of,
    usual_leads,
    with_dead_lead_rebuilt,
)
from ecglib.methods.fusion.rhythm import FAMILIES
from ecglib.methods.fusion.template import match, match_features
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.filters import at_rate
from ecglib.signal.screening import require_heartbeat

__all__ = [
    "IDEAS",
    "LARGE_COHORT",
    "Fusion",
    "haar_atoms",
    "in_beat_time",
    "lead_weights",
    "match",
    "match_features",
    "median_beat",
]

#: The families of features used by default. `MEASUREMENTS` may be added.
IDEAS = ("coefficients", "waves", "correlations", "subbands", "template", "rhythm", *FAMILIES)
#: No feature should see how long a record is, so all are cut to the usual length.
SHORTEST_SECONDS, SECONDS_USED = 2.5, 10
#: Where nearly every record is a one-lead strip this long, up to a minute of each is read.
_STRIP_SECONDS, _LONGEST_SECONDS = 25, 60
#: From this many training records up, boosted trees take the place of the ridge.
LARGE_COHORT = 1000
#: From this many classes up, a network and a ridge join the trees.
_MANY_CLASSES = 10
_CALIBRATION_FOLDS = 5
_TRUST_IN_TREES = 2.0


class Fusion(Method):
    """Wavelet features of the median beat and of the whole record, with calibrated probabilities.

    It reads any set of leads at 100 Hz, and rebuilds one dead lead where the others allow. The
    learner is a ridge regression, or gradient-boosted trees from 1,000 training records up,
    which a small network and a ridge join where there are ten classes or more. Probabilities
    hold for the training cohort's mix of classes. `explain` says what a verdict rests on.

    Parameters
    ----------
    ideas : sequence of str
        The families of features to use. Of wavelets: "coefficients", "correlations", "subbands",
        "template" and "residue". With none: "waves" (what a cardiologist measures on the usual
        beat and, from one lead, each wave's outline), "rhythm", "timing" and "ectopy". The default
        is these nine; "measurements" adds the intervals and axes of `ecglib.measure`, whose
        delineator uses wavelets.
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
    native_rate = RECORD_RATE
    learns_several_labels = True
    row_parameters = ("_leads", "_any_lead", "_seconds", "_families")

    def __init__(
        self,
        ideas: Sequence[str] = IDEAS,
        penalty: float = 3.0,
        seed: int = 0,
        n_jobs: int = 1,
        rate: float | None = None,
        leads: Sequence[str] | str | None = None,
        seconds: float | None = None,
    ) -> None:
        self.ideas = ideas
        self.penalty = penalty
        self.seed = seed
        self.n_jobs = n_jobs
        self.rate = rate
        self.leads = leads
        self.seconds = seconds

    @property
    def _any_lead(self) -> bool:
        return isinstance(self.leads, str) and self.leads == ANY

    @property
    def _leads(self) -> tuple[str, ...]:
        if self.leads is None:
            return getattr(self, "leads_", STANDARD)
        return (ONE_LEAD,) if self._any_lead else named_leads(self.leads)

    @property
    def _seconds(self) -> float:
        if self.seconds is None:
            return getattr(self, "seconds_", SECONDS_USED)
        check_positive("seconds", self.seconds)
        return float(self.seconds)

    @property
    def _families(self) -> tuple[str, ...]:
        """The optional families to measure: for a fitted model, those that it was given."""
        if hasattr(self, "feature_names_"):
            return families_among(self._leads, self.feature_names_)
        self._check_settings()
        return OPTIONAL if MEASUREMENTS in self.ideas else tuple(FAMILIES)

    def leads_used(self) -> Sequence[str]:
        """The leads that a record must have: none by name if any one will do."""
        return () if self._any_lead else self._leads

    def for_task(self, records: Sequence[Record], healthy: str | None) -> Self:
        leads, seconds = self._suited_to(records)
        if (leads, seconds) == (self._leads, self._seconds):
            return self
        return clone(self).set_params(leads=self.leads or leads, seconds=seconds)

    def _suited_to(self, records: Sequence[Record]) -> tuple[tuple[str, ...], float]:
        """The leads and the seconds to read, where the settings leave them open."""
        some = some_of(records)
        leads = usual_leads(some) if self.leads is None else self._leads
        is_strip = [len(r.leads) == 1 and r.duration >= _STRIP_SECONDS for r in some]
        strips = sum(is_strip) > 0.7 * len(some)
        return leads, self.seconds or (_LONGEST_SECONDS if strips else SECONDS_USED)

    def fit(self, records: Sequence[Record], labels: ArrayLike) -> Self:
        """Learn from labelled records. Several labels of one record are joined by ";"."""
        records = as_records(records)
        if hasattr(self, "feature_names_"):  # they would limit what is measured
            del self.feature_names_
        self.leads_, self.seconds_ = self._suited_to(records)
        return super().fit(records, labels)

    def _part_used(self, record: Record) -> Record:
        part = record.load().segment(0, self._seconds)
        return one_lead_upright(part) if self._any_lead else part.select(self._leads)

    def rebuilt_leads(self, record: Record) -> list[str]:
        """The lead, if any, that is dead in this record and is replaced by a stand-in."""
        return dead_leads(self._part_used(record))

    def prepare(self, record: Record, rate: float) -> Record:
        record = self._part_used(record)
        if record.duration < SHORTEST_SECONDS:
            raise Declined(
                f"is too short: {record.duration:.3g} s, where {SHORTEST_SECONDS} s are needed"
            )
        slowest, needed = min(record.fs, rate), max(rate, self.lowest_rate)
        if slowest < needed * 0.999:
            raise Declined(f"is sampled at {slowest:g} Hz; {self.name} needs {needed:g} Hz here")
        record = with_dead_lead_rebuilt(record)
        require_heartbeat(record)
        return at_rate(at_rate(record, rate), self.native_rate)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        beat = median_beat(record, most_beats=round(4 * self._seconds))
        values = measure(record, beat, self._families)
        return pd.DataFrame(values[None], columns=column_names(self._leads, self._families))

    def _check_settings(self) -> None:
        if isinstance(self.ideas, str) or not isinstance(self.ideas, Sequence) or not self.ideas:
            raise EcgError(f"ideas must be a list out of {', '.join(IDEAS)}, not {self.ideas!r}.")
        for idea in self.ideas:
            check_choice("each of ideas", idea, (*IDEAS, MEASUREMENTS))
        check_positive("penalty", self.penalty)
        check_seed(self.seed)
        check_whole("n_jobs", self.n_jobs)
        if self.seconds is not None:
            check_positive("seconds", self.seconds)

    @property
    def _one_output(self) -> bool:
        """Of two exclusive classes only the second is learned: the first is its opposite."""
        return len(self.classes_) == 2 and not self.multilabel_

    def _members(self, labels: np.ndarray) -> np.ndarray:
        return memberships(labels, self.classes_)[:, int(self._one_output) :]

    def _unscaled(self, table: FeatureTable) -> np.ndarray:
        values, names = self.as_learned(table).values, self.feature_names_
        every = np.hstack([values, match(values, self.template_, names, self._leads)])
        return every.take(positions(names, self.used_, self._leads), 1)

    def _inputs(self, table: FeatureTable) -> np.ndarray:
        return self.scaler_.transform(self._unscaled(table))

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self._check_settings()
        needed = tuple(family for family in OPTIONAL if family in self.ideas)
        if not set(column_names(self._leads, needed)) <= set(table.columns):
            raise EcgError("fusion was given other features than its own. Choose with `ideas`.")
        self.used_ = tuple(f.name for f in every_feature(self._leads) if f.idea in self.ideas)
        self.template_ = np.median(table.values, axis=0)
        self.scaler_ = NormalScores()
        inputs, members = self.scaler_.fit_transform(self._unscaled(table)), self._members(labels)
        self.learner_: HingeRidge | BoostedTrees | Committee
        if len(labels) < LARGE_COHORT:
            # Every patient's held-out score is free here, so `validation` is not needed.
            self.learner_ = HingeRidge(self.penalty)
            scores = self.learner_.fit_held_out(inputs, members, table.patients)
            self.calibration_ = Platt().fit(scores, members)
            return
        kind = Committee if len(self.classes_) >= _MANY_CLASSES else BoostedTrees
        trees = kind(seed=self.seed, n_jobs=self.n_jobs)
        self.learner_ = clone(trees).fit(inputs, members)
        if validation is not None:
            scores = self.learner_.decision_function(self._inputs(validation[0]))
            members = self._members(validation[1])
        else:
            # A second model, grown without some patients, shows how far such trees overstate.
            numbers = pd.factorize(table.patients)[0]
            places = np.random.default_rng(self.seed).permutation(numbers.max() + 1)
            held = places[numbers] % _CALIBRATION_FOLDS == 0
            if held.all():
                raise Unsupported("fusion needs more than one patient to learn from.")
            scores = trees.fit(inputs[~held], members[~held]).decision_function(inputs[held])
            members = members[held]
        self.calibration_ = Platt(_TRUST_IN_TREES).fit(scores, members)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        odds = self.calibration_.transform(self.learner_.decision_function(self._inputs(table)))
        if self._one_output:
            return expit(np.hstack([-odds, odds]))
        return expit(odds) if self.multilabel_ else softmax(log_expit(odds), axis=1)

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

    def lead_contributions(self, table: FeatureTable, label: Any) -> np.ndarray:
        """Records × the leads read. A feature of several leads is shared evenly among them."""
        weights = lead_weights(self.described()["leads"], self._leads)
        return self.contributions(table, label) @ weights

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
