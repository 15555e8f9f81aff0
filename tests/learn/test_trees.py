import sys

import lightgbm
import numpy as np
import pytest

from ecglib import EcgError
from ecglib.learn.trees import BoostedTrees, coarse

X = np.random.default_rng(0).normal(size=(600, 20)).astype(np.float32)
MEMBERS = np.column_stack([X[:, 0] > 0.3, X[:, 1] + X[:, 2] < 0, np.zeros(600, bool)])


def test_numpy_gives_lightgbms_own_scores(monkeypatch):
    train, boosters = lightgbm.train, []

    def train_and_keep(*arguments, **options):
        boosters.append(train(*arguments, **options))
        return boosters[-1]

    monkeypatch.setattr(lightgbm, "train", train_and_keep)
    model = BoostedTrees(100).fit(X, MEMBERS)
    unseen = 3 * X[::-1, ::-1]
    expected = [b.predict(coarse(unseen).astype(np.float32), raw_score=True) for b in boosters]
    np.testing.assert_allclose(model.decision_function(unseen).T, expected, atol=1e-5)


def test_threads_change_no_digit():
    one, three = (BoostedTrees(100, n_jobs=n).fit(X, MEMBERS) for n in (1, 3))
    np.testing.assert_array_equal(one.decision_function(X), three.decision_function(X))


def test_contributions_add_up_and_name_the_cause():
    model = BoostedTrees(300).fit(X, MEMBERS)
    added = model.contributions(X, 0)
    assert np.ptp(model.decision_function(X)[:, 0] - added.sum(axis=1)) < 1e-5
    assert np.abs(added).sum(axis=0).argmax() == 0


def test_without_openmp_the_user_is_told_what_to_install(monkeypatch, tmp_path):
    (tmp_path / "lightgbm.py").write_text("raise OSError('Library not loaded: libomp.dylib')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    with pytest.raises(EcgError, match="brew install libomp"):
        BoostedTrees().fit(np.eye(4), np.eye(4, 1, dtype=bool))
