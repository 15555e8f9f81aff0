import numpy as np
import pytest

from ecglib.datasets.simulator import simulate
from ecglib.errors import EcgError
from ecglib.wavelets.scattering import log_scattering, scattering_transform


@pytest.fixture(scope="module")
def lead():
    return simulate()["II"][:4096:4]


@pytest.mark.parametrize(("octaves", "per_octave"), [(6, 2), (5, 1), (5, 4)])
def test_it_agrees_with_kymatio(lead, octaves, per_octave):
    kymatio = pytest.importorskip("kymatio")
    step = 2**octaves
    peer = kymatio.Scattering1D(octaves, len(lead), per_octave, oversampling=9, frontend="numpy")
    # Its lowest wavelets have a fixed width, and ours keep their shape.
    expected = {
        tuple(np.round(xi[np.isfinite(xi)], 6)): row[::step]
        for xi, sigma, row in zip(peer.meta()["xi"], peer.meta()["sigma"], peer(lead), strict=True)
        if sigma[0] != 0.1 / step
    }
    found, paths = scattering_transform(lead, octaves, per_octave)
    orders = []
    for path, row in zip(paths, found, strict=True):
        if (key := tuple(np.round(path, 6))) in expected:  # each leaves out other weak paths
            inner = expected[key][4:-4]
            np.testing.assert_allclose(row[4:-4], inner, atol=0.01 * np.abs(inner).max())
            orders.append(len(path))
    assert orders.count(0) == 1
    assert orders.count(1) >= 0.6 * octaves * per_octave
    assert orders.count(2) >= sum(len(path) == 2 for path in paths) / 2


def test_order_2_finds_the_rate_of_an_envelope():
    time = np.arange(2000)
    values, paths = log_scattering((1 + np.cos(2 * np.pi * 0.022 * time)) * np.cos(1.1 * time))
    second = {path: value for path, value in zip(paths, values, strict=True) if len(path) == 2}
    under_the_tone = {p[1]: value for p, value in second.items() if np.isclose(p[0], 0.175)}
    assert max(under_the_tone, key=under_the_tone.get) == pytest.approx(0.022, rel=0.01)


def test_sign_and_offset_change_nothing_and_gain_only_order_1(lead):
    values, paths = log_scattering(np.array([lead, 0.5 - lead, 3 * lead]))
    np.testing.assert_allclose(values[1], values[0], atol=0.01)
    gain = [np.log(3) * (len(path) == 1) for path in paths]
    np.testing.assert_allclose(values[2] - values[0], gain, atol=0.01)


def test_too_short_a_signal_is_refused():
    with pytest.raises(EcgError, match="too few for 6 octaves"):
        scattering_transform(np.zeros(50))
