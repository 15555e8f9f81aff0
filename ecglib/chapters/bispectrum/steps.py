"""What the hidden cells of the chapter `bispectrum` show."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from ecglib.chapters import story
from ecglib.chapters.bispectrum import figures
from ecglib.chapters.chapter import Chapter
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.learn.svm import KERNELS
from ecglib.methods.bispectrum import (
    BLOCK,
    CLASSIFIERS,
    LEVELS,
    RATE,
    Bispectrum,
    bands_below,
    block_features,
    cut_blocks,
)
from ecglib.methods.bispectrum.picture import METHOD_COLOUR
from ecglib.record import Record
from ecglib.signal.filters import bandpass
from ecglib.wavelets.dualtree import dual_tree

NAMES = {f"{'SVM' if kind in KERNELS else 'ELM'} {kind}": kind for kind in CLASSIFIERS}
#: One coefficient of the coarsest bands stands for this many samples.
SLOT = 2**LEVELS
_PATIENTS_SHIFTED, _SHIFTS = 24, range(0, SLOT, 7)


def sub_bands(chapter: Chapter, method: Bispectrum, records: list[Record], lead: str) -> None:
    def draw(chosen: Record, lead: str) -> Figure:
        block = cut_blocks(story.prepared(method, chosen))[0, STANDARD.index(lead)]
        return figures.sub_band_signals(block, f"Lead {lead}", METHOD_COLOUR)

    show.picker(
        draw,
        chapter.cohort,
        "One block, and the signal rebuilt from each band alone (the paper's Figure 2). The slow "
        "P, ST and T waves belong to A6. The sharper a QRS complex is, the more of it reaches D5 "
        "and D4.",
        "Five traces: an ECG lead, then its bands A6, D6, D5 and D4",
        frames=records,
        own=True,
        lead=story.only(lead, STANDARD),
    )


def _steady(method: Bispectrum, record: Record, lead: str) -> np.ndarray:
    """The start of one lead, filtered as a block is, with room for a block to start later."""
    signal = story.prepared(method, record)[lead][: 2 * BLOCK]
    room = max(BLOCK + SLOT - len(signal), 0)
    return np.pad(bandpass(signal, RATE, 0.5, None), (0, room), "edge")


def bispectra(method: Bispectrum, record: Record, lead: str) -> None:
    signal = _steady(method, record, lead)

    def draw(start: int, band: str, formula: bool) -> Figure:
        coefficients = dual_tree(signal[start : start + BLOCK], LEVELS)[band]
        title = f"Lead {lead}, band {band}, from {start} ms{', as printed' if formula else ''}"
        return figures.magnitude_and_phase(coefficients, title, formula)

    show.sweep(
        draw,
        "The bispectrum of one band, as the block starts a little later. A steady rhythm draws a "
        "grid, with knots where $k_1$ and $k_2$ are both harmonics of the heart rate. The "
        "histogram counts the phases of all its entries.",
        "A square map of bispectrum magnitude beside a histogram of its phases",
        start=show.between(0, SLOT, unit="ms", frames=[0, 16, 32]),
        band=story.only("D6", bands_below(record.fs)),
        formula=story.only(method.literal, {"usual": False, "as printed": True}),
    )


def share_from_shifting(features: np.ndarray) -> np.ndarray:
    """For patients × shifts × …, the share of each feature's variance that lies within patients."""
    return features.var(axis=1).mean(axis=0) / features.var(axis=(0, 1))


def timing(study: Study, lead: str, seed: int) -> None:
    """How much of each feature is only where the block happened to start."""
    method: Any = study.method
    records = study.task.first_records().sample(_PATIENTS_SHIFTED, seed).records
    signals = [_steady(method, record, lead) for record in records]
    blocks = np.array([[signal[n : n + BLOCK] for n in _SHIFTS] for signal in signals])
    bands = bands_below(study.table.rate)
    features = block_features(blocks, bands, method.literal)
    measures = {"log BM": np.log(features[..., 0]), "NNP or NPP": features[..., 1]}
    shares = pd.DataFrame({name: share_from_shifting(x) for name, x in measures.items()}, bands).T
    show.table(
        shares,
        f"The share of each feature's variance that comes from starting the block up to "
        f"{_SHIFTS[-1]} ms later. The rest is the difference between {len(records)} patients. "
        f"Lead {lead}.",
        ".1%",
    )
    magnitude, phase = shares.mean(axis=1)
    show.say(
        f"On average over the bands, where the block starts makes **{phase:.0%}** of the variance "
        f"of the phase counts, and {magnitude:.1%} of that of the magnitude."
    )


def ranking(uncertainty: pd.Series) -> None:
    show.figure(
        figures.feature_map(uncertainty, "symmetrical uncertainty"),
        "How much each feature says about the class, over all blocks. This is only a picture: for "
        "every score below, the ranking is made again from the training data alone.",
        "A grid of measures and bands against leads, darker where a feature is more informative.",
    )


def feature_count(study: Study, seed: int) -> None:
    everything = len(study.table.columns)

    @cache
    def auc(kind: str, count: int) -> Estimate:
        variant = clone(study.method).set_params(classifier=kind, n_features=count)
        return study.unseen_patients(variant, seed, repeats=1).estimate("auc")

    def draw(classifier: str, features: int) -> Figure:
        name = next(name for name, kind in NAMES.items() if kind == classifier)
        curve = {count: auc(classifier, count) for count in sorted({4, features, everything})}
        return figures.score_by_count({name: curve}, name)

    method: Any = study.method
    show.sweep(
        draw,
        "AUC on unseen patients with few features, with the number chosen, and with all.",
        "AUC against the number of features kept, with its interval",
        classifier=story.only(method.classifier, NAMES),
        features=show.between(1, everything, frames=[12, 48]),
    )


def controls() -> dict[str, Any]:
    chosen = "chosen in each training fold"
    return {
        "classifier": NAMES,
        "n_features": show.between(1, 144, auto=chosen),
        "C": show.between(0.001, 100, log=True, auto=chosen),
        "sigma": show.between(0.1, 100, log=True, auto=chosen),
        "scaling": ["log", "maximum"],
        "literal": story.YES_OR_NO,
        "seed": show.between(0, 99),
        "rate": story.RATES,
    }


def bench(method: Bispectrum, question: Task, unseen: Predictions) -> None:
    examples = [{"classifier": "sine", "n_features": 72}]
    show.bench(method, question, controls(), unseen.seed, unseen, examples)
