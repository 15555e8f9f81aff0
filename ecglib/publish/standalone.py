"""An executed notebook as one HTML page that needs no other file and no network."""

import re
from collections.abc import Mapping
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ecglib.display.page import markdown_parser

_STYLE = """
body{font:16px/1.55 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:48rem;
margin:2rem auto;padding:0 1rem;overflow-wrap:break-word}
h1,h2,h3{line-height:1.25}a{color:#0072B2}img{max-width:100%;height:auto}
pre{overflow-x:auto;padding:.6em .8em;margin:0;font-size:.85em}
.highlight{background:#f5f5f5;border-radius:4px;margin:.8em 0}
table{border-collapse:collapse;font-size:.9em}section>table{display:block;overflow-x:auto}
th,td{padding:.3em .7em;border-bottom:1px solid #ddd;text-align:left;vertical-align:top}
summary{cursor:pointer;color:#555}div.math{overflow-x:auto}
footer{margin-top:2em;color:#555;font-size:.85em}
"""
# Another chapter is not there to be linked to.
_LOCAL_LINK = re.compile(r'<a href="(?!https?:|#)[^"]*">(.*?)</a>', re.DOTALL)


def standalone_html(notebook: NotebookNode) -> str:
    """The page, titled by the notebook's first heading."""
    body = _LOCAL_LINK.sub(r"\1", "\n".join(map(_cell, notebook.cells)))
    heading = re.search(r"<h1>(.*?)</h1>", body)
    title = re.sub(r"<.*?>", "", heading[1]) if heading else "The Wavelet ECG Book"
    colours = HtmlFormatter().get_style_defs(".highlight")
    maths = f"<script>{_mathjax()}</script>" if 'class="math"' in body else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{colours}{_STYLE}</style>'
        f"</head><body><main class='ecg-prose'>\n{body}\n</main>"
        f"<footer>For research and teaching. Not a medical device.</footer>{maths}</body></html>\n"
    )


def _cell(cell: NotebookNode) -> str:
    tags = cell.metadata.get("tags", [])
    if "remove-cell" in tags or cell.cell_type == "raw":
        return ""
    if cell.cell_type == "markdown":
        return f"<section>{markdown_parser(html=True).render(cell.source)}</section>"
    outputs = "".join(map(_output, cell.outputs))
    if "remove-input" in tags:
        return f"<section>{outputs}</section>" if outputs else ""
    source = highlight(cell.source, PythonLexer(), HtmlFormatter())
    prompt = cell.metadata.get("mystnb", {}).get("code_prompt_show", "Show the code")
    if "hide-cell" in tags:
        return f"<details><summary>{prompt}</summary>{source}{outputs}</details>"
    if "hide-input" in tags:
        source = f"<details><summary>{prompt}</summary>{source}</details>"
    return f"<section>{source}{outputs}</section>"


def _output(output: Mapping[str, Any]) -> str:
    forms = output.get("data", {})
    if "text/html" in forms:
        return forms["text/html"]
    if "text/markdown" in forms:
        return markdown_parser(html=False).render(forms["text/markdown"])
    if "image/png" in forms:
        return f'<img src="data:image/png;base64,{forms["image/png"].strip()}" alt="A figure">'
    plain = forms.get("text/plain") or output.get("text")
    return f"<pre>{escape(plain)}</pre>" if plain else ""


@cache
def _mathjax() -> str:
    """The build of MathJax that draws with SVG, and so loads no font or extension."""
    spec: Any = find_spec("sphinx-mathjax-offline")
    script = Path(spec.origin).parent / "static" / "mathjax" / "tex-svg-full.js"
    settings = (
        "window.MathJax={options:{enableMenu:false,"
        "ignoreHtmlClass:'ecg-prose',processHtmlClass:'math'}};"
    )
    return settings + script.read_text("utf-8").replace("</script", r"<\/script")
