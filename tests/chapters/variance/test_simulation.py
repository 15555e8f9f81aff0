import numpy as np

from ecglib.chapters.variance.experiments import WAVELET_PROCEDURES
from ecglib.chapters.variance.simulation import population, simulation
from ecglib.datasets.simulator.dipole import dipole_signals
from ecglib.leads import FRANK
from ecglib.learn.spectral import left_out_disparities, spectral_matrices
from ecglib.methods.variance import wavelet_features
from ecglib.methods.variance.paper import left_out_posteriors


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
    settings = {"bandwidths": [0.01], "t_gains": (1.0, 3.0), "wavelets": ["d4"], "count": 50}
    results = simulation(2, 0, **settings)
    means = results.pivot_table("accuracy", "procedure", "λ")
    assert means.loc["LDA, variances", 3.0] > 0.95
    assert means.loc["LDA, variances", 1.0] < 0.8
    assert results[results["run"] == 0].equals(simulation(1, 0, **settings))


def test_mixing_covariances_equals_transforming_each_population():
    groups = [population(25, g, np.random.default_rng([0, 0, n])) for n, g in enumerate([1, 1.25])]
    signals, labels = np.concatenate(groups), np.repeat([0, 1], 25)
    rows, names = zip(*(wavelet_features(signal, FRANK, "d4") for signal in signals), strict=True)
    verdicts = [
        left_out_posteriors(method, np.array(rows), names[0], labels).argmax(axis=1)
        for method in WAVELET_PROCEDURES.values()
    ]
    spectra = np.array([spectral_matrices(signal, 0.01) for signal in signals])
    verdicts += [each.argmin(axis=1) for each in left_out_disparities(spectra, labels).values()]
    results = simulation(1, 0, [0.01], t_gains=[1.25], wavelets=["d4"], count=25)
    assert list(results["accuracy"]) == [(verdict == labels).mean() for verdict in verdicts]
