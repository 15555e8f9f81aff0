"""The plan of `benchmarks.studies.representations`, and the fits and scores that it calls for.

The comparisons below were fixed before any test record was scored.
"""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

import ecglib
from benchmarks.studies.representations_features import LEADS, RATE
from ecglib.labels import memberships
from ecglib.methods.fusion.features import measured_features

WAVELETS = ("dwt", "undecimated", "scattering", "beat scattering")
WAVELETS += ("variance", "crosswavelet", "beatshape", "bispectrum")
CONTROLS = ("samples", "cosine", "spectrum", "waves", "minirocket")
#: The main comparison is the best of `WAVELETS` against the best of `CONTROLS`, each chosen by its
#: macro AUC on the condition's `choice` records. These like-for-like pairs come second.
PAIRS = (
    ("dwt", "samples"),
    ("dwt", "cosine"),
    ("undecimated", "samples"),
    ("scattering", "spectrum"),
    ("scattering", "minirocket"),
)


class Condition(NamedTuple):
    """The leads, the number of training patients and of draws of them, and the sets scored."""

    leads: str = "twelve"
    patients: int | None = None
    draws: int = 1
    choice: str = "validation"
    test: str = "test"


CONDITIONS = {
    "100 training patients": Condition(patients=100, draws=10),
    "1,000 training patients": Condition(patients=1000, draws=5),
    "all training patients": Condition(),
    "one lead": Condition(leads="one"),
    "added noise": Condition(choice="noisy validation", test="noisy test"),
    "another hospital (Chapman)": Condition(test="chapman"),
    "another hospital (PTB)": Condition(test="ptb"),
}
CLASSES = ("CD", "HYP", "MI", "NORM", "STTC")
FEWEST_PATIENTS, RESAMPLES = 10, 1000
PENALTIES = np.logspace(1, 5, 9)
ROUNDS, COLUMNS_PER_TREE = 200, 100
TREES = {
    "objective": "binary",
    "learning_rate": 0.1,
    "num_leaves": 16,
    "extra_trees": True,
    "min_data_in_leaf": 5,
    "lambda_l2": 10.0,
    "max_bin": 31,
    "bin_construct_sample_cnt": 3000,
    "enable_bundle": False,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}
Model = Callable[[np.ndarray], np.ndarray]


def verdict(low: float, high: float) -> str:
    """Where the wavelet stands, by the paired 95% interval of its AUC minus the control's."""
    return "ahead" if low > 0 else "behind" if high < 0 else "level"


def macro_auc(members: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `weights`, the mean AUC of the classes with enough members."""
    aucs = []
    for truth, score in zip(members.T, scores.T, strict=True):
        if min(truth.sum(), (~truth).sum()) >= FEWEST_PATIENTS:
            order = np.flatnonzero(~truth)[np.argsort(score[~truth])]
            lowest = np.pad(weights[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
            sides = [np.searchsorted(score[order], score[truth], s) for s in ("left", "right")]
            beaten = (lowest[:, sides[0]] + lowest[:, sides[1]]) / 2 / lowest[:, -1:]
            aucs.append(np.average(beaten, axis=1, weights=weights[:, truth]))
    return np.mean(aucs, axis=0)


def trees(inputs: np.ndarray, members: np.ndarray, judge: Callable[[Model], float]) -> Model:
    import lightgbm

    settings = TREES | {"feature_fraction": min(0.5, COLUMNS_PER_TREE / inputs.shape[1])}
    data = lightgbm.Dataset(inputs, members[:, 0], params=settings)
    boosters = [lightgbm.train(settings, data.set_label(own), ROUNDS) for own in members.T]
    return lambda rows: np.column_stack([b.predict(rows, num_threads=1) for b in boosters])


def linear(inputs: np.ndarray, members: np.ndarray, judge: Callable[[Model], float]) -> Model:
    """Ridge regression on the class memberships, with the penalty that `judge` likes best."""
    inputs, wanted = inputs - inputs.mean(axis=0, dtype=float), members - members.mean(axis=0)
    wide = inputs.shape[1] > len(inputs)
    gram, moments = (inputs @ inputs.T, wanted) if wide else (inputs.T @ inputs, inputs.T @ wanted)

    def fitted(penalty: float) -> Model:
        weights = linalg.cho_solve(linalg.cho_factor(gram + penalty * np.eye(len(gram))), moments)
        weights = (inputs.T @ weights if wide else weights).astype(np.float32)
        return lambda rows: rows @ weights

    return max(map(fitted, PENALTIES), key=judge)


LEARNERS = {"boosted trees": trees, "linear model": linear}


def labelled(ptbxl: str, shared: Path, work: Path) -> pd.DataFrame:
    """The rows of the feature tables that have a superclass: set, record, patient and label."""
    index = pd.read_csv(work / "index.csv", dtype=str)
    tasks = [
        ecglib.load(ptbxl, rate=RATE).task("superclass"),
        ecglib.load(shared / "chapman").task("superclass"),
        ecglib.load(shared / "ptbdb").task("mi"),
    ]
    labels = {r.name: str(own) for t in tasks for r, own in zip(t.records, t.labels, strict=True)}
    # PTB is scored for infarcts alone, so its healthy patients are given no class.
    return index.assign(label=index["record"].map(labels).replace("mi", "MI")).dropna()


def table_of(work: Path, leads: str, name: str) -> np.ndarray | None:
    if name == "waves":
        columns = [feature.idea == "waves" for feature in measured_features(LEADS[leads])]
        return np.load(work / f"{leads} fusion.npy")[:, columns]
    path = work / f"{leads} {name}.npy"
    return np.load(path) if path.exists() else None


def _members(rows: pd.DataFrame) -> np.ndarray:
    return memberships(rows["label"].to_numpy(), CLASSES)


def _fits(table: np.ndarray, index: pd.DataFrame, like: Condition) -> Iterator[tuple]:
    """The learner, a set and its scores, for each draw of the training patients."""
    sets = dict(list(index.groupby("set")))
    wanted = {s for c in CONDITIONS.values() if c[:3] == like[:3] for s in (c.choice, c.test)}
    tuning = _members(sets["validation"])
    for draw in range(like.draws):
        train = sets["train"]
        drawn = np.random.default_rng(draw).permutation(train["patient"].unique())
        train = train[train["patient"].isin(drawn[: like.patients])]
        inputs = table[train.index]
        mean, spread = np.nanmean(inputs, axis=0), np.nanstd(inputs, axis=0) + 1e-9
        scaled = {
            name: np.nan_to_num((table[rows.index] - mean) / spread).clip(-5, 5)
            for name, rows in ({s: sets[s] for s in wanted} | {"train": train}).items()
        }

        def judge(model: Model, rows: np.ndarray = scaled["validation"]) -> float:
            return macro_auc(tuning, model(rows), np.ones((1, len(rows))))[0]

        for learner, fit in LEARNERS.items():
            model = fit(scaled["train"], _members(train), judge)
            yield from ((learner, name, model(scaled[name])) for name in wanted)


def predictions(work: Path, index: pd.DataFrame, name: str, like: Condition) -> dict | None:
    """Draws × records × classes for each "learner/set", fitted once and then kept in `work`."""
    path = work / f"scores {like.leads} {like.patients} {name}.npz"
    if not path.exists():
        if (table := table_of(work, like.leads, name)) is None:
            return None
        found: dict[str, Any] = {}
        for learner, part, scores in _fits(table, index, like):
            found.setdefault(f"{learner}/{part}", []).append(scores.astype(np.float32))
        np.savez(path, **found)
    return dict(np.load(path))


def _resampled(rows: pd.DataFrame, scores: np.ndarray) -> np.ndarray:
    """The macro AUC, followed by its values when test patients and training draws are resampled.

    The resamples depend on the records alone, so two representations' values are paired.
    """
    rng, patients = np.random.default_rng(0), pd.factorize(rows["patient"])[0]

    def counts(size: int) -> np.ndarray:
        return np.vstack([np.ones(size), rng.multinomial(size, np.ones(size) / size, RESAMPLES)])

    weights, members = counts(patients.max() + 1)[:, patients], _members(rows)
    aucs = np.array([macro_auc(members, draw, weights) for draw in scores])
    return np.average(aucs, axis=0, weights=counts(len(scores)).T)


def _estimate(values: np.ndarray) -> list[float]:
    return np.round([values[0], *np.percentile(values[1:], [2.5, 97.5])], 4).tolist()


def measure(work: Path, index: pd.DataFrame) -> list[dict[str, Any]]:
    """A row of figures for each condition and learner."""
    figures = []
    for (title, condition), learner in product(CONDITIONS.items(), LEARNERS):
        choice, test = (index[index["set"] == name] for name in condition[-2:])
        members, once, chosen_by, aucs = _members(choice), np.ones((1, len(choice))), {}, {}
        for name in (*WAVELETS, *CONTROLS):
            if found := predictions(work, index, name, condition):
                draws = found[f"{learner}/{condition.choice}"]
                chosen_by[name] = float(np.mean([macro_auc(members, d, once) for d in draws]))
                aucs[name] = _resampled(test, found[f"{learner}/{condition.test}"])
        best = [max(kind, key=lambda n: chosen_by.get(n, 0)) for kind in (WAVELETS, CONTROLS)]
        sizes = dict(zip(CLASSES, _members(test).sum(axis=0).tolist(), strict=True))
        figures.append(
            {
                "condition": title,
                "learner": learner,
                "patients": test["patient"].nunique(),
                "classes": {c: size for c, size in sizes.items() if size >= FEWEST_PATIENTS},
                "wavelet": best[0],
                "control": best[1],
                "difference": _estimate(aucs[best[0]] - aucs[best[1]]),
                "pairs": {f"{a}/{b}": _estimate(aucs[a] - aucs[b]) for a, b in PAIRS},
                "auc": {name: _estimate(values) for name, values in aucs.items()},
                "fold 9": {name: round(value, 4) for name, value in chosen_by.items()},
            }
        )
    return figures
