import ast
import re
import subprocess
import sys
from pathlib import Path

import ecglib
from ecglib.methods import REGISTRY

PACKAGE = Path(ecglib.__file__).parent
# A module imports from its own room, and from the rooms after it.
ROOMS = [
    {"__main__", "cli", "commands", "publish"},
    {"chapters", "reporting"},
    {"display"},
    {"reading"},
    {"models"},
    {"evaluation"},
    {"methods"},
    {"datasets"},
    {"formats"},
    {"signal"},
    {"record", "leads", "labels"},
    {"wavelets", "learn"},
    {"_util", "errors"},
]
DEPTH = {name: depth for depth, room in enumerate(ROOMS) for name in room}


def imports(path, types_too=False):
    nodes = [ast.parse(path.read_text(encoding="utf-8"))]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ecglib"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        # A paper's protocol is handed a study, and names that type without importing it.
        if types_too or not (
            isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        ):
            nodes += ast.iter_child_nodes(node)


def imported_rooms(path):
    return {name.split(".")[1] for name in imports(path, types_too="methods" not in path.parts)}


def test_imports_go_one_way():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {room}"
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for room in imported_rooms(path)
        if DEPTH[room] < DEPTH[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_the_command_starts_without_numpy():
    code = "import sys, ecglib.cli, ecglib.commands; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_public_name_resolves_and_is_documented():
    names = [
        getattr(module, name) for module in (ecglib, ecglib.methods) for name in module.__all__
    ]
    assert all(name.__doc__ for name in names)
    code = [name for name in names if callable(name) and name.__module__ != "ecglib.errors"]
    assert [name.__name__ for name in code if ">>>" not in name.__doc__] == []


def test_the_api_page_lists_every_public_name():
    page = (PACKAGE.parent / "book" / "api.md").read_text(encoding="utf-8")
    names = {*ecglib.__all__, *ecglib.methods.__all__} - {"methods", "EcgError", "EcgWarning"}
    assert [name for name in names if not re.search(rf"\.{name}(\(\))?$", page, re.M)] == []


def test_evaluation_and_models_import_no_one_method():
    paths = [*PACKAGE.glob("evaluation/**/*.py"), *PACKAGE.glob("models/**/*.py")]
    own = tuple(f"ecglib.methods.{name}." for name in REGISTRY)
    assert [name for path in paths for name in imports(path) if name.startswith(own)] == []
