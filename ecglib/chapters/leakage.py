"""The control that shows a leak: a protocol should find nothing in shuffled diagnoses."""

import numpy as np

from ecglib.evaluation.study import Study


def shuffled(study: Study, seed: int) -> Study:
    """The study with its labels shuffled among patients, one label to each."""
    _, first, patient = np.unique(study.patients, return_index=True, return_inverse=True)
    return study.with_labels(np.random.default_rng(seed).permutation(study.labels[first])[patient])
