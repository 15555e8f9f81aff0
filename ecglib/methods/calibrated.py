"""What `fusion` and `scattering` share: any leads at 100 Hz, and a learner for many features."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, log_expit, softmax
from sklearn.base import clone

from ecglib._util.checks import check_positive, check_seed, check_whole
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import memberships
from ecglib.leads import CHEST, LIMB, STANDARD, canonical, limb_leads
from ecglib.learn import BoostedTrees, Committee, HingeRidge, NormalScores, Platt
from ecglib.methods.base import Method, Validation, as_records
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.screening import dead_leads, require_heartbeat, require_live_leads, rhythm_lead

#: As `leads`, any one lead of any name, either way up; its features call it `ONE_LEAD`.
ANY, ONE_LEAD = "any", "ECG"
_RECORDS_LOOKED_AT = 15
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


class CalibratedMethod(Method):
    """One row to a record, and calibrated probabilities from a ridge or from boosted trees.

    A subclass writes `_rows`, and its constructor takes the settings annotated here.
    """

    native_rate = 100.0
    learns_several_labels = True

    penalty: float
    seed: int
    n_jobs: int
    leads: Sequence[str] | str | None
    seconds: float | None

    @property
    def _any_lead(self) -> bool:
        return isinstance(self.leads, str) and self.leads == ANY

    @property
    def _leads(self) -> tuple[str, ...]:
        if self.leads is None:
            return getattr(self, "leads_", STANDARD)
        return (ONE_LEAD,) if self._any_lead else _named_leads(self.leads)

    @property
    def seconds_used(self) -> float:
        if self.seconds is None:
            return getattr(self, "seconds_", SECONDS_USED)
        check_positive("seconds", self.seconds)
        return float(self.seconds)

    def leads_used(self) -> Sequence[str]:
        """The leads that a record must have: none by name if any one will do."""
        return () if self._any_lead else self._leads

    def for_task(self, records: Sequence[Record], healthy: str | None) -> Self:
        leads, seconds = self._suited_to(records)
        if (leads, seconds) == (self._leads, self.seconds_used):
            return self
        return clone(self).set_params(leads=self.leads or leads, seconds=seconds)

    def _suited_to(self, records: Sequence[Record]) -> tuple[tuple[str, ...], float]:
        """The leads and the seconds to read, where the settings leave them open."""
        some = _some_of(records)
        leads = _usual_leads(some) if self.leads is None else self._leads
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
        part = record.load().segment(0, self.seconds_used)
        return _one_lead_upright(part) if self._any_lead else part.select(self._leads)

    def rebuilt_leads(self, record: Record) -> list[str]:
        """The lead, if any, that is dead in this record and is replaced by a stand-in."""
        return dead_leads(self._part_used(record))

    def _screened(self, record: Record) -> Record:
        record = self._part_used(record)
        if record.duration < SHORTEST_SECONDS:
            raise Declined(
                f"is too short: {record.duration:.3g} s, where {SHORTEST_SECONDS} s are needed"
            )
        record = _with_dead_lead_rebuilt(record)
        require_heartbeat(record)
        return record

    def _check_settings(self) -> None:
        check_positive("penalty", self.penalty)
        check_seed(self.seed)
        check_whole("n_jobs", self.n_jobs)

    @property
    def _one_output(self) -> bool:
        """Of two exclusive classes only the second is learned: the first is its opposite."""
        return len(self.classes_) == 2 and not self.multilabel_

    def _members(self, labels: np.ndarray) -> np.ndarray:
        return memberships(labels, self.classes_)[:, int(self._one_output) :]

    def _unscaled(self, table: FeatureTable) -> np.ndarray:
        return self.as_learned(table).values

    def _inputs(self, table: FeatureTable) -> np.ndarray:
        return self.scaler_.transform(self._unscaled(table))

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self._check_settings()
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
                raise Unsupported(f"{self.name} needs more than one patient to learn from.")
            scores = trees.fit(inputs[~held], members[~held]).decision_function(inputs[held])
            members = members[held]
        self.calibration_ = Platt(_TRUST_IN_TREES).fit(scores, members)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        odds = self.calibration_.transform(self.learner_.decision_function(self._inputs(table)))
        if self._one_output:
            return expit(np.hstack([-odds, odds]))
        return expit(odds) if self.multilabel_ else softmax(log_expit(odds), axis=1)


# Which leads are read, and a stand-in for a dead one.


def _named_leads(leads: Any) -> tuple[str, ...]:
    """The setting `leads` in the usual spelling, from a list or from names joined by commas."""
    names = leads.split(",") if isinstance(leads, str) else leads
    if not isinstance(names, Sequence) or not all(isinstance(n, str) and n.strip() for n in names):
        names = []
    if not names:
        raise EcgError(f'leads must be names, such as ["I", "II"], or "{ANY}", not {leads!r}.')
    return tuple(dict.fromkeys(map(canonical, names)))


def _some_of(records: Sequence[Record]) -> list[Record]:
    """A few readable records from all over a cohort, in memory; two if both have twelve leads."""
    found = []
    for position in range(0, len(records), len(records) // _RECORDS_LOOKED_AT + 1):
        with suppress(EcgError):  # extraction reports it
            found.append(records[position].load())
        if len(found) == 2 and all(set(STANDARD) <= set(record.leads) for record in found):
            break
    return found


def _usual_leads(records: Sequence[Record]) -> tuple[str, ...]:
    """The leads that most of the records hold or can derive; no others if the twelve are there."""
    counts: Counter[str] = Counter()
    for record in records:
        derivable = LIMB if len(set(LIMB) & set(record.leads)) > 1 else ()
        counts.update(set(record.leads) | set(derivable))
    usual = {lead for lead, count in counts.items() if 2 * count >= len(records)}
    if not usual or usual >= set(STANDARD):
        return STANDARD
    return (*(lead for lead in STANDARD if lead in usual), *sorted(usual - set(STANDARD)))


def _one_lead_upright(record: Record) -> Record:
    """The live lead that shows rhythm best, turned so that its sharp deflections point up.

    A lead and its negative give the same result.
    """
    chosen = rhythm_lead(record)
    require_live_leads(chosen)
    signal = chosen.signal[0]
    sharp = signal - uniform_filter1d(signal, 2 * round(0.1 * record.fs) + 1)
    limit = np.quantile(np.abs(sharp), 0.99)  # so that one artefact cannot decide
    upside_down = (np.clip(sharp, -limit, limit) ** 3).sum() < 0
    return record.replace(signal=-signal if upside_down else signal, leads=[ONE_LEAD])


def _with_dead_lead_rebuilt(record: Record) -> Record:
    """The record with at most one lead rebuilt; `Declined` if that cannot be done.

    A dead lead would be read as a wall with no R wave.
    A limb lead follows exactly from two others. A chest lead becomes the mean of its neighbours.
    """
    dead = dead_leads(record)
    if not dead:
        return record
    lead, signal = dead[0], record.signal.copy()
    if lead in CHEST:
        sources = [v for v in CHEST if abs(CHEST.index(v) - CHEST.index(lead)) == 1]
    else:
        sources = [other for other in LIMB if other != lead][:2]
    if len(dead) > 1 or lead not in STANDARD or not set(sources) <= set(record.leads):
        require_live_leads(record)
    if lead in LIMB:
        stand_in = limb_leads(record.select(sources).signal, sources)[LIMB.index(lead)]
    else:
        stand_in = np.mean(record.select(sources).signal, axis=0)
    signal[record.leads.index(lead)] = stand_in
    return record.replace(signal=signal)
