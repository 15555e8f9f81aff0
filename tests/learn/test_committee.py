import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from ecglib.learn.committee import Committee, SharedNetwork, gradients

X = np.random.default_rng(0).normal(size=(1500, 6)).astype(np.float32)
MEMBERS = np.column_stack([X[:, 0] > 0.5, X[:, 1] * X[:, 2] > 0])


def test_gradients_are_those_of_finite_differences():
    random = np.random.default_rng(1)
    weights = [random.normal(size=shape) for shape in ((6, 4), 4, (4, 2), 2)]
    rows, targets, kept = X[:9].astype(float), MEMBERS[:9], random.integers(2, size=(9, 4))

    def loss(first, biases, second, offsets):
        odds = (np.maximum(rows @ first + biases, 0) * kept) @ second + offsets
        return (np.logaddexp(0, odds) - targets * odds).sum() / 9

    for n, gradient in enumerate(gradients(weights, rows, targets, kept)):
        step = 1e-6 * random.normal(size=gradient.shape)
        moved = [part + step if m == n else part for m, part in enumerate(weights)]
        assert loss(*moved) - loss(*weights) == pytest.approx((gradient * step).sum(), rel=1e-3)


def test_it_learns_what_no_line_separates():
    scores = SharedNetwork(epochs=40).fit(X[:1000], MEMBERS[:1000]).decision_function(X[1000:])
    assert roc_auc_score(MEMBERS[1000:], scores, average=None).min() > 0.9


def test_contributions_add_up_and_name_the_cause():
    model = Committee().fit(X[:400], MEMBERS[:400])
    added = model.contributions(X[:50], 0)
    assert np.ptp(model.decision_function(X[:50])[:, 0] - added.sum(axis=1)) < 1e-5
    assert np.abs(added).sum(axis=0).argmax() == 0


def test_the_ridges_vote_has_one_size_for_every_class_and_none_for_an_empty_one():
    members = np.column_stack([X[:, 0] > 0, X[:, 1] > 2, np.zeros(len(X), bool)])
    slopes = Committee().fit(X, members).slopes_
    np.testing.assert_allclose((X @ slopes).std(axis=0), [0.25, 0.25, 0], atol=1e-4)
    assert slopes[:, :2].argmax(axis=0).tolist() == [0, 1]
