import pytest

from ecglib.errors import EcgError
from ecglib.publish.run import run_chapter


@pytest.mark.usefixtures("no_kernel")
@pytest.mark.parametrize(
    ("chapter", "parameters", "name", "message"),
    [
        ("variance", {"sede": 1}, "a.html", "Did you mean 'seed'.*are: data, seed, results_dir"),
        ("varience", {}, "a.html", "Did you mean 'variance'"),
        ("variance", {}, "a.pdf", "ends in .ipynb or .html"),
        ("variance", {}, "notebooks/variance.ipynb", "is one of the inputs"),
        ("variance", {}, "_toc.yml/a.html", "not a folder that can be written"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(book, chapter, parameters, name, message):
    book.write("variance")
    with pytest.raises(EcgError, match=message):
        run_chapter(chapter, parameters, book.root / name)
    assert book.ran == []


@pytest.mark.usefixtures("no_kernel")
def test_a_failed_run_leaves_the_earlier_file(book, tmp_path):
    book.write("one", "1 / seed")
    page = run_chapter("one", {"seed": 1}, tmp_path / "page.html")
    before = page.read_bytes()
    with pytest.raises(EcgError, match="one.ipynb failed with ZeroDivisionError"):
        run_chapter("one", {"seed": 0}, page)
    assert page.read_bytes() == before


@pytest.mark.usefixtures("no_kernel")
def test_no_input_is_overwritten_under_another_name(book, tmp_path):
    notebook, data = book.write("one"), tmp_path / "manifest.csv"
    data.write_text("file,label")
    (tmp_path / "copy.ipynb").hardlink_to(notebook)
    (tmp_path / "page.html").symlink_to(data)
    for name in ("copy.ipynb", "page.html"):
        with pytest.raises(EcgError, match="is one of the inputs"):
            run_chapter("one", {"data": str(data)}, tmp_path / name)
    assert book.ran == []


def test_an_exception_in_a_late_frame_of_a_sweep_fails_the_run(book, tmp_path):
    sweep = """
from ecglib._util.style import subplots
from ecglib.display.sweeps import sweep

def draw(level):
    assert level < 2, f"no level {level} of {data}"
    return subplots(figsize=(1, 1))[0]

sweep(draw, "caption", "alt", level=[1, 2])
"""
    book.write("swept", sweep)
    with pytest.raises(EcgError, match="swept.ipynb failed with AssertionError: no level 2 of 0é1"):
        run_chapter("swept", {"data": "0é1"}, tmp_path / "page.html")


def test_a_kernel_that_dies_is_reported(book, tmp_path):
    book.write("dies", "import os; os._exit(1)")
    with pytest.raises(EcgError, match="dies.ipynb stopped before its end"):
        run_chapter("dies", {}, tmp_path / "page.html")
