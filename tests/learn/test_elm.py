import numpy as np
import pytest
from sklearn.datasets import make_circles
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import check_estimator

from ecglib.errors import EcgError
from ecglib.learn.elm import ExtremeLearningMachine


def test_follows_the_scikit_learn_conventions():
    results = check_estimator(ExtremeLearningMachine(40), on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []


@pytest.mark.parametrize("hidden", [20, 200])
def test_the_read_out_is_ridge_regression_with_few_or_many_units(hidden):
    random = np.random.default_rng(0)
    values, labels, weights = random.normal(size=(60, 5)), np.arange(60) % 3, random.random(60)
    machine = ExtremeLearningMachine(hidden, "sine", C=0.9).fit(values, labels, weights)
    outputs = np.sin(values @ machine.input_weights_ + machine.biases_)
    ridge = Ridge(1 / 0.9, fit_intercept=False).fit(outputs, 2 * np.eye(3)[labels] - 1, weights)
    np.testing.assert_allclose(machine.decision_function(values), ridge.predict(outputs), atol=1e-9)


@pytest.mark.parametrize("activation", ["sigmoid", "radbas", "sine"])
def test_separates_rings_that_no_line_can(activation):
    values, labels = make_circles(400, noise=0.05, factor=0.4, random_state=0)
    machine = ExtremeLearningMachine(activation=activation).fit(2 * values[:200], labels[:200])
    assert machine.score(2 * values[200:], labels[200:]) > 0.95


def test_an_unknown_activation_is_refused():
    with pytest.raises(EcgError, match="radbas"):
        ExtremeLearningMachine(activation="relu").fit(np.eye(2), [0, 1])
