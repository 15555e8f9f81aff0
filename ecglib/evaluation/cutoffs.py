"""The score above which a class is called, for a wanted specificity or sensitivity."""

from typing import NamedTuple

import numpy as np


class Cutoff(NamedTuple):
    """Scores of `threshold` or more are called, with these rates among the patients given."""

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

    It lies halfway between two scores, so that rounding it changes no call.
    """
    from sklearn.metrics import roc_curve

    false, true, levels = roc_curve(truth, scores, sample_weight=weights, drop_intermediate=False)
    if sensitivity is None:
        place = np.flatnonzero(false <= 1 - specificity + 1e-9)[-1]
    else:
        place = np.flatnonzero(true >= sensitivity - 1e-9)[0]
    # Above the highest score nobody is called; a probability cannot pass 1.
    levels = np.r_[max(1.0, levels[1] + 1e-6), levels[1:], 0.0]
    halfway = (levels[place] + levels[place + 1]) / 2
    threshold = halfway if halfway > levels[place + 1] else levels[place]
    return Cutoff(float(threshold), float(true[place]), float(1 - false[place]))
