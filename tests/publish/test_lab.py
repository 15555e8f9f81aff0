import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

import ecglib
from ecglib.commands.arguments import parse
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
    mine = open_lab(tmp_path, launch=False) / "one.ipynb"
    mine.write_text(work := mine.read_text().replace("42", "43"))
    (tmp_path / "two.ipynb").unlink()
    open_lab(tmp_path, solutions=False, launch=False)
    assert mine.read_text() == work
    assert len(list(tmp_path.glob("*.ipynb"))) == 2
    assert "# Your answer" in sources(tmp_path / "two.ipynb")
    assert "with any solutions that they hold: one.ipynb." in capsys.readouterr().err


def test_another_versions_notebooks_get_fresh_ones_beside_them(book, tmp_path, capsys):
    book.write("one", new_markdown_cell("[next](two.ipynb#part)"))
    book.write("two")
    (tmp_path / "two.ipynb").write_text("my work in an old copy")
    fresh = f"two-{ecglib.__version__}.ipynb"
    for _ in range(2):
        open_lab(tmp_path, launch=False)
        assert f"beside them: {fresh}." in capsys.readouterr().err
    assert {file.name for file in tmp_path.glob("*.ipynb")} == {"one.ipynb", "two.ipynb", fresh}
    assert (tmp_path / "two.ipynb").read_text() == "my work in an old copy"
    assert sources(tmp_path / "one.ipynb") == [f"[next]({fresh}#part)"]
    assert f"[two]({fresh})" in (tmp_path / START).read_text("utf-8")

    book.write("two", "corrected = True")  # without a new version number
    open_lab(tmp_path, launch=False)
    assert sources(tmp_path / fresh.replace(".ipynb", "-2.ipynb")) == ["corrected = True"]


def test_a_class_copy_of_the_real_book_holds_no_solution(tmp_path):
    open_lab(tmp_path, solutions=False, launch=False)
    for copy in tmp_path.glob("*.ipynb"):
        text = "\n".join(cell.source for cell in nbformat.read(copy, 4).cells)
        assert '"solution"' not in copy.read_text("utf-8"), copy.name
        assert not re.search(r"(?i)(<summary>|```\{\w+\}).*(solution|answer)", text), copy.name
        assert ("# Exercises" in text) <= ("# Your answer" in text), copy.name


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
    assert vars(parse(line.split())) == vars(parse(ours.split())) | {"jupyter": theirs.split()}
