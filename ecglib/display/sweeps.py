"""Figures with controls: drawn on request for a reader with a kernel, and ahead for a page.

Papermill and the site get every frame as plain HTML, so an error in any frame fails the run.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from matplotlib.figure import Figure

from ecglib.display import live, page
from ecglib.display.controls import Control, Field, as_control, position

MOST_FRAMES = 60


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
    settled, start = settle(controls, initial)
    if live.is_live():
        fields = {name: settled[name].field(spoken(name), start[name]) for name in settled}
        labels = {name: control.label for name, control in settled.items()}
        on_request(live.frozen(draw), caption, alt, fields, labels)
    else:
        ahead(draw, caption, alt, settled, start)


def settle(
    given: Mapping[str, Control | Iterable[Any]], initial: Mapping[str, Any] | None
) -> tuple[dict[str, Control], dict[str, Any]]:
    """Each control and its starting value, for which it has a frame."""
    controls, start = {}, {}
    for name, values in given.items():
        control = as_control(values)
        if not control.frames:
            raise ValueError(f"a sweep needs 1 to {MOST_FRAMES} frames, and {name} has none")
        start[name] = (initial or {}).get(name, control.frames[0][1])
        if control is not values and position(control.frames, start[name]) is None:
            start[name] = control.frames[0][1]  # `draw` may know no value outside a plain list
        controls[name] = control.including(start[name])
    return controls, start


def spoken(name: str) -> str:
    return name.replace("_", " ")


def _described(alt: str, labels: Mapping[str, str]) -> str:
    return f"{alt} ({', '.join(f'{spoken(name)}: {label}' for name, label in labels.items())})"


def on_request(
    draw: Callable[..., Figure],
    caption: str,
    alt: str,
    fields: Mapping[str, Field],
    labels: Mapping[str, Callable[[Any], str]],
) -> None:
    """Show widgets that draw again at each change. An error in the first picture is the cell's."""
    import ipywidgets

    def picture() -> str:
        values = {name: field.read() for name, field in fields.items()}
        setting = {name: labels[name](value) for name, value in values.items()}
        return page.image_html(draw(**values), _described(alt, setting))

    panel, legend = live.Panel(picture()), page.numbered("Figure", caption)
    # JupyterLab does not resolve a link inside a widget, and would reload itself to follow one.
    unlinked = ipywidgets.HTMLMath(re.sub(r"</?a\b[^>]*>", "", legend))
    for field in fields.values():
        for widget in field.inputs:
            widget.observe(lambda _change: panel.update(picture), "value")
    rows = [field.row for field in fields.values()]
    live.display(
        [*rows, panel.status, panel.body, unlinked],
        f"Figure: {caption}",
    )


def ahead(
    draw: Callable[..., Figure],
    caption: str,
    alt: str,
    controls: Mapping[str, Control],
    start: Mapping[str, Any],
) -> None:
    """Draw every frame now, and show them as HTML that needs no kernel."""
    count = math.prod(len(control.frames) for control in controls.values())
    if not controls or count > MOST_FRAMES:
        raise ValueError(
            f"a sweep needs a control, and 1 to {MOST_FRAMES} frames, not {count}. "
            "Name fewer to draw ahead, as in show.among(values, frames=[…])"
        )
    first = tuple(position(controls[name].frames, start[name]) or 0 for name in controls)
    places = list(itertools.product(*(range(len(c.frames)) for c in controls.values())))
    images = []
    for place in places:
        chosen = {name: controls[name].frames[n] for name, n in zip(controls, place, strict=True)}
        figure = draw(**{name: value for name, (_, value) in chosen.items()})
        setting = {name: label for name, (label, _) in chosen.items()}
        images.append(page.image_html(figure, _described(alt, setting)))
    inputs = [
        (spoken(name), [label for label, _ in control.frames], n, control.numeric)
        for (name, control), n in zip(controls.items(), first, strict=True)
    ]
    legend = page.numbered("Figure", caption)
    html = page.markup("sweep", inputs, images, places.index(first), legend)
    page.emit({"text/html": html, "text/plain": f"Figure: {caption}"})
