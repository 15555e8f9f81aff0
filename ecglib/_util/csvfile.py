"""CSV output in which users' text stays text when a spreadsheet opens it."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ecglib._util.storage import write_output

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def _is_formula(value: Any) -> bool:
    return isinstance(value, str) and bool(_FORMULA.match(value)) and not _NUMBER.fullmatch(value)


def _as_text(value: Any) -> Any:
    return "'" + value if _is_formula(value) else value


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """The table as CSV. Text that would be run as a formula gets a leading apostrophe."""
    safe = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column) and any(map(_is_formula, column.tolist())):
            safe.isetitem(position, column.map(_as_text))
    names = header and [_as_text(name) for name in frame.columns]
    # Only a character of the line end gets a field quoted, so both go in, and one comes out again.
    text = safe.to_csv(index=False, header=names, lineterminator="\r\n")
    parts = text.split('"')
    parts[::2] = [outside.replace("\r\n", "\n") for outside in parts[::2]]
    return '"'.join(parts)


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    write_output(Path(path), csv_text(frame))
