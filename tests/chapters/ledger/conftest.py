import nbformat
import pytest

from ecglib._util.storage import book_root


@pytest.fixture
def read_ledger(defined_in):
    return defined_in("ledger")["read_ledger"]


@pytest.fixture
def run_ledger():
    """Runs the ledger's notebook on a folder of results, and gives its variables."""

    def run(folder):
        names = {}
        for cell in nbformat.read(book_root() / "notebooks" / "ledger.ipynb", 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                names["results_dir"] = folder
        return names

    return run
