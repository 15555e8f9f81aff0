import numpy as np
import pytest
from sklearn.svm import SVC

from ecglib.errors import EcgError
from ecglib.learn.svm import SupportVectorMachine

REFERENCE = {
    "linear": {"kernel": "linear"},
    "polynomial": {"kernel": "poly", "degree": 5, "gamma": 1 / 6, "coef0": 1},
    "rbf": {"kernel": "rbf", "gamma": 1 / (2 * 1.5**2)},
}


@pytest.mark.parametrize("kernel", REFERENCE)
@pytest.mark.parametrize("classes", [2, 4])
def test_predicts_from_plain_arrays_as_scikit_learn_does(kernel, classes):
    random = np.random.default_rng(0)
    codes = np.arange(2200) % classes
    values = random.normal(size=(2200, 6)) + np.eye(6)[codes]
    labels, weights = np.array(list("abcd"))[codes], random.uniform(0.5, 2, 100)
    train, test = (values[:100], labels[:100], weights), values[100:]
    ours = SupportVectorMachine(kernel, C=2, sigma=1.5).fit(*train)
    theirs = SVC(C=2, decision_function_shape="ovo", **REFERENCE[kernel]).fit(*train)

    margins = theirs.decision_function(test)  # the solver stops within 1e-3
    first_class = -margins if classes == 2 else margins[:, :3].min(axis=1)
    np.testing.assert_allclose(ours.class_scores(test)[:, 0], first_class, atol=2e-3)
    np.testing.assert_array_equal(ours.predict(test), theirs.predict(test))


@pytest.mark.parametrize("settings", [{"kernel": "poly"}, {"C": 0}, {"sigma": -1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(EcgError, match="kernel out of"):
        SupportVectorMachine(**settings).fit(np.eye(2), [0, 1])
