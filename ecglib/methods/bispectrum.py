"""Tripathy and Dandapat 2017: bispectra of dual-tree sub-bands, with an SVM or an ELM.

The `bispectrum` chapter explains it, and lists where it departs from the paper.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

from ecglib._util.checks import check_choice, check_positive, check_seed, check_whole
from ecglib.errors import Declined, Unsupported
from ecglib.leads import STANDARD
from ecglib.learn.elm import ACTIVATIONS, ExtremeLearningMachine
from ecglib.learn.groupsearch import GroupSearch
from ecglib.learn.scaling import Standardizer
from ecglib.learn.svm import KERNELS, SupportVectorMachine
from ecglib.methods.base import Method, Validation
from ecglib.methods.registry import REGISTRY
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, Records
from ecglib.signal.filters import bandpass
from ecglib.wavelets.bispectrum import bispectrum, bispectrum_summary
from ecglib.wavelets.dualtree import band_edges, dual_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

RATE = 1000.0
BLOCK = 4096
MOST_BLOCKS = 30  # two minutes, the length of the longest PTB records
LEVELS = 6
BANDS = ("A6", "D6", "D5", "D4")
MEASURES = ("BM", "NNP", "NPP")
CLASSIFIERS = (*KERNELS, *ACTIVATIONS)
#: The paper's six classifiers, by the names in its tables.
NAMES = {f"{'SVM' if kind in KERNELS else 'ELM'} {kind}": kind for kind in CLASSIFIERS}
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


@dataclass(eq=False, repr=False)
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

    classifier: str = "rbf"
    n_features: int | None = None
    C: float | None = None
    sigma: float | None = None
    scaling: str = "log"
    literal: bool = False
    seed: int = 0
    rate: float | None = None

    @property
    def seconds_used(self) -> float:
        return (MOST_BLOCKS + 1) * BLOCK / RATE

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
        check_seed(self.seed or 0)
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

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        return table.mean_by_record(self.search_.predict_proba(self.scaled(table)))


def _log_magnitudes(table: FeatureTable) -> np.ndarray:
    """A magnitude grows with the cube of the amplitude, so a few tall ECGs would set the scale."""
    magnitudes = [name.startswith("BM") for name in table.columns]
    return np.where(magnitudes, np.log(np.maximum(table.values, 1e-12)), table.values)


# The paper's protocol.

PAPER_BLOCKS = 1600  # about what the paper's 68 records hold
PROTOCOL = (
    "Five random folds of 4-second blocks, scored by block, so that one recording is in both "
    f"training and test; beyond {PAPER_BLOCKS:,} blocks, a seeded sample of whole records with the "
    "classes as even as the data allows."
)


def paper_protocol(study: Study, seed: int, full: bool = False) -> Predictions:
    """The cross-validation behind the paper's Tables 3 and 4."""
    study = sample_records(study, seed)
    return score_blocks(study, block_folds(study, seed))


def sample_records(study: Study, seed: int, most_blocks: int = PAPER_BLOCKS) -> Study:
    """Whole records, drawn from each class in turn until they hold `most_blocks` blocks."""
    if study.task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    shuffled = pd.Series(study.labels).sample(frac=1, random_state=seed)
    order = shuffled.groupby(shuffled).cumcount().sort_values(kind="stable").index.to_numpy()
    blocks = np.bincount(study.table.owner)[order].cumsum()
    return study.take(np.sort(order[blocks <= most_blocks]))


def block_labels(study: Study) -> np.ndarray:
    """Each block's label, which is that of its record."""
    return study.labels[study.table.owner]


def block_folds(study: Study, seed: int, folds: int = 5) -> list[np.ndarray]:
    """The test blocks of each stratified fold."""
    labels = enough_blocks(study, folds)
    splitter = StratifiedKFold(folds, shuffle=True, random_state=seed)
    return [test for _, test in splitter.split(labels, labels)]


def enough_blocks(study: Study, needed: int) -> np.ndarray:
    """The blocks' labels, if every class has this many blocks."""
    labels = block_labels(study)
    if (fewest := np.unique(labels, return_counts=True)[1].min()) < needed:
        raise Unsupported(f"A class has {fewest} blocks, and this split needs {needed}.")
    return labels


def score_blocks(
    study: Study, tests: Sequence[np.ndarray], method: Method | None = None
) -> Predictions:
    """Each set of test blocks, classified after training on all the other blocks.

    As in the paper, nothing is told which blocks share a heart, and every block counts once.
    """
    table, labels = study.table, block_labels(study)
    nobody = Records([Record([0], table.rate, ["I"])] * len(labels))
    blocks = FeatureTable(table.values, table.columns, np.arange(len(labels)), nobody, table.rate)
    parts = []
    for fold, test in enumerate(tests):
        train = np.setdiff1d(blocks.owner, test)
        fitted = clone(method or study.method).fit_table(blocks.take(train), labels[train])
        values = fitted.scaled(blocks.take(test))
        predicted = fitted.search_.predict(values)  # the classifier's own verdict, uncalibrated
        scores = pd.DataFrame(fitted.search_.predict_proba(values), columns=fitted.classes_)
        scores = scores.reindex(columns=study.task.classes, fill_value=0.0)
        parts.append(study.predictions(predicted, scores, table.owner[test], 0, fold, "rows"))
    return study.join(parts)


# What a fitted method sees in one record.


def band_name(band: str) -> str:
    """A band with its edges, such as "D4, 31.2 to 62.5 Hz"."""
    low, high = band_edges(band, RATE)
    return f"{band}, {low:.3g} to {high:.3g} Hz"


def log_magnitude(matrix: np.ndarray, literal: bool) -> tuple[np.ndarray, np.ndarray]:
    """The index along an axis, with bin 0 of a DFT in the middle, and log₁₀ |B|."""
    index, logs = np.arange(len(matrix)), np.log10(np.abs(matrix) + 1e-15)
    return (index, logs) if literal else (index - len(index) // 2, np.fft.fftshift(logs))


def magnitude_map(figure: Figure, ax: Axes, matrix: np.ndarray, literal: bool) -> None:
    """Draw the top four decades of a bispectrum's magnitude."""
    index, logs = log_magnitude(matrix, literal)
    ends = (index[0] - 0.5, index[-1] + 0.5)
    image = ax.imshow(logs, origin="lower", extent=(*ends, *ends), vmin=logs.max() - 4)
    unit = "coefficient" if literal else "DFT bin"
    ax.set(xlabel=f"$k_1$ ({unit})", ylabel=f"$k_2$ ({unit})")
    figure.colorbar(image, ax=ax, label="log₁₀ |B| (mV³)", shrink=0.85)


def picture(method: Bispectrum, record: Record) -> Figure:
    """The bispectrum behind the model's best feature, and this record's ten best features."""
    from ecglib._util.style import INK, subplots  # Matplotlib is slow to import

    model = method.per_class_[0] if method.multilabel_ else method
    best = model.selected_[:10]
    _, band, lead = best[0].split()
    block = cut_blocks(model.prepare(record, model.rate_))[0, STANDARD.index(lead)]
    values = model.scaled(model.tabulate([record], model.rate_)).mean(axis=0)

    figure, (left, right) = subplots(1, 2, height=3.2, width_ratios=[1.3, 1])
    matrix = bispectrum(dual_tree(block, LEVELS)[band], model.literal)
    magnitude_map(figure, left, matrix, model.literal)
    left.set_title(f"Lead {lead}, {band_name(band)}")
    right.barh(best, values[model.search_.features_[:10]], color=REGISTRY[model.name].colour)
    right.axvline(0, color=INK, lw=0.8)
    right.invert_yaxis()
    unit = "SDs from the training mean" if model.scaling == "log" else "share of training maximum"
    right.set(title="The best features", xlabel=unit)
    return figure
