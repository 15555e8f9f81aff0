"""Weighted scores of each class against the rest, for many resamples of the patients at once.

`truth`, `predicted` and `scores` are entries × classes. Each score is classes × resamples.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, logit, softmax

AT_SPECIFICITY = "sensitivity_at_specificity_"
# A probability of exactly 0 or 1 has no log odds.
_SUREST = 1e-6
_LEAST_SLOPE = 0.01  # per standard deviation of the log odds


class Weights(NamedTuple):
    """Each entry's weight and patient number, and the `draws` of each patient in each resample."""

    entries: np.ndarray
    patients: np.ndarray
    draws: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        """The weighted sum of each column of entries × columns, in each resample."""
        places, shape = (self.patients, np.arange(len(values))), (len(self.draws), len(values))
        by_patient = sparse.csr_array((self.entries, places), shape) @ values
        return by_patient.T @ self.draws

    def share(self, hits: np.ndarray, among: np.ndarray) -> np.ndarray:
        """The weighted share of `hits` among the entries in `among`."""
        return ratio(self.total(hits * among), self.total(among))

    def histogram(self, bins: np.ndarray, count: int) -> np.ndarray:
        """The weight in each of `count` bins, in each resample."""
        places, shape = (bins, self.patients), (count, len(self.draws))
        return sparse.csr_array((self.entries, places), shape) @ self.draws


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def known_mean(values: np.ndarray | list[np.ndarray], axis: int = 0) -> np.ndarray:
    """The mean along an axis, leaving out what is undefined."""
    return ratio(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis))


def score(
    kind: str, weights: Weights, truth: np.ndarray, predicted: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """One kind of score, by its name. Accuracy is of all classes together, so it has one row."""
    everyone = np.ones((len(truth), 1), bool)
    match kind:
        case "accuracy":
            return weights.share((truth == predicted).all(axis=1, keepdims=True), everyone)
        case "sensitivity":
            return weights.share(predicted, truth)
        case "specificity":
            return weights.share(~predicted, ~truth)
        case "ppv":
            return weights.share(truth, predicted)
        case "npv":
            return weights.share(~truth, ~predicted)
        case "f1":
            either = truth.astype(int) + predicted
            return ratio(2 * weights.total(truth & predicted), weights.total(either))
        case "brier":
            return weights.share((scores - truth) ** 2, everyone)
        case "auc":
            return _ranked(_wins, weights, truth, scores)
        case "average_precision":
            return _ranked(_precisions, weights, truth, scores)
        case "calibration_slope" | "calibration_intercept":
            return _calibration(weights, truth, scores, slope=kind == "calibration_slope")
    specificity = float(kind.removeprefix(AT_SPECIFICITY))
    return _ranked(partial(_found_at, specificity), weights, truth, scores)


class _Ranks(NamedTuple):
    """Weights at each score that a positive has, from the highest down: levels × resamples."""

    hits: np.ndarray
    tied_misses: np.ndarray
    misses_so_far: np.ndarray  # the negatives that score this much or more
    negatives: np.ndarray


def _ranked(
    measure: Callable[[_Ranks], np.ndarray], weights: Weights, truth: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """A measure that sums over the positives, as a share of them; it needs both sides."""
    shares = []
    for positive, score in zip(truth.T, -scores.T, strict=True):
        # Only the positives' scores are thresholds that matter, which makes a rare class cheap.
        levels = np.unique(score[positive])
        place, tied = np.searchsorted(levels, score), np.isin(score, levels)
        counts = weights.histogram(3 * place + tied + positive, 3 * len(levels) + 1)
        above, level, hits = counts[0:-1:3], counts[1::3], counts[2::3]
        so_far = np.cumsum(above + level, axis=0)
        ranks = _Ranks(hits, level, so_far, counts[-1] + so_far[-1:].sum(axis=0))
        shares.append(ratio(measure(ranks), hits.sum(axis=0) * (ranks.negatives > 0)))
    return np.clip(shares, 0, 1)


def _wins(r: _Ranks) -> np.ndarray:
    """For the AUC: the chance that a positive outscores a negative, with a tie counting half."""
    lost = np.einsum("ij,ij->j", r.hits, r.misses_so_far - r.tied_misses / 2)
    return r.hits.sum(axis=0) - ratio(lost, r.negatives)


def _precisions(r: _Ranks) -> np.ndarray:
    """For the average precision: the precision at each positive's score."""
    found = np.cumsum(r.hits, axis=0)
    return np.einsum("ij,ij->j", r.hits, found / (found + r.misses_so_far + 1e-300))


def _found_at(specificity: float, r: _Ranks) -> np.ndarray:
    """For the best sensitivity of any threshold that is at least this specific."""
    allowed = r.misses_so_far <= (1 - specificity + 1e-9) * r.negatives
    return np.einsum("ij,ij->j", r.hits, allowed)


def aucs(truth: np.ndarray, scores: np.ndarray, patients: np.ndarray) -> np.ndarray:
    """Each class's AUC, with no resampling and every patient counting once."""
    weights = Weights(patient_weights(patients), np.zeros(len(truth), int), np.ones((1, 1)))
    return _ranked(_wins, weights, truth, scores)[:, 0]


def log_odds(scores: np.ndarray) -> np.ndarray:
    return logit(np.clip(scores, _SUREST, 1 - _SUREST))


def _calibration(
    weights: Weights, truth: np.ndarray, scores: np.ndarray, slope: bool
) -> np.ndarray:
    """The slope of the outcome's log odds on the score's, or the intercept at a slope of 1.

    The fit is made once, and each resample takes one Newton step from it. Where the scores are
    constant or separate the classes there is no slope.
    """
    found = np.full((truth.shape[1], weights.draws.shape[1]), np.nan)
    for column, (positive, odds) in enumerate(zip(truth.T, log_odds(scores).T, strict=True)):
        if positive.all() or not positive.any():
            continue
        ill, well = odds[positive], odds[~positive]
        if slope and (ill.min() >= well.max() - 1e-9 or well.min() >= ill.max() - 1e-9):
            continue
        design = np.c_[odds, np.ones(len(odds))] if slope else np.ones((len(odds), 1))
        offset = np.zeros(len(odds)) if slope else odds
        fit = _logistic_fit(design, offset, positive, weights.entries)
        risk = expit(design @ fit + offset)
        information = design.T * (weights.entries * risk * (1 - risk)) @ design
        gradient = weights.total(design * (positive - risk)[:, None])
        found[column] = fit[0] + (np.linalg.pinv(information) @ gradient)[0]
    return found


def _logistic_fit(
    design: np.ndarray,
    offset: np.ndarray,
    positive: np.ndarray,
    weights: np.ndarray,
    least: Sequence[float | None] = (),
) -> np.ndarray:
    """scikit-learn's logistic regression takes no offset, no bounds and no fractional outcomes."""
    from scipy.optimize import minimize

    def loss(fit: np.ndarray) -> tuple[float, np.ndarray]:
        odds = design @ fit + offset
        surprise = np.logaddexp(0, odds) - positive * odds
        return weights @ surprise, (weights * (expit(odds) - positive)) @ design

    bounds = [(low, None) for low in least] or None
    return minimize(
        loss, np.zeros(design.shape[1]), jac=True, bounds=bounds, tol=1e-12 if least else 1e-8
    ).x


def platt(
    odds: np.ndarray, members: np.ndarray, weights: np.ndarray, trust: float = 0
) -> np.ndarray:
    """A slope for each column of log odds, and an offset. No slope reverses a ranking.

    Platt's softened outcomes keep them finite where the classes do not overlap. The first slope
    is at least `trust` standard errors, so that a few patients cannot reduce it to nothing.
    """
    inside, outside = weights @ members, weights @ ~members
    outcomes = np.where(members, (inside + 1) / (inside + 2), 1 / (outside + 2))
    centre, spread = odds.mean(axis=0), odds.std(axis=0).clip(1e-3)
    design = np.c_[(odds - centre) / spread, np.ones(len(odds))]
    error = np.sqrt(1 / (inside + 1) + 1 / (outside + 1))
    least = [np.clip(trust * error, _LEAST_SLOPE, 1), *[0.0] * (odds.shape[1] - 1), None]
    fit = _logistic_fit(design, np.zeros(len(odds)), outcomes, weights, least)
    return np.r_[fit[:-1] / spread, fit[-1] - fit[:-1] @ (centre / spread)]


def calibrated(odds: np.ndarray, lines: np.ndarray, multilabel: bool) -> np.ndarray:
    """Probabilities from records × classes × columns of log odds, and each class's `platt`."""
    moved = (odds * lines[:, :-1]).sum(axis=2) + lines[:, -1]
    return expit(moved) if multilabel else softmax(log_expit(moved), axis=1)


def patient_weights(patients: np.ndarray) -> np.ndarray:
    """A weight for each record, so that every patient counts once."""
    _, patient, records = np.unique(patients, return_inverse=True, return_counts=True)
    return 1 / records[patient]


def wilson(value: float, count: float, z: float = 1.959964) -> tuple[float, float]:
    """Wilson's 95% interval of a share among `count` patients."""
    centre = (value + z * z / (2 * count)) / (1 + z * z / count)
    reach = z * np.sqrt(value * (1 - value) / count + (z / (2 * count)) ** 2) / (1 + z * z / count)
    return max(0.0, min(value, centre - reach)), min(1.0, max(value, centre + reach))


class Cutoff(NamedTuple):
    """Scores of `threshold` or more count as positive, with these rates on these patients."""

    threshold: float
    sensitivity: float
    specificity: float


def cutoff(
    truth: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    specificity: float = 0.9,
    sensitivity: float | None = None,
) -> Cutoff:
    """The lowest threshold that is this specific, or else the highest that is this sensitive.

    It lies halfway between two scores, so that rounding it changes no verdict.
    """
    from sklearn.metrics import roc_curve

    false, true, levels = roc_curve(truth, scores, sample_weight=weights, drop_intermediate=False)
    if sensitivity is None:
        place = np.flatnonzero(false <= 1 - specificity + 1e-9)[-1]
    else:
        place = np.flatnonzero(true >= sensitivity - 1e-9)[0]
    # Above the highest score nobody is positive; a probability cannot pass 1.
    levels = np.r_[max(1.0, levels[1] + 1e-6), levels[1:], 0.0]
    halfway = (levels[place] + levels[place + 1]) / 2
    threshold = halfway if halfway > levels[place + 1] else levels[place]
    return Cutoff(float(threshold), float(true[place]), float(1 - false[place]))
