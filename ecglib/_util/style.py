"""The look of every figure: its size, type and colours, and how it becomes an image."""

import io
import sys
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

WIDTH = 7.2  # inches: the text column of the site
DPI = 140
INK, GREY = "#1a1a1a", "#767676"

# Okabe and Ito's colours for colour-blind readers, then two of Tol's. Yellow is too pale on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, WINE = PALETTE

_CLASSES = {
    **dict.fromkeys(["healthy", "NORM"], BLUE),
    **dict.fromkeys(["mi", "MI", "combined"], VERMILION),
    **dict.fromkeys(["bbb", "CD", "bvh"], INDIGO),
    **dict.fromkeys(["hmd", "HYP", "lvh"], GREEN),
    **dict.fromkeys(["anterior", "STTC"], ORANGE),
    "inferior": PINK,
    "our ECG": VERMILION,
    "this ECG": VERMILION,
    "the control": BLUE,
    "rvh": SKY,
}
_SPARE = (*PALETTE[1:], INK)
_other_classes: dict[str, str] = {}
# JupyterLab answers a widget on a thread of its own, and Matplotlib can draw on one at a time.
_drawing = threading.Lock()


def class_colour(label: str) -> str:
    """The colour of a class, the same through the whole book.

    Examples
    --------
    >>> class_colour("mi")
    '#D55E00'
    """
    if colour := _CLASSES.get(str(label)):
        return colour
    return _other_classes.setdefault(str(label), _SPARE[len(_other_classes) % len(_SPARE)])


def assign_class_colours(labels: Iterable[str], healthy: str | None) -> None:
    """Give a user's own classes distinct colours, whichever of them a chapter draws first."""
    others = sorted(set(labels) - {healthy})
    if healthy:
        _CLASSES[healthy] = BLUE
    if not set(others) <= set(_CLASSES):
        _CLASSES.update({name: _SPARE[n % len(_SPARE)] for n, name in enumerate(others)})


def label(text: object) -> str:
    """Text from a user, made safe for a figure, where "$" would start a formula."""
    return str(text).replace("$", r"\$")


class BookFigure(Figure):
    """A figure that shows itself as the last line of a cell, with no pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png(self), {"width": screen_width(self)}


@cache
def _use_book_style() -> None:
    settings: Any = {
        "font.size": 10,
        "axes.titlesize": 10.5,
        "figure.titlesize": 11,
        "figure.labelsize": 10,
        "xtick.labelsize": 9,
        "ytick.labelsize": 9,
        "legend.fontsize": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#555555",
        "axes.axisbelow": True,
        "axes.prop_cycle": cycler(color=PALETTE),
        "grid.color": "#e2e2e2",
        # An opaque ground keeps dark ink legible on a dark page.
        "figure.facecolor": "white",
        "axes.facecolor": "white",
    }
    mpl.rcParams.update(settings)


def subplots(
    nrows: int = 1, ncols: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Like pyplot's, in the book's style and as wide as its text. `height` is in inches.

    Examples
    --------
    >>> figure, axes = subplots(2, height=3)
    >>> len(axes)
    2
    """
    _use_book_style()
    size = options.pop("figsize", (WIDTH, height or min(1.4 + 1.5 * nrows, 9)))
    figure = BookFigure(figsize=size, dpi=DPI, layout=options.pop("layout", "constrained"))
    FigureCanvasAgg(figure)
    return figure, figure.subplots(nrows, ncols, **options)


def stacked(
    nrows: int, ncols: int = 1, *, height: float, margins: tuple[float, ...], **options: Any
) -> tuple[Figure, Any]:
    """`subplots` with set margins: left, bottom, right and top, in inches.

    Fitting a layout to many axes takes longer than drawing them, which a live figure cannot spare.
    """
    left, bottom, right, top = np.divide(margins, (WIDTH, height, WIDTH, height))
    frame = {"left": left, "bottom": bottom, "right": 1 - right, "top": 1 - top}
    gaps = {"hspace": options.pop("hspace", 0.2), "wspace": 0.13}
    return subplots(nrows, ncols, height=height, layout="none", gridspec_kw=frame | gaps, **options)


def screen_width(figure: Figure) -> int:
    """The width in CSS pixels at which a figure's type matches the page's."""
    return round(figure.get_figwidth() * 100)


def png(figure: Figure) -> bytes:
    """The figure as a PNG of 256 colours, about a third the size of a full-colour one."""
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)  # or the notebook would show it a second time
    figure.set_dpi(DPI)
    figure.set_facecolor("white")
    canvas = FigureCanvasAgg(figure)
    with _drawing:
        canvas.draw()  # savefig would draw twice
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[arg-type]
    stream = io.BytesIO()
    small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    # Quantising averages the ground with its neighbours, into a grey that shows on a white page.
    palette = np.reshape(small.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    small.putpalette(palette.ravel().tolist())
    small.save(stream, "png")
    return stream.getvalue()
