"""Computed prose, and figures with numbered captions, as notebook output."""

import base64
import re
from functools import cache
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ecglib._util.style import png, screen_width

_MARKUP = re.compile(r"[\\`*\[\]{}<>&$|~#]|(?<![^\W_])_|_(?![^\W_])")
_numbers: dict[str, dict[str, int]] = {"Figure": {}, "Table": {}}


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
    look = "border-left:4px solid #E69F00;background:#E69F0020;padding:.5em .8em;margin:.5em 0"
    classes = f"ecg-note {kind}".strip()
    return f'<div class="{classes}" role="note" style="{look}">{inline_html(markdown)}</div>'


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
    look = "font-size:.9em;text-align:left;margin:.4em 0"
    return f'<figcaption style="{look}"><b>{kind} {number}.</b> {inline_html(caption)}</figcaption>'


def restart_numbering() -> None:
    for seen in _numbers.values():
        seen.clear()


def image_html(figure: Figure, alt: str) -> str:
    """An image element that holds the figure itself."""
    if not isinstance(figure, Figure):
        raise TypeError(f"expected a matplotlib Figure, not {type(figure).__name__}")
    if not alt.strip():
        raise ValueError("a figure needs alt text, for readers who cannot see it")
    source = "data:image/png;base64," + base64.b64encode(png(figure)).decode()
    return (
        f'<img src="{source}" alt="{escape(alt)}" width="{screen_width(figure)}" '
        'style="max-width:100%;height:auto;border-radius:4px">'
    )


def figure(fig: Figure, caption: str, alt: str) -> None:
    """Show a figure with a numbered caption (Markdown) and alt text (plain)."""
    body = image_html(fig, alt) + numbered("Figure", caption)
    html = f'<figure class="ecg-figure" style="margin:1em 0">{body}</figure>'
    emit({"text/html": html, "text/plain": f"Figure: {caption}"})
