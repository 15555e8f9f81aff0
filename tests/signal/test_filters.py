import numpy as np
import pytest

from ecglib.signal.filters import bandpass, resample


def tone(hertz, fs):
    return np.sin(2 * np.pi * hertz * np.arange(10 * fs) / fs)[None]


@pytest.mark.parametrize(("fs", "rate"), [(1000, 500), (100, 1000), (360, 500)])
def test_resampling_keeps_a_slow_tone_in_place(fs, rate):
    moved = resample(tone(10, fs), fs, rate)
    np.testing.assert_allclose(moved[:, rate:-rate], tone(10, rate)[:, rate:-rate], atol=1e-3)


def test_resampling_removes_what_would_alias():
    assert np.abs(resample(tone(80, 1000), 1000, 100)[:, 100:-100]).max() < 1e-3


def test_the_band_pass_removes_drift_and_shifts_nothing():
    kept = bandpass(tone(10, 500) + tone(0.05, 500), 500, 0.5, 100)
    np.testing.assert_allclose(kept[:, 1500:-1500], tone(10, 500)[:, 1500:-1500], atol=0.01)
