import numpy as np
import pytest
from scipy.interpolate import BSpline

from ecglib.wavelets.spline import spline_transform, spline_wavelet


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
