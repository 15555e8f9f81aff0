"""Small pieces of HTML. Whatever they are given stays text."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from ecglib.signal.measurement import MEASUREMENTS


def tag(name: str, text: object, classes: str = "") -> str:
    return f"<{name}{f' class={classes!r}' if classes else ''}>{escape(str(text), False)}</{name}>"


def table(rows: Iterable[Sequence[object]], head: Sequence[object] = ()) -> str:
    """A table whose first column names its rows."""
    top = f"<tr>{''.join(tag('th', cell) for cell in head)}</tr>" if head else ""
    body = "".join(
        f"<tr>{tag('th', name)}{''.join(tag('td', cell) for cell in cells)}</tr>"
        for name, *cells in rows
    )
    return f"<table>{top}{body}</table>"


def figure(picture: str, caption: str) -> str:
    """`picture` is HTML. On a narrow screen it scrolls, and so keeps its scale."""
    return f'<figure><div class="scrolls">{picture}</div>{tag("figcaption", caption)}</figure>'


def number(value: float, decimals: int = 0) -> str:
    return "–" if math.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def measurement(name: str, value: float) -> tuple[str, str]:
    """Its name in words, and its value with its unit."""
    words, unit = MEASUREMENTS[name]
    if math.isnan(value):
        return words, "–"
    return words, number(value, 2 * (unit == "mV")) + (unit if unit == "°" else f"\u00a0{unit}")
