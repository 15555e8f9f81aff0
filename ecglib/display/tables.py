"""Tables with numbered captions, which scroll when the screen is narrow."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ecglib.display.page import emit, markup, numbered
from ecglib.labels import in_words
from ecglib.methods.registry import REGISTRY

MISSING = "–"
Formats = str | Mapping[Any, str] | None


def table(
    frame: pd.DataFrame | pd.Series,
    caption: str,
    formats: Formats = None,
    index: bool | None = None,
) -> None:
    """Show a table. Its cells and headings are plain text, never markup.

    `formats` is a format such as ".0%" for every float and `Estimate`, or one per column.
    The index is shown unless it is only unnamed row numbers. Under the heading "method" a name
    gets its authors, and under "class", "label" or "predicted" it is written in words.
    """
    frame = pd.DataFrame(frame)
    if index is None:
        index = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    plain = formatted(frame, formats).to_string(index=index)
    html = table_html(frame, caption, formats, index)
    emit({"text/html": html, "text/plain": f"Table: {caption}\n{plain}"})


def table_html(frame: pd.DataFrame, caption: str, formats: Formats, index: bool) -> str:
    """What `table` shows."""
    cells = formatted(_spelt_out(frame), formats)
    with pd.option_context("display.max_colwidth", None):
        grid = cells.to_html(index=index, border=0, justify="left", classes="mathjax_ignore")
    return markup("table", grid, numbered("Table", caption), len(frame))


def with_authors(name: object) -> str:
    """A method's code name with its authors, as in "variance (Maharaj and Alonso)".

    Examples
    --------
    >>> with_authors("variance")
    'variance (Maharaj and Alonso)'
    """
    entry = REGISTRY.get(str(name))
    return f"{name} ({entry.authors})" if entry and entry.authors else str(name)


_SPELLERS = {"method": with_authors} | dict.fromkeys(["class", "label", "predicted"], in_words)


def _spelt_out(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its code names explained, wherever a heading says what they are."""
    frame = frame.copy()
    for heading, spell in _SPELLERS.items():

        def spelt(value: Any, spell: Any = spell) -> Any:
            return spell(value) if isinstance(value, str) else value

        if list(frame.columns).count(heading) == 1:
            frame[heading] = frame[heading].map(spelt)
        if heading in frame.index.names:
            frame = frame.rename(index=spelt, level=heading)
    return frame


def formatted(frame: pd.DataFrame, formats: Formats = None) -> pd.DataFrame:
    """The frame with every cell as the text that a reader sees."""
    columns = {}
    for position, (name, column) in enumerate(frame.items()):
        spec = formats.get(name) if isinstance(formats, Mapping) else formats
        floats = [value for value in column if _is_float(value) and np.isfinite(value)]
        # Counts turn into floats when one is missing; a column of 0.0 and 1.0 is scores.
        whole = all(value == round(value) for value in floats) and max(floats, default=0) > 1
        columns[position] = [_cell(value, spec, whole) for value in column]
    cells = pd.DataFrame(columns, index=frame.index, dtype=object)
    cells.columns = frame.columns
    if frame.index.nlevels == frame.columns.nlevels == 1 and frame.index.name:
        # pandas prints a row of its own for the index's name, but not for the columns' name.
        corner = " / ".join(str(name) for name in (frame.index.name, frame.columns.name) if name)
        cells = cells.rename_axis(index=None, columns=corner)
    return cells


def _is_float(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, Integral)


def _cell(value: Any, spec: str | None, whole: bool) -> str:
    if hasattr(value, "low") and hasattr(value, "high"):
        if np.isnan(value.value):
            return MISSING
        # Lines may break before the interval, but not inside it.
        return format(value, spec or ".2f").replace(" to ", "\u00a0to\u00a0")
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not _is_float(value):
        return str(value)
    if spec:
        return format(value, spec)
    if whole or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.2g}" if 0 < abs(value) < 0.01 else f"{value:.2f}"


def crosswise(cells: Mapping[tuple[str, str], Mapping[str, Any]]) -> pd.DataFrame:
    """A grid from ``{(row, column): {"ours": …, "paper": …}}``, with a line for each of those."""
    columns: dict[str, dict[tuple[str, str], Any]] = {}
    for (row, column), entries in cells.items():
        columns.setdefault(column, {}).update({(row, who): one for who, one in entries.items()})
    return pd.DataFrame(columns)
