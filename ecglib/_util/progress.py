"""Progress bars, on standard error or in a notebook; ``ECGLIB_PROGRESS=0`` hides them."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from html import escape
from typing import TextIO, TypeVar

Item = TypeVar("Item")
_DELAY, _INTERVAL = 1.0, 0.5  # seconds


def progress(
    items: Iterable[Item], label: str, total: int | None = None, unit: str = "it"
) -> Iterable[Item]:
    """The items, with a bar that appears if they take over a second."""
    if os.environ.get("ECGLIB_PROGRESS") == "0":
        return items
    if _in_a_notebook():
        return _with_notebook_bar(items, label, len(items) if isinstance(items, Sized) else total)
    from tqdm import tqdm

    return tqdm(items, label, total, leave=False, delay=_DELAY, mininterval=_INTERVAL, unit=unit)


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def _with_notebook_bar(items: Iterable[Item], label: str, total: int | None) -> Iterator[Item]:
    """A bar that leaves no trace. Standard error, even once erased, leaves a pink box."""
    from IPython.display import DisplayHandle

    bar, shown, due = DisplayHandle(), False, time.monotonic() + _DELAY
    try:
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                extent = f' value="{done}" max="{total}"' if total else ""
                html = f"<progress{extent}></progress> {escape(label)}"
                (bar.update if shown else bar.display)({"text/html": html}, raw=True)
                shown, due = True, time.monotonic() + _INTERVAL
            yield item
    finally:
        if shown:
            bar.update({"text/html": ""}, raw=True)


def write(text: str, stream: TextIO) -> None:
    """Write whole lines, without running them into a bar."""
    if tqdm := sys.modules.get("tqdm"):
        tqdm.tqdm.write(text, stream, end="")
    else:
        stream.write(text)
    stream.flush()
