import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from ecglib.commands.book import split_jupyter_options
from ecglib.publish.lab import START, open_lab


def exercise(book, name):
    solution = {"metadata": {"tags": ["solution"]}}
    answer = (
        new_code_cell("the_answer = 42", **solution),
        new_markdown_cell("It is 42.", **solution),
    )
    book.write(name, new_markdown_cell("A question"), *answer, "afterwards = 1")


def sources(path):
    return [cell.source for cell in nbformat.read(path, 4).cells[2:]]


def test_a_class_copy_has_one_empty_cell_for_each_solution(book, tmp_path):
    exercise(book, "one")
    folder = open_lab(tmp_path / "class é", solutions=False, launch=False)
    assert sources(folder / "one.ipynb") == ["A question", "# Your answer", "afterwards = 1"]
    whole = open_lab(tmp_path / "teacher", launch=False)
    assert "the_answer = 42" in sources(whole / "one.ipynb")


def test_a_copy_adds_what_is_missing_and_overwrites_nothing(book, tmp_path, capsys):
    exercise(book, "one")
    exercise(book, "two")
    (tmp_path / "one.ipynb").write_text("my work")
    open_lab(tmp_path, solutions=False, launch=False)
    assert (tmp_path / "one.ipynb").read_text() == "my work"
    assert "# Your answer" in sources(tmp_path / "two.ipynb")
    assert "with any solutions that they hold: one.ipynb." in capsys.readouterr().err


def test_a_checkout_opens_its_own_notebooks_but_never_strips_them(book, tmp_path, monkeypatch):
    exercise(book, "one")
    monkeypatch.chdir(tmp_path)
    assert open_lab(launch=False) == book.root / "notebooks"
    assert open_lab(solutions=False, launch=False) == tmp_path / "ecg-notebooks"
    assert "the_answer = 42" in sources(book.root / "notebooks" / "one.ipynb")


def test_the_opening_page_follows_the_contents_until_it_is_edited(book, tmp_path):
    book.write("one")
    start = open_lab(tmp_path, launch=False) / START
    book.write("companion")
    book.nest_the_last()
    open_lab(tmp_path, launch=False)
    assert start.read_text("utf-8").endswith(
        "- [one](one.ipynb)\n  - [companion](companion.ipynb)\n"
    )
    start.write_text(edited := start.read_text("utf-8") + "Read these by Monday.", "utf-8")
    book.write("two")
    open_lab(tmp_path, launch=False)
    assert start.read_text("utf-8") == edited


def test_every_link_in_a_copy_of_the_real_book_leads_to_a_file_in_it(tmp_path):
    open_lab(tmp_path, launch=False)
    links = [
        (page.parent / target).resolve()
        for page in [*tmp_path.rglob("*.md"), *tmp_path.glob("*.ipynb")]
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|png))[#)]", page.read_text("utf-8"))
    ]
    assert tmp_path.resolve() / "docs" / "formats.md" in links
    assert [to for to in links if not (to.is_file() and tmp_path.resolve() in to.parents)] == []


@pytest.mark.parametrize(
    ("line", "ours", "theirs"),
    [
        ("lab -- --port 9", "lab", "--port 9"),
        ("lab copy --no-solutions -- --ip=::1 -- a", "lab copy --no-solutions", "--ip=::1 -- a"),
        ("predict -- -odd.xml", "predict -- -odd.xml", ""),
    ],
)
def test_what_follows_two_dashes_is_for_jupyter(line, ours, theirs):
    assert split_jupyter_options(line.split()) == (ours.split(), theirs.split())
