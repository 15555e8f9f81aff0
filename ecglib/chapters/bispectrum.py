"""The experiments of Tripathy and Dandapat beyond their headline."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import train_test_split

from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.learn.svm import KERNELS
from ecglib.methods.bispectrum import (
    BANDS,
    CLASSIFIERS,
    bands_below,
    block_folds,
    enough_blocks,
    sample_records,
    score_blocks,
)

#: The paper's six classifiers, by the names in its tables.
NAMES = {f"{'SVM' if kind in KERNELS else 'ELM'} {kind}": kind for kind in CLASSIFIERS}
#: How many features a quick run keeps, where a full one chooses in each training fold.
QUICK_FEATURES = 72


@dataclass(frozen=True, eq=False, repr=False)
class BlockTrials:
    """The paper's protocol on one sample of records. A cell that tables share is run once."""

    study: Study
    seed: int
    full: bool = False
    _done: dict[str, Predictions] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, study: Study, seed: int, full: bool = False) -> "BlockTrials":
        return cls(sample_records(study, seed), seed, full)

    def with_equations(self, literal: bool) -> "BlockTrials":
        """On the features of equations 3 and 6 as printed, or in their usual forms."""
        if literal == self.study.method.get_params()["literal"]:
            return self
        method = clone(self.study.method).set_params(literal=literal)
        return replace(self, study=Study.of(method, self.study.task))

    def band_subsets(self) -> dict[str, list[str]]:
        """The rows of the paper's Table 3 whose bands these records fill."""
        filled = bands_below(self.study.table.rate)
        pairs = {" + ".join(pair): list(pair) for pair in (BANDS[:2], BANDS[2:])}
        usable = {name: pair for name, pair in pairs.items() if set(pair) <= set(filled)}
        return usable | {"all": filled, "selected": filled}

    def _method(self, kind: str, **settings: Any) -> Any:
        count = {"n_features": None if self.full else QUICK_FEATURES}
        return clone(self.study.method).set_params(classifier=kind, **count | settings)

    def by_block(
        self,
        kind: str = "rbf",
        bands: Sequence[str] = (),
        leads: Sequence[str] = STANDARD,
        folds: int = 5,
        select: bool = True,
        **settings: Any,
    ) -> Predictions:
        """Folds of blocks, on some bands and leads. Without `select`, no feature is dropped."""
        part = with_features(self.study, bands, leads)
        if not select:
            settings["n_features"] = len(part.table.columns)
        key = repr((kind, part.table.columns, folds, settings))
        if key not in self._done:
            tests = block_folds(part, self.seed, folds)
            self._done[key] = score_blocks(part, tests, self._method(kind, **settings))
        return self._done[key]

    def held_out(self, share: float, kind: str) -> Predictions:
        """One split, with this share of the blocks held out."""
        tests = block_hold_out(self.study, self.seed, share)
        return score_blocks(self.study, tests, self._method(kind))

    def unseen(self, kind: str = "rbf", **settings: Any) -> Predictions:
        """The same classifier on folds of patients."""
        if (key := repr((kind, settings))) not in self._done:
            method, repeats = self._method(kind, **settings), 3 if self.full else 1
            self._done[key] = self.study.unseen_patients(method, self.seed, repeats)
        return self._done[key]


def block_hold_out(study: Study, seed: int, share: float) -> list[np.ndarray]:
    """One stratified test set with this share of the blocks."""
    labels = enough_blocks(study, int(np.ceil(1 / share)))
    blocks = np.arange(len(labels))
    return [train_test_split(blocks, test_size=share, stratify=labels, random_state=seed)[1]]


def with_features(study: Study, bands: Sequence[str] = (), leads: Sequence[str] = ()) -> Study:
    """The study with the features of only these bands and leads; by default, of all."""
    parts = {name: name.split() for name in study.table.columns}
    if absent := sorted(set(bands) - {band for _, band, _ in parts.values()}):
        raise Unsupported(f"Records at {study.table.rate:g} Hz lack band {', '.join(absent)}.")
    kept = [
        name
        for name, (_, band, lead) in parts.items()
        if band in (bands or [band]) and lead in (leads or [lead])
    ]
    return study.with_table(study.table.select(kept))
