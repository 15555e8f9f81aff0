"""Labels: one class to a record, or several joined by ";"."""

from collections.abc import Sequence

import numpy as np

SEPARATOR = ";"
#: What people call the normal class, in lower case.
HEALTHY_NAMES = ("healthy", "normal", "norm", "control", "controls", "healthy control")


def is_multilabel(labels: np.ndarray) -> bool:
    return any(isinstance(label, str) and SEPARATOR in label for label in labels)


def label_classes(labels: np.ndarray) -> np.ndarray:
    """The classes named in the labels, sorted."""
    if not is_multilabel(labels):
        return np.unique(labels)
    return np.unique([name for label in set(labels) for name in label.split(SEPARATOR) if name])


def memberships(labels: np.ndarray, classes: Sequence[str] | np.ndarray) -> np.ndarray:
    """Labels × classes: whether each label names each class."""
    distinct, which = np.unique(np.asarray(labels).astype(str), return_inverse=True)
    named = [[str(name) in label.split(SEPARATOR) for name in classes] for label in distinct]
    return np.array(named, dtype=bool).reshape(len(distinct), len(classes))[which]


def joined(members: np.ndarray, classes: Sequence[str] | np.ndarray) -> np.ndarray:
    """The inverse of `memberships`."""
    return np.array([SEPARATOR.join(np.asarray(classes)[row]) for row in members])


def likely_labels(probabilities: np.ndarray, classes: Sequence[str] | np.ndarray) -> np.ndarray:
    """Every class with a probability of a half or more, or else the likeliest."""
    return joined(probabilities >= probabilities.max(axis=1, keepdims=True).clip(max=0.5), classes)
