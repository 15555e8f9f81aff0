"""Forward selection of 17 features out of 1,000, on 200 rows."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SequentialFeatureSelector

from benchmarks.timing import Job
from ecglib.learn.stepwise import WilksSelector


def job() -> Job:
    labels = np.arange(200) % 2
    values = np.random.default_rng(0).normal(size=(200, 1000))
    values[:, 500:517] += np.outer(labels, 2.5 * 0.7 ** np.arange(17))

    def one_step() -> np.ndarray:
        selector = SequentialFeatureSelector(LinearDiscriminantAnalysis(), n_features_to_select=1)
        return selector.fit(values, labels).get_support(indices=True)

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        assert len(ours) == 17
        assert ours[0] == theirs[0]
        return "the same first feature"

    return Job(
        "Selecting 17 of 1,000 features on 200 rows",
        target=1000.0,
        ours=lambda: WilksSelector(17).fit(values, labels).selected_,
        peers={"one step of `SequentialFeatureSelector` with LDA": one_step},
        agree=agree,
        note="all 17 of our steps against the peer's first, which is its cheapest. The peer ranks "
        "by 5-fold accuracy and we by Wilks' lambda, so later choices may differ.",
    )
