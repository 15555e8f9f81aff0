"""Labels: one class to a record, or several joined by ";", and their names in words."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

SEPARATOR = ";"
#: What people call the normal class, in lower case.
HEALTHY_NAMES = ("healthy", "normal", "norm", "control", "controls", "healthy control")
SINUS_RHYTHMS = frozenset({"SR", "SBRAD", "STACH", "SARRH"})


class Statement(NamedTuple):
    """One of PTB-XL's 71 statements. Only the diagnostic ones have a subclass and a superclass."""

    name: str
    kinds: tuple[str, ...]  # of "rhythm", "diagnostic" and "form"
    subclass: str
    superclass: str


with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as _stream:
    _, *_ROWS = csv.reader(_stream)
_NAMES = {label: name for label, name, *_ in _ROWS}
STATEMENTS = {
    code: Statement(name, tuple(kinds.split()), subclass, superclass)
    for code, name, kinds, subclass, superclass in _ROWS
    if kinds
}


def in_words(label: str) -> str:
    """The name of a class or of one of PTB-XL's codes, as it would stand inside a sentence.

    Parameters
    ----------
    label : str
        One label, or several joined by ";". One that has no other name is kept.

    Returns
    -------
    str

    Examples
    --------
    >>> in_words("bbb"), in_words("AFIB;STTC"), in_words("my own class")
    ('bundle branch block', 'atrial fibrillation, ST-T change', 'my own class')
    """
    return ", ".join(_NAMES.get(part, part) for part in str(label).split(SEPARATOR))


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
