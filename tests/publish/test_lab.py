import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

from ecglib.publish.lab import open_lab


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
