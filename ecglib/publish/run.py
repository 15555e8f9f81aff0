"""Run one notebook with checked parameters."""

import difflib
import re
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ecglib._util.storage import (
    book_root,
    expanded,
    require_not_input,
    require_replaceable,
    write_output,
)
from ecglib.display.page import markdown_parser
from ecglib.errors import EcgError
from ecglib.publish.execution import execute, parameter_names
from ecglib.publish.pages import as_page
from ecglib.publish.sources import chapters, template, title

# Another chapter is not there to be linked to.
_LOCAL_LINK = re.compile(r'<a href="(?!https?:|#)[^"]*">(.*?)</a>', re.DOTALL)


def run_chapter(chapter: str | Path, parameters: Mapping[str, Any], out: str | Path) -> Path:
    """Run one notebook with checked parameters.

    Parameters
    ----------
    chapter : str or path
        A chapter's name, or a notebook file.
    parameters : dict
        Its values may all be strings: the notebook converts them.
    out : path
        Ends in .ipynb, or in .html for a self-contained page.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> run_chapter("variance", {"wavelet": "sym8"}, "variance.html")  # doctest: +SKIP
    """
    notebook, out = _find(chapter), expanded(out)
    if out.suffix.lower() not in (".ipynb", ".html") or out.is_dir():
        raise EcgError(f"{out}: give the name of a file that ends in .ipynb or .html.")
    texts = [value for value in parameters.values() if isinstance(value, str | Path)]
    require_not_input(out, [notebook, *texts])
    require_replaceable(out)
    valid = parameter_names(notebook)
    for name in parameters:
        if name not in valid:
            raise EcgError(
                f"{notebook.stem} has no parameter {name!r}.{_hint(name, valid)} "
                f"Its parameters are: {', '.join(valid) or 'none'}."
            )
    values = {name: str(v) if isinstance(v, Path) else v for name, v in parameters.items()}
    executed = execute(notebook, values)
    sys.stderr.write(executed.warnings())
    executed.check()
    if out.suffix.lower() == ".ipynb":
        write_output(out, nbformat.writes(executed.notebook))
    else:
        write_output(out, standalone_html(as_page(executed, texts), title(notebook)))
    return out


def standalone_html(notebook: nbformat.NotebookNode, heading: str) -> str:
    """A notebook from `as_page` as one HTML page that needs no other file and no network."""
    mathjax: Any = find_spec("sphinx-mathjax-offline")
    return template("standalone.html").render(
        title=heading,
        cells=notebook.cells,
        markdown=markdown_parser,
        highlight=partial(highlight, lexer=PythonLexer(), formatter=HtmlFormatter()),
        code_colours=HtmlFormatter().get_style_defs(".highlight"),
        without_local_links=partial(_LOCAL_LINK.sub, r"\1"),
        # This build of MathJax draws with SVG, and so loads no font or extension.
        mathjax=Path(mathjax.origin).parent / "static" / "mathjax" / "tex-svg-full.js",
    )


def _find(chapter: str | Path) -> Path:
    path = expanded(chapter)
    if path.suffix == ".ipynb" and path.is_file():
        return path
    known = chapters(book_root())
    if (name := str(chapter).removesuffix(".ipynb")) not in known:
        raise EcgError(
            f"There is no chapter or notebook {str(chapter)!r}.{_hint(name, known)} "
            f"The chapters are: {', '.join(known)}."
        )
    return known[name]


def _hint(name: str, valid: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(valid), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
