import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from ecglib.errors import EcgError
from ecglib.wavelets.modwt import (
    FILTERS,
    boundary_length,
    inverse_modwt,
    max_level,
    modwt,
    multiresolution,
    variances_and_correlations,
    wavelet_covariances,
)

TOLERANCES = {"haar": 1e-12, "d4": 1e-12, "d6": 1e-12, "d8": 1e-9, "la8": 1e-9, "c6": 1e-4}


@pytest.mark.parametrize("taps_from_file", [True, False])
@pytest.mark.parametrize(("name", "n"), [*((name, 8192) for name in FILTERS), ("d8", 5000)])
def test_matches_waveslim(shared, name, n, taps_from_file):
    def oracle(kind):
        frame = pd.read_csv(shared / f"oracles/modwt_{kind}.csv")
        return frame[(frame["filter"] == name) & (frame.get("n", n) == n)]

    stored = np.load(shared / "oracles/input_s0010_re.npz")
    signal = stored["counts"][:n].T / stored["gain"]
    wavelet = oracle("filters")["g"].to_numpy() if taps_from_file else name
    tolerance = 1e-12 if taps_from_file else TOLERANCES[name]
    variances, correlations = variances_and_correlations(signal, wavelet)
    np.testing.assert_allclose(variances.T.ravel(), oracle("variance")["variance"], rtol=tolerance)
    expected = oracle("correlation")["correlation"]
    np.testing.assert_allclose(correlations.T.ravel(), expected, rtol=0, atol=tolerance)


@given(st.sampled_from(list(FILTERS)), st.integers(8, 700), st.integers(1, 4))
def test_blocked_estimator_equals_the_plain_transform(name, samples, channels):
    signal = np.random.default_rng(samples).normal(size=(channels, samples))
    details, _ = modwt(signal, name, max_level(samples, name))
    clear = [w[:, boundary_length(name, level) :] for level, w in enumerate(details, 1)]
    expected = [w @ w.T / w.shape[1] for w in clear]
    np.testing.assert_allclose(wavelet_covariances(signal, name), expected, atol=1e-12)
    assert boundary_length(name, len(details) + 1) >= samples


@pytest.mark.parametrize("name", FILTERS)
def test_transform_keeps_energy_and_follows_a_shift(name):
    signal = np.random.default_rng(0).normal(size=301)
    details, smooth = modwt(signal, name, 5)
    assert (details**2).sum() + (smooth**2).sum() == pytest.approx((signal**2).sum())
    np.testing.assert_allclose(modwt(np.roll(signal, 7), name, 5)[0], np.roll(details, 7, axis=1))


def test_a_silent_channel_has_no_correlation():
    signal = np.vstack([np.zeros(64), np.arange(64.0) ** 2])
    assert not variances_and_correlations(signal, "haar")[1].any()


def test_bad_settings_are_refused():
    with pytest.raises(EcgError, match="haar, d4"):
        wavelet_covariances(np.ones(64), "d5")
    with pytest.raises(EcgError, match="allow 3 levels"):
        wavelet_covariances(np.ones(64), "d8", 4)


@pytest.mark.parametrize("name", ["haar", "db3", "sym8"])
def test_the_multiresolution_is_pywavelets_and_any_length_is_rebuilt(name):
    signal = np.random.default_rng(0).normal(size=(2, 128))
    theirs = pywt.mra(signal, name, 3, transform="swt")[::-1]
    np.testing.assert_allclose(multiresolution(signal, name, 3), theirs, atol=1e-9)
    odd = signal[:, :101]
    np.testing.assert_allclose(inverse_modwt(*modwt(odd, name, 4), name), odd, atol=1e-9)
