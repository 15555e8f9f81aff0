import numpy as np
import pytest
import pywt
from scipy.interpolate import BSpline

from ecglib.wavelets import keep_details, spline_transform, spline_wavelet


@pytest.mark.parametrize("length", [1000, 1001])
@pytest.mark.parametrize("levels", [[1], [4, 5], [2, 6]])
def test_it_is_the_sum_of_pywavelets_components(length, levels):
    signal = np.random.default_rng(0).normal(size=(2, length))
    components = pywt.mra(signal, "db6", 6, transform="dwt", mode="symmetric")
    expected = sum(components[-level] for level in levels)
    np.testing.assert_allclose(keep_details(signal, "db6", levels), expected, atol=1e-12)


@pytest.mark.parametrize("scale", [2, 4, 7.5])
def test_the_wavelet_is_the_derivative_of_a_cubic_b_spline(scale):
    wavelet = spline_wavelet(scale)
    places = np.arange(len(wavelet)) - len(wavelet) // 2
    slope = BSpline.basis_element(scale * np.arange(-2, 3)).derivative()(places)
    np.testing.assert_allclose(wavelet, slope / (slope @ places), atol=1e-12)


def test_a_peak_is_a_zero_crossing_at_every_scale_and_a_ramp_gives_its_slope():
    time = np.arange(201.0)
    for scale in (1, 4, 16):
        transform = spline_transform(np.exp(-0.5 * ((time - 100) / 8) ** 2), scale)
        assert transform[99] > 0 > transform[101]
        assert transform[100] == pytest.approx(0, abs=1e-12)
        assert spline_transform(0.3 * time, scale)[100] == pytest.approx(0.3)
