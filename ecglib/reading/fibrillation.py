"""Atrial fibrillation and flutter, beat by beat.

One network reads the intervals. Frequent premature beats make those irregular too, so a second
weighs its answer against the P waves, which in fibrillation do not repeat.
"""

import numpy as np

from ecglib.learn.perceptron import Layers, log_odds

FEWEST_INTERVALS = 5
_LEANING = 0.6  # log-odds towards fibrillation, since a missed episode is the worse error
_SPANS = ((4, 4), (12, 12), (36, 36), (16, 0), (0, 16))  # beats before and after


def running_mean(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Along the first axis. At the ends the window keeps its size, and stays inside."""
    size = min(before + after + 1, len(values))
    sums = np.concatenate([np.zeros_like(values[:1]), values]).cumsum(axis=0, dtype=float)
    means = ((sums[size:] - sums[:-size]) / size).astype(np.float32)
    return means.take(np.arange(len(values)) - before, axis=0, mode="clip")


def neighbours(count: int, reach: int) -> np.ndarray:
    """Count × 2 reach: the positions around each; past an end, the other side again."""
    lags, own = np.r_[-reach:0, 1 : reach + 1], np.arange(count)[:, None]
    outside = (own + lags < 0) | (own + lags >= count)
    return np.where(outside, own - lags, own + lags) % count


def interval_features(intervals: np.ndarray) -> np.ndarray:
    """A row to each interval (s): how far those around it are from repeating in any pattern."""
    logs = np.log(intervals.clip(0.2, 3)).astype(np.float32)
    others = neighbours(len(logs), 8)
    signed = logs[others] - logs[:, None]
    apart = np.abs(signed)
    step, ordered = apart[:, 7], np.sort(apart)
    pairs = np.maximum(apart, np.roll(apart, 1, axis=0))
    marks = [
        logs,
        *(np.minimum(step, limit) for limit in (0.03, 0.08, 0.2, 0.5)),
        *np.minimum(apart[:, 4:7], 0.15).T,
        *np.minimum(ordered[:, [1, 4, 8]], [0.05, 0.1, 0.25]).T,
        np.minimum(pairs.min(axis=1), 0.12),
        (pairs < 0.06).mean(axis=1),
        np.minimum(np.abs(signed[:, 7] + signed[:, 8]), 0.15),
        np.tanh(100 * signed[:, 7] * signed[:, 8]),
        np.tanh(8 * signed[:, 7]) * (step > 0.15),
        np.tanh(5 * signed.mean(axis=1)) ** 3,
    ]
    means = [running_mean(np.column_stack(marks), *span) for span in _SPANS]
    return np.column_stack([*means, np.full(len(logs), np.log(min(len(logs), 73)), np.float32)])


def wave_features(odds: np.ndarray, intervals: np.ndarray, p_waves: np.ndarray) -> np.ndarray:
    """A row to each interval: the first network's `odds`, and how well the P waves repeat."""
    sizes = np.linalg.norm(p_waves, axis=1) + 1e-6
    shapes = p_waves / sizes[:, None]
    others = neighbours(len(odds), 6)
    alike = np.einsum("bn,bkn->bk", shapes, shapes[others])
    # After a short interval the T wave lies where the P wave would.
    clear = np.clip((intervals - 0.45) / 0.25, 0.02, 1) * (
        intervals >= np.median(intervals[others], axis=1)
    ).clip(0.1)
    common = (
        running_mean(shapes * clear[:, None], 12, 12) * min(25, len(odds)) - shapes * clear[:, None]
    )
    fit = np.einsum("bn,bn->b", shapes, common) / (np.linalg.norm(common, axis=1) + 1e-6)
    marks = np.column_stack(
        [
            odds.clip(-8, 8),
            np.log(intervals),
            clear,
            *np.sort(alike)[:, [2, 6, 10]].T,
            fit,
            fit * clear,
            (fit > 0.8) * clear,
            np.log(sizes + 0.003) * clear,
            np.log(sizes + 0.003),
            np.log(np.abs(sizes * fit) + 0.003),
        ]
    )
    count = np.full(len(odds), np.log(min(len(odds), 73)))
    means = [running_mean(marks, *span) for span in _SPANS]
    return np.column_stack([odds.clip(-8, 8), *means, count]).astype(np.float32)


def settled(odds: np.ndarray) -> np.ndarray:
    """Which intervals are in fibrillation, when each change of rhythm must pay for itself.

    This is the likeliest path of a hidden Markov chain with two states.
    """
    cost, lead, leads = 50.0, 0.0, []
    for evidence in (odds + _LEANING).clip(-3, 3).tolist():
        lead = min(max(lead, -cost), cost) + evidence
        leads.append(lead)
    final = np.array(leads)
    decided = np.flatnonzero(np.r_[np.abs(final[:-1]) > cost, True])
    return final[decided[np.searchsorted(decided, np.arange(len(final)))]] > 0


def fibrillation_odds(
    intervals: np.ndarray, p_waves: np.ndarray, networks: dict[str, Layers]
) -> np.ndarray:
    """The log-odds for each interval between two conducted beats, given the P wave that ends it."""
    odds = log_odds(networks["intervals"], interval_features(intervals))[:, 0]
    return log_odds(networks["waves"], wave_features(odds, intervals, p_waves))[:, 0]
