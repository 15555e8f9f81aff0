import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Real ECGs and reference outputs, kept beside the checkout and read in place."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def small_cohort():
    """Twenty synthetic patients, healthy or with an infarct."""
    import ecglib

    cohort = ecglib.load("synthetic")
    return cohort.select([bool(found & {"healthy", "mi"}) for found in cohort.findings]).sample(20)


@pytest.fixture(scope="session")
def model(small_cohort):
    import ecglib

    return ecglib.train(small_cohort, methods=["variance", "crosswavelet"])
