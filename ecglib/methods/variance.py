"""Wavelet variances and correlations with stepwise discriminant analysis.

Maharaj and Alonso 2014, doi 10.1016/j.csda.2013.09.006. The `variance` chapter explains it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice, check_whole
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import in_words
from ecglib.leads import INDEPENDENT, STANDARD, canonical
from ecglib.learn.discriminant import Discriminant
from ecglib.learn.stopping import StepwiseDiscriminant, held_out_losses
from ecglib.methods.base import Fitted, Method, Validation
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.wavelets.modwt import Wavelet, variances_and_correlations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

INPUTS = ("variances", "both", "correlations")
CLASSIFIERS = {"lda": "linear", "qda": "quadratic"}
#: The paper discards a recording's first samples, in case the patient had not yet settled.
SKIPPED_SAMPLES = 4096
STOPPING = ("folds", "paper")


@dataclass(eq=False, repr=False)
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

    wavelet: Wavelet = "d8"
    levels: int | None = None
    inputs: str = "both"
    leads: int | Sequence[str] = 12
    samples: int = 8192
    n_features: int | None = None
    classifier: str = "lda"
    rate: float | None = None
    stopping: str = "folds"

    @property
    def seconds_used(self) -> float:
        check_whole("samples", self.samples, least=512)
        return (SKIPPED_SAMPLES + self.samples) / self.native_rate

    def leads_used(self) -> Sequence[str]:
        if isinstance(self.leads, list | tuple) and self.leads:
            return [canonical(str(lead)) for lead in self.leads]
        if self.leads not in (12, 8):
            raise EcgError(f"leads must be 12, 8 or a list of lead names, not {self.leads!r}.")
        return STANDARD if self.leads == 12 else INDEPENDENT

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        signal = segment(record.signal, self.samples)
        values, names = wavelet_features(signal, record.leads, self.wavelet, first_level(rate))
        return pd.DataFrame(values[None], columns=list(names))

    def shown_features(self, table: FeatureTable, fitted: Fitted | None) -> FeatureTable:
        """The variances (mV²) and correlations that the selection may choose from."""
        return table.select([table.columns[n] for n in self.candidates(table.columns).tolist()])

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
    """The paper's segment of a signal at 1000 Hz, or the middle of one too short for the offset."""
    length = signal.shape[1]
    if length < samples:
        raise Declined(f"is too short: {length / 1000:g} s, where {samples / 1000:g} s are needed")
    spare = length - samples
    start = SKIPPED_SAMPLES if spare >= SKIPPED_SAMPLES else spare // 2
    return signal[:, start : start + samples]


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


# The paper's protocol.

PROTOCOL = (
    "One record each of up to 200 patients: features are selected on all of them, "
    "and only the classifier is refitted as each is left out."
)
PATIENTS, PATIENTS_IN_FULL = 200, 400


def paper_protocol(study: Study, seed: int, full: bool = False) -> Predictions:
    """The paper's own protocol, with its leak: the selection sees the patient who is left out."""
    return leave_one_out(paper_sample(study, seed, full))


def paper_sample(study: Study, seed: int, full: bool = False) -> Study:
    """Each patient's first record; of a cohort larger than the paper's, a stratified sample."""
    task = study.task.first_records().sample(PATIENTS_IN_FULL if full else PATIENTS, seed)
    return study.within(task)


def left_out_posteriors(
    method: Variance, values: np.ndarray, columns: Sequence[str], labels: np.ndarray
) -> np.ndarray:
    """Rows × classes: select on every row, then leave each out of the classifier."""
    candidates = values[:, method.candidates(columns)]
    learner = method.learner().fit(candidates, labels)
    return Discriminant(learner.kind).leave_one_out(candidates[:, learner.selected_], labels)


def leave_one_out(study: Study, method: Any = None) -> Predictions:
    """`left_out_posteriors` on a study's rows, for its method or a variant of it."""
    if study.task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    table = study.table
    scores = left_out_posteriors(method or study.method, table.values, table.columns, study.labels)
    predicted = np.array(study.task.classes)[scores.argmax(axis=1)]
    return study.predictions(predicted, scores, fold=np.arange(len(scores)))


# What a fitted method sees in one record.

_MOST_FEATURES_DRAWN = 10


def band_name(level: int) -> str:
    """A level's octave at 1000 Hz, such as "16–31 Hz"."""
    top = 1000 / 2**level
    low, high = (f"{edge:.{3 if edge >= 100 else 2}g}" for edge in (top / 2, top))
    return f"{low}–{high} Hz"


def picture(method: Variance, record: Record) -> Figure:
    """A record's variances, and its selected features beside the training classes' means."""
    from ecglib._util import style  # Matplotlib is slow to import

    row = method.rows(record, method.rate_).iloc[0]
    if method.multilabel_:  # every class then has features of its own, and none are drawn
        figure, axes = style.subplots(height=3.2)
    else:
        heights = [2.6, 0.5 + 0.2 * min(len(method.selected_), _MOST_FEATURES_DRAWN)]
        figure, (axes, lower) = style.subplots(2, height=sum(heights) + 1.2, height_ratios=heights)
    leads = method.leads_used()
    variances = row[row.index.str.startswith("variance")]
    levels = [int(name.rpartition(" ")[2]) for name in variances.index[:: len(leads)]]
    logs = np.log10(np.maximum(variances.to_numpy(), 1e-30)).reshape(len(levels), -1)
    image = axes.imshow(logs, aspect="auto", vmin=-6, vmax=-1)
    axes.set_xticks(range(len(leads)), [style.label(lead) for lead in leads])
    axes.set_yticks(range(len(levels)), [f"level {n}, {band_name(n)}" for n in levels])
    axes.set_title("Wavelet variance of each lead")
    figure.colorbar(image, ax=axes, label="log₁₀ of mV²", extend="both")
    if method.multilabel_:
        return figure

    model, names = method.discriminant_, method.selected_[:_MOST_FEATURES_DRAWN]
    own = (row[method.selected_].to_numpy() - model.centre_) / model.scale_
    places = np.arange(len(names))
    for name, means in zip(method.classes_, model.means_, strict=True):
        colour, named = style.class_colour(name), style.label(in_words(name))
        lower.plot(means[places], places, "o", color=colour, label=f"mean, {named}")
    reach = max(3.0, np.abs(model.means_).max())
    shown = np.clip(own[places], -reach, reach)
    lower.plot(shown, places, "D", color=style.INK, markerfacecolor="none", label="this ECG")
    lower.set_yticks(places, [style.label(name) for name in names])
    lower.set(xlim=(-reach - 0.2, reach + 0.2), ylim=(len(names) - 0.5, -0.5))
    lower.set_xlabel(f"standard deviations from the training mean (cut at ±{reach:.0f})")
    lower.set_title(f"The first {len(names)} of {len(method.selected_)} selected features")
    lower.grid()
    figure.legend(loc="outside lower center", ncols=3)
    return figure
