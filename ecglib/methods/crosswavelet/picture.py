"""What a fitted `crosswavelet` sees in one record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecglib._util.style import GREY, INK, label, stacked, subplots
from ecglib.methods.crosswavelet import QT_ZONE, CrossWavelet
from ecglib.methods.crosswavelet.crosssums import slepian_basis
from ecglib.methods.crosswavelet.cycles import CYCLE_POINTS, R_INDEX
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.wavelets.morlet import cross_spectrum, cwt

SCALES = np.arange(1, 513)
ACCENT = REGISTRY["crosswavelet"].colour
_QRS_END = R_INDEX + 100
POINT_AXIS = "point of the beat"


def picture(method: CrossWavelet, record: Record) -> Figure:
    """A record's beats, their cross spectrum with the template, and their sums, by lead.

    Beats and template are drawn as the method holds them, without their fastest detail. Of more
    than four leads, the four least like the template are shown.
    """
    table, leads = method.tabulate([record], method.rate_), method.leads_used()
    rows, sums = table.values.reshape(len(table.values), len(leads), -1), method.sums(table)
    cycles = rows @ slepian_basis(CYCLE_POINTS, rows.shape[2]).T
    shown = np.sort(np.argsort(sums[:, :, 1].mean(axis=0))[:4])
    size: Any = {"height": 5.8, "margins": (0.7, 0.85, 0.85, 0.6), "hspace": 0.45}
    figure, axes = stacked(3, len(shown), sharey="row", squeeze=False, **size)
    pairs = np.array([cycles.mean(axis=0), method.template_])[:, shown]
    spectra = cross_spectrum(*cwt(pairs, SCALES[3::4]))
    for (top, middle, bottom), lead, spectrum in zip(axes.T, shown, spectra, strict=True):
        draw_beat(top, cycles[:, lead], method.template_[lead])
        top.set_title(label(leads[lead]))
        image = draw_map(middle, spectrum, np.abs(spectra).max(), method.scales)
        middle.set_xlabel(POINT_AXIS)
        bottom.plot(*sums[:, lead].T / 1000, "o", ms=4, color=ACCENT)
        area = (method.scales[1] - method.scales[0] + 1) * (QT_ZONE[1] - QT_ZONE[0] + 1) / 1000
        reach = np.abs(sums[:, :, 0]).max() / 1000
        bottom.update_datalim([(-reach, -area), (reach, area)])
        draw_plane(bottom, method, lead)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "pa (thousands)"], strict=True):
        axis.set_ylabel(name)
    beside = axes[1, -1].get_position()
    bar = figure.add_axes((beside.x1 + 0.015, beside.y0, 0.015, beside.height))
    figure.colorbar(image, cax=bar, label="WCS (mV²)")
    add_legend(figure, axes[0, 0], axes[2, 0])
    return figure


def lead_columns(rows: int, columns: int, **options: Any) -> tuple[Figure, np.ndarray]:
    return subplots(rows, columns, squeeze=False, **options)


def add_legend(figure: Figure, *axes: Axes, **options: Any) -> None:
    handles = [handle for axis in axes for handle in axis.get_legend_handles_labels()[0]]
    place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
    figure.legend(handles=handles, loc=place, ncols=len(handles), **options)


def draw_beat(axis: Axes, cycles: np.ndarray, template: np.ndarray) -> None:
    axis.plot(cycles.T, color=ACCENT, lw=1.5 if len(cycles) == 1 else 0.8)[0].set_label("beat")
    axis.plot(template, color=INK, lw=1, label="template")
    axis.axvspan(*QT_ZONE, color="#ececec", zorder=0, label="QT zone")
    axis.set(xlim=(0, CYCLE_POINTS), xticks=[0, R_INDEX, 667])


def draw_map(axis: Axes, field: np.ndarray, limit: float, band: Sequence[int]) -> Any:
    extent = (0, CYCLE_POINTS, SCALES[-1], 0)
    image = axis.imshow(
        field[:, ::4], "RdBu", vmin=-limit, vmax=limit, extent=extent, aspect="auto"
    )
    tag = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0}
    for name, start, stop in [("R1", QT_ZONE[0], _QRS_END), ("R2", _QRS_END, QT_ZONE[1])]:
        box = Rectangle((start, band[0]), stop - start, band[1] - band[0], fill=False, ec=INK)
        axis.add_patch(box)
        centre, below = (start + stop) / 2, min(band[1] + 45, 480)
        axis.text(centre, below, name, ha="center", va="center", size=8.5, bbox=tag)
    axis.set_xticks([0, R_INDEX, 667])
    return image


def draw_plane(axis: Axes, model: CrossWavelet, lead: int) -> None:
    axis.axhline(0, color=GREY, lw=0.6)
    axis.axvline(0, color=GREY, lw=0.6)
    axis.set_xlabel("pp (1000 mV²)")
    if model.rule == "lda":
        return
    corner = model.corner_[lead] / 1000
    axis.update_datalim([corner])
    axis.autoscale_view()
    # Drawn far beyond the view, as axes that share a scale may still widen it.
    far = 100 * np.abs([*axis.get_xlim(), *axis.get_ylim()]).max()
    region = Rectangle(tuple(corner), -far, -far, label="called abnormal")
    region.set(facecolor="#fbe9dc", edgecolor=INK, linestyle="--", linewidth=0.9, zorder=0)
    axis.add_artist(region)
