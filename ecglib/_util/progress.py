"""Progress bars, on standard error or in a notebook; ``ECGLIB_PROGRESS=0`` hides them."""

import os
import sys
from collections.abc import Iterable
from typing import TextIO, TypeVar

Item = TypeVar("Item")
_DELAY_SECONDS = 1.0


def progress(
    items: Iterable[Item], label: str, total: int | None = None, unit: str = "it"
) -> Iterable[Item]:
    """The items, with a bar that appears if they take over a second."""
    if os.environ.get("ECGLIB_PROGRESS") == "0":
        return items
    from tqdm.auto import tqdm

    return tqdm(items, desc=label, total=total, unit=unit, leave=False, delay=_DELAY_SECONDS)


def write(text: str, stream: TextIO) -> None:
    """Write whole lines, without running them into a bar."""
    if tqdm := sys.modules.get("tqdm"):
        tqdm.tqdm.write(text, stream, end="")
    else:
        stream.write(text)
    stream.flush()
