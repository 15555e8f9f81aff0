"""Gradient-boosted trees: grown by LightGBM, kept as plain arrays and evaluated in NumPy."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from ecglib.errors import EcgError

_STEPS_PER_UNIT = 8
_STEPS_TOGETHER = 4  # down all trees, before those that have reached a leaf are set aside
SETTINGS = {
    "objective": "binary",
    "learning_rate": 0.04,
    "num_leaves": 24,
    "extra_trees": True,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.08,
    "lambda_l2": 10.0,
    "max_bin": 63,
    "bin_construct_sample_cnt": 3000,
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
        lightgbm, levels = _lightgbm(), coarse(X).astype(np.float32)
        settings, own = SETTINGS | {"seed": int(self.seed) % 2**31}, threading.local()

        def grow(column: np.ndarray) -> list[np.ndarray]:
            if not hasattr(own, "data"):
                own.data = lightgbm.Dataset(levels, column, params=settings)
            fewer = min(column.sum(), (~column).sum())
            rounds = round(self.rounds * np.clip(np.sqrt(fewer / 2000), 0.3, 1))
            data = own.data.set_label(column)
            booster = lightgbm.train(settings, data, rounds, keep_training_booster=True)
            return [_nodes(tree["tree_structure"]) for tree in booster.dump_model()["tree_info"]]

        # Each thread takes whole outputs, so no sum is split and `n_jobs` changes no digit.
        with ThreadPoolExecutor(self.n_jobs) as pool:
            outputs = list(pool.map(grow, members.T))
        trees = [tree for output in outputs for tree in output]
        roots = np.cumsum([0, *map(len, trees[:-1])], dtype=np.int32)
        self.roots_ = np.split(roots, np.cumsum([len(output) for output in outputs])[:-1])
        inputs, thresholds, jumps, values = np.concatenate(trees).T
        self.inputs_, self.thresholds_ = inputs.astype(np.int16), thresholds.astype(np.int8)
        self.jumps_, self.values_ = jumps.astype(np.int16), values.astype(np.float32)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        roots = np.concatenate(self.roots_).astype(np.intp)
        firsts = np.cumsum([0, *map(len, self.roots_[:-1])])
        scores = np.empty((len(X), len(self.roots_)))
        for row, levels in enumerate(coarse(X)):
            nodes, moving, at = roots.copy(), np.arange(len(roots)), roots
            while len(moving):
                for _ in range(_STEPS_TOGETHER):
                    above = levels.take(self.inputs_.take(at)) > self.thresholds_.take(at)
                    at = at + (self.jumps_.take(at) + above)
                nodes[moving] = at
                unfinished = np.flatnonzero(self.jumps_.take(at))
                moving, at = moving.take(unfinished), at.take(unfinished)
            scores[row] = np.add.reduceat(self.values_.take(nodes), firsts, dtype=float)
        return scores

    def contributions(self, X: np.ndarray, output: int) -> np.ndarray:
        """Rows × inputs, which add up to each row's score less a constant.

        Each split is credited with the change that it makes to its tree's expected value.
        """
        added, rows = np.zeros(X.shape), np.arange(len(X))[:, None]
        levels, nodes = coarse(X), np.tile(self.roots_[output], (len(X), 1))  # rows × trees
        while (jumps := self.jumps_[nodes]).any():
            inputs = self.inputs_[nodes]
            below = nodes + jumps + (levels[rows, inputs] > self.thresholds_[nodes])
            np.add.at(added, (rows, inputs), self.values_[below] - self.values_[nodes])
            nodes = below
        return added


def _nodes(root: dict[str, Any]) -> np.ndarray:
    """Nodes × (input, threshold, jump, value) of one of LightGBM's trees, breadth first."""
    queue, nodes = [root], []
    for place, node in enumerate(queue):
        if "leaf_value" in node:
            nodes.append((0, 127, 0, node["leaf_value"]))
        else:
            threshold, jump = int(np.floor(node["threshold"])), len(queue) - place
            nodes.append((node["split_feature"], threshold, jump, node["internal_value"]))
            queue += [node["left_child"], node["right_child"]]
    return np.array(nodes)


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:  # its library is there, but the OpenMP that it links to is not
        raise EcgError(
            f"LightGBM cannot start ({str(error).splitlines()[0]}). It needs OpenMP: on macOS run "
            "`brew install libomp`, and on Debian or Ubuntu `apt install libgomp1`."
        ) from error
    return lightgbm
