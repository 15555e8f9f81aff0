import ast
import subprocess
import sys
from pathlib import Path

import ecglib

PACKAGE = Path(ecglib.__file__).parent
# A module imports from its own room, and from the rooms after it.
ROOMS = [
    {"__main__", "cli", "commands", "publish"},
    {"display"},
    {"models"},
    {"evaluation"},
    {"methods"},
    {"datasets", "formats"},
    {"beats", "cycles", "delineation", "filters", "quality", "screening"},
    {"record", "leads"},
    {"wavelets", "learn"},
    {"codeversion", "csvfile", "errors", "labels", "progress", "storage"},
]
DEPTH = {name: depth for depth, room in enumerate(ROOMS) for name in room}


def imported_rooms(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ecglib"):
            for alias in node.names:
                yield f"{node.module}.{alias.name}".split(".")[1]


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
