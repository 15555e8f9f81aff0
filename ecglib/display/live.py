"""Output that a kernel computes on request: whether there is a reader, and the panel they see."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from types import FunctionType
from typing import Any

from ecglib.display import page
from ecglib.errors import EcgError, EcgWarning

WIDGET = "application/vnd.jupyter.widget-view+json"


def is_live() -> bool:
    """Whether a person runs this cell. ``ECGLIB_LIVE``, set to 0 or 1, overrides the answer.

    Papermill and nbconvert tell the kernel that nobody is there to answer `input`.
    """
    if (forced := os.environ.get("ECGLIB_LIVE")) in ("0", "1"):
        return forced == "1"
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython.get_ipython(), "kernel", None) if ipython else None
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


class Panel:
    """HTML that is made again on request, under a line that says when it is busy or has failed."""

    def __init__(self, html: str = "") -> None:
        import ipywidgets

        self.status = ipywidgets.HTML(layout={"min_height": "1.9em"})
        self.body = ipywidgets.HTML(html)

    def update(self, make: Callable[[], str], doing: str = "Drawing") -> None:
        """Show what `make` returns. A callback's error would be lost, so it is shown instead."""
        self.status.value = (
            '<span class="ecg-busy" role="status"><progress style="width:5em"></progress> '
            f"{doing}…</span>"
        )
        try:
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", EcgWarning)
                self.body.value = make()
        except (Exception, KeyboardInterrupt) as error:
            # The old picture goes: it would stand under controls that no longer describe it.
            self.body.value = ""
            self.status.value = _remark(_explained(error), "ecg-error", "alert", "#D55E00")
        else:
            ours = dict.fromkeys(str(w.message) for w in heard if w.category is EcgWarning)
            self.status.value = "".join(_remark(w, "ecg-warning", "note", "#E69F00") for w in ours)


def _explained(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, KeyError):
        return f"Nothing was worked out for {error}. Choose another value."
    return str(error) if isinstance(error, EcgError) else f"{type(error).__name__}: {error}"


def _remark(words: str, kind: str, role: str, colour: str) -> str:
    look = f"border-left:4px solid {colour};background:{colour}20;padding:.4em .8em;line-height:1.4"
    return f'<div class="{kind}" role="{role}" style="{look}">{escape(words)}</div>'


def display(widgets: Iterable[Any], still: str, plain: str) -> None:
    """Show widgets in a column. `still` is the HTML that a saved notebook shows in their place."""
    import ipywidgets

    column = ipywidgets.VBox(list(widgets)).add_class("ecg-live")
    view = {"version_major": 2, "version_minor": 0, "model_id": column.model_id}
    page.emit({WIDGET: view, "text/html": still, "text/plain": plain})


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
