"""What a reader who has only the site takes from it."""

import shutil
import sys
from pathlib import Path

import nbformat
import pytest

from ecglib._util.storage import book_root
from ecglib.publish.sources import chapters

pytestmark = pytest.mark.site


def saved(page, link, folder):
    with page.expect_download() as download:
        link.click()
    download.value.save_as(file := folder / download.value.suggested_filename)
    return file


def test_a_notebook_saves_from_the_disk_and_runs_with_only_the_wheel(tab, site, installed):
    page = tab.open(site / "notebooks" / "data.html")
    page.locator(".dropdown-download-buttons > button").hover()
    file = saved(page, page.locator(".btn-download-source-button"), installed.home)
    assert file.name == "data.ipynb"
    installed.run("papermill", file.name, "ran.ipynb")
    ran = nbformat.read(installed.home / "ran.ipynb", 4)
    assert all(cell.execution_count for cell in ran.cells if cell.cell_type == "code")
    assert "data:image/png" in nbformat.writes(ran)
    assert tab.faults == []


def test_every_download_is_the_chapter_as_it_was_written(site):
    for source in chapters(book_root()).values():
        offered = nbformat.read(site / "_sources" / "notebooks" / source.name, 4).cells
        assert [c.source for c in offered] == [c.source for c in nbformat.read(source, 4).cells]
        assert not any(cell.get("outputs") for cell in offered)


def test_the_sites_own_wheel_installs_the_same_package(tab, site, installed, tmp_path):
    page = tab.open(site / "book" / "install.html")
    assert "@misc{" in page.inner_text("article")
    wheel = saved(page, page.locator("a.download"), tmp_path)
    assert f"pip install {wheel.name}" in page.inner_text("article")
    uv, target = shutil.which("uv", path=Path(sys.executable).parent) or "uv", tmp_path / "target"
    options = "--offline", "--python", "env", "--no-deps", "--target", target
    installed.run(uv, "pip", "install", *options, wheel)

    def files(package):
        found = (file for file in package.rglob("*.*") if file.suffix != ".pyc")
        return {file.relative_to(package) for file in found}

    assert files(target / "ecglib") == files(installed.package)
    assert list(target.glob("*/ecgbook*"))
