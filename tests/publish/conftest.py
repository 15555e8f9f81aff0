"""Tiny books. A kernel and Sphinx take seconds to start, so most tests stand in for them."""

import shutil
from types import SimpleNamespace

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from ecglib._util.storage import book_root
from ecglib.publish import build, downloads, lab, run
from ecglib.publish.execution import Executed
from ecglib.publish.sources import read_notebook

KERNEL = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}
PARAMETERS = 'data = "synthetic"\nseed = 0\nresults_dir = ""'


class TinyBook:
    def __init__(self, root):
        self.root, self.names, self.ran = root, [], []
        shutil.copytree(book_root() / "book" / "static", root / "book" / "static")
        shutil.copy(book_root() / "_config.yml", root)
        (root / "notebooks").mkdir()
        (root / "book" / "index.md").write_text("# A tiny book\n")

    def write(self, name, *cells, parameters=PARAMETERS):
        """Add or replace a chapter. A cell is a notebook's cell, or a string of code."""
        head = [
            new_markdown_cell(f"# {name}"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        ]
        body = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        path = self.root / "notebooks" / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=head + body, metadata=KERNEL), path)
        self.names = list(dict.fromkeys([*self.names, name]))
        files = [{"file": f"notebooks/{each}"} for each in self.names]
        contents = {"format": "jb-book", "root": "index", "chapters": files}
        (self.root / "_toc.yml").write_text(yaml.safe_dump(contents))
        return path

    def nest_the_last(self):
        contents = yaml.safe_load((self.root / "_toc.yml").read_text())
        last = contents["chapters"].pop()
        contents["chapters"][-1]["sections"] = [last]
        (self.root / "_toc.yml").write_text(yaml.safe_dump(contents))

    def execute_here(self, path, parameters, stop=None):
        self.ran.append(path.stem)
        notebook, names = read_notebook(path), {}
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            try:
                exec(cell.source, names)
            except Exception as error:
                raised = {"ename": type(error).__name__, "evalue": str(error), "traceback": []}
                cell.outputs.append(new_output("error", **raised))
                return Executed(path.name, notebook)
            if "parameters" in cell.metadata.get("tags", []):
                names |= parameters
        return Executed(path.name, notebook)


def _copy_as_site(staged):
    pages = {name[len("notebooks/") :]: staged[name] for name in staged if "notebooks/" in name}
    return pages | {"index.html": staged["index.md"]}


@pytest.fixture
def book(tmp_path, monkeypatch):
    tiny = TinyBook(tmp_path / "le livre é")
    for module in (build, lab, run):
        monkeypatch.setattr(module, "book_root", lambda: tiny.root)
    monkeypatch.setattr(build, "_extract_features", lambda *_: None)
    monkeypatch.setattr(downloads, "_wheel", lambda *_: {})
    return tiny


@pytest.fixture
def no_kernel(book, monkeypatch):
    for module in (build, run):
        monkeypatch.setattr(module, "execute", book.execute_here)


@pytest.fixture
def no_sphinx(monkeypatch):
    monkeypatch.setattr(build, "make_site", _copy_as_site)


@pytest.fixture
def out(tmp_path):
    """A folder to build into; `files()` is what it publishes."""
    path = tmp_path / "site à moi"

    def files():
        found = (file for file in path.rglob("*") if ".ecgbook" not in file.parts)
        return {f.relative_to(path).as_posix(): f.read_bytes() for f in found if f.is_file()}

    return SimpleNamespace(path=path, files=files)
