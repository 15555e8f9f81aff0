"""The shape of the beat in the Frank leads: de Chazal and Reilly 2000.

Computers in Cardiology 27:327. Explained in the chapter ``beatshape``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pywt
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ecglib._util.checks import check_choice, check_seed
from ecglib.datasets.sampling import sample_patients
from ecglib.errors import Declined
from ecglib.leads import FRANK, INDEPENDENT, frank_leads
from ecglib.learn import Discriminant, SoftmaxNetwork, Standardizer, WilksSelector
from ecglib.methods.base import Method, Validation
from ecglib.methods.beatshape.cardiology import measure_qrs, qrs_bounds
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats, r_peaks
from ecglib.signal.filters import bandpass
from ecglib.wavelets import discrete_wavelet

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

FEATURE_SETS = ("CARD", "WT", "TD", "WTm", "TDm")
CLASSIFIERS = ("lda", "qda", "logistic", "network")
#: The classifiers' names in the paper's tables.
NAMES = dict(zip(CLASSIFIERS, ["LDA", "QDA", "logistic", "network"], strict=True))
RATE = 500.0
SECONDS = 10.0
HIDDEN_UNITS = 16
#: Milliseconds from R: the samples that TD keeps, and the window that WT transforms.
TD_TIMES = np.arange(-400, 601, 12.5)
WT_TIMES = np.arange(-200, 400, 1000 / RATE)
WT_BANDS = ("A7", "D7", "D6", "D5", "D4", "D3")
_BEFORE, _AFTER = 200, 301  # samples at RATE that hold TD's window, and so WT's


def band_limit(record: Record) -> Record:
    """The record filtered to 0.5–40 Hz without shifting any wave."""
    level = bandpass(record.signal, record.fs, 0.5, None)
    # Steep, because the mains is only 10 Hz away and TD's samples fold it into the band.
    return record.replace(signal=bandpass(level, record.fs, None, 40, order=8))


def to_frank(record: Record) -> Record:
    """X, Y and Z: themselves if they are all that the record holds, else Kors' estimate."""
    if record.leads == FRANK:
        return record
    return record.replace(signal=frank_leads(record.select(INDEPENDENT).signal), leads=FRANK)


@dataclass(frozen=True, eq=False, repr=False)
class Beats:
    """The whole beats of a record, in the filtered Frank leads at 500 Hz."""

    frank: Record
    #: Sample indices of each beat's detection point and of its R peak.
    detections: np.ndarray
    peaks: np.ndarray
    #: Beats × 3 × samples, from 400 ms before R to 600 ms after.
    windows: np.ndarray
    #: Milliseconds from R, for the last axis of `windows`.
    times = np.arange(-_BEFORE, _AFTER) * 1000 / RATE

    @classmethod
    def of(cls, record: Record) -> Beats:
        """From a record that `BeatShape.prepare` has returned."""
        frank = band_limit(to_frank(record))
        detections = feature_beats(record)
        peaks = r_peaks(frank, detections)
        whole = (peaks >= _BEFORE) & (peaks + _AFTER <= frank.signal.shape[1])
        if not whole.any():
            raise Declined("is too short: no beat has 400 ms before it and 600 ms after")
        windows = beat_windows(frank.signal, peaks, _BEFORE, _AFTER)
        return cls(frank, detections[whole], peaks[whole], windows)

    @property
    def representative(self) -> int:
        """Which beat lies nearest to the median beat."""
        distances = np.abs(self.windows - np.median(self.windows, axis=0))
        return int(distances.sum(axis=(1, 2)).argmin())

    def time_samples(self) -> np.ndarray:
        """TD: beats × 3 × 81 samples at 80 Hz, one of them on R."""
        left, share = np.divmod((TD_TIMES - self.times[0]) * RATE / 1000, 1)
        left, right = left.astype(int), np.ceil(left + share).astype(int)
        return self.windows[..., left] * (1 - share) + self.windows[..., right] * share

    def tapered(self) -> np.ndarray:
        """Beats × 3 × 300 samples, less the isoelectric level, times a Hann window."""
        # The level is that of the flattest 20 ms between the P wave and the QRS complex.
        lead_in = self.windows[..., (self.times >= -140) & (self.times < -30)]
        spans = np.lib.stride_tricks.sliding_window_view(lead_in, 10, axis=-1)
        flattest = np.ptp(spans, axis=-1).sum(axis=(0, 1)).argmin()
        level = spans[:, :, flattest].mean(axis=-1, keepdims=True)
        return (self.windows[..., np.isin(self.times, WT_TIMES)] - level) * np.hanning(300)

    def wavelet_bands(self, wavelet: str | pywt.Wavelet = "haar") -> dict[str, np.ndarray]:
        """WT: seven levels without D1 and D2, each band beats × 3 × coefficients."""
        filters, bands = discrete_wavelet(wavelet), {"A7": self.tapered()}
        for level in range(1, 8):
            # Periodic edges suit a tapered beat, and give every wavelet as many terms as Haar.
            bands["A7"], bands[f"D{level}"] = pywt.dwt(bands["A7"], filters, "periodization")
        return {band: bands[band] for band in WT_BANDS}

    def qrs(self, record: Record) -> slice:
        """The samples of the representative QRS complex, found on the leads of `record`."""
        onsets, offsets = qrs_bounds(record, self.detections)
        chosen = self.representative
        return slice(onsets[chosen], offsets[chosen] + 1)


@cache
def feature_places(kind: str) -> pd.DataFrame:
    """The lead of each "TD" or "WT" feature, and its time in ms from R, indexed by name."""
    if kind == "TD":
        places = [("", time) for time in TD_TIMES]
    else:
        places = [
            (f"{band} ", WT_TIMES[start : start + 2 ** int(band[1])].mean())
            for band in WT_BANDS
            for start in range(0, len(WT_TIMES), 2 ** int(band[1]))
        ]
    rows = {f"{lead} {band}{ms:+g} ms": (lead, ms) for lead in FRANK for band, ms in places}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["lead", "ms"])


@dataclass(eq=False, repr=False)
class BeatShape(Method):
    """Features of the beat's shape, stepwise selection by Wilks' lambda, and a discriminant.

    It reads the first 10 s of a record. The defaults are the paper's best, without age and sex.

    Parameters
    ----------
    feature_set : str
        "TD" (time samples), "WT" (wavelet coefficients) or "CARD" (QRS measurements) of one
        representative beat. "TDm" and "WTm" learn from every beat and average the probabilities.
    classifier : str
        "lda", "qda", "logistic" or "network" (16 hidden units).
    n_features : int
        How many features to select.
    demographics : bool
        Whether age and sex are among the candidates, as in the paper.
    frank : str
        "derived" from I, II and V1 to V6, or "recorded" as leads X, Y and Z.
    priors : str
        "equal", or "proportional" for the classes' shares of the training rows.
    seed : int
        For the network's first weights.
    rate : float, optional
        The rate in Hz that records are first brought to; by default the lowest in training.
    wavelet : str or pywt.Wavelet
        The discrete wavelet of "WT" and "WTm". The other feature sets use none.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> BeatShape("TD").features(simulate()).shape  # 81 samples of 3 leads, in mV
    (1, 243)
    """

    name = "beatshape"
    native_rate = RATE
    row_parameters = ("feature_set", "frank", "wavelet")

    feature_set: str = "TDm"
    classifier: str = "lda"
    n_features: int = 17
    demographics: bool = False
    frank: str = "derived"
    priors: str = "equal"
    seed: int = 0
    rate: float | None = None
    wavelet: str | pywt.Wavelet = "haar"

    def leads_used(self) -> Sequence[str]:
        check_choice("frank", self.frank, ("derived", "recorded"))
        return FRANK if self.frank == "recorded" else INDEPENDENT

    def prepare(self, record: Record, rate: float) -> Record:
        # Cut before filtering, so that not even the filter's edges can tell a record's length.
        return super().prepare(record.load().segment(0, SECONDS), rate)

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        check_choice("feature_set", self.feature_set, FEATURE_SETS)
        discrete_wavelet(self.wavelet)
        beats, kind = Beats.of(record), self.feature_set.removesuffix("m")
        if kind == "CARD":
            return pd.DataFrame([measure_qrs(beats.frank.signal[:, beats.qrs(record)], RATE)])
        if kind == "TD":
            values = beats.time_samples()
        else:
            values = np.concatenate(list(beats.wavelet_bands(self.wavelet).values()), axis=-1)
        if kind == self.feature_set:
            values = values[[beats.representative]]
        rows = values.reshape(len(values), -1).astype(np.float32)
        return pd.DataFrame(rows, columns=feature_places(kind).index)

    def _pipeline(self) -> Pipeline:
        check_choice("classifier", self.classifier, CLASSIFIERS)
        check_choice("priors", self.priors, ("equal", "proportional"))
        classifier: Any
        if self.classifier in ("lda", "qda"):
            kind = "linear" if self.classifier == "lda" else "quadratic"
            classifier = Discriminant(kind, self.priors)
        else:
            check_seed(self.seed or 0)
            hidden = HIDDEN_UNITS if self.classifier == "network" else 0
            classifier = SoftmaxNetwork(hidden, self.priors, self.seed)
        select = WilksSelector(self.n_features)
        return Pipeline([("select", select), ("scale", Standardizer()), ("classify", classifier)])

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        check_choice("demographics", self.demographics, (False, True))
        if self.demographics:
            # A missing age becomes the training mean: a flag for it would give away PTB's controls.
            self.age_and_sex_ = Standardizer().fit(_age_and_sex(table))
        candidates = self._candidates(table)
        super()._fit(candidates, labels, validation)
        self.names_ = [str(candidates.columns[i]) for i in self.pipeline_["select"].selected_]

    @property
    def selected_(self) -> list[str]:
        """The names of the chosen features in order of entry; with several labels, all classes'."""
        models = self.per_class_ if self.multilabel_ else [self]
        return list(dict.fromkeys(name for model in models for name in model.names_))

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return super()._probabilities(self._candidates(table))

    def _candidates(self, table: FeatureTable) -> FeatureTable:
        # Age and sex join here, not in the rows, which are cached by the signal alone.
        if not self.demographics:
            return table
        extra = self.age_and_sex_.transform(_age_and_sex(table)).astype(table.values.dtype)
        values = np.hstack([table.values, extra[table.owner]])
        return replace(table, values=values, columns=(*table.columns, "age", "sex"))


def _age_and_sex(table: FeatureTable) -> np.ndarray:
    codes = {"male": 0, "female": 1, None: None}
    return np.array([[record.age, codes[record.sex]] for record in table.records], dtype=float)


# The paper's protocol.

MOST_CASES = 2000
PROTOCOL = (
    "Runs of stratified ten-fold cross-validation (ten in full, else two) on one record to a "
    f"patient, at most {MOST_CASES:,} of them, with age and sex among the features, priors in "
    "proportion to the classes, and selection inside the folds."
)


def cases(study: Study, seed: int = 0, most: int = MOST_CASES) -> tuple[Study, int]:
    """The study as the paper would run it, and its number of folds.

    It has the first record of each patient; of a seeded sample if there are over `most`.
    """
    study = study.take(np.sort(np.unique(study.patients, return_index=True)[1]))
    study = study.take(sample_patients(study.labels, study.patients, most, seed))
    method = clone(study.method).set_params(demographics=True, priors="proportional")
    # Stratifying needs at least one class with a case in every fold.
    folds = int(np.clip(np.unique(study.labels, return_counts=True)[1].max(), 2, 10))
    return replace(study, method=method), folds


def paper_protocol(study: Study, seed: int, full: bool = False, runs: int = 0) -> Predictions:
    """The paper's protocol for the study's own feature set and classifier."""
    study, folds = cases(study, seed)
    found = study.unseen_patients(seed=seed, repeats=runs or (10 if full else 2), folds=folds)
    return replace(found, seed=0)  # the intervals' resamples, as in every paper's protocol
