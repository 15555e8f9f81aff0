"""Choose features, settings and a calibration from rows that come in groups of near copies."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin

FOLDS = 3
MOST_SEARCH_ROWS = 900
MOST_ROWS = 3000


class GroupSearch(ClassifierMixin, BaseEstimator):
    """The best of some `candidates`, each a count of features and a classifier for them.

    A classifier takes `sample_weight` and has `class_scores`. Candidates are compared by AUC on
    three folds that keep each group whole, with the features ranked anew in each. The winner's
    held-out scores also fit its probabilities; ``SVC(probability=True)`` would split the groups.
    Every class counts the same, and so does every group within a class.

    If a class has a single group there is nothing to hold out: the first candidate is taken,
    uncalibrated. Beyond 3,000 rows (900 for the search) a seeded sample is used.

    Examples
    --------
    >>> from ecglib.learn import SupportVectorMachine
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> search = GroupSearch([(1, SupportVectorMachine())])
    >>> search.fit(X, np.array(y), groups=np.arange(6)).predict(X).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(self, candidates: Sequence[tuple[int, Any]] = (), seed: int = 0) -> None:
        self.candidates = candidates
        self.seed = seed

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray) -> Self:
        self.classes_, codes = np.unique(y, return_inverse=True)
        groups = np.unique(groups, return_inverse=True)[1]
        random = np.random.default_rng(self.seed)
        order = _even_order(codes, groups, random)

        rows = np.sort(order[:MOST_SEARCH_ROWS])
        best, self.slope_, self.offsets_ = self._search(X[rows], codes[rows], groups[rows], random)

        rows = np.sort(order[:MOST_ROWS])
        count, classifier = self.candidates[best]
        weights = even_weights(codes[rows], groups[rows])
        self.features_ = _ranking(X[rows], codes[rows], weights)[:count]
        self.classifier_ = _fitted(classifier, X[rows][:, self.features_], codes[rows], weights)
        return self

    def _search(
        self, X: np.ndarray, codes: np.ndarray, groups: np.ndarray, random: np.random.Generator
    ) -> tuple[int, float, np.ndarray]:
        classes = len(self.classes_)
        folds = deal_groups(codes, groups, random)
        if any(len(np.unique(codes[folds != fold])) < classes for fold in range(FOLDS)):
            return 0, 1.0, np.zeros(classes)
        scores = np.empty((len(self.candidates), len(X), classes))
        for fold in np.unique(folds):
            train, test = folds != fold, folds == fold
            weights = even_weights(codes[train], groups[train])
            ranked = X[:, _ranking(X[train], codes[train], weights)]
            for held_out, (count, classifier) in zip(scores, self.candidates, strict=True):
                fitted = _fitted(classifier, ranked[train, :count], codes[train], weights)
                held_out[test] = fitted.class_scores(ranked[test, :count])
        members, weights = codes[:, None] == np.arange(classes), even_weights(codes, groups)
        best = int(np.argmax([round(_macro_auc(each, members, weights), 9) for each in scores]))
        per_group = weights * len(np.unique(groups)) / weights.sum()
        return best, *_calibration(scores[best], members, per_group)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        """Rows × `classes_`, as if all classes were equally common."""
        scores = self.classifier_.class_scores(X[:, self.features_])
        return softmax(self.slope_ * scores + self.offsets_, axis=1)

    def predict(self, X: np.ndarray) -> np.ndarray:
        """The classifier's own verdict, which the calibration does not move."""
        return self.classes_[self.classifier_.predict(X[:, self.features_])]


def even_weights(codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Row weights of mean 1, equal in sum for each class and for each group within a class."""
    weights = 1 / np.bincount(groups)[groups]
    weights /= np.bincount(codes, weights)[codes]
    return weights / weights.mean()


def _fitted(classifier: Any, X: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> Any:
    # The ranking has checked these rows already, so a classifier's unchecked fit will do.
    fresh = copy(classifier)
    return getattr(fresh, "fit_arrays", fresh.fit)(X, codes, weights)


def _ranking(X: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from ecglib.learn.uncertainty import UncertaintySelector  # slow, and predicting needs none

    return UncertaintySelector().fit(X, codes, weights).order_


def _places(keys: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each row's place among the rows with its key, when they are taken in this order."""
    by_key = order[np.argsort(keys[order], kind="stable")]
    places = np.empty(len(keys), dtype=int)
    places[by_key] = np.arange(len(keys)) - np.searchsorted(keys[by_key], keys[by_key])
    return places


def _even_order(codes: np.ndarray, groups: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The rows, so that any first part is spread evenly over classes, and then over groups."""
    shuffled = random.permutation(len(codes))
    by_turn = shuffled[np.argsort(_places(groups, shuffled)[shuffled], kind="stable")]
    return np.argsort(_places(codes, by_turn), kind="stable")


def deal_groups(
    codes: np.ndarray, groups: np.ndarray, random: np.random.Generator, folds: int = FOLDS
) -> np.ndarray:
    """Each row's fold: groups are dealt out like cards, one class after another."""
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    order = np.lexsort((random.random(len(first)), codes[first]))
    return (np.argsort(order) % folds)[group]


def _macro_auc(scores: np.ndarray, members: np.ndarray, weights: np.ndarray) -> float:
    """`roc_auc_score` without its checks, which cost more than fitting a candidate."""
    areas = []
    for score, member in zip(scores.T, members.T, strict=True):
        level = np.unique(score, return_inverse=True)[1]
        inside, outside = (np.bincount(level, weights * side) for side in (member, ~member))
        areas.append(inside @ (np.cumsum(outside) - outside / 2) / inside.sum() / outside.sum())
    return float(np.mean(areas))


def _calibration(
    scores: np.ndarray, members: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """The slope and offsets for which softmax(slope · scores + offsets) is most likely."""
    centre = np.average(scores, axis=0, weights=weights)
    spread = max(float(np.std(scores - centre)), 1e-6)
    standard = (scores - centre) / spread

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(parameters[0] * standard + parameters[1:], axis=1)
        errors = weights[:, None] * (np.exp(logs) - members)
        gradient = np.append(np.sum(errors * standard), errors.sum(axis=0))
        # The weak prior keeps a handful of separable groups from giving certainty.
        return parameters @ parameters / 8 - weights @ logs[members], gradient + parameters / 4

    start = np.append(1.0, np.zeros(len(centre)))
    bounds = [(0.05, None)] + [(None, None)] * len(centre)  # never turn the ranking upside down
    found = minimize(loss, start, jac=True, bounds=bounds).x
    return float(found[0] / spread), found[1:] - found[0] * centre / spread
