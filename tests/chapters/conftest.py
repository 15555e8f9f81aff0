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
    """A notebook's imports, functions, classes and constants, beside the variables given."""

    def define(name, **variables):
        body = [node for _, cell in cells(name) for node in cell.body if _is_definition(node)]
        exec(compile(ast.Module(body, []), name, "exec"), variables)
        return variables

    return define


def _is_definition(node):
    if isinstance(node, ast.Assign):
        name = ast.unparse(node.targets[0])
        return name.isupper() and len(name) > 2  # not a symbol from an equation
    return isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)
