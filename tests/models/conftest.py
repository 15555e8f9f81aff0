import pytest

import ecglib


@pytest.fixture(scope="session")
def model(small_cohort):
    return ecglib.train(small_cohort, methods=["variance", "crosswavelet"])
