"""Weighted scores, computed for many sets of weights at once (weights are sets × entries)."""

import numpy as np


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def share(weights: np.ndarray, hits: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The weighted share of `hits` among the entries in `among`."""
    return _ratio(weights @ (hits & among), weights @ among)


def _by_score(
    weights: np.ndarray, scores: np.ndarray, positive: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weight of positives, and of negatives, at each distinct score from the highest down."""
    order = np.argsort(-scores, kind="stable")
    starts = np.flatnonzero(np.diff(scores[order], prepend=np.inf))
    ordered = weights[:, order]
    hits = ordered * positive[order]
    misses = ordered - hits
    if len(starts) == len(scores):
        return hits, misses
    return np.add.reduceat(hits, starts, axis=1), np.add.reduceat(misses, starts, axis=1)


def auc(weights: np.ndarray, scores: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """The chance that a positive outscores a negative, with a tie counting half."""
    hits, misses = _by_score(weights, scores, positive)
    pairs = np.einsum("ij,ij->i", hits.cumsum(axis=1) - hits / 2, misses)
    return np.clip(_ratio(pairs, hits.sum(axis=1) * misses.sum(axis=1)), 0, 1)


def roc(
    weights: np.ndarray, scores: np.ndarray, positive: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates at every threshold, from (0, 0) to (1, 1)."""
    hits, misses = (
        np.pad(side.cumsum(axis=1), ((0, 0), (1, 0)))
        for side in _by_score(weights, scores, positive)
    )
    return _ratio(misses, misses[:, -1:]), _ratio(hits, hits[:, -1:])


def sensitivity_at(
    weights: np.ndarray, scores: np.ndarray, positive: np.ndarray, specificity: float
) -> np.ndarray:
    """The best sensitivity of any threshold that is at least this specific."""
    false_rate, true_rate = roc(weights, scores, positive)
    return (true_rate * (false_rate <= 1 - specificity + 1e-9)).max(axis=1)


def known_mean(values: list[np.ndarray]) -> np.ndarray:
    """The mean over a list, leaving out what is undefined."""
    stacked = np.array(values)
    return _ratio(np.nansum(stacked, axis=0), np.sum(~np.isnan(stacked), axis=0))


def wilson(value: float, count: int, z: float = 1.959964) -> tuple[float, float]:
    """Wilson's 95% interval of a share among `count` patients."""
    centre = (value + z * z / (2 * count)) / (1 + z * z / count)
    reach = z * np.sqrt(value * (1 - value) / count + (z / (2 * count)) ** 2) / (1 + z * z / count)
    return max(0.0, min(value, centre - reach)), min(1.0, max(value, centre + reach))
