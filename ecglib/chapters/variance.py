"""The experiments of Maharaj and Alonso beyond their headline."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ecglib._util.progress import progress
from ecglib.chapters.ledger import as_repeats
from ecglib.datasets.tasks import FEWEST_PATIENTS
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.learn.spectral import left_out_disparities, spectral_matrices
from ecglib.methods.table import FeatureTable
from ecglib.methods.variance import (
    CLASSIFIERS,
    INPUTS,
    SKIPPED_SAMPLES,
    Variance,
    first_level,
    leave_one_out,
    left_out_predictions,
    paper_sample,
    single_labels,
    wavelet_features,
)
from ecglib.signal.filters import at_rate

#: The paper's six wavelet procedures, which it calls L1 to L3 and Q1 to Q3.
WAVELET_PROCEDURES = {
    f"{classifier.upper()}, {inputs}": Variance(
        inputs=inputs, classifier=classifier, stopping="paper"
    )
    for classifier, inputs in product(CLASSIFIERS, INPUTS)
}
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
