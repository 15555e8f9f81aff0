"""The product as a user gets it: a wheel, installed in a folder with spaces and accents."""

import zipfile
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecglib._util.storage import PACKAGE, book_root
from ecglib.datasets.simulator.recordings import simulate
from ecglib.leads import STANDARD

pytestmark = pytest.mark.site

ILL = "<i>très</i> *malade* $x_1$ {ref}`y`"
FILE = "tracés/Zoë 0.csv"


@pytest.fixture(scope="module")
def manifest(installed):
    (installed.home / "tracés").mkdir()
    rows = []
    for n in range(12):
        signal = simulate("inferior" if n % 2 else "healthy", n, fs=500).select(STANDARD).signal
        file = f"tracés/Zoë {n}.csv"
        np.savetxt(
            installed.home / file, signal.T, "%.3f", ",", header=",".join(STANDARD), comments=""
        )
        rows.append((file, ILL if n % 2 else "control", f"Zoë {n}", 40 + n, 500, "mV"))
    columns = ["file", "label", "patient", "age", "fs", "units"]
    pd.DataFrame(rows, columns=columns).to_csv(installed.home / "ma liste.csv", index=False)
    return "ma liste.csv"


def test_the_wheel_carries_the_package_and_the_whole_book(installed):
    root = book_root()
    wanted = {f"ecglib/_book/{name}": root / name for name in ("_config.yml", "_toc.yml")}
    folders = {f"ecglib/_book/{name}": root / name for name in ("book", "docs", "notebooks")}
    for inside, folder in (folders | {"ecglib": PACKAGE}).items():
        for file in filter(Path.is_file, folder.rglob("*")):
            if not {"__pycache__", ".ipynb_checkpoints"} & set(file.parts):
                wanted[f"{inside}/{file.relative_to(folder).as_posix()}"] = file
    with zipfile.ZipFile(installed.wheel) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("ecglib/")} == set(wanted)
    assert str(installed.package) in installed.run(
        "python", "-c", "import ecglib; print(ecglib.__file__)"
    )


def test_predict_interpret_and_report_with_the_shipped_models(installed, manifest, tab):
    options = FILE, "--fs", "500", "--units", "mV"
    table = pd.read_csv(StringIO(installed.run("ecgbook", "predict", *options)))
    assert set(table["file"]) == {FILE}
    assert table.filter(like="score_").max(axis=1).between(0, 1).all()
    (reading,) = pd.read_csv(StringIO(installed.run("ecgbook", "interpret", *options))).itertuples()
    assert reading.summary in ("normal", "abnormal", "uncertain")
    assert 40 < reading.heart_rate < 110
    installed.run("ecgbook", "report", *options, "--out", "compte rendu é.html")
    page = tab.open(installed.home / "compte rendu é.html")
    assert page.locator("svg:visible").first.bounding_box()["width"] > 500
    assert "medical device" in page.inner_text("body")
    assert tab.faults == []


def test_compare_on_a_manifest(installed, manifest):
    options = "--data", manifest, "--method", "variance", "--jobs", "1", "--out", "résultats 1"
    installed.run("ecgbook", "compare", *options)
    predictions = pd.read_csv(installed.home / "résultats 1" / "predictions.csv")
    assert set(predictions["method"]) == {"variance", "demographics"}
    assert set(predictions["label"]) == {"control", ILL}


@pytest.fixture
def one_chapter(installed):
    """The installed book, cut down to save minutes. Another test proves that it came whole."""
    book = installed.package / "_book"
    names = "_toc.yml", "_config.yml", "book/index.md"
    whole = {name: (book / name).read_text("utf-8") for name in names}
    contents = "format: jb-book\nroot: index\nchapters: [{file: notebooks/data}]\n"
    lenient = whole["_config.yml"] + "    suppress_warnings: [myst.xref_missing]\n"

    def write(texts):
        for name, text in texts.items():
            (book / name).unlink()  # it may be a hard link into uv's cache
            (book / name).write_text(text, "utf-8")

    write(dict(zip(names, [contents, lenient, "# One chapter\n"], strict=True)))
    yield
    write(whole)


def test_build_shows_a_manifests_labels_as_text_and_no_names(installed, manifest, one_chapter, tab):
    installed.run("ecgbook", "build", "--data", manifest, "--jobs", "1", "--out", "mon livre é")
    html = installed.home / "mon livre é" / "html"
    page = tab.open(html / "notebooks" / "data.html")
    assert page.get_by_role("cell", name=ILL, exact=True).count() == 3  # 2 records, 1 class
    assert tab.faults == []
    for file in [*html.rglob("*.html"), *html.rglob("*.ipynb")]:
        text = file.read_text("utf-8")
        assert not [word for word in ("Zoë", "ma liste", "données") if word in text], file.name
