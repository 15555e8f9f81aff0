"""The report as Chromium and Firefox print it, measured in the PDF itself."""

import base64
import json
import re
import shutil
import socket
import subprocess
import time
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
  return [...sheet.querySelectorAll('.lead')].filter(label => {
    const {x, y, width, height} = label.getBBox();
    return points.some(p => p.x > x && p.x < x + width && p.y > y && p.y < y + height);
  }).map(label => label.textContent);
}"""


def long_lines(pdf):
    """Each line of over 1,000 points on the first page, as points × (x, y) in mm of paper."""
    streams = re.findall(rb"/FlateDecode[^>]*>>\s*stream\r?\n(.*?)endstream", pdf, re.DOTALL)
    texts = (zlib.decompressobj().decompress(stream) for stream in streams)
    page = next(text for text in texts if len(re.findall(rb" l\s", text)) > 1000)
    transforms, lines = [np.eye(3)], []
    steps = re.findall(rb"(?<!\S)(?:[-\d.]+\s+)*(?:q|Q|cm|m|l)(?!\S)", page)
    for *operands, operator in map(bytes.split, steps):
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
    return record, report(record, tmp_path_factory.mktemp("report") / "page.html")


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    """A function from a page and a paper to a PDF. Playwright cannot drive a system's Firefox."""
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    profile = tmp_path_factory.mktemp("firefox")
    # Firefox must fetch nothing of its own: no experiments, no name lookups and no proxy.
    settings = {
        "marionette.port": 0,
        "app.normandy.enabled": False,
        "app.shield.optoutstudies.enabled": False,
        "datareporting.healthreport.uploadEnabled": False,
        "nimbus.rollouts.enabled": False,
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    lines = (f'user_pref("{name}", {json.dumps(value)});' for name, value in settings.items())
    (profile / "user.js").write_text("\n".join(lines))
    port = profile / "MarionetteActivePort"
    options = ["--headless", "--marionette", "--offline", "--no-remote", "--profile", profile]
    process = subprocess.Popen([program, *options], stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 120
        while not (port.exists() and port.read_text()):
            assert process.poll() is None, "Firefox stopped"
            assert time.monotonic() < deadline, "Firefox did not start"
            time.sleep(0.2)
        with socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as connection:
            yield marionette_printer(connection.makefile("rwb"))
    finally:
        process.terminate()
        process.wait()


def marionette_printer(stream):
    def receive():
        return json.loads(stream.read(int(b"".join(iter(lambda: stream.read(1), b":")))))

    def call(command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        stream.write(b"%d:%s" % (len(message), message))
        stream.flush()
        *_, error, result = receive()
        assert not error, error
        return result

    def pdf(file, paper):
        call("Navigate", url=file.as_uri())
        width, height = {"A4": (21, 29.7), "Letter": (21.59, 27.94)}[paper]
        page = {"width": width, "height": height}
        return base64.b64decode(call("Print", page=page, orientation="landscape")["value"])

    receive()
    call("NewSession")
    return pdf


def check_scale(pdf, record):
    *columns, strip = long_lines(pdf)
    assert len(columns) == 12
    across, down = np.ptp(strip, axis=0)
    assert across / record.duration == pytest.approx(25, rel=0.002)
    assert down / np.ptp(record["II"]) == pytest.approx(10, rel=0.002)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_first_page_holds_the_tracing_at_25_mm_a_second_and_10_a_millivolt(tab, printed, paper):
    record, file = printed
    check_scale(tab.open(file).pdf(format=paper), record)
    assert tab.faults == []


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_firefox_prints_at_the_same_scale(firefox, printed, paper):
    record, file = printed
    check_scale(firefox(file, paper), record)


def test_every_printed_page_has_its_number(tab, printed):
    if not shutil.which("pdftotext"):
        pytest.skip("Poppler's pdftotext is not installed")
    pdf = tab.open(printed[1]).pdf(format="A4")
    text = subprocess.run(
        ["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout
    count = text.count(b"\f")
    numbers = [(b"%d" % page, b"%d" % count) for page in range(1, count + 1)]
    assert count > 1
    assert re.findall(rb"Page (\d+) of (\d+)", text) == numbers


def test_a_phones_first_screen_holds_the_everyday_summary_and_the_tracing_fits(tab, tmp_path):
    strip = simulate(rhythm="af", fs=300, seconds=30).select(["I"])
    page = tab.open(report(strip, tmp_path / "page.html"))
    page.set_viewport_size({"width": 375, "height": 620})
    box = page.locator(".everyday").bounding_box()
    assert box["y"] + box["height"] <= 620
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    times = page.locator("svg:visible").first.locator(".time").all_text_contents()
    assert times == [f"{second} s" for second in range(0, 30, 5)]


def test_no_label_lies_over_a_complex_and_a_phone_needs_no_wider_page(tab, printed):
    page = tab.open(printed[1])
    assert page.locator("svg").first.evaluate(LABELS_CROSSED) == []
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
