"""A teacher's session: `ecgbook lab` from the installed wheel, in a real browser."""

import json
import re
import shutil
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest

import ecglib
from ecglib import show
from ecglib.chapters import wavelets
from ecglib.display.page import image_html
from ecglib.publish.sources import book_root, chapters, title
from ecglib.signal import at_rate

pytestmark = pytest.mark.site

CHAPTERS = chapters(book_root())
OPTIONS = [
    *("--ip=127.0.0.1", "--port=0", "--no-browser", "--allow-root"),
    *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.expose_app_in_browser=True",
]
NOTEBOOK = "window.jupyterapp?.shell.currentWidget"


@pytest.fixture(scope="module")
def server(installed):
    settings = installed.home / "jupyter"
    notebook = settings / "lab/user-settings/@jupyterlab/notebook-extension"
    notebook.mkdir(parents=True)
    (notebook / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    own = {f"JUPYTER_{kind}_DIR": str(settings) for kind in ("CONFIG", "RUNTIME", "DATA")}
    program = shutil.which("ecgbook", path=installed.scripts)
    command = [program, "lab", "ma classe", "--no-solutions", "--", *OPTIONS]
    lab = subprocess.Popen(command, cwd=installed.home, env=installed.env | own)
    try:
        for _ in range(1800):
            if lab.poll() is not None or any(settings.glob("jpserver-*-open.html")):
                break
            time.sleep(0.1)
        yield SimpleNamespace(**json.loads(next(settings.glob("jpserver-*.json")).read_text()))
    finally:
        lab.terminate()
        lab.wait(60)


@pytest.fixture
def page(server, tab):
    """JupyterLab as it opens."""
    tab.own = server.url
    tab.page.goto(f"{server.url}?token={server.token}")
    yield tab.page
    assert not [fault for fault in tab.faults if fault.startswith("outside")]


def open_chapter(page, name):
    link = page.locator(".jp-MarkdownViewer").get_by_role("link", name=title(CHAPTERS[name]))
    link.and_(page.locator(f"[href*='{name}.ipynb']")).click()
    page.wait_for_function(f"{NOTEBOOK}?.context?.path == '{name}.ipynb'")
    page.wait_for_function(f"{NOTEBOOK}.sessionContext.kernelDisplayStatus == 'idle'")


def run_all(page):
    page.evaluate("() => jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    assert page.locator("[data-mime-type$='stderr']:visible").all_inner_texts() == []


def assert_shows(widget, setting, figure):
    shown = widget.locator(f"img[alt$='{setting})']").get_attribute("src")
    is_right = shown == re.search(r'src="([^"]+)"', image_html(figure, "expected"))[1]
    assert is_right, f"the picture under {setting!r} is not the one that it names"


def was_drawn_ahead(site, chapter, setting):
    return f'{setting})"' in (site / "notebooks" / f"{chapter}.html").read_text("utf-8")


def test_it_opens_on_the_reading_order_and_links_to_the_manual_work(page, installed):
    copies = {file.stem for file in (installed.home / "ma classe").glob("*.ipynb")}
    assert copies == set(CHAPTERS)
    links = page.locator(".jp-MarkdownViewer li a")
    links.first.wait_for()
    assert links.all_inner_texts()[:3] == [title(file) for file in list(CHAPTERS.values())[:3]]
    open_chapter(page, "data")
    page.get_by_role("link", name="the manual").click()
    heading = title(book_root() / "docs" / "command.md")
    page.locator(".jp-MarkdownViewer h1:visible", has_text=heading).wait_for()


def test_a_frequency_that_has_no_frame_is_drawn(page, site):
    assert was_drawn_ahead(site, "wavelets", "frequency: 10 Hz")
    assert not was_drawn_ahead(site, "wavelets", "frequency: 15 Hz")
    open_chapter(page, "wavelets")
    run_all(page)
    widget = page.locator(".ecg-live", has_text="The wavelet, drawn where")
    widget.locator(".widget-readout").fill("15")
    page.keyboard.press("Enter")

    record = at_rate(wavelets.real_tracing(), 500)
    beat = record["II"][ecglib.find_beats(record)[1] - 192 :][:512]
    beat = beat - np.linspace(beat[0], beat[-1], 512)
    assert_shows(widget, "frequency: 15 Hz", wavelets.probe(beat, 500, 15))


def test_any_patient_can_be_chosen_and_progress_leaves_no_trace(page):
    open_chapter(page, "reading")
    slow = "import time\nfrom ecglib._util.progress import progress\n"
    slow += "for _ in progress(range(3), 'waiting'): time.sleep(0.6)"
    add = f"source => {NOTEBOOK}.model.sharedModel.addCell({{cell_type: 'code', source}}) && null"
    page.evaluate(add, slow)
    run_all(page)
    assert page.locator("progress:visible").count() == 0

    cohort = ecglib.load("synthetic")
    menu = (widget := page.locator(".ecg-live", has_text="Records from")).locator("select")
    menu.wait_for()
    labels = menu.locator("option").all_inner_texts()
    assert len(labels) == len(cohort.records)
    menu.select_option(index=len(labels) - 1)
    setting = "patient: " + " ".join(labels[-1].split())
    assert cohort.records[-1].name in setting
    assert_shows(widget, setting, show.ecg_paper(cohort.records[-1]))
