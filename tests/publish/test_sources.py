"""The book's own sources, checked without running them."""

import pytest

from ecglib._util.storage import book_root
from ecglib.publish.execution import parameter_names
from ecglib.publish.sources import chapters

ROOT = book_root()
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def test_every_notebook_and_manual_page_is_in_the_contents():
    contents = (ROOT / "_toc.yml").read_text(encoding="utf-8")
    assert set(NOTEBOOKS) <= set(chapters(ROOT).values())
    assert [p.name for p in (ROOT / "docs").glob("*.md") if f"docs/{p.stem}" not in contents] == []


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_notebook_takes_the_parameters_that_the_manual_lists(notebook):
    common = {"data", "seed", "full", "task", "patients", "rate", "healthy", "results_dir"}
    assert common <= set(parameter_names(notebook))
