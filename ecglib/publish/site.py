"""Jupyter Book on staged sources, and the Sphinx settings that _config.yml cannot reach."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes

from ecglib.errors import EcgError
from ecglib.publish.execution import python_command, without_colour
from ecglib.publish.sources import Files, read_files, template, write_files

_COMPLAINT = re.compile(r"WARNING|ERROR|CRITICAL|[Ee]rror:|Exception")
#: In the search, pages whose names hold these words give way to the lessons.
_SEARCH_WEIGHTS = {
    "book/api": 0.4,
    "bibliography": 0.4,
    "_experiments": 0.7,
    "book/": 0.65,
    "docs/": 0.8,
}


def make_site(sources: Files) -> Files:
    """Turn the sources and the executed notebooks into HTML."""
    command = python_command("from jupyter_book.cli.main import main; main()")
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        write_files(stage := Path(scratch, "book").resolve(), sources)
        done = subprocess.run(
            [*command, "build", str(stage), "--warningiserror", "--keep-going", "--quiet"],
            env=os.environ | {"PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        if not done.returncode:
            return read_files(stage / "_build/html", stage.glob("_build/html/**/*"))
    log = without_colour(done.stdout.decode(errors="replace")).replace(f"{stage}{os.sep}", "")
    # What follows the first traceback is only Jupyter Book's report that Sphinx failed.
    lines = log.partition("Traceback (most")[0].splitlines()
    complaints = [line for line in lines if _COMPLAINT.search(line)] or log.splitlines()[-30:]
    raise EcgError("\n".join(["Jupyter Book could not make the pages:", *complaints]))


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed a formula, and it does not parse captions.
    app.set_html_assets_policy("always")
    app.connect("html-page-context", _mend_page, priority=900)  # after the theme makes its buttons
    app.connect("autodoc-process-docstring", _keep_bars)
    app.connect("html-page-context", _rank_the_search)
    return {"parallel_read_safe": True}


def _mend_page(_app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    # Jupyter Book adds the scripts for remote kernels twice, which is an error in the browser.
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename} {js.attributes}"]
    for group in context.get("header_buttons", []):
        buttons = group.get("buttons", [])
        # A prose page's source is of no use without the files that it includes.
        buttons[:] = [button for button in buttons if button.get("text") != ".md"]
        for button in buttons:
            if button.get("text") == "Colab":  # where a notebook fails until the package is there
                button["url"] = context["pathto"]("book/install") + "#colab"


def _keep_bars(*event: Any) -> None:
    """In a docstring |x| is a modulus, which reStructuredText would take for a substitution."""
    lines = event[-1]
    lines[:] = [re.sub(r"(`+[^`]*`+)|\|", lambda hit: hit[1] or r"\|", line) for line in lines]


def _rank_the_search(app: Any, page: str, *_: Any) -> None:
    if page == "search":
        sections = [one for name in sorted(app.env.all_docs) for one in _sections(app.env, name)]
        script = template("search.js").render(sections=sections)
        Path(app.outdir, "sections.js").write_text(script, "utf-8")
        app.add_js_file("../sections.js")


def _sections(environment: Any, page: str) -> Iterator[dict[str, Any]]:
    """The prose of a page, by section, glossary entry or documented function."""
    weight = min((weight for part, weight in _SEARCH_WEIGHTS.items() if part in page), default=1)
    texts: dict[Any, list[str]] = {}
    for paragraph in environment.get_doctree(page).findall(nodes.paragraph):
        part = paragraph
        while part is not None and not _anchors(part):
            part = part.parent
        texts.setdefault(part, []).append(" ".join(paragraph.astext().split()))
    for part in filter(None, texts):
        terms = [child.astext() for child in part.children if child.tagname == "term"]
        yield {
            "url": f"{page}.html#{_anchors(part)[0]}",
            "page": environment.titles[page].astext(),
            "title": ", ".join(terms) or part[0].astext().partition("(")[0].strip(),
            "terms": terms,
            "text": "\n".join(texts[part]),
            "weight": weight,
        }


def _anchors(node: Any) -> list[str]:
    if node.tagname in ("definition_list_item", "desc"):
        return node[0]["ids"]
    return node["ids"] if node.tagname == "section" else []
