import numpy as np
import pytest
from scipy.special import expit

from ecglib.methods import CrossWavelet
from ecglib.methods.crosswavelet.crosssums import covering_corner, logistic_slope


@pytest.mark.parametrize(("coverage", "expected"), [(0.01, 101), (0.5, 150), (0.99, 199), (1, 200)])
def test_the_corner_covers_a_share_of_the_points_above_the_centroid(coverage, expected):
    values = np.arange(1.0, 201)
    corner = covering_corner(np.column_stack([values, values[::-1] - 500]), coverage)
    np.testing.assert_allclose(corner, [expected, expected - 500], atol=0.01)
    assert (values < corner[0]).sum() == expected


def test_equal_points_are_covered():
    assert covering_corner(np.full((3, 1), 0.1), 0.99)[0] > 0.1


def test_a_point_is_inside_only_if_all_its_coordinates_are():
    points = np.array([[-1, -8], [-1, 4], [3, -8], [3, 4]])
    model = CrossWavelet()
    model.corner_, model.spread_ = np.zeros(2), np.array([1, 2])
    np.testing.assert_array_equal(model.margins(points), [1, -2, -3, -3])


def test_the_slope_is_that_of_the_odds():
    random = np.random.default_rng(0)
    margins = random.normal(size=5000)
    abnormal = random.random(5000) < expit(2 * margins)
    assert logistic_slope(margins, abnormal) == pytest.approx(2, rel=0.1)


def test_a_rule_that_is_always_wrong_keeps_its_direction():
    assert 0 < logistic_slope(np.tile([1.0, -1.0], 200), np.tile([False, True], 200)) < 0.1


def test_one_odd_point_among_a_few_does_not_set_the_slope():
    abnormal = np.arange(40) % 2 == 1
    margins = np.where(abnormal, 1.0, -1.0)
    separated = logistic_slope(margins, abnormal)
    margins[0] = 3
    assert separated / 2 < logistic_slope(margins, abnormal) < separated
