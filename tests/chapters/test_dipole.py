from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecglib.datasets.simulator import TABLE_2

PHASE = np.linspace(-np.pi, np.pi, 629)


@pytest.fixture(scope="module")
def page(defined_in):
    return SimpleNamespace(**defined_in("variance_experiments"))


def test_the_closed_form_solves_the_differential_equation(page):
    def slope(phase, _):
        rates = []
        for amplitude, width, centre in (waves.T for waves in TABLE_2):
            gap = (phase - centre + np.pi) % (2 * np.pi) - np.pi
            rates.append(-np.sum(amplitude / width**2 * gap * np.exp(-(gap**2) / (2 * width**2))))
        return rates

    ours = page.dipole(PHASE)
    solved = solve_ivp(slope, PHASE[[0, -1]], ours[:, 0], t_eval=PHASE, max_step=0.01, rtol=1e-8)
    np.testing.assert_allclose(ours, solved.y, atol=1e-5)


def test_lambda_scales_the_three_bold_amplitudes_only(page):
    extra = page.dipole(PHASE, t_gain=2) - page.dipole(PHASE)
    peaks = np.abs(extra).argmax(axis=1)
    np.testing.assert_allclose(extra[range(3), peaks], [0.39, 0.08, -0.35], atol=1e-3)
    np.testing.assert_allclose(PHASE[peaks], [1.68, 1.58, 1.55], atol=0.01)
    assert np.abs(extra[:, np.abs(PHASE) < 0.3]).max() < 1e-4


def test_a_population_differs_between_signals_and_repeats_within_one(page):
    signals = page.dipole_signals(4, 1.5, np.random.default_rng(0))
    assert signals.shape == (4, 3, 4096)
    np.testing.assert_array_equal(signals[..., :1000], signals[..., 1000:2000])
    assert np.abs(signals[0] - signals[1]).max() > 0.1
