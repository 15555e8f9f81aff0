"""The experiments of Maharaj and Alonso beyond their headline, and their simulation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.special import softmax

from ecglib._util.progress import progress
from ecglib.chapters.ledger import as_repeats
from ecglib.datasets.simulator.dipole import TABLE_2 as TABLE_2
from ecglib.datasets.simulator.dipole import dipole, dipole_signals
from ecglib.datasets.tasks import FEWEST_PATIENTS
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import FRANK, STANDARD
from ecglib.learn.spectral import MEASURES, left_out_disparities, spectral_matrices
from ecglib.methods.table import FeatureTable
from ecglib.methods.variance import (
    CLASSIFIERS,
    INPUTS,
    SKIPPED_SAMPLES,
    Variance,
    first_level,
    leave_one_out,
    left_out_posteriors,
    left_out_predictions,
    paper_sample,
    single_labels,
    wavelet_features,
)
from ecglib.signal.filters import at_rate
from ecglib.wavelets.modwt import FILTERS, wavelet_covariances

#: The paper's six wavelet procedures, which it calls L1 to L3 and Q1 to Q3.
WAVELET_PROCEDURES = {
    f"{classifier.upper()}, {inputs}": Variance(
        inputs=inputs, classifier=classifier, stopping="paper"
    )
    for classifier, inputs in product(CLASSIFIERS, INPUTS)
}
PROCEDURES = (*WAVELET_PROCEDURES, *MEASURES)
RATES = ("accuracy", "sensitivity", "specificity")
#: The paper's nine Savitzky–Golay filters, each a frame and an order.
SMOOTHERS = {
    f"D{n}": (frame, order)
    for n, (order, frame) in enumerate(product((0, 3, 5), (11, 21, 31)), start=1)
}
_LONGEST_SEGMENT = 2**14


@dataclass(frozen=True, eq=False, repr=False)
class Excerpts:
    """One signal per patient, in memory, so that an experiment can cut or filter it at will."""

    study: Study
    signals: Sequence[np.ndarray]
    fs: float = Variance.native_rate
    leads: Sequence[str] = STANDARD
    _studies: dict[str, Study] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, study: Study, seed: int, full: bool = False) -> "Excerpts":
        """The first 20 s of each record in `paper_sample`, at 1000 Hz."""
        sample, signals = paper_sample(study, seed, full), []
        for stored in progress(sample.task.records, "reading"):
            record = at_rate(at_rate(stored.load().select(STANDARD), study.table.rate), cls.fs)
            signals.append(record.signal[:, : SKIPPED_SAMPLES + _LONGEST_SEGMENT].copy())
        return cls(sample, signals)

    def map(self, function: Callable[..., np.ndarray], *arguments: Any) -> "Excerpts":
        """With ``function(signal, *arguments)`` in place of each signal."""
        return replace(self, signals=[function(signal, *arguments) for signal in self.signals])

    def thinned(self, step: int) -> "Excerpts":
        """Every `step`-th sample, with no filter against aliasing, as in the paper."""
        return replace(self.map(lambda signal: signal[:, ::step]), fs=self.fs / step)

    def with_leads(self, leads: Sequence[str]) -> "Excerpts":
        """With only these leads."""
        rows = [self.leads.index(lead) for lead in leads]
        return replace(self.map(lambda signal: signal[rows]), leads=leads)

    def at_least(self, samples: int) -> "Excerpts | None":
        """The patients whose signal is this long, or None if a class would have too few."""
        long = np.flatnonzero([signal.shape[1] >= samples for signal in self.signals])
        if not len(long):
            return None
        study = self.study.take(long)
        counts = study.task.patient_counts()
        if min(counts.get(name, 0) for name in self.study.task.classes) < FEWEST_PATIENTS:
            return None
        return replace(self, study=study, signals=[self.signals[row] for row in long.tolist()])

    def under(self, wavelet: str) -> Study:
        """The study with this filter's features of these signals, which must be equally long."""
        if wavelet not in self._studies:
            old = self.study.table
            first = first_level(old.rate, self.fs)
            rows = [wavelet_features(s, self.leads, wavelet, first) for s in self.signals]
            blocks = [values[None] for values, _ in rows]
            table = FeatureTable.stack(blocks, rows[0][1], old.records, old.rate)
            self._studies[wavelet] = self.study.with_table(table)
        return self._studies[wavelet]

    def spectral(self, bandwidth: float) -> dict[str, Predictions]:
        """Leave-one-out verdicts of the Kullback–Leibler and Chernoff discriminants."""
        labels, highest = single_labels(self.study), min(self.study.table.rate / self.fs, 1) / 2
        spectra = np.array([spectral_matrices(s, bandwidth, highest) for s in self.signals])
        return {
            measure: left_out_predictions(self.study, softmax(-disparity, axis=1))
            for measure, disparity in left_out_disparities(spectra, labels).items()
        }

    def grid(self, wavelets: Iterable[str] = (), bandwidths: Iterable[float] = ()) -> pd.DataFrame:
        """Every procedure under the paper's protocol, with each filter or bandwidth."""
        runs: list[tuple[str, str | float, Predictions]] = [
            (procedure, wavelet, leave_one_out(self.under(wavelet), method))
            for wavelet in wavelets
            for procedure, method in WAVELET_PROCEDURES.items()
        ]
        for bandwidth in bandwidths:
            runs += [(name, bandwidth, found) for name, found in self.spectral(bandwidth).items()]
        return _as_grid(runs)

    def unseen(self, wavelets: Sequence[str], seed: int) -> dict[str, Predictions]:
        """Each wavelet procedure on unseen patients, over these filters."""
        return {
            procedure: as_repeats(
                [self.under(name).unseen_patients(method, seed, repeats=1) for name in wavelets]
            )
            for procedure, method in WAVELET_PROCEDURES.items()
        }

    def tested_on(self, later: "Excerpts", wavelets: Iterable[str]) -> pd.DataFrame:
        """As `grid`, but fitted on these signals and scored on others of the same patients."""
        return _as_grid(
            (procedure, name, later.under(name).scored_by(self.under(name).fitted(method)))
            for name in wavelets
            for procedure, method in WAVELET_PROCEDURES.items()
        )


def _as_grid(runs: Iterable[tuple[str, str | float, Predictions]]) -> pd.DataFrame:
    rows = [(*run, *map(run[2].value, RATES)) for run in runs]
    return pd.DataFrame(rows, columns=["procedure", "setting", "predictions", *RATES])


def mean_accuracy(grid: pd.DataFrame) -> pd.Series:
    """Each procedure's accuracy, averaged over the filters or bandwidths of a grid."""
    return grid.groupby("procedure", sort=False)["accuracy"].mean()


# Section 3 of the paper: can a taller T wave be found in synthetic signals?

T_GAINS = (1.25, 1.5, 1.75, 2.0)
#: The paper mentions coloured noise and gives no level. Here it is 1/f, 20 dB below the signal.
NOISE_SHARE = 0.1


def population(count: int, t_gain: float, rng: np.random.Generator) -> np.ndarray:
    """Synthetic signals with the T wave scaled by the paper's λ: count × 3 × 4096, in mV."""
    signals = dipole_signals(count, t_gain, rng)
    white = fft.rfft(rng.standard_normal(signals.shape))
    white[..., 0] = 0
    noise = fft.irfft(white / np.sqrt(np.maximum(np.arange(white.shape[-1]), 1)))
    # One level for both populations, or the noise itself would tell them apart.
    level = NOISE_SHARE * dipole(np.linspace(-np.pi, np.pi, 1000)).std(axis=1, keepdims=True)
    return signals + level * noise / noise.std(axis=-1, keepdims=True)


def simulation(
    runs: int,
    seed: int,
    bandwidths: Sequence[float],
    t_gains: Sequence[float] = T_GAINS,
    wavelets: Sequence[str] = tuple(FILTERS),
    count: int = 100,
) -> pd.DataFrame:
    """Leave-one-out accuracy by run, λ, procedure and setting (the filter or the bandwidth).

    Each run draws `count` normal signals and as many others, whose T wave each λ then scales.
    """
    rows, labels = [], np.repeat([0, 1], count)
    for run in progress(range(runs), "simulation"):
        normal = population(count, 1.0, np.random.default_rng([seed, run, 0]))
        flat, whole = (population(count, g, np.random.default_rng([seed, run, 1])) for g in (0, 1))
        parts = np.concatenate([flat, whole - flat], axis=1)
        for procedure, setting, verdicts in _verdicts(
            normal, parts, labels, t_gains, wavelets, bandwidths
        ):
            for gain, verdict in zip(t_gains, verdicts, strict=True):
                rows.append((run, gain, procedure, setting, (verdict == labels).mean()))
    return pd.DataFrame(rows, columns=["run", "λ", "procedure", "setting", "accuracy"])


def _verdicts(
    normal: np.ndarray,
    parts: np.ndarray,
    labels: np.ndarray,
    t_gains: Sequence[float],
    wavelets: Sequence[str],
    bandwidths: Sequence[float],
) -> Iterator[tuple[str, str | float, list[np.ndarray]]]:
    """For each procedure and setting, the verdicts at each λ.

    `parts` has six channels: three leads without their T wave, then the T wave alone. Both
    transforms are linear, so one covariance matrix of the six gives the leads' at every λ.
    """
    mixes = [np.kron([1, gain], np.eye(3)) for gain in t_gains]
    for wavelet in wavelets:
        names = wavelet_features(normal[0], FRANK, wavelet)[1]
        first, second = _covariances(normal, wavelet), _covariances(parts, wavelet)
        tables = [_features(np.concatenate([first, mix @ second @ mix.T])) for mix in mixes]
        for procedure, method in WAVELET_PROCEDURES.items():
            posteriors = [left_out_posteriors(method, table, names, labels) for table in tables]
            yield procedure, wavelet, [each.argmax(axis=1) for each in posteriors]
    for bandwidth in bandwidths:
        first, second = (
            np.array([spectral_matrices(signal, bandwidth) for signal in group])
            for group in (normal, parts)
        )
        spectra = (np.concatenate([first, mix @ second @ mix.T]) for mix in mixes)
        found = [left_out_disparities(each, labels) for each in spectra]
        for measure in found[0]:
            yield measure, bandwidth, [each[measure].argmin(axis=1) for each in found]


def _covariances(signals: np.ndarray, wavelet: str) -> np.ndarray:
    """Signals × levels × channels × channels. The transform is quickest on about 12 channels."""
    _, channels, samples = signals.shape
    together, blocks = 12 // channels, []
    for start in range(0, len(signals), together):
        joint = wavelet_covariances(signals[start : start + together].reshape(-1, samples), wavelet)
        for first in range(0, joint.shape[1], channels):
            blocks.append(joint[:, first : first + channels, first : first + channels])
    return np.array(blocks)


def _features(covariances: np.ndarray) -> np.ndarray:
    """A row for each signal, in the order of `wavelet_features`."""
    variances = np.einsum("njcc->njc", covariances)
    a, b = np.triu_indices(variances.shape[-1], 1)
    correlations = covariances[..., a, b] / np.sqrt(variances[..., a] * variances[..., b])
    return np.hstack([each.reshape(len(each), -1) for each in (variances, correlations)])
