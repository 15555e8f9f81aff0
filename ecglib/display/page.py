"""Computed prose, and figures with numbered captions, as notebook output."""

import base64
import re
from functools import cache
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ecglib.display.style import png, screen_width

_MARKUP = re.compile(r"[\\`*\[\]{}<>&$|~#]|(?<![^\W_])_|_(?![^\W_])")
_numbers: dict[str, dict[str, int]] = {"Figure": {}, "Table": {}}


def emit(bundle: dict[str, Any]) -> None:
    """Send one output, in each of its forms, to the notebook."""
    from IPython.display import display

    display(bundle, raw=True)


def say(markdown: str) -> None:
    """Show a computed paragraph. Pass any text from a user through `text` first."""
    emit({"text/markdown": markdown, "text/plain": markdown})


def note(markdown: str) -> None:
    """Show a remark about this run, set apart from the chapter's prose."""
    look = "border-left:4px solid #E69F00;background:#E69F0020;padding:.5em .8em;margin:.5em 0"
    html = f'<div class="ecg-note" role="note" style="{look}">{inline_html(markdown)}</div>'
    emit({"text/html": html, "text/plain": markdown})


def text(user_text: object) -> str:
    """Text from a user, escaped so that Markdown and captions show it as it is."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(user_text).split()))


@cache
def _markdown() -> Any:
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def formula(renderer: Any, tokens: Any, index: int, *_: Any) -> str:
        return rf'<span class="math">\({escape(tokens[index].content)}\)</span>'

    parser = MarkdownIt("commonmark", {"html": False}).use(dollarmath_plugin)
    parser.add_render_rule("math_inline", formula)
    return parser


def inline_html(markdown: str) -> str:
    """A line of Markdown as HTML. Tags in it stay text."""
    # In an element of its own, a dollar sign is not taken for the start of a formula.
    return _markdown().renderInline(markdown).replace("$", "<span>$</span>")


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
