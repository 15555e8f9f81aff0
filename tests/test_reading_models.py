import numpy as np
import pandas as pd
import pytest

from benchmarks.reading_models import thresholds
from ecglib.evaluation.predictions import Predictions


def predictions(seed):
    """Calibrated scores of a plain finding, a rare one, and one that the model cannot see."""
    random = np.random.default_rng(seed)
    chances = {"plain": random.beta(0.1, 0.4, 2000), "rare": 0.99 * (np.arange(2000) < 5)}
    chances["unseen"] = np.full(2000, 0.05)
    has = pd.DataFrame({name: random.random(2000) < own for name, own in chances.items()})
    labels = [";".join(has.columns[row]) for row in has.to_numpy()]
    frame = pd.DataFrame({"patient": range(2000), "label": labels})
    frame = frame.assign(**{f"score_{name}": own for name, own in chances.items()})
    return Predictions(frame, tuple(chances), multilabel=True)


def test_only_validated_findings_get_a_threshold_which_the_test_fold_cannot_move():
    tuning, test = predictions(0), predictions(1)
    found = thresholds(tuning, test)
    assert list(found) == ["plain"]
    assert found["plain"]["threshold"] == thresholds(tuning, predictions(2))["plain"]["threshold"]
    ill = test.frame["label"].str.contains("plain")
    called = test.frame["score_plain"] >= found["plain"]["threshold"]
    assert found["plain"]["patients"] == ill.sum()
    assert found["plain"]["ppv"] == pytest.approx((ill & called).sum() / called.sum(), abs=1e-4)
