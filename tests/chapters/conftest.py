import ast
import json
from pathlib import Path

import pytest

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.fixture
def cells():
    """A notebook's code cells, each as its tags and its syntax tree."""

    def read(name):
        notebook = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))
        code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
        return [(c["metadata"].get("tags", []), ast.parse("".join(c["source"]))) for c in code]

    return read


@pytest.fixture
def defined_in(cells):
    """A notebook's imports and functions, beside the variables given. Nothing else in it runs."""

    def define(name, **variables):
        kinds = ast.Import | ast.ImportFrom | ast.FunctionDef
        body = [node for _, cell in cells(name) for node in cell.body if isinstance(node, kinds)]
        exec(compile(ast.Module(body, []), name, "exec"), variables)
        return variables

    return define
