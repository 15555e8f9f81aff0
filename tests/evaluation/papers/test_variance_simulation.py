import numpy as np

from ecglib.datasets.dipole import dipole_signals
from ecglib.evaluation.papers.variance_simulation import population, simulation


def test_noise_is_equally_strong_in_both_populations():
    levels = [
        (
            population(2, gain, np.random.default_rng(0))
            - dipole_signals(2, gain, np.random.default_rng(0))
        ).std(axis=-1)
        for gain in (1, 2)
    ]
    np.testing.assert_allclose(*levels)
    assert levels[0].min() > 0


def test_a_taller_t_wave_is_easier_and_runs_are_seeded():
    settings = {"bandwidths": [0.01], "t_gains": (1.0, 3.0), "wavelets": ["d4"], "count": 20}
    results = simulation(2, 0, **settings)
    means = results.pivot_table("accuracy", "procedure", "λ")
    assert means.loc["LDA, variances", 3.0] > 0.95
    assert means.loc["LDA, variances", 1.0] < 0.8
    assert results[results["run"] == 0].equals(simulation(1, 0, **settings))
