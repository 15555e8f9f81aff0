"""The report as Chromium prints it, measured in the PDF itself."""

import re
import zlib

import numpy as np
import pytest

from ecglib import report
from ecglib.datasets.simulator import simulate
from ecglib.leads import STANDARD

pytestmark = [pytest.mark.site, pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")]
MM_PER_POINT = 25.4 / 72
# Whether any point of any trace lies within the box of a lead's name.
LABELS_CROSSED = """sheet => {
  const points = [...sheet.querySelectorAll('polyline')].flatMap(line => Array.from(line.points));
  return [...sheet.querySelectorAll('text')].filter(label => {
    const {x, y, width, height} = label.getBBox();
    return points.some(p => p.x > x && p.x < x + width && p.y > y && p.y < y + height);
  }).map(label => label.textContent);
}"""


def long_lines(pdf):
    """Each line of over 1,000 points on the first page, as points × (x, y) in mm of paper."""
    streams = re.findall(rb"/FlateDecode[^>]*>>\s*stream\r?\n(.*?)endstream", pdf, re.DOTALL)
    page = next(text for text in map(zlib.decompress, streams) if text.count(b" l\n") > 1000)
    transforms, lines = [np.eye(3)], []
    for *operands, operator in filter(None, map(bytes.split, page.splitlines())):
        if operator == b"q":
            transforms.append(transforms[-1])
        elif operator == b"Q":
            transforms.pop()
        elif operator == b"cm":
            matrix = np.column_stack([np.array(operands, float).reshape(3, 2), [0, 0, 1]])
            transforms[-1] = matrix @ transforms[-1]
        elif operator in (b"m", b"l"):
            lines += [[]] if operator == b"m" else []
            lines[-1].append([*map(float, operands), 1] @ transforms[-1][:, :2])
    return [np.array(line) * MM_PER_POINT for line in lines if len(line) > 1000]


@pytest.fixture(scope="module", params=[1.5, 4.5], ids="{} mV".format)
def printed(request, tmp_path_factory):
    record = simulate("hypertrophy", fs=500).select(STANDARD)
    record = record.replace(signal=record.signal * request.param / np.abs(record.signal).max())
    return record, report(record, tmp_path_factory.mktemp("report") / "page.html", "variance")


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_first_page_holds_the_tracing_at_25_mm_a_second_and_10_a_millivolt(tab, printed, paper):
    record, file = printed
    *columns, strip = long_lines(tab.open(file).pdf(format=paper))
    assert len(columns) == 12
    across, down = np.ptp(strip, axis=0)
    assert across / record.duration == pytest.approx(25, rel=0.002)
    assert down / np.ptp(record["II"]) == pytest.approx(10, rel=0.002)
    assert tab.faults == []


def test_no_label_lies_over_a_complex_and_a_phone_needs_no_wider_page(tab, printed):
    page = tab.open(printed[1])
    assert page.locator("svg").first.evaluate(LABELS_CROSSED) == []
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
