import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from ecglib.learn import groupsearch
from ecglib.learn.groupsearch import GroupSearch, even_weights
from ecglib.learn.svm import SupportVectorMachine


def near_copies(signal, groups=40, copies=5, seed=0):
    """Rows that are almost the same within a group; `signal` is the class effect on column 0."""
    random = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), copies)
    values = random.normal(size=(groups, 10))[group] + 0.01 * random.normal(size=(len(group), 10))
    values[:, 0] += signal * (group % 2)
    return values, np.array(["no", "yes"])[group % 2], group


def test_near_copies_with_meaningless_labels_do_not_make_it_confident():
    values, labels, groups = near_copies(signal=0)
    search = GroupSearch([(10, SupportVectorMachine(C=10, sigma=2))])
    by_group = search.fit(values, labels, groups).predict_proba(values).max(axis=1)
    by_row = search.fit(values, labels, np.arange(200)).predict_proba(values).max(axis=1)
    assert by_group.mean() < 0.8 < 0.95 < by_row.mean()


def test_prefers_the_candidate_that_generalises_to_the_one_that_memorises():
    candidates = [(10, SupportVectorMachine(sigma=0.05)), (1, SupportVectorMachine(sigma=2))]
    search = GroupSearch(candidates).fit(*near_copies(signal=4))
    assert search.features_.tolist() == [0]
    values, labels, _ = near_copies(signal=4, seed=1)
    assert search.score(values, labels) > 0.9
    assert search.predict_proba(values)[labels == "yes", 1].mean() > 0.8
    assert not hasattr(candidates[1][1], "classes_")


def test_a_class_of_one_group_falls_back_on_the_first_candidate():
    values, labels, groups = near_copies(signal=4, groups=3)
    search = GroupSearch([(7, SupportVectorMachine()), (1, SupportVectorMachine())])
    assert len(search.fit(values, labels, groups).features_) == 7
    assert np.isfinite(search.predict_proba(values)).all()


def test_a_sample_of_a_large_set_keeps_the_rare_class_and_every_group(monkeypatch):
    monkeypatch.setattr(groupsearch, "MOST_ROWS", 40)
    values, _, groups = near_copies(signal=0, groups=32)
    machine = SupportVectorMachine(sigma=0.001)  # so narrow that every row is a support vector
    search = GroupSearch([(10, machine)]).fit(values, groups < 2, groups)
    kept = np.isin(values[:, search.features_[0]].astype("f4"), search.classifier_.vectors_[:, 0])
    assert np.bincount(groups[kept]).tolist() == [5, 5] + [1] * 30


def test_weights_are_even_over_classes_and_then_groups():
    weights = even_weights(np.array([0, 0, 0, 0, 1]), np.array([0, 0, 0, 1, 2]))
    np.testing.assert_allclose(weights, np.array([1, 1, 1, 3, 6]) * 5 / 12)


def test_the_quick_auc_equals_scikit_learns_with_ties_and_weights():
    random = np.random.default_rng(0)
    scores, weights = random.integers(0, 5, (60, 3)), random.random(60)
    members = np.eye(3, dtype=bool)[np.arange(60) % 3]
    expected = roc_auc_score(members, scores, sample_weight=weights)
    assert groupsearch._macro_auc(scores, members, weights) == pytest.approx(expected)
