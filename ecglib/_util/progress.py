"""Progress bars, on standard error or in a notebook; ``ECGLIB_PROGRESS=0`` hides them."""

import os
import sys
from collections.abc import Iterable
from typing import Any, TextIO, TypeVar

Item = TypeVar("Item")
_DELAY_SECONDS = 1.0


def progress(
    items: Iterable[Item], label: str, total: int | None = None, unit: str = "it"
) -> Iterable[Item]:
    """The items, with a bar that appears if they take over a second."""
    if os.environ.get("ECGLIB_PROGRESS") == "0":
        return items
    from tqdm import tqdm

    ipython = sys.modules.get("IPython")
    file: Any = _NotebookLine() if hasattr(ipython and ipython.get_ipython(), "kernel") else None
    return tqdm(items, label, total, leave=False, file=file, unit=unit, delay=_DELAY_SECONDS)


class _NotebookLine:
    """An output that each write replaces. tqdm.auto's widget is an error in a saved notebook."""

    output: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text.strip()} if text.strip() else {"text/html": ""}
        if self.output:
            self.output.update(bundle, raw=True)
        else:
            self.output = display(bundle, raw=True, display_id=True)


def write(text: str, stream: TextIO) -> None:
    """Write whole lines, without running them into a bar."""
    if tqdm := sys.modules.get("tqdm"):
        tqdm.tqdm.write(text, stream, end="")
    else:
        stream.write(text)
    stream.flush()
