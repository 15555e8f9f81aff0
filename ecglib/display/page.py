"""Computed prose, and figures with numbered captions, as notebook output."""

import base64
import re
from functools import cache
from html import escape
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ecglib._util.style import png, screen_width

_MARKUP = re.compile(r"[\\`*\[\]{}<>&$|~#]|(?<![^\W_])_|_(?![^\W_])")
_numbers: dict[str, dict[str, int]] = {"Figure": {}, "Table": {}}


@cache
def _macros() -> Any:
    loader = jinja2.PackageLoader("ecglib", "display")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return pages.get_template("markup.html").module


def markup(macro: str, *arguments: Any) -> str:
    """The HTML that a macro of markup.html makes."""
    return str(getattr(_macros(), macro)(*arguments))


def emit(bundle: dict[str, Any]) -> None:
    """Send one output, in each of its forms, to the notebook."""
    from IPython.display import display

    display(bundle, raw=True)


def say(markdown: str) -> None:
    """Show a computed paragraph. Pass any text from a user through `text` first."""
    emit({"text/markdown": markdown, "text/plain": markdown})


def note(markdown: str, kind: str = "") -> None:
    """Show a remark about this run, set apart from the chapter's prose."""
    emit({"text/html": note_html(markdown, kind), "text/plain": markdown})


def note_html(markdown: str, kind: str = "") -> str:
    """`kind` is a further CSS class."""
    return markup("note", inline_html(markdown), kind)


def text(user_text: object) -> str:
    """Text from a user, escaped so that Markdown and captions show it as it is."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(user_text).split()))


@cache
def markdown_parser(html: bool) -> Any:
    """CommonMark with tables, and formulas marked for MathJax. Without `html`, tags stay text."""
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def formula(renderer: Any, tokens: Any, index: int, *_: Any) -> str:
        tex = escape(tokens[index].content)
        if tokens[index].type == "math_inline":
            return rf'<span class="math">\({tex}\)</span>'
        return rf'<div class="math">\[{tex}\]</div>'

    parser = MarkdownIt("commonmark", {"html": html}).enable("table")
    parser.use(dollarmath_plugin, double_inline=True)
    for kind in ("math_inline", "math_inline_double", "math_block", "math_block_label"):
        parser.add_render_rule(kind, formula)
    return parser


def inline_html(markdown: str) -> str:
    """A line of Markdown as HTML. Tags in it stay text."""
    # In an element of its own, a dollar sign is not taken for the start of a formula.
    return markdown_parser(html=False).renderInline(markdown).replace("$", "<span>$</span>")


def numbered(kind: str, caption: str) -> str:
    """The caption as HTML, after "Figure 3." Running a cell again keeps its number."""
    number = _numbers[kind].setdefault(caption, len(_numbers[kind]) + 1)
    return markup("caption", kind, number, inline_html(caption))


def restart_numbering() -> None:
    for seen in _numbers.values():
        seen.clear()


def image_html(figure: Figure, alt: str) -> str:
    """An image element that holds the figure itself."""
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a matplotlib Figure, not {type(figure).__name__}")
    if not alt.strip():
        raise ValueError("a figure needs alt text, for readers who cannot see it")
    return markup("image", base64.b64encode(png(figure)).decode(), alt, screen_width(figure))


def figure(fig: Figure, caption: str, alt: str) -> None:
    """Show a figure with a numbered caption (Markdown) and alt text (plain)."""
    html = markup("figure", image_html(fig, alt), numbered("Figure", caption))
    emit({"text/html": html, "text/plain": f"Figure: {caption}"})
