import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score
from sklearn.utils.estimator_checks import check_estimator

from ecglib.learn.uncertainty import UncertaintySelector, symmetrical_uncertainty


def example():
    random = np.random.default_rng(0)
    labels = random.integers(0, 3, 200)
    return random.normal(size=(200, 4)) + labels[:, None] * [0, 3, 0, 1], labels


def test_equals_normalised_mutual_information_of_deciles():
    values, labels = example()
    expected = [normalized_mutual_info_score(labels, pd.qcut(x, 10, False)) for x in values.T]
    np.testing.assert_allclose(symmetrical_uncertainty(values, labels), expected, atol=1e-12)


def test_a_copy_of_the_label_scores_one_and_a_constant_zero():
    _, labels = example()
    values = np.column_stack([labels, np.ones(200)])
    np.testing.assert_allclose(symmetrical_uncertainty(values, labels), [1, 0], atol=1e-12)


def test_a_weight_counts_as_that_many_rows():
    values, labels = example()
    coarse = np.sign(values - 1)
    weights = 1 + (labels == 0)
    repeated = np.repeat(np.arange(200), weights)
    np.testing.assert_allclose(
        symmetrical_uncertainty(coarse, labels, weights=weights),
        symmetrical_uncertainty(coarse[repeated], labels[repeated]),
    )


def test_the_selector_keeps_the_informative_features():
    values, labels = example()
    selector = UncertaintySelector(2).fit(values, labels)
    assert selector.order_[:2].tolist() == [1, 3]
    np.testing.assert_array_equal(selector.transform(values), values[:, [1, 3]])


def test_follows_the_scikit_learn_conventions():
    results = check_estimator(UncertaintySelector(2), on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []
