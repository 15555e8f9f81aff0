"""Anil Kumar and Tale: the cross-wavelet spectrum and coherence of each beat with a normal one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import pywt
from scipy.special import expit
from sklearn.base import clone

from ecglib._util.checks import check_choice, check_share
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import HEALTHY_NAMES
from ecglib.leads import INFERIOR, canonical
from ecglib.learn.discriminant import Discriminant
from ecglib.methods.base import Fitted, Method, Validation
from ecglib.methods.crosswavelet.crosssums import (
    covering_corner,
    cross_sums,
    logistic_slope,
    slepian_basis,
    terms_for,
)
from ecglib.methods.crosswavelet.cycles import (
    CYCLE_POINTS,
    R_INDEX,
    WAVELET,
    denoise,
    find_r_peaks,
    normalised_cycles,
)
from ecglib.methods.table import FeatureTable
from ecglib.record import Record

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

PAPER_TEMPLATE = "s0287lre"
QT_ZONE = (R_INDEX - 80, R_INDEX + 400)
SCALE_LIMITS = (20, 512)
RULES = ("centroid", "thresholds", "lda")
# A longer record would give "any abnormal beat" more chances, and so let its length vote.
SECONDS = 10.0
MOST_BEATS = 12
_NEGATIVE = ("0", "0.0", "false")


@dataclass(eq=False, repr=False)
class CrossWavelet(Method):
    """Two sums per lead say how well a beat matches a normal template; a rule reads them.

    `pp` is the sum of the Morlet cross spectrum and `pa` that of the coherence, over the QT
    zone and the band of `scales`. Both fall when a beat departs from the template. Up to 12
    beats of a record's first 10 s are used. The chapter `crosswavelet` explains the method.

    Parameters
    ----------
    rule : str
        "centroid": abnormal if, in any lead, the mean `pp` and the mean `pa` are both negative.
        "thresholds": a beat is abnormal if, in any lead, both lie below thresholds learned from
        the abnormal class. "lda": a linear discriminant on the mean sums (not in the paper).
    leads : list of str
        The leads compared with the template.
    scales : (int, int)
        The first and last scale of the sums, within 20 to 512 (a beat has 1000 points).
    coherence : str
        "signed", from −1 to 1, or "squared": the paper's equation 3, from 0 to 1.
    coverage : float
        For "thresholds": the share of the abnormal beats above their centroid that they cover.
    vote : str
        For "thresholds": a record is abnormal if "any" beat is, or a "majority".
    template : Record or str, optional
        A normal `Record`, or "learned" for the average beat of the healthy training patients.
        None is "learned", except that a comparison on PTB takes the paper's record, s0287lre.
    healthy : label, optional
        The label of the normal class. None looks for a common name: "healthy", "normal", 0, …
    rate : float, optional
        The rate that records are first brought to; by default the lowest in training.
    wavelet : str or pywt.Wavelet
        The discrete wavelet that denoises the record and finds its R peaks.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> list(CrossWavelet(leads=["II"], template=simulate(seed=1)).features(simulate()))
    ['pp II', 'pa II']
    """

    name = "crosswavelet"
    row_parameters = ("leads", "scales", "wavelet")
    two_classes_only = True

    rule: str = "centroid"
    leads: Sequence[str] = INFERIOR
    scales: tuple[int, int] = (75, 300)
    coherence: str = "signed"
    coverage: float = 0.99
    vote: str = "any"
    template: Record | str | None = None
    healthy: Any = None
    rate: float | None = None
    wavelet: str | pywt.Wavelet = WAVELET

    def leads_used(self) -> Sequence[str]:
        names = [self.leads] if isinstance(self.leads, str) else self.leads
        leads = tuple(canonical(str(lead)) for lead in names) if np.iterable(names) else ()
        if not leads or len(set(leads)) < len(leads):
            raise EcgError(f"leads must name one or more leads, once each, not {self.leads!r}.")
        return leads

    def for_task(self, records: Sequence[Record], healthy: str | None) -> Self:
        filled = clone(self)
        if self.healthy is None:
            filled.healthy = healthy
        for record in records:
            if record.name == PAPER_TEMPLATE and filled.template is None:
                with suppress(EcgError):  # a damaged copy is passed over
                    self.rows(record, self.rate_for([record.fs]))
                    filled.template = record
        return filled

    def for_sharing(self) -> Self:
        return clone(self).set_params(template="learned") if self.template is None else self

    def reserved_patients(self) -> set[str]:
        patient = self.template.patient if isinstance(self.template, Record) else None
        return {patient} if patient else set()

    # One record to its beats, and beats to sums.

    def prepare(self, record: Record, rate: float) -> Record:
        return super().prepare(record.load().segment(0, SECONDS), rate)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        """A row is a normalised beat, as the Slepian coefficients of each lead."""
        clean = denoise(record, self.wavelet)
        cycles = normalised_cycles(clean.signal, find_r_peaks(clean, self.wavelet))[:MOST_BEATS]
        if not len(cycles):
            raise Declined(f"has no whole beat in its first {SECONDS:g} s")
        terms = terms_for(CYCLE_POINTS, self._band()[0])
        rows = (cycles @ slepian_basis(CYCLE_POINTS, terms)).reshape(len(cycles), -1)
        columns = [f"{lead} slepian {term}" for lead in record.leads for term in range(terms)]
        return pd.DataFrame(rows.astype(np.float32), columns=columns)

    def _as_beat(self, row: np.ndarray) -> np.ndarray:
        """Leads × points, from one row of coefficients."""
        terms = row.reshape(len(self.leads_used()), -1)
        return terms @ slepian_basis(CYCLE_POINTS, terms.shape[1]).T

    def _given_template(self, rate: float) -> np.ndarray:
        if not isinstance(self.template, Record):
            raise EcgError(
                "crosswavelet compares each beat with a template and has none yet. Fit it first, "
                "or give a normal ECG: CrossWavelet(template=record)."
            )
        try:
            rows = self.rows(self.template, rate).to_numpy()
        except Declined as reason:
            raise Unsupported(f"The template {reason}. Give another normal ECG.") from None
        return self._as_beat(rows.mean(axis=0))

    def sums(self, table: FeatureTable) -> np.ndarray:
        """Beats × leads × (`pp`, `pa`): the paper's equations 5 and 6."""
        check_choice("coherence", self.coherence, ("signed", "squared"))
        fitted = hasattr(self, "template_")
        template = self.template_ if fitted else self._given_template(table.rate)
        beats = table.values.reshape(len(table.values), len(template), -1).swapaxes(0, 1)
        region = cross_sums(CYCLE_POINTS, beats.shape[2], self._band(), QT_ZONE)
        coherence = region.coherence if self.coherence == "signed" else region.squared_coherence
        pairs = zip(beats, template @ region.basis, strict=True)
        return np.array([[region.spectrum(*p), coherence(*p)] for p in pairs]).transpose(2, 0, 1)

    def shown_features(self, table: FeatureTable, fitted: Fitted | None) -> FeatureTable:
        """`pp` and `pa` of each lead, a row per beat; the rows as they are with no template."""
        if fitted is None and not isinstance(self.template, Record):
            return table
        sums = (fitted() if fitted else self).sums(table)
        columns = tuple(f"{name} {lead}" for lead in self.leads_used() for name in ("pp", "pa"))
        return replace(table, values=sums.reshape(len(sums), -1), columns=columns)

    # Sums to verdicts.

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self._check_rule()
        self.healthy_index_ = self._find_healthy()
        abnormal = labels != self.classes_[self.healthy_index_]
        if isinstance(self.template, Record):
            self.template_ = self._given_template(table.rate)
        else:
            check_choice("template, if not a Record,", self.template, (None, "learned"))
            self.template_ = self._average_beat(table, ~abnormal)
        sums = self.sums(table)
        if self.rule == "lda":
            means = table.mean_by_record(sums).reshape(len(labels), -1)
            self.discriminant_ = Discriminant().fit(means, abnormal)
            return
        self.spread_ = sums.std(axis=0) + 1e-9
        self.corner_ = np.zeros_like(self.spread_)
        if self.rule == "thresholds":
            self.corner_ = covering_corner(sums[abnormal[table.owner]], self.coverage)
        self.slope_ = logistic_slope(self.record_margins(table, sums), abnormal)

    def _average_beat(self, table: FeatureTable, healthy: np.ndarray) -> np.ndarray:
        """Leads × points: the mean beat of these records, each patient counting once."""
        _, patient, records = np.unique(
            table.patients[healthy], return_inverse=True, return_counts=True
        )
        beats = np.diff(table.starts, append=len(table.owner))
        weights = np.zeros(len(healthy), dtype=np.float32)
        weights[healthy] = 1 / (len(records) * records[patient] * beats[healthy])
        return self._as_beat(weights[table.owner] @ table.values)

    def margins(self, sums: np.ndarray) -> np.ndarray:
        """Beats × leads, positive where the rule finds that lead of that beat abnormal.

        The paper's lead score is the count of a beat's margins that are not positive. The
        discriminant reads all the leads together, and gives one column of log odds.
        """
        if self.rule == "lda":
            return np.diff(self.discriminant_.log_joint(sums.reshape(len(sums), -1)))
        # How far each point lies inside the corner, in spreads; negative outside.
        return ((self.corner_ - sums) / self.spread_).min(axis=-1)

    def record_margins(
        self, table: FeatureTable, sums: np.ndarray, leads: slice | list[int] = slice(None)
    ) -> np.ndarray:
        """One margin per record, from the worst of these leads; positive means abnormal."""
        if self.rule != "thresholds":
            return self.margins(table.mean_by_record(sums))[:, leads].max(axis=1)
        worst = self.margins(sums)[:, leads].max(axis=1)
        falling = worst[np.lexsort((-worst, table.owner))]
        outvoted = np.bincount(table.owner) // 2 if self.vote == "majority" else 0
        return falling[table.starts + outvoted]

    def probabilities(self, margins: np.ndarray) -> np.ndarray:
        """Rows × `classes_`, from one margin per row."""
        abnormal = expit(margins * (1 if self.rule == "lda" else self.slope_))
        columns = [1 - abnormal, abnormal]
        return np.column_stack(columns[::-1] if self.healthy_index_ else columns)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return self.probabilities(self.record_margins(table, self.sums(table)))

    # Settings.

    def _band(self) -> tuple[int, int]:
        allowed = range(SCALE_LIMITS[0], SCALE_LIMITS[1] + 1)
        pair = list(self.scales) if np.iterable(self.scales) else []
        if len(pair) != 2 or not all(scale in allowed for scale in pair) or pair[0] >= pair[1]:
            raise EcgError(
                f"scales must be two rising whole numbers from {allowed[0]} to {allowed[-1]}, "
                f"such as (75, 300), not {self.scales!r}."
            )
        return int(pair[0]), int(pair[1])

    def _check_rule(self) -> None:
        check_choice("rule", self.rule, RULES)
        check_choice("vote", self.vote, ("any", "majority"))
        check_share("coverage", self.coverage)
        if (self.rule, self.coherence) == ("centroid", "squared"):
            raise EcgError(
                "A squared coherence is never negative, so the centroid rule would report every "
                "record as normal. Use it with rule 'thresholds' or 'lda'."
            )

    def _find_healthy(self) -> int:
        names = [str(name) for name in self.classes_]
        if self.healthy is None:
            matches = [name.lower() in (*HEALTHY_NAMES, *_NEGATIVE) for name in names]
        else:
            matches = [name == str(self.healthy) for name in names]
        if sum(matches) != 1:
            raise Unsupported(
                f"crosswavelet needs to know which of {' and '.join(map(repr, names))} is the "
                "normal class. Name it with --healthy, or as CrossWavelet(healthy=…)."
            )
        return matches.index(True)


# The paper's protocol.

PROTOCOL = "The rule is set on all the beats and scored on the same beats, each counting once."


def paper_protocol(study: Study, seed: int, full: bool = False) -> Predictions:
    """Nothing is drawn at random, and the cost is linear, so every cohort is taken whole."""
    model = study.fitted()
    scores = model.probabilities(model.margins(model.sums(study.table)).max(axis=1))
    predicted = model.classes_[scores.argmax(axis=1)]
    return study.predictions(predicted, scores, study.table.owner, weigh="rows")
