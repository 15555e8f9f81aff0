import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from ecglib.wavelets.meyer import meyer_components, meyer_filters

WAVELET = pywt.Wavelet("meyer", pywt.orthogonal_filter_bank(meyer_filters()[0]))


def test_the_filter_has_102_taps_and_is_nearly_orthogonal():
    low, high = meyer_filters()
    assert len(low) == len(high) == 102
    assert low.sum() == pytest.approx(np.sqrt(2))
    np.testing.assert_allclose(np.correlate(low, low, "full")[101::2], np.eye(51)[0], atol=1e-5)
    # PyWavelets' shorter filter is a coarser sampling of the same formula.
    np.testing.assert_allclose(low[20:81], pywt.Wavelet("dmey").rec_lo[:61], atol=1e-3)


@pytest.mark.filterwarnings("ignore:Level value")
@given(st.integers(2, 3000), st.integers(1, 5))
def test_components_match_pywavelets_at_any_length(length, levels):
    signal = np.random.default_rng(length).normal(size=(2, length))
    expected = pywt.mra(signal, WAVELET, levels, transform="dwt", mode="symmetric")
    np.testing.assert_allclose([*meyer_components(signal, levels)], expected[:0:-1], atol=1e-12)


def test_the_components_and_the_smooth_add_up_to_a_real_ecg(shared):
    signal = np.load(shared / "oracles/input_s0010_re.npz")["counts"].T / 2000
    smooth = pywt.mra(signal, WAVELET, 4, transform="dwt", mode="symmetric")[0]
    np.testing.assert_allclose(sum(meyer_components(signal)) + smooth, signal, atol=5e-5)


@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_a_tone_falls_in_its_own_component(level):
    tone = np.sin(2 * np.pi * 0.667 / 2**level * np.arange(8000))
    energy = [part @ part for part in meyer_components(tone)]
    assert energy[level - 1] > 0.99 * (tone**2).sum()
