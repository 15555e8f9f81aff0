from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import csd, lfilter

from ecglib.errors import EcgError


@pytest.fixture(scope="module")
def page(defined_in):
    return SimpleNamespace(**defined_in("variance_experiments"))


def test_band_sizes_are_the_papers(page):
    assert [page.band_size(n, b) for n in (4096, 8192) for b in (0.001, 0.01)] == [5, 41, 9, 81]


def test_matrices_are_band_means_of_scipys_cross_periodogram(page):
    signal = np.random.default_rng(0).normal(size=(2, 200))
    _, cross = csd(signal[1], signal[0], window="boxcar", nperseg=200, return_onesided=False)
    matrices = page.spectral_matrices(signal, 0.025, highest=0.25)
    np.testing.assert_allclose(matrices[:, 0, 1], cross[1:51].reshape(10, 5).mean(axis=1))
    with pytest.raises(EcgError, match="bandwidth"):
        page.spectral_matrices(signal, 0.9)


def test_class_differences_equal_those_of_the_published_formulas(page):
    rng, labels = np.random.default_rng(0), np.arange(9) % 3
    spectra = np.array([page.spectral_matrices(rng.normal(size=(3, 128)), 0.1) for _ in labels])
    found, det = page.left_out_disparities(spectra, labels), np.linalg.det
    for row, f in enumerate(spectra):
        means = [spectra[(labels == c) & (np.arange(9) != row)].mean(axis=0) for c in range(3)]
        g = np.array(means)
        ratio = np.log(det(f) / det(g))
        expected = {
            "Kullback–Leibler": np.trace(f @ np.linalg.inv(g), axis1=2, axis2=3) - ratio - 3,
            "Chernoff": np.log(det(0.3 * f + 0.7 * g) / det(g)) - 0.3 * ratio,
        }
        for measure, terms in expected.items():
            differences = np.diff(terms.real.mean(axis=1))
            np.testing.assert_allclose(np.diff(found[measure][row]), differences, atol=1e-9)


def test_colours_of_noise_are_told_apart_despite_a_dependent_channel(page):
    rng, labels = np.random.default_rng(0), np.arange(12) % 2
    pairs = [lfilter([1], [1, -0.7 * label], rng.normal(size=(2, 512))) for label in labels]
    spectra = np.array([page.spectral_matrices(np.vstack([x, x[0] - x[1]]), 0.05) for x in pairs])
    for disparity in page.left_out_disparities(spectra, labels).values():
        assert list(disparity.argmin(axis=1)) == list(labels)
