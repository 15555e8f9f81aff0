import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ecglib.methods.beatshape.cardiology import measure_qrs, scalar_measures

TURN = np.linspace(0, 2 * np.pi, 501)
# An ellipse through the origin in the frontal plane: 2 mV along X, 1 mV across, 100 ms at 5 kHz.
ELLIPSE = np.array([1 - np.cos(TURN), -0.5 * np.sin(TURN), 0 * TURN])


def test_an_ellipse_has_its_textbook_measures():
    found = measure_qrs(ELLIPSE + 3, 5000)
    expected = {
        "frontal signed area": np.pi / 2,
        "frontal perimeter": 4.8442,
        "frontal width to length": 0.5,
        "frontal largest vector cosine": 1,
        "frontal area share of quadrant 1": 0.5,
        "frontal area share of quadrant 4": 0.5,
        "horizontal area": 0,
        "3-D QRS duration": 100,
        "3-D largest vector": 2,
        "3-D time of largest vector": 50,
        "3-D area": np.pi / 2,
        "3-D planarity": 1,
        "3-D roundness": 0.5,
        "3-D normal along Z": 1,
        "X net area": 100,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=3e-3)
    assert measure_qrs(ELLIPSE[:, ::-1], 5000)["frontal signed area"] < 0


def test_the_shape_in_space_does_not_depend_on_the_axes():
    twisted = ELLIPSE + np.outer([0, 0, 0.3], np.sin(2 * TURN))
    turned = Rotation.from_euler("xyz", [0.4, 1.1, -2]).as_matrix() @ twisted
    first, second = measure_qrs(twisted, 5000), measure_qrs(turned, 5000)
    assert first["3-D planarity"] < 0.95
    for name in ["planarity", "roundness", "area", "path length", "first to last cosine"]:
        assert second[f"3-D {name}"] == pytest.approx(first[f"3-D {name}"])


@pytest.mark.parametrize(
    ("lobes", "heights"),
    [
        ([-0.2, 1, -0.5], [0.2, 1, 0.5, 0]),
        ([0.3, -0.4, 1], [0, 0.3, 0.4, 1]),
        ([-1], [1, 0, 0, 0]),
        ([0.01, -1, 0.5], [1, 0.5, 0, 0]),
        ([0.5, -0.01, 1], [0, 1, 0, 0]),
    ],
)
def test_waves_are_named_as_cardiologists_name_them(lobes, heights):
    wave = np.outer(lobes, np.sin(np.linspace(0, np.pi, 21))[:-1]).ravel()
    found = scalar_measures(wave, np.arange(len(wave), dtype=float))
    assert [found[f"{name} amplitude"] for name in ("Q", "R", "S", "R′")] == pytest.approx(heights)
    assert found["Q duration"] == pytest.approx(20 if heights[0] else 0, abs=1)


def test_the_shortest_flat_complex_gives_finite_numbers():
    assert np.isfinite(list(measure_qrs(np.zeros((3, 3)), 500).values())).all()
