"""From an executed notebook to one that is fit to publish."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_output

from ecglib._util.storage import PACKAGE, home
from ecglib.chapters.chapter import BANNER
from ecglib.datasets.registry import is_named
from ecglib.display.page import note_html, text
from ecglib.publish.execution import Executed

_SOURCE_LINK = re.compile(r'(<a href="[\w./-]+)\.(?:ipynb|md)(?=["#])')
_PATH_PARAMETERS = ("data", "test_data", "results_dir", "marks", "nstdb")


def as_page(executed: Executed, given: Iterable[str | Path]) -> NotebookNode:
    """The notebook with its data named at the top and its solutions folded.

    It has no warnings, and no path: neither this machine's own nor any among the values `given`.
    """
    notebook = deepcopy(executed.notebook)
    hide = partial(_hidden, _path_pattern(filter(os.path.lexists, given)))
    _merge_parameters(notebook, hide)
    if executed.unsupported:
        _stop_at_error(notebook, executed.unsupported)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [hide(o) for o in cell.outputs if o.get("name") != "stderr"]
            _link_to_pages(cell)
        if "solution" in _tags(cell):
            _fold_solution(cell)
    _raise_banner(notebook)
    return notebook


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.setdefault("tags", [])


def _link_to_pages(cell: NotebookNode) -> None:
    """Sphinx does not look inside HTML outputs, where a caption may link to another chapter."""
    for forms in (output.get("data", {}) for output in cell.outputs):
        if "text/html" in forms:
            forms["text/html"] = _SOURCE_LINK.sub(r"\1.html", forms["text/html"])


def _fold(cell: NotebookNode, tag: str, what: str) -> None:
    cell.metadata["tags"] = [other for other in _tags(cell) if not other.startswith("hide-")]
    _tags(cell).append(tag)
    cell.metadata["mystnb"] = {
        "code_prompt_show": f"Show the {what}",
        "code_prompt_hide": f"Hide the {what}",
    }


def _fold_solution(cell: NotebookNode) -> None:
    if cell.cell_type == "code":
        _fold(cell, "hide-cell", "solution")
    else:
        summary = '<details class="ecg-answer"><summary>Show the answer</summary>'
        cell.source = f"{summary}\n\n{cell.source}\n\n</details>"


def _merge_parameters(notebook: NotebookNode, hide: Callable[[str], str]) -> None:
    """Show this run's values under the defaults, in one folded cell, but for its paths."""
    injected = [cell for cell in notebook.cells if "injected-parameters" in _tags(cell)]
    notebook.cells = [cell for cell in notebook.cells if cell not in injected]
    for cell in notebook.cells:
        if "parameters" not in _tags(cell):
            continue
        defaults = {line.split("#")[0].strip() for line in cell.source.splitlines()}
        changed = []
        for line in "".join(given.source for given in injected).splitlines():
            name, _, value = line.partition(" = ")
            if value and line not in defaults and name != "results_dir":
                is_path = name in _PATH_PARAMETERS and not is_named(value.strip('"'))
                changed.append(f'{name} = "…"' if is_path else hide(line))
        if changed:
            cell.source += "\n".join(["\n\n# In this run", *changed])
        _fold(cell, "hide-input", "parameters")


def _stop_at_error(notebook: NotebookNode, reason: str) -> None:
    """End the page where the data gave out: the prose below would describe absent figures."""
    for position, cell in enumerate(notebook.cells):
        kept = [output for output in cell.get("outputs", []) if output.output_type != "error"]
        if len(kept) < len(cell.get("outputs", [])):
            remark = note_html(
                f"**The rest of this chapter cannot run on this data.** {text(reason)}"
            )
            cell.outputs = [*kept, new_output("display_data", {"text/html": remark})]
            cell.metadata["tags"] = []
            del notebook.cells[position + 1 :]
            return


def _raise_banner(notebook: NotebookNode) -> None:
    first = notebook.cells[0]
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            html = output.get("data", {}).get("text/html", "")
            if BANNER in html[:60] and first.cell_type == "markdown":
                title, _, rest = first.source.partition("\n")
                first.source = f"{title}\n\n{html}\n\n{rest}"
                cell.outputs.remove(output)
                return


def _path_pattern(paths: Iterable[str | Path]) -> re.Pattern[str]:
    """Matches these folders and this machine's own, however an output spells them."""
    places = [Path(path) for path in (*paths, sys.prefix, sys.base_prefix, tempfile.gettempdir())]
    forms = {
        form
        for place in [*places, PACKAGE.parent, home(), Path.cwd(), Path.home()]
        for whole in (place.absolute(), place.resolve())
        if whole.parent != whole
        for form in (str(whole), escape(str(whole)), text(whole), repr(str(whole))[1:-1])
    }
    known = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
    # An image's text can spell a short path by chance, so it is matched first and kept.
    return re.compile(rf"(base64,[\w+/=]+)|(?<![\w<])(?:{known})(?!\w)")


def _hidden(paths: re.Pattern[str], value: Any) -> Any:
    """A string, or an output, with "…" in the place of the paths."""
    if isinstance(value, str):
        return paths.sub(lambda found: found[1] or "…", value)
    if isinstance(value, dict):
        for key in value.keys() - {"image/png", "image/jpeg"}:
            value[key] = _hidden(paths, value[key])
    return value
