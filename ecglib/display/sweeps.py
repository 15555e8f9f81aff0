"""Figures with controls: live widgets under a kernel, and the same frames without one.

Every frame is drawn when the cell runs. A control therefore answers at once, and an error in any
frame is the cell's error, where a widget's callback would have swallowed it.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

from matplotlib.figure import Figure

from ecglib.display.page import emit, image_html, numbered
from ecglib.record import Record

MOST_FRAMES = 60
Choices = list[tuple[str, Any]]

# An attribute, not a script element, so that each figure works alone in any HTML page.
_ON_INPUT = (
    "let n=0;"
    "for(const c of this.querySelectorAll('[data-labels]')){"
    "const labels=JSON.parse(c.dataset.labels),shown=labels[c.value];"
    "n=n*labels.length+Number(c.value);"
    "if(c.type=='range'){c.setAttribute('aria-valuetext',shown);c.nextSibling.textContent=shown}}"
    "this.querySelectorAll('.ecg-frame').forEach((frame,i)=>frame.hidden=i!=n)"
)


def sweep(
    draw: Callable[..., Figure],
    caption: str,
    alt: str,
    initial: Mapping[str, Any] | None = None,
    **controls: Iterable[Any],
) -> None:
    """Show ``draw(**values)`` with a slider for each control.

    A control is a list of values, or a dict from label to value. `initial` gives the values to
    start from, by default the first.
    """
    choices = {name: _choices(values) for name, values in controls.items()}
    start = []
    for name, options in choices.items():
        wanted = (initial or {}).get(name)
        found = (n for n, (_, value) in enumerate(options) if value == wanted)
        start.append(0 if wanted is None else next(found, 0))
    _show(draw, caption, alt, choices, start, menu=False)


def picker(
    draw: Callable[[Record], Figure],
    records: Iterable[Record] | Mapping[str, Record],
    caption: str,
    alt: str,
) -> None:
    """Show ``draw(record)`` with a menu of records: a list, or a dict from label to record."""
    if not isinstance(records, Mapping):
        records = {f"{n}. {record.name or 'record'}": record for n, record in enumerate(records, 1)}
    choices = {"patient": _choices(records)}
    _show(lambda patient: draw(patient), caption, alt, choices, [0], menu=True)


def _choices(values: Iterable[Any]) -> Choices:
    if isinstance(values, Mapping):
        return [(str(label), value) for label, value in values.items()]
    return [(f"{value:g}" if isinstance(value, float) else str(value), value) for value in values]


def _show(
    draw: Callable[..., Figure],
    caption: str,
    alt: str,
    choices: dict[str, Choices],
    start: list[int],
    menu: bool,
) -> None:
    count = math.prod(map(len, choices.values()))
    if not choices or not 0 < count <= MOST_FRAMES:
        raise ValueError(f"a sweep needs a control, and 1 to {MOST_FRAMES} frames, not {count}")
    labels = {name.replace("_", " "): [label for label, _ in choices[name]] for name in choices}
    frames = {}
    for place in itertools.product(*(range(len(options)) for options in choices.values())):
        chosen = {name: choices[name][n][1] for name, n in zip(choices, place, strict=True)}
        setting = ", ".join(
            f"{name}: {labels[name][n]}" for name, n in zip(labels, place, strict=True)
        )
        frames[place] = image_html(draw(**chosen), f"{alt} ({setting})")
    legend = numbered("Figure", caption)
    emit(
        {
            "application/vnd.jupyter.widget-view+json": {
                "version_major": 2,
                "version_minor": 0,
                "model_id": _widget(frames, labels, start, menu, legend),
            },
            "text/html": _fallback(frames, labels, start, menu, legend),
            "text/plain": f"Figure: {caption}",
        }
    )


def _widget(
    frames: dict[tuple[int, ...], str],
    labels: dict[str, list[str]],
    start: list[int],
    menu: bool,
    legend: str,
) -> str:
    import ipywidgets

    kind = ipywidgets.Dropdown if menu else ipywidgets.SelectionSlider
    controls = [
        kind(
            options=[(label, n) for n, label in enumerate(options)],
            value=first,
            description=name,
            style={"description_width": "initial"},
            layout={"width": "min(100%, 36em)"},
        )
        for (name, options), first in zip(labels.items(), start, strict=True)
    ]
    picture = ipywidgets.HTML(frames[tuple(start)])

    def update(_change: Any) -> None:
        picture.value = frames[tuple(control.value for control in controls)]

    for control in controls:
        control.observe(update, "value")
    return ipywidgets.VBox([*controls, picture, ipywidgets.HTMLMath(legend)]).model_id


def _fallback(
    frames: dict[tuple[int, ...], str],
    labels: dict[str, list[str]],
    start: list[int],
    menu: bool,
    legend: str,
) -> str:
    controls = "".join(
        _control(name, options, first, menu)
        for (name, options), first in zip(labels.items(), start, strict=True)
    )
    pictures = "".join(
        f'<div class="ecg-frame"{"" if list(place) == start else " hidden"}>{image}</div>'
        for place, image in frames.items()
    )
    return (
        f'<figure class="ecg-figure ecg-sweep" style="margin:1em 0" oninput="{escape(_ON_INPUT)}">'
        f"{controls}{pictures}{legend}</figure>"
    )


def _control(name: str, labels: list[str], first: int, menu: bool) -> str:
    # Without autocomplete="off", going back to a page restores the control but not its frame.
    shared = f'data-labels="{escape(json.dumps(labels))}" autocomplete="off"'
    shared += f' aria-label="{escape(name)}"' + (" disabled" if len(labels) == 1 else "")
    if menu:
        options = (
            f'<option value="{n}">{escape(label)}</option>' for n, label in enumerate(labels)
        )
        control = f'<select {shared} style="min-width:0">{"".join(options)}</select>'
    else:
        shown = escape(labels[first])
        control = (
            f'<input type="range" min="0" max="{len(labels) - 1}" value="{first}" {shared} '
            f'aria-valuetext="{shown}" style="width:min(16em,45%);flex:none">'
            f"<output>{shown}</output>"
        )
    look = "display:flex;flex-wrap:wrap;gap:0 .7em;align-items:center;margin:.4em 0"
    return f'<label class="mathjax_ignore" style="{look}"><b>{escape(name)}</b>{control}</label>'
