import numpy as np
import pytest

from ecglib.datasets.simulator.noise import NOISES, add_noise
from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import EcgError


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("wander", 0, 0.7), ("mains", 49, 51), ("muscle", 15, 250)]
)
def test_each_noise_has_unit_size_and_its_own_band(kind, low, high):
    noise = NOISES[kind]((3, 20000), 1000, np.random.default_rng(0))
    np.testing.assert_allclose((noise**2).mean(axis=1), 1)
    power = (np.abs(np.fft.rfft(noise * np.hanning(20000))) ** 2).sum(axis=0)
    frequency = np.fft.rfftfreq(20000, 1 / 1000)
    assert power[(frequency >= low) & (frequency <= high)].sum() > 0.85 * power.sum()


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("fs", [100, 500])
def test_added_noise_has_the_stated_size_and_keeps_einthovens_law(kind, fs):
    clean = simulate(seconds=4, fs=fs)
    noisy = add_noise(clean, kind, 0.1)
    assert np.sqrt(np.mean((noisy["V2"] - clean["V2"]) ** 2)) == pytest.approx(0.1)
    np.testing.assert_allclose(noisy["I"] + noisy["III"], noisy["II"], atol=1e-12)


def test_noise_repeats_for_a_record_and_differs_between_records():
    first, second = simulate(seed=1, seconds=2), simulate(seed=2, seconds=2)
    added = [add_noise(r, "muscle", 1)["I"] - r["I"] for r in (first, first, second)]
    np.testing.assert_array_equal(added[0], added[1])
    assert abs(np.corrcoef(added[0], added[2])[0, 1]) < 0.2


def test_an_unknown_noise_is_refused():
    with pytest.raises(EcgError, match="'wander', 'mains', 'muscle'"):
        add_noise(simulate(seconds=1), "hiss", 0.1)
