"""A teacher's session: `ecgbook lab` from the installed wheel, in a real browser."""

import json
import re
import shutil
import subprocess
import time
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import ecglib
from ecglib import show
from ecglib._util.storage import book_root
from ecglib.display.page import image_html
from ecglib.publish.sources import chapters, title

pytestmark = pytest.mark.site

CHAPTERS = chapters(book_root())
OPTIONS = [
    *("--ip=127.0.0.1", "--port=0", "--no-browser", "--allow-root"),
    *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.expose_app_in_browser=True",
]
NOTEBOOK = "window.jupyterapp?.shell.currentWidget"
SLOW = """import time
from ecglib._util.progress import progress
for _ in progress(range(3), "waiting"): time.sleep(0.6)"""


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
def page(server, tab, installed):
    """JupyterLab as it first opens. An earlier test's tabs would come back and take the focus."""
    for workspace in installed.home.glob("jupyter/lab/workspaces/*"):
        workspace.unlink()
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
    before = widget.locator("img").get_attribute("src")
    widget.locator(".widget-readout").fill("15")
    page.keyboard.press("Enter")
    redrawn = widget.locator("img[alt$='frequency: 15 Hz)']").get_attribute("src") != before
    assert redrawn


def test_any_patient_can_be_chosen_and_progress_leaves_no_trace(page):
    open_chapter(page, "reading")
    add = f"source => {NOTEBOOK}.model.sharedModel.addCell({{cell_type: 'code', source}}) && null"
    page.evaluate(add, SLOW)
    run_all(page)
    assert page.locator(".jp-OutputArea-output:visible", has_text="waiting").count() == 0

    cohort = ecglib.load("synthetic")
    menu = (widget := page.locator(".ecg-live", has_text="Records from")).locator("select")
    menu.wait_for()
    labels = menu.locator("option").all_inner_texts()
    assert len(labels) == len(cohort.records)
    menu.select_option(index=len(labels) - 1)
    setting = "patient: " + " ".join(labels[-1].split())
    assert cohort.records[-1].name in setting
    assert_shows(widget, setting, show.ecg_paper(cohort.records[-1]))


UPLOAD = [
    "from ecglib import Chapter, show\nchapter = Chapter('mine', patients=10)",
    "record = show.own_ecg(chapter.example(None))",
    "print('following', record.name, record.fs)\nshow.caution(record)",
    "show.picker(show.ecg_paper, chapter.cohort, 'Any patient.', 'An ECG', own=True)",
    SLOW,
]


def run_command(page, name, **arguments):
    run = "([name, arguments]) => jupyterapp.commands.execute(name, arguments).then(() => null)"
    page.evaluate(run, [name, arguments])


def open_file(page, name):
    page.locator(".jp-MarkdownViewer").wait_for()
    run_command(page, "docmanager:open", path=name)
    page.wait_for_function(f"{NOTEBOOK}?.sessionContext?.kernelDisplayStatus == 'idle'")


def upload(page, file):
    with page.expect_file_chooser() as choosing:
        page.locator(".widget-upload").click()
    choosing.value.set_files(file)


def test_a_student_uploads_corrects_saves_and_comes_back(page, installed, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = new_notebook(cells=list(map(new_code_cell, UPLOAD)), metadata=kernel)
    nbformat.write(notebook, installed.home / "ma classe" / "mine.ipynb")
    lead = np.tile(ecglib.load("synthetic").records[0]["II"], 150)
    np.savetxt(strip := tmp_path / "strip.csv", lead, "%.6f", header="II (mV)", comments="")
    assert strip.stat().st_size > 11e6  # above Jupyter's own limit
    with (huge := tmp_path / "huge.edf").open("wb") as file:
        file.truncate(201_000_000)

    def sees(words):
        page.locator(".jp-OutputArea-output:visible", has_text=words).first.wait_for()

    open_file(page, "mine.ipynb")
    run_all(page)
    sees("The cells below follow the chapter's example")
    upload(page, huge)
    sees("huge.edf: is larger than 200 MB")
    upload(page, strip)
    sees("states no sampling rate")
    for rate in ("500", "1000"):
        page.get_by_placeholder("rate in Hz").fill(rate)
        page.keyboard.press("Enter")
        sees("The cells below still follow")
        run_all(page)
        sees(f"following strip {rate}")
        sees("The cells below follow your file strip.csv")
    page.locator(".ecg-live img[alt$='your file: strip)']").wait_for()
    assert page.locator(".ecg-warning:visible", has_text="nothing here is a diagnosis").count() == 3
    assert page.locator(".ecg-saved:visible").count() == 0

    run_command(page, "docmanager:save")
    page.evaluate(f"() => {NOTEBOOK}.sessionContext.shutdown().then(() => {NOTEBOOK}.dispose())")
    page.reload()
    open_file(page, "mine.ipynb")
    page.get_by_text("model not found").first.wait_for(state="attached")
    assert "model not found" not in page.locator(".jp-Notebook:visible").inner_text()
    pictures = page.locator(".jp-Notebook img:visible")
    assert [picture.get_attribute("alt") for picture in pictures.all()] == [
        "Your ECG on calibrated paper.",
        "An ECG (patient: your file: strip)",
    ]
