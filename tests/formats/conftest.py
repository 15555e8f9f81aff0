import warnings

import pytest

import ecglib
from ecglib.datasets.example import real_tracing


@pytest.fixture(scope="session")
def ecg():
    """Four seconds of a real ECG at 250 Hz, in whole microvolts."""
    record = real_tracing()
    return record.replace(signal=record.signal[:, :4000:4].round(3), fs=250)


@pytest.fixture(scope="session")
def read():
    """`ecglib.read`, which also returns its warnings as one text."""

    def heard(path, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            record = ecglib.read(path, **options)
        return record, "\n".join(str(w.message) for w in caught if w.category is ecglib.EcgWarning)

    return heard
