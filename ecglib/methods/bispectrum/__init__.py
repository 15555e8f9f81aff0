"""Tripathy and Dandapat 2017: bispectra of dual-tree sub-bands, with an SVM or an ELM.

The `bispectrum` chapter explains it, and lists where it departs from the paper.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice, check_positive, check_whole
from ecglib.errors import Declined
from ecglib.leads import STANDARD
from ecglib.learn.elm import ACTIVATIONS, ExtremeLearningMachine
from ecglib.learn.groupsearch import GroupSearch
from ecglib.learn.scaling import Standardizer
from ecglib.learn.svm import KERNELS, SupportVectorMachine
from ecglib.methods.base import Method, Validation
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.signal.filters import bandpass
from ecglib.wavelets.bispectrum import bispectrum_summary
from ecglib.wavelets.dualtree import band_edges, dual_tree

RATE = 1000.0
BLOCK = 4096
MOST_BLOCKS = 30  # two minutes, the length of the longest PTB records
LEVELS = 6
BANDS = ("A6", "D6", "D5", "D4")
MEASURES = ("BM", "NNP", "NPP")
CLASSIFIERS = (*KERNELS, *ACTIVATIONS)
#: The SVM as the paper prints it: ``Bispectrum(**PRINTED)``.
PRINTED: dict[str, Any] = {"C": 0.005, "sigma": 0.25, "scaling": "maximum"}

# What the search inside a training fold tries. The first of each is the fallback.
_FEATURE_COUNTS = (72, 24, 144)
_PENALTIES = {"linear": (0.005, 0.05), "polynomial": (0.1, 1.0), "rbf": (1.0, 10.0)}
_WIDTHS = (0.7, 1.4)  # σ over the root of the number of features
_HIDDEN_UNITS = (400, 100)
_ELM_PENALTY = 0.9


def cut_blocks(record: Record) -> np.ndarray:
    """Blocks × leads × 4096 samples of a 1000 Hz record, without its baseline wander."""
    count = min(record.signal.shape[1] // BLOCK, MOST_BLOCKS)
    if not count:
        raise Declined(f"is too short: {record.duration:.4g} s, and one block is {BLOCK / RATE} s")
    steady = bandpass(record.signal[:, : (count + 1) * BLOCK], record.fs, 0.5, None)
    return steady[:, : count * BLOCK].reshape(len(steady), count, BLOCK).swapaxes(0, 1)


def block_features(
    blocks: np.ndarray, bands: Sequence[str] = BANDS, literal: bool = False
) -> np.ndarray:
    """… × bands × `MEASURES`, from signals … × samples."""
    coefficients = dual_tree(blocks, LEVELS)
    return np.stack([bispectrum_summary(coefficients[band], literal) for band in bands], axis=-2)


def bands_below(rate: float) -> list[str]:
    """Those of the paper's four bands that a recording at this rate fills."""
    return [band for band in BANDS if band_edges(band, RATE)[1] <= rate / 2]


class Bispectrum(Method):
    """Mean magnitude and phase counts of sub-band bispectra, selected, then an SVM or an ELM.

    A row is one block of 4.096 s, with features such as "BM A6 V5": three measures of four
    bands of twelve leads. A record's probabilities are the mean over its blocks. The dual tree
    needs its own matched pairs of filters, so there is no choice of wavelet.

    Parameters
    ----------
    classifier : str
        An SVM kernel ("rbf", "linear", "polynomial") or an ELM activation ("sine", "radbas",
        "sigmoid"). An ELM's size is chosen on folds of the training patients.
    n_features, C, sigma : number, optional
        Whichever is None is chosen on those folds too; an ELM's `C` is 0.9 unless given.
    scaling : str
        "log" (magnitudes as logarithms, then all standardised) or "maximum" (each feature over
        its largest training value).
    literal : bool
        Take equations 3 and 6 as printed.
    seed : int
        For the folds, and an ELM's weights.
    rate : float, optional
        The rate in Hz that records are first brought to; by default the lowest in training.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> Bispectrum().features(simulate()).shape  # blocks × features
    (2, 144)
    """

    name = "bispectrum"
    native_rate = RATE
    row_parameters = ("literal",)

    def __init__(
        self,
        classifier: str = "rbf",
        n_features: int | None = None,
        C: float | None = None,
        sigma: float | None = None,
        scaling: str = "log",
        literal: bool = False,
        seed: int = 0,
        rate: float | None = None,
    ) -> None:
        self.classifier = classifier
        self.n_features = n_features
        self.C = C
        self.sigma = sigma
        self.scaling = scaling
        self.literal = literal
        self.seed = seed
        self.rate = rate

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        check_choice("literal", self.literal, (False, True))
        bands = bands_below(rate)
        features = block_features(cut_blocks(record), bands, self.literal).transpose(0, 3, 2, 1)
        names = [
            f"{kind} {band} {lead}" for kind in MEASURES for band in bands for lead in STANDARD
        ]
        return pd.DataFrame(features.reshape(len(features), -1), columns=names)

    def _check_settings(self) -> None:
        check_choice("classifier", self.classifier, CLASSIFIERS)
        check_choice("scaling", self.scaling, ("log", "maximum"))
        if self.n_features is not None:
            check_whole("n_features", self.n_features)
        for name, value in (("C", self.C), ("sigma", self.sigma)):
            if value is not None:
                check_positive(name, value)

    def _classifiers(self, count: int) -> list[Any]:
        if self.classifier in ACTIVATIONS:
            return [
                ExtremeLearningMachine(hidden, self.classifier, self.C or _ELM_PENALTY, self.seed)
                for hidden in _HIDDEN_UNITS
            ]
        widths = _WIDTHS if self.classifier == "rbf" else _WIDTHS[:1]
        return [
            SupportVectorMachine(self.classifier, penalty, sigma)
            for penalty in ([self.C] if self.C else _PENALTIES[self.classifier])
            for sigma in ([self.sigma] if self.sigma else [w * count**0.5 for w in widths])
        ]

    def _fit(self, table: FeatureTable, labels: np.ndarray, validation: Validation | None) -> None:
        self._check_settings()
        self.columns_ = table.columns
        if self.scaling == "log":
            self.standardizer_ = Standardizer().fit(_log_magnitudes(table))
        else:
            self.maxima_ = np.maximum(table.values.max(axis=0), 1e-12)
        wanted = [self.n_features] if self.n_features else _FEATURE_COUNTS
        counts = dict.fromkeys(min(count, len(table.columns)) for count in wanted)
        candidates = [(count, model) for count in counts for model in self._classifiers(count)]
        self.search_ = GroupSearch(candidates, self.seed).fit(
            self.scaled(table), labels[table.owner], table.patients[table.owner]
        )

    def scaled(self, table: FeatureTable) -> np.ndarray:
        """The rows as the fitted classifier sees them, before selection."""
        if self.scaling == "log":
            return self.standardizer_.transform(_log_magnitudes(table))
        return table.values / self.maxima_

    @property
    def selected_(self) -> list[str]:
        """The features that the fitted classifier uses, best first."""
        return [self.columns_[index] for index in self.search_.features_]

    def predict_blocks(self, table: FeatureTable) -> tuple[np.ndarray, np.ndarray]:
        """The classifier's verdict on each block, and that block's probabilities."""
        values = self.scaled(table)
        return self.search_.predict(values), self.search_.predict_proba(values)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return table.mean_by_record(self.search_.predict_proba(self.scaled(table)))


def _log_magnitudes(table: FeatureTable) -> np.ndarray:
    """A magnitude grows with the cube of the amplitude, so a few tall ECGs would set the scale."""
    magnitudes = [name.startswith("BM") for name in table.columns]
    return np.where(magnitudes, np.log(np.maximum(table.values, 1e-12)), table.values)
