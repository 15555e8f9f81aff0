"""Gradient-boosted trees: grown by LightGBM, kept as plain arrays and evaluated in NumPy."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from ecglib.errors import EcgError

_STEPS_PER_UNIT = 8
_BLOCK_ROWS = 128
SETTINGS = {
    "objective": "binary",
    "learning_rate": 0.04,
    "num_leaves": 24,
    "extra_trees": True,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.08,
    "lambda_l2": 10.0,
    "max_bin": 63,
    "enable_bundle": False,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


def coarse(X: np.ndarray) -> np.ndarray:
    """Standardised inputs as small whole numbers, on which every threshold is exact."""
    return np.clip(np.rint(X * _STEPS_PER_UNIT), -127, 127).astype(np.int8)


class BoostedTrees(BaseEstimator):
    """A sum of trees for the log-odds of each column of the targets, from standardised inputs.

    A class with few members gets fewer than `rounds` trees. All nodes lie in one list. A row goes
    from node n to ``n + jumps_[n]``, or to the node after that if its input is above the
    threshold; a leaf jumps to itself.
    """

    def __init__(self, rounds: int = 500, seed: int = 0, n_jobs: int = 1) -> None:
        self.rounds = rounds
        self.seed = seed
        self.n_jobs = n_jobs

    def fit(self, X: np.ndarray, members: np.ndarray) -> Self:
        # Each thread takes whole outputs, so no sum is split and `n_jobs` changes no digit.
        shares = np.array_split(members, min(self.n_jobs, members.shape[1]), axis=1)
        with ThreadPoolExecutor(len(shares)) as pool:
            grown = pool.map(partial(self._grow, coarse(X).astype(np.float32)), shares)
            return self.store(booster for boosters in grown for booster in boosters)

    def _grow(self, levels: np.ndarray, members: np.ndarray) -> list[Any]:
        lightgbm = _lightgbm()
        settings = SETTINGS | {"seed": int(self.seed) % 2**31}
        data = lightgbm.Dataset(levels, members[:, 0], params=settings)
        boosters = []
        for column in members.T:
            fewer = min(column.sum(), (~column).sum())
            rounds = round(self.rounds * np.clip(np.sqrt(fewer / 2000), 0.3, 1))
            boosters.append(lightgbm.train(settings, data.set_label(column), rounds))
        return boosters

    def store(self, boosters: Iterable[Any]) -> Self:
        """Take over the trees of one LightGBM booster to an output."""
        nodes: list[tuple[int, int, int, float]] = []
        self.roots_ = []
        for booster in boosters:
            roots = []
            for tree in booster.dump_model()["tree_info"]:
                roots.append(len(nodes))
                nodes += _flattened(tree["tree_structure"])
            self.roots_.append(np.array(roots, dtype=np.int32))
        inputs, thresholds, jumps, values = zip(*nodes, strict=True)
        self.inputs_, self.thresholds_ = np.array(inputs, np.int16), np.array(thresholds, np.int8)
        self.jumps_, self.values_ = np.array(jumps, np.int16), np.array(values, np.float32)
        return self

    def _descent(self, X: np.ndarray, output: int) -> Iterator[np.ndarray]:
        """Rows × trees: the nodes reached after each step down, from the roots."""
        levels = coarse(X)
        nodes = np.tile(self.roots_[output], (len(X), 1))
        yield nodes
        while (jumps := self.jumps_[nodes]).any():
            own = np.take_along_axis(levels, self.inputs_[nodes], axis=1)
            nodes = nodes + jumps + (own > self.thresholds_[nodes])
            yield nodes

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        scores = np.empty((len(X), len(self.roots_)))
        for start in range(0, len(X), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            for output in range(len(self.roots_)):
                *_, leaves = self._descent(X[rows], output)
                scores[rows, output] = self.values_[leaves].sum(axis=1, dtype=float)
        return scores

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score less a constant.

        Each split is credited with the change that it makes to its tree's expected value.
        """
        added, rows = np.zeros(X.shape), np.arange(len(X))[:, None]
        steps = self._descent(X, output)
        above = next(steps)
        for below in steps:
            np.add.at(added, (rows, self.inputs_[above]), self.values_[below] - self.values_[above])
            above = below
        return added


def _flattened(root: dict[str, Any]) -> Iterator[tuple[int, int, int, float]]:
    """Each node's input, threshold, jump and value, breadth first."""
    queue = [root]
    for place, node in enumerate(queue):
        if "leaf_value" in node:
            yield 0, 127, 0, node["leaf_value"]
        else:
            threshold = int(np.floor(node["threshold"]))
            yield node["split_feature"], threshold, len(queue) - place, node["internal_value"]
            queue += [node["left_child"], node["right_child"]]


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:  # its library is there, but the OpenMP that it links to is not
        raise EcgError(
            f"LightGBM cannot start ({str(error).splitlines()[0]}). It needs OpenMP: on macOS run "
            "`brew install libomp`, and on Debian or Ubuntu `apt install libgomp1`."
        ) from error
    return lightgbm
