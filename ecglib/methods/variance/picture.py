"""What a fitted `variance` sees in one record."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import INK, class_colour, label, subplots
from ecglib.labels import in_words
from ecglib.methods.variance import Variance, level_band
from ecglib.record import Record

_MOST_FEATURES_DRAWN = 10


def band_name(level: int) -> str:
    """A level's octave at 1000 Hz, such as "16–31 Hz"."""
    low, high = (f"{edge:.{3 if edge >= 100 else 2}g}" for edge in level_band(level))
    return f"{low}–{high} Hz"


def picture(method: Variance, record: Record) -> Figure:
    """A record's variances, and its selected features beside the training classes' means."""
    row = method.rows(record, method.rate_).iloc[0]
    if method.multilabel_:  # every class then has features of its own
        figure, axes = subplots(height=3.2)
        _variance_map(axes, row, method.leads_used())
        return figure
    heights = [2.6, 0.5 + 0.2 * min(len(method.selected_), _MOST_FEATURES_DRAWN)]
    figure, (axes, lower) = subplots(2, height=sum(heights) + 1.2, height_ratios=heights)
    _variance_map(axes, row, method.leads_used())
    model, names = method.discriminant_, method.selected_[:_MOST_FEATURES_DRAWN]
    own = (row[method.selected_].to_numpy() - model.centre_) / model.scale_
    places = np.arange(len(names))
    for name, means in zip(method.classes_, model.means_, strict=True):
        colour = class_colour(name)
        lower.plot(means[places], places, "o", color=colour, label=f"mean, {label(in_words(name))}")
    reach = max(3.0, np.abs(model.means_).max())
    shown = np.clip(own[places], -reach, reach)
    lower.plot(shown, places, "D", color=INK, markerfacecolor="none", label="this ECG")
    lower.set_yticks(places, [label(name) for name in names])
    lower.set(xlim=(-reach - 0.2, reach + 0.2), ylim=(len(names) - 0.5, -0.5))
    lower.set_xlabel(f"standard deviations from the training mean (cut at ±{reach:.0f})")
    lower.set_title(f"The first {len(names)} of {len(method.selected_)} selected features")
    lower.grid()
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _variance_map(axes: Axes, row: pd.Series, leads: Sequence[str]) -> None:
    variances = row[row.index.str.startswith("variance")]
    levels = [int(name.rpartition(" ")[2]) for name in variances.index[:: len(leads)]]
    logs = np.log10(np.maximum(variances.to_numpy(), 1e-30)).reshape(len(levels), -1)
    image = axes.imshow(logs, aspect="auto", vmin=-6, vmax=-1)
    axes.set_xticks(range(len(leads)), [label(lead) for lead in leads])
    axes.set_yticks(range(len(levels)), [f"level {n}, {band_name(n)}" for n in levels])
    axes.set_title("Wavelet variance of each lead")
    axes.figure.colorbar(image, ax=axes, label="log₁₀ of mV²", extend="both")
