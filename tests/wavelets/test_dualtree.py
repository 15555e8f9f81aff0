import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from ecglib.errors import EcgError
from ecglib.wavelets.dualtree import band_edges, dual_tree, inverse_dual_tree


def test_matches_the_dtcwt_package_on_a_real_ecg(shared):
    source = np.load(shared / "oracles/input_s0010_re.npz")
    oracle = np.load(shared / "oracles/dtcwt.npz")
    bands = dual_tree(source["counts"][:4096].T / source["gain"], 6)
    for lead, row in (("ii", 1), ("v2", 7)):
        for level in range(1, 7):
            expected = oracle[f"a_{lead}_highpass{level}"]
            np.testing.assert_allclose(bands[f"D{level}"][row], expected, rtol=0, atol=1e-12)
        lowpass = oracle[f"a_{lead}_lowpass"]
        expected = lowpass[0::2] + 1j * lowpass[1::2]
        np.testing.assert_allclose(bands["A6"][row], expected, rtol=0, atol=1e-12)


@given(st.integers(1, 6), st.integers(0, 200))
def test_the_inverse_restores_any_length(levels, extra):
    signal = np.random.default_rng(extra).normal(size=(2, 3, 2**levels + extra))
    restored = inverse_dual_tree(dual_tree(signal, levels))
    np.testing.assert_allclose(restored[..., : signal.shape[-1]], signal, atol=1e-12)


def test_single_band_signals_add_up_to_the_signal():
    signal = np.random.default_rng(0).normal(size=256)
    bands = dual_tree(signal, 4)
    parts = [inverse_dual_tree(bands, name) for name in bands]
    np.testing.assert_allclose(sum(parts), signal, atol=1e-12)


@pytest.mark.parametrize("band", ["D3", "D4", "D6", "A6"])
def test_a_tone_lands_in_the_band_that_names_its_frequency(band):
    tone = np.sin(2 * np.pi * np.mean(band_edges(band, 1000)) * np.arange(4096) / 1000)
    energies = {name: np.sum(abs(values) ** 2) for name, values in dual_tree(tone, 6).items()}
    assert max(energies, key=energies.get) == band


def test_band_energy_depends_far_less_on_a_shift_than_in_the_dwt():
    pulses = np.eye(256)[120:136]
    dual = np.sum(abs(dual_tree(pulses, 4)["D4"]) ** 2, axis=1)
    plain = np.sum(pywt.wavedec(pulses, "db5", level=4)[1] ** 2, axis=1)
    assert np.ptp(dual) / dual.mean() < np.ptp(plain) / plain.mean() / 3


@pytest.mark.parametrize(("length", "levels"), [(63, 6), (64, 0)])
def test_impossible_levels_are_refused(length, levels):
    with pytest.raises(EcgError, match="levels"):
        dual_tree(np.ones(length), levels)


def test_an_unknown_band_is_refused():
    with pytest.raises(EcgError, match="D9"):
        inverse_dual_tree(dual_tree(np.ones(64), 2), ["D9"])
