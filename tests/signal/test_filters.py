import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from ecglib.signal.filters import bandpass, resample


def tone(hertz, fs):
    return np.sin(2 * np.pi * hertz * np.arange(10 * fs) / fs)[None]


@pytest.mark.parametrize(("fs", "rate"), [(1000, 500), (100, 1000), (360, 500)])
def test_resampling_keeps_a_slow_tone_in_place(fs, rate):
    moved = resample(tone(10, fs), fs, rate)
    np.testing.assert_allclose(moved[:, rate:-rate], tone(10, rate)[:, rate:-rate], atol=1e-3)


@pytest.mark.parametrize(("up", "down"), [(2, 1), (1, 5), (4, 1), (25, 9), (5, 18), (100, 257)])
@pytest.mark.parametrize("shape", [(1,), (7,), (3, 993), (2, 3, 160)])
def test_resampling_is_scipys_to_the_last_sample(up, down, shape):
    signal = np.random.default_rng(0).normal(size=shape)
    signal -= signal.mean(axis=-1, keepdims=True)
    taps = firwin(32 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.0))
    expected = resample_poly(signal, up, down, axis=-1, window=taps, padtype="edge")
    np.testing.assert_allclose(resample(signal + 3, down, up), expected + 3, atol=1e-12)


def test_resampling_removes_what_would_alias():
    assert np.abs(resample(tone(80, 1000), 1000, 100)[:, 100:-100]).max() < 1e-3


def test_the_band_pass_removes_drift_and_shifts_nothing():
    kept = bandpass(tone(10, 500) + tone(0.05, 500), 500, 0.5, 100)
    np.testing.assert_allclose(kept[:, 1500:-1500], tone(10, 500)[:, 1500:-1500], atol=0.01)


@pytest.mark.parametrize("fs", [150_000, 250_000, 1_000_000])
def test_resampling_by_a_factor_above_a_thousand(fs):
    found = resample(np.sin(2 * np.pi * 5 * np.arange(fs) / fs), fs, 100)
    assert found.shape == (100,)
    expected = np.sin(2 * np.pi * 5 * np.arange(100) / 100)
    np.testing.assert_allclose(found[20:80], expected[20:80], atol=0.01)
