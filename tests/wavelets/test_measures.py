import numpy as np
import pytest
from scipy import signal, special

from ecglib.wavelets.measures import MEASURES, hurst_exponent, measure


@pytest.mark.parametrize("length", [1000, 1001])
def test_each_measure_follows_its_printed_definition(length):
    x, whole = np.random.default_rng(0).normal(0.1, 1, size=(2, length))
    frequency, density = signal.periodogram(x, 500, detrend=False, return_onesided=False)
    sums = [np.sum(x[:n] - x.mean()) for n in range(1, length + 1)]
    phase = np.unwrap(np.angle(signal.hilbert(x)))
    expected = {
        "maximum": max(abs(x)),
        "variance": float(np.cov(x)),
        "l1_energy": np.linalg.norm(x, 1),
        "energy": np.linalg.norm(x) ** 2,
        "relative_energy": (np.linalg.norm(x) / np.linalg.norm(whole)) ** 2,
        "peak_power": density.max() * 500,
        "peak_frequency": abs(frequency[density.argmax()]),
        "entropy": special.entr(x**2).sum(),
        "hurst": np.emath.logn(length / 2, (max(sums) - min(sums)) / x.std(ddof=1)),
        "mean_frequency": np.mean(500 / (2 * np.pi) * np.diff(phase)),
    }
    assert tuple(expected) == MEASURES
    assert measure(x, whole, 500) == pytest.approx(expected, rel=1e-10)


def test_both_frequencies_of_a_tone_are_its_own():
    tone = np.sin(2 * np.pi * 50 * np.arange(8000) / 1000)
    found = measure(tone, tone, 1000, ["peak_frequency", "mean_frequency"])
    assert list(found.values()) == pytest.approx([50, 50])


def test_white_noise_has_a_hurst_exponent_near_a_half():
    noise = np.random.default_rng(0).normal(size=(20, 8000))
    assert hurst_exponent(noise).mean() == pytest.approx(0.55, abs=0.05)


def test_silence_gives_finite_measures():
    assert np.isfinite(list(measure(np.zeros(100), np.zeros(100), 100).values())).all()
