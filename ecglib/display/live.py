"""Output that a kernel computes on request: whether there is a reader, and the panel they see."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import FunctionType
from typing import Any

import ipywidgets
from IPython import get_ipython
from IPython.display import DisplayHandle

from ecglib.display import page
from ecglib.errors import EcgError, EcgWarning

WIDGET = "application/vnd.jupyter.widget-view+json"
#: The CSS class of a widget that is of no use in a saved notebook.
UNSAVED = "ecg-unsaved"


def is_live() -> bool:
    """Whether a person runs this cell. ``ECGLIB_LIVE``, set to 0 or 1, overrides the answer.

    Papermill and nbconvert tell the kernel that nobody is there to answer `input`.
    """
    if (forced := os.environ.get("ECGLIB_LIVE")) in ("0", "1"):
        return forced == "1"
    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


class Panel:
    """HTML that is made again on request, under a line that says when it is busy or has failed."""

    def __init__(self, html: str = "") -> None:
        self.status = ipywidgets.HTML(layout={"min_height": "1.9em"})
        self.body = ipywidgets.HTML(html)

    def update(self, make: Callable[[], str], doing: str = "Drawing") -> None:
        """Show what `make` returns. A callback's error would be lost, so it is shown instead."""
        self.status.value = page.markup("busy", doing)
        try:
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", EcgWarning)
                self.body.value = make()
        except (Exception, KeyboardInterrupt) as error:
            # The old picture goes: it would stand under controls that no longer describe it.
            self.body.value = ""
            self.status.value = page.markup("remarks", [_explained(error)], "error")
        else:
            ours = dict.fromkeys(str(w.message) for w in heard if w.category is EcgWarning)
            self.status.value = page.markup("remarks", ours)


def _explained(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, KeyError):
        return f"Nothing was worked out for {error}. Choose another value."
    return str(error) if isinstance(error, EcgError) else f"{type(error).__name__}: {error}"


def display(widgets: Iterable[Any], plain: str) -> None:
    """Show widgets in a column, and keep a copy of what they show for the saved notebook."""
    column, copy = ipywidgets.VBox(list(widgets)).add_class("ecg-live"), DisplayHandle()
    name, parts = f"ecg-saved-{column.model_id}", list(_descendants(column))
    texts = [part for part in parts if isinstance(part, ipywidgets.HTML | ipywidgets.HTMLMath)]
    texts = [text for text in texts if UNSAVED not in text._dom_classes]
    rows = [part.children for part in parts if "ecg-control" in part._dom_classes]

    def saved() -> dict[str, str]:
        settings = [
            (title.value, " ".join(filter(None, map(_shown, rest)))) for title, *rest in rows
        ]
        html = page.markup("saved_copy", name, settings, [text.value for text in texts])
        return {"text/html": html, "text/plain": plain}

    def save(_change: Any) -> None:
        if not any('class="ecg-busy"' in text.value for text in texts):
            copy.update(saved(), raw=True)

    column.children += (
        ipywidgets.HTML(page.markup("hide_copy", name), layout={"display": "none"}),
    )
    view = {"version_major": 2, "version_minor": 0, "model_id": column.model_id}
    page.emit({WIDGET: view, "text/html": "<span></span>", "text/plain": ""})
    copy.display(saved(), raw=True)
    for text in texts:
        text.observe(save, "value")


def _descendants(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _descendants(child)


def _shown(widget: Any) -> str:
    """A control's value as its reader sees it."""
    value = getattr(widget, "label", getattr(widget, "value", None))
    if isinstance(value, bool):
        return widget.description if value else ""
    if value in (None, (), "") or not getattr(widget, "readout", True):
        return ""
    return f"{widget.description} {format(value, 'g' if isinstance(value, float) else '')}".strip()


def frozen(function: Any) -> Any:
    """A notebook's function that keeps the variables as they are now.

    A widget calls it long after its cell has run, when later cells may have reused their names.
    """
    notebook = vars(sys.modules["__main__"])
    kept = dict(notebook)

    def rebound(value: Any) -> Any:
        if isinstance(value, partial):
            return partial(rebound(value.func), *value.args, **value.keywords)
        if not isinstance(value, FunctionType) or value.__globals__ is not notebook:
            return value
        copy = FunctionType(value.__code__, kept, None, value.__defaults__, value.__closure__)
        copy.__kwdefaults__ = value.__kwdefaults__
        return copy

    kept.update({name: rebound(value) for name, value in kept.items()})
    return rebound(function)
