"""Wavelet variances and correlations with stepwise discriminant analysis.

Maharaj and Alonso 2014, doi 10.1016/j.csda.2013.09.006. The `variance` chapter explains it.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice, check_whole
from ecglib.errors import Declined, EcgError
from ecglib.leads import INDEPENDENT, STANDARD, canonical
from ecglib.learn.stopping import StepwiseDiscriminant, held_out_losses
from ecglib.methods.base import Method, Validation
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.wavelets.modwt import Wavelet, variances_and_correlations

INPUTS = ("variances", "both", "correlations")
CLASSIFIERS = {"lda": "linear", "qda": "quadratic"}
#: The paper discards a recording's first samples, in case the patient had not yet settled.
SKIPPED_SAMPLES = 4096
STOPPING = ("folds", "paper")


class Variance(Method):
    """How much each lead varies in each octave, and how each pair of leads moves together.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6", "d8", "la8", "c6", or any orthogonal wavelet of PyWavelets. The paper
        counts taps, so its db8 and sym8 are "d8" and "la8", and PyWavelets' are twice as long.
    levels : int, optional
        The deepest level used; by default as deep as the segment allows.
    inputs : str
        "variances", "correlations" or "both".
    leads : 12, 8 or list of str
        8 is I, II and V1 to V6.
    samples : int
        The length of the segment, at 1000 Hz.
    n_features : int, optional
        How many features to select; by default `stopping` decides.
    classifier : str
        "lda" or "qda".
    rate : float, optional
        The rate in Hz that records are first brought to; by default the lowest in training.
    stopping : str
        "folds" takes the count that does best on held-out training patients. "paper" takes the
        step with the least leave-one-out error, which the selection has already seen.

    Attributes
    ----------
    selected_ : list of str
        The features kept, in order of entry.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> Variance("sym8", leads=["II"]).features(simulate()).columns[-1]  # in mV²
    'variance II level 9'
    """

    name = "variance"
    row_parameters = ("wavelet", "leads", "samples")

    def __init__(
        self,
        wavelet: Wavelet = "d8",
        levels: int | None = None,
        inputs: str = "both",
        leads: int | Sequence[str] = 12,
        samples: int = 8192,
        n_features: int | None = None,
        classifier: str = "lda",
        rate: float | None = None,
        stopping: str = "folds",
    ) -> None:
        self.wavelet = wavelet
        self.levels = levels
        self.inputs = inputs
        self.leads = leads
        self.samples = samples
        self.n_features = n_features
        self.classifier = classifier
        self.rate = rate
        self.stopping = stopping

    def leads_used(self) -> Sequence[str]:
        if isinstance(self.leads, list | tuple) and self.leads:
            return [canonical(lead) for lead in self.leads]
        if self.leads not in (12, 8):
            raise EcgError(f"leads must be 12, 8 or a list of lead names, not {self.leads!r}.")
        return STANDARD if self.leads == 12 else INDEPENDENT

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        check_whole("samples", self.samples, least=512)
        signal = segment(record.signal, self.samples)
        values, names = wavelet_features(signal, record.leads, self.wavelet, first_level(rate))
        return pd.DataFrame(values[None], columns=list(names))

    def features(self, record: Record) -> pd.DataFrame:
        """One row: the variances (mV²) and correlations that the selection may choose from."""
        rows = super().features(record)
        return rows.iloc[:, self.candidates(rows.columns)]

    def candidates(self, columns: Sequence[str]) -> np.ndarray:
        """The positions of the columns that `inputs` and `levels` allow.

        Rows hold every column, so that these two settings need no new extraction.
        """
        check_choice("inputs", self.inputs, INPUTS)
        is_variance, level = _kinds_and_levels(tuple(columns))
        wanted = (is_variance == (self.inputs == "variances")) | (self.inputs == "both")
        if not wanted.any():
            raise EcgError("Correlations need two leads: give more leads, or use the variances.")
        if self.levels is not None:
            check_whole("levels", self.levels, least=level.min())
            wanted &= level <= self.levels
        return np.flatnonzero(wanted)

    def learner(self) -> StepwiseDiscriminant:
        """The selection and classifier, unfitted, with the paper's rule for when to stop."""
        check_choice("classifier", self.classifier, list(CLASSIFIERS))
        return StepwiseDiscriminant(CLASSIFIERS[self.classifier], self.n_features)

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        columns = self.candidates(table.columns)
        check_choice("stopping", self.stopping, STOPPING)
        values, learner = table.values[:, columns], self.learner()
        if self.n_features is None and self.stopping == "folds":
            self.losses_ = held_out_losses(learner.kind, values, labels, table.patients)
            learner.set_params(n_features=int(self.losses_.argmin()) + 1)
        learner.fit(values, labels)
        self.selected_ = [table.columns[column] for column in columns[learner.selected_]]
        self.errors_, self.discriminant_ = learner.errors_, learner.discriminant_

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return self.discriminant_.predict_proba(table.select(self.selected_).values)


def segment(signal: np.ndarray, samples: int = 8192) -> np.ndarray:
    """The paper's stretch of a signal at 1000 Hz, or the middle of one too short for the offset."""
    length = signal.shape[1]
    if length < samples:
        raise Declined(f"is too short: {length / 1000:g} s, where {samples / 1000:g} s are needed")
    spare = length - samples
    start = SKIPPED_SAMPLES if spare >= SKIPPED_SAMPLES else spare // 2
    return signal[:, start : start + samples]


def level_band(level: int, fs: float = 1000.0) -> tuple[float, float]:
    """The octave that a level holds, in Hz."""
    return fs / 2 ** (level + 1), fs / 2**level


def first_level(rate: float, fs: float = 1000.0) -> int:
    """The finest level, at `fs` Hz, that a recording made at `rate` Hz fills."""
    return 1 + max(0, int(np.ceil(np.log2(fs / rate))))


def wavelet_features(
    signal: np.ndarray, leads: Sequence[str], wavelet: Wavelet, first: int = 1
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Equations 5 and 8 for every level from `first`: the values and their names."""
    variances, correlations = variances_and_correlations(signal, wavelet)
    if len(variances) < first:
        raise EcgError(
            f"{signal.shape[1]} samples are too few for this wavelet at the record's rate. "
            "Choose a shorter wavelet, or more samples."
        )
    values = np.concatenate([variances[first - 1 :].ravel(), correlations[first - 1 :].ravel()])
    return values, _names(tuple(leads), first, len(variances))


@cache
def _names(leads: tuple[str, ...], first: int, last: int) -> tuple[str, ...]:
    levels, pairs = range(first, last + 1), list(combinations(leads, 2))
    return (
        *(f"variance {lead} level {level}" for level in levels for lead in leads),
        *(f"correlation {a}-{b} level {level}" for level in levels for a, b in pairs),
    )


@cache
def _kinds_and_levels(columns: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    is_variance = np.array([name.startswith("variance") for name in columns])
    return is_variance, np.array([int(name.rpartition(" ")[2]) for name in columns])
