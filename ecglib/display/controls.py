"""What a reader may set: a name from a menu, or a number on a slider."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import ipywidgets

#: Labels and their values.
Options = list[tuple[str, Any]]
_MOST_BUTTONS, _LONGEST_BUTTON = 4, 14
_SNUG = {"width": "auto", "margin": "2px 10px 2px 2px"}
_SLIDER = {"continuous_update": False, "layout": {"width": "24em", "max_width": "100%"}}


class Field(NamedTuple):
    """A control under a kernel: its row of widgets, those to watch, and how to read its value."""

    row: Any
    inputs: list[Any]
    read: Callable[[], Any]


@dataclass
class Among:
    """A choice of `options`. `frames` are those drawn ahead, for a page with no kernel."""

    frames: Options
    options: Options
    several: bool = False

    @property
    def numeric(self) -> bool:
        numbers = all(_is_number(v) and re.match(r"[-+−]?\.?\d", text) for text, v in self.options)
        return numbers and not self.several

    def label(self, value: Any) -> str:
        if self.several:
            return ", ".join(self._label(one) for one in value)
        return self._label(value)

    def _label(self, value: Any) -> str:
        found = position(self.options, value)
        return _written(value) if found is None else self.options[found][0]

    def allowed(self) -> str:
        """In words, all that may be asked for."""
        labels = [label for label, _ in self.options]
        listed = labels if len(labels) <= 12 else [*labels[:8], f"and {len(labels) - 8} more"]
        return ("any of " if self.several else "") + ", ".join(listed)

    def field(self, name: str, start: Any) -> Field:
        if self.several:
            return self._tick_boxes(name, start)
        options = self.options
        if position(options, start) is None:
            options = [(self.label(start), start), *options]
        short = max(len(label) for label, _ in options) <= _LONGEST_BUTTON
        if short and len(options) <= _MOST_BUTTONS:
            kind, look = ipywidgets.ToggleButtons, {"style": {"button_width": "auto"}}
        else:
            kind, look = ipywidgets.Dropdown, {"layout": {"width": "auto", "max_width": "100%"}}
        numbered = [(label, n) for n, (label, _) in enumerate(options)]
        menu = kind(options=numbered, value=position(options, start), **look)
        return Field(row(name, menu), [menu], lambda: options[menu.value][1])

    def _tick_boxes(self, name: str, start: Sequence[Any]) -> Field:
        ticked = [position(self.options, value) for value in start]
        boxes = [
            ipywidgets.Checkbox(n in ticked, description=text, indent=False, layout=_SNUG)
            for n, (text, _) in enumerate(self.options)
        ]
        pairs = list(zip(boxes, self.options, strict=True))
        return Field(row(name, *boxes), boxes, lambda: tuple(o[1] for box, o in pairs if box.value))


class Stops(Among):
    """A plain list of numbers: the slider stops at each, and a box takes those between."""

    def field(self, name: str, start: Any) -> Field:
        values = [value for _, value in self.options]
        whole = all(isinstance(value, Integral) for value in values)
        kind = ipywidgets.BoundedIntText if whole else ipywidgets.BoundedFloatText
        box = kind(start, min=min(values), max=max(values), layout={"width": "6em"})
        box.step = 1 if whole else _step(min(values), max(values))
        slider = ipywidgets.IntSlider(
            values.index(start), max=len(values) - 1, readout=False, **_SLIDER
        )
        shown = ipywidgets.Label(self.label(start))

        def nearest() -> int:
            return min(range(len(values)), key=lambda n: abs(values[n] - box.value))

        def slid(_change: Any) -> None:
            if slider.value != nearest():
                box.value = values[slider.value]

        def typed(_change: Any) -> None:
            slider.value, shown.value = nearest(), self.label(box.value)

        slider.observe(slid, "value")
        box.observe(typed, "value")
        plain = all(label == _written(value) for label, value in self.options)
        return Field(row(name, slider, box, *([] if plain else [shown])), [box], lambda: box.value)

    def _label(self, value: Any) -> str:
        if position(self.options, value) is None:
            endings = {label.removeprefix(_written(stop)) for label, stop in self.options}
            if len(endings) == 1 < len(self.options):  # such as " Hz"
                return _written(value) + endings.pop()
        return super()._label(value)


@dataclass
class Between:
    """A number in a range, with `frames` as for `Among`. See `between`."""

    frames: Options
    low: float
    high: float
    step: float
    unit: str = ""
    log: bool = False
    auto: str = ""

    @property
    def numeric(self) -> bool:
        return all(value is not None for _, value in self.frames)

    def label(self, value: Any) -> str:
        if value is None:
            return self.auto
        ends = value if isinstance(value, tuple | list) else [value]
        return f"{' to '.join(map(_written, ends))} {self.unit}".strip()

    def allowed(self) -> str:
        return self.label((self.low, self.high)) + (f", or {self.auto}" if self.auto else "")

    def field(self, name: str, start: Any) -> Field:
        slider = self._slider(self.low if start is None else start)
        parts = [slider, ipywidgets.Label(self.unit)]

        def number() -> Any:
            # A slider's arithmetic leaves 0.30000000000000004.
            return float(f"{slider.value:.6g}") if isinstance(slider.value, float) else slider.value

        if not self.auto:
            return Field(row(name, *parts), [slider], number)
        auto = ipywidgets.Checkbox(start is None, description=self.auto, indent=False, layout=_SNUG)
        slider.observe(lambda _change: setattr(auto, "value", False), "value")
        return Field(
            row(name, *parts, auto), [slider, auto], lambda: None if auto.value else number()
        )

    def _slider(self, start: Any) -> Any:
        pair = isinstance(start, tuple | list)
        ends = list(start) if pair else [start]
        low, high = min(self.low, *ends), max(self.high, *ends)
        if self.log:
            limits = {"min": math.log10(low), "max": math.log10(high), "step": 0.05}
            return ipywidgets.FloatLogSlider(value=start, **limits, readout_format=".3g", **_SLIDER)
        whole = all(isinstance(number, Integral) for number in (low, high, self.step, *ends))
        kind = getattr(ipywidgets, f"{'Int' if whole else 'Float'}{'Range' * pair}Slider")
        decimals = f"{self.step:f}".rstrip("0").partition(".")[2]
        shown = "d" if whole else f".{len(decimals)}f"
        return kind(value=start, min=low, max=high, step=self.step, readout_format=shown, **_SLIDER)


Control = Among | Between


def between(
    low: float,
    high: float,
    step: float | None = None,
    *,
    frames: Iterable[Any] | None = None,
    unit: str = "",
    log: bool = False,
    auto: str = "",
) -> Between:
    """A slider for `sweep`, `picker` or `try_settings`: any number in a range.

    Parameters
    ----------
    low, high, step
        The range. It holds whole numbers if these are whole. A pair as the starting value gives
        a slider with two handles.
    frames
        The values drawn ahead for a page with no kernel; by default the ends and the middle.
    unit
        Written after the value.
    log
        Whether the slider moves by ratios.
    auto
        The words for a tick box that gives None in place of a number.

    Examples
    --------
    >>> between(1, 60, unit="Hz", frames=[3, 10, 20]).allowed()
    '1 to 60 Hz'
    """
    if not low <= high or (log and low <= 0):
        raise ValueError(f"a range must rise, and from above 0 if it is log: not {low} to {high}")
    whole = not log and all(isinstance(number, Integral) for number in (low, high, step or 1))
    step = step or (1 if whole else _step(low, high))
    if frames is None:
        middle = math.sqrt(low * high) if log else low + (high - low) / step // 2 * step
        frames = dict.fromkeys([low, int(middle) if whole else float(f"{middle:.3g}"), high])
    control = Between([], low, high, step, unit, log, auto)
    control.frames = [(control.label(value), value) for value in frames]
    return control


def among(
    values: Iterable[Any], *, frames: Iterable[Any] | None = None, several: bool = False
) -> Among:
    """A menu or buttons for `sweep`, `picker` or `try_settings`: one of these values, and no other.

    Parameters
    ----------
    values
        A list, or a dict from label to value.
    frames
        The values drawn ahead for a page with no kernel; by default all.
    several
        Tick boxes, which give a tuple of the values ticked.

    Examples
    --------
    >>> among(["I", "II", "III"], frames=["II"]).allowed()
    'I, II, III'
    """
    options = _options(values)
    control = Among([], options, several)
    if frames is None:
        frames = [tuple(v for _, v in options)] if several else [v for _, v in options]
    control.frames = [(control.label(value), value) for value in frames]
    return control


def as_control(given: Control | Iterable[Any]) -> Control:
    """A control from itself, a list of values, or a dict from label to value."""
    if isinstance(given, Control):
        return given
    options = _options(given)
    menu = Among(options, options)
    return Stops(options, options) if options and menu.numeric else menu


def position(options: Options, wanted: Any) -> int | None:
    """Where a value stands among the options."""
    for n, (_, value) in enumerate(options):
        try:
            if value is wanted or value == wanted:
                return n
        except ValueError:  # arrays and tables have no single answer
            continue
    return None


def row(name: str, *widgets: Any) -> Any:
    """Widgets after their name, on a line that wraps."""
    title = ipywidgets.Label(name, style={"font_weight": "bold"}, layout={"min_width": "7em"})
    box = ipywidgets.HBox([title, *widgets], layout={"flex_flow": "row wrap"})
    return box.add_class("ecg-control")


def _options(values: Iterable[Any]) -> Options:
    if isinstance(values, Mapping):
        return [(str(label), value) for label, value in values.items()]
    return [(_written(value), value) for value in values]


def _written(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(getattr(value, "name", value))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _step(low: float, high: float) -> float:
    """A round step that divides the range into 100 to 1000 parts."""
    return 10.0 ** math.floor(math.log10((high - low or 1) / 100))
