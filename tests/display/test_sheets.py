import re

import numpy as np
import pytest

from ecglib.display.sheets import Trace, sheet


@pytest.mark.parametrize("millivolts", [0, 0.1, 2, 1000])
def test_a_sheet_keeps_within_its_room_and_never_changes_its_scale(millivolts):
    trace = Trace("<II>", millivolts * np.sin(np.arange(1000) * np.pi / 50), 100)
    svg = sheet([[trace]] * 4, 10, "A sine wave.", room=120)
    width, height = map(int, re.search(r'width="(\d+)mm" height="(\d+)mm"', svg).groups())
    assert (width, f'viewBox="0 0 {width} {height}"' in svg) == (260, True)
    assert height <= 120
    points = np.array(re.split("[ ,]", re.search(r'points="(.*?)"', svg)[1]), float).reshape(-1, 2)
    np.testing.assert_allclose(np.ptp(points, axis=0), [249.75, 20 * min(millivolts, 5)], atol=0.02)
    assert "<II>" not in svg
