"""Figures with controls: drawn on request for a reader with a kernel, and ahead for a page.

Papermill and the site get every frame as plain HTML, so an error in any frame fails the run.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from ecglib.display import live, page
from ecglib.display.controls import Control, as_control, position

MOST_FRAMES = 60
Draw = Callable[..., Figure]


def sweep(
    draw: Callable[..., Figure],
    caption: str,
    alt: str,
    initial: Mapping[str, Any] | None = None,
    **controls: Control | Iterable[Any],
) -> None:
    """Show ``draw(**values)``, with a slider for each number and a menu or buttons for each name.

    Under a kernel it draws what the reader asks for. Under papermill it draws each control's
    frames, in every combination, and they work on a page with no kernel.

    Parameters
    ----------
    draw
        Returns a figure.
    caption, alt
        The caption in Markdown, and the figure in plain words for those who cannot see it.
    initial
        The values to start from; by default each control's first frame.
    **controls
        Each is `between`, `among`, a list of values, or a dict from label to value. With a list
        of numbers, the reader may also type one that lies between them.

    Examples
    --------
    >>> from ecglib import show
    >>> def wave(hertz):
    ...     figure, axes = show.subplots()
    ...     axes.set_title(f"{hertz} Hz")
    ...     return figure
    >>> show.sweep(wave, "A wave.", "A wave.", hertz=show.between(1, 60))  # doctest: +SKIP
    """
    settled, start = {}, {}
    for name, given in controls.items():
        settled[name], start[name] = _settle(name, given, initial or {})
    if live.is_live():
        _on_request(live.frozen(draw), caption, alt, settled, start)
    else:
        _ahead(draw, caption, alt, settled, start)


def _settle(
    name: str, given: Control | Iterable[Any], initial: Mapping[str, Any]
) -> tuple[Control, Any]:
    """The control and its starting value, for which it has a frame."""
    control = as_control(given)
    if not control.frames:
        raise ValueError(f"a sweep needs 1 to {MOST_FRAMES} frames, and {name} has none")
    start = initial.get(name, control.frames[0][1])
    if position(control.frames, start) is not None:
        return control, start
    if control is not given:  # `draw` may know no value outside a plain list
        return control, control.frames[0][1]
    frames = [*control.frames, (control.label(start), start)]
    if control.numeric and start is not None:
        frames.sort(key=lambda frame: frame[1])
    return replace(control, frames=frames), start


def _spoken(name: str) -> str:
    return name.replace("_", " ")


def _picture(draw: Draw, alt: str, chosen: Mapping[str, tuple[str, Any]]) -> str:
    """One frame as HTML, from each control's label and value."""
    figure = draw(**{name: value for name, (_, value) in chosen.items()})
    setting = ", ".join(f"{_spoken(name)}: {label}" for name, (label, _) in chosen.items())
    return page.image_html(figure, f"{alt} ({setting})")


def _on_request(
    draw: Draw, caption: str, alt: str, controls: dict[str, Control], start: dict[str, Any]
) -> None:
    """Show widgets that draw again at each change. An error in the first picture is the cell's."""
    fields = {name: control.field(_spoken(name), start[name]) for name, control in controls.items()}

    def picture() -> str:
        values = {name: field.read() for name, field in fields.items()}
        chosen = {name: (controls[name].label(value), value) for name, value in values.items()}
        return _picture(draw, alt, chosen)

    panel, legend = live.Panel(picture()), page.numbered("Figure", caption)
    # JupyterLab does not resolve a link inside a widget, and would reload itself to follow one.
    unlinked = ipywidgets.HTMLMath(re.sub(r"</?a\b[^>]*>", "", legend))
    for field in fields.values():
        for widget in field.inputs:
            widget.observe(lambda _change: panel.update(picture), "value")
    rows = [field.row for field in fields.values()]
    live.display([*rows, panel.status, panel.body, unlinked], f"Figure: {caption}")


def _ahead(
    draw: Draw, caption: str, alt: str, controls: dict[str, Control], start: dict[str, Any]
) -> None:
    """Draw every frame now, and show them as HTML that needs no kernel."""
    count = math.prod(len(control.frames) for control in controls.values())
    if not controls or count > MOST_FRAMES:
        raise ValueError(
            f"a sweep needs a control, and 1 to {MOST_FRAMES} frames, not {count}. "
            "Name fewer to draw ahead, as in show.among(values, frames=[…])"
        )
    settings = itertools.product(*(control.frames for control in controls.values()))
    images = [_picture(draw, alt, dict(zip(controls, one, strict=True))) for one in settings]
    inputs, shown = [], 0
    for name, control in controls.items():
        labels = [label for label, _ in control.frames]
        first = position(control.frames, start[name]) or 0
        inputs.append((_spoken(name), labels, first, control.numeric))
        shown = shown * len(labels) + first  # the starting frame's place among `settings`
    html = page.markup("sweep", inputs, images, shown, page.numbered("Figure", caption))
    page.emit({"text/html": html, "text/plain": f"Figure: {caption}"})
