import numpy as np
import pytest

from ecglib.reporting.sheets import Trace, sheet


@pytest.mark.parametrize("millivolts", [0, 0.1, 2, 1000])
def test_a_sheet_keeps_within_its_room_and_never_changes_its_scale(millivolts):
    trace = Trace("II", millivolts * np.sin(np.arange(1000) * np.pi / 50), 100)
    paper = sheet([[trace]] * 4, 10, room=120)
    assert paper.width == 260
    assert paper.height <= 120
    sizes = np.ptp([paper.lines[0].x, paper.lines[0].y], axis=1)
    np.testing.assert_allclose(sizes, [249.75, 20 * min(millivolts, 5)], atol=0.02)


def test_a_thinned_trace_keeps_a_spike_of_one_sample():
    values = np.zeros(20_001)
    values[7777] = 3
    points = sheet([[Trace("II", values, 2000)]], 10).lines[0].points(500)
    points = np.array([point.split(",") for point in points.split()], float)
    assert len(points) <= 5002
    np.testing.assert_allclose(np.ptp(points, axis=0), [250, 30])
