"""What a fitted `beatshape` sees in one record."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecglib._util.style import INK, subplots
from ecglib.leads import FRANK
from ecglib.methods.beatshape import Beats, BeatShape, feature_places
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record

COLOUR = REGISTRY["beatshape"].colour
FROM_R = "time from R (ms)"


def lead_rows(xlabel: str, height: float = 3.8) -> tuple[Figure, Any]:
    """A row of axes for each Frank lead."""
    figure, axes = subplots(3, 1, height=height, sharex=True, sharey=True)
    for ax, lead in zip(axes, FRANK, strict=True):
        ax.set_ylabel(f"{lead} (mV)")
    axes[-1].set_xlabel(xlabel)
    return figure, axes


def overlay_beats(axes: Any, beats: Beats) -> None:
    """Every beat in grey, and the representative one in black."""
    for ax, windows in zip(axes, beats.windows.transpose(1, 0, 2), strict=True):
        ax.plot(beats.times, windows.T, color="#c4c4c4", lw=0.7)[0].set_label("every beat")
        ax.plot(beats.times, windows[beats.representative], INK, lw=1, label="representative beat")


def picture(method: BeatShape, record: Record) -> Figure:
    """This record's beats, and the places on them at which the fitted method looks."""
    record = method.prepare(record, method.rate_)
    beats, kind = Beats.of(record), method.feature_set.removesuffix("m")
    figure, axes = lead_rows(FROM_R)
    overlay_beats(axes, beats)
    if kind == "CARD":
        qrs, peak = beats.qrs(record), beats.peaks[beats.representative]
        bounds = (np.array([qrs.start, qrs.stop - 1]) - peak) * 1000 / record.fs
        for ax in axes:
            ax.axvspan(*bounds, color=COLOUR, alpha=0.25, lw=0, label="measured complex")
    else:
        places = feature_places(kind)
        places = places[places.index.isin(method.selected_)]
        for ax, lead, wave in zip(axes, FRANK, beats.windows[beats.representative], strict=True):
            times = places.loc[places["lead"] == lead, "ms"].to_numpy(dtype=float)
            heights = np.interp(times, beats.times, wave)
            ax.plot(times, heights, "o", color=COLOUR, mec=INK, ms=6, label="selected features")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
