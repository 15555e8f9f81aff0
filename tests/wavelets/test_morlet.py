import numpy as np
import pytest
from scipy import ndimage

from ecglib.wavelets import morlet


@pytest.fixture(scope="module")
def pycwt(shared):
    return np.load(shared / "oracles/pycwt_morlet6.npz")


def assert_close_within_each_scale(ours, theirs):
    largest = np.abs(theirs).max(axis=1, keepdims=True)
    np.testing.assert_allclose(ours / largest, theirs / largest, rtol=0, atol=1e-12)


def test_the_transform_and_cross_spectrum_match_pycwt(pycwt):
    first, second = morlet.cwt(np.array([pycwt["x"], pycwt["y"]]), pycwt["scales"])
    assert_close_within_each_scale(first, pycwt["Wx"])
    assert_close_within_each_scale(second, pycwt["Wy"])
    assert_close_within_each_scale(morlet.cross_spectrum(first, second), pycwt["Wxy"].real)
    np.testing.assert_allclose(morlet.frequencies(pycwt["scales"]), pycwt["freqs"], rtol=1e-12)


def test_coherence_is_the_cosine_of_pycwts_phase(pycwt):
    coherence = morlet.coherence(pycwt["Wx"], pycwt["Wy"])
    np.testing.assert_allclose(coherence, np.cos(np.angle(pycwt["Wxy"])), atol=1e-9)


def test_the_finest_and_coarsest_scales_equal_the_defining_sum():
    signal, scales = np.random.default_rng(0).normal(size=301), [1, 2, 512]
    lags = np.arange(301)[:, None] - np.arange(301)
    expected = [
        signal @ np.exp(-6j * lags / s - 0.5 * (lags / s) ** 2) / np.pi**0.25 / np.sqrt(s)
        for s in scales
    ]
    assert_close_within_each_scale(morlet.cwt(signal, scales), np.array(expected))


def test_squared_coherence_equals_equation_3_with_scipys_smoothers():
    # Five of these scales span the boxcar's 0.6 octaves.
    scales = 4 * 2 ** (0.12 * np.arange(20))
    first, second = morlet.cwt(np.random.default_rng(0).normal(size=(2, 400)), scales)

    def smooth(field):
        over_time = [
            ndimage.gaussian_filter1d(row / s, s, mode="constant", truncate=9)
            for row, s in zip(field, scales, strict=True)
        ]
        return ndimage.uniform_filter1d(np.array(over_time), 5, axis=0)

    expected = np.abs(smooth(first * second.conj())) ** 2
    expected /= smooth(np.abs(first) ** 2) * smooth(np.abs(second) ** 2)
    ours = morlet.squared_coherence(first, second, scales)
    np.testing.assert_allclose(ours[3:-3], expected[3:-3], atol=1e-9)


def test_only_the_signed_coherence_tells_a_beat_from_its_mirror_image(pycwt):
    transform = pycwt["Wx"]
    np.testing.assert_allclose(morlet.coherence(transform, -3 * transform), -1)
    squared = morlet.squared_coherence(transform, -3 * transform, pycwt["scales"])
    np.testing.assert_allclose(squared, 1)


def test_a_flat_signal_has_no_coherence(pycwt):
    assert not morlet.coherence(pycwt["Wx"], 0 * pycwt["Wx"]).any()
