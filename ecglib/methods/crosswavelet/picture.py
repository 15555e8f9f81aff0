"""What a fitted `crosswavelet` sees in one record, and the figures of its two notebooks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecglib._util.style import GREY, INK, class_colour, label, stacked, subplots
from ecglib.labels import in_words
from ecglib.methods.crosswavelet import QT_ZONE, CrossWavelet
from ecglib.methods.crosswavelet.crosssums import slepian_basis
from ecglib.methods.crosswavelet.cycles import CYCLE_POINTS, R_INDEX
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.wavelets.morlet import coherence, cross_spectrum, cwt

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
        image = _draw_map(middle, spectrum, np.abs(spectra).max(), method.scales)
        middle.set_xlabel(POINT_AXIS)
        bottom.plot(*sums[:, lead].T / 1000, "o", ms=4, color=ACCENT)
        area = (method.scales[1] - method.scales[0] + 1) * (QT_ZONE[1] - QT_ZONE[0] + 1) / 1000
        reach = np.abs(sums[:, :, 0]).max() / 1000
        bottom.update_datalim([(-reach, -area), (reach, area)])
        _draw_plane(bottom, method, lead)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "pa (thousands)"], strict=True):
        axis.set_ylabel(name)
    beside = axes[1, -1].get_position()
    bar = figure.add_axes((beside.x1 + 0.015, beside.y0, 0.015, beside.height))
    figure.colorbar(image, cax=bar, label="WCS (mV²)")
    add_legend(figure, axes[0, 0], axes[2, 0])
    return figure


def add_legend(figure: Figure, *axes: Axes, **options: Any) -> None:
    """One legend under the figure, for these axes."""
    handles = [handle for axis in axes for handle in axis.get_legend_handles_labels()[0]]
    place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
    figure.legend(handles=handles, loc=place, ncols=len(handles), **options)


def draw_beat(axis: Axes, cycles: np.ndarray, template: np.ndarray) -> None:
    """Beats × points over the template, with the QT zone shaded."""
    axis.plot(cycles.T, color=ACCENT, lw=1.5 if len(cycles) == 1 else 0.8)[0].set_label("beat")
    axis.plot(template, color=INK, lw=1, label="template")
    axis.axvspan(*QT_ZONE, color="#ececec", zorder=0, label="QT zone")
    axis.set(xlim=(0, CYCLE_POINTS), xticks=[0, R_INDEX, 667])


def _draw_map(axis: Axes, field: np.ndarray, limit: float, band: Sequence[int]) -> Any:
    """A map of scales × points, with boxes around the regions R1 and R2 in this band."""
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


def _draw_plane(axis: Axes, model: CrossWavelet, lead: int) -> None:
    """The plane of one lead's sums, with the corner that the rule finds abnormal."""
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
    region = Rectangle(tuple(corner), -far, -far, label="abnormal by the rule")
    region.set(facecolor="#fbe9dc", edgecolor=INK, linestyle="--", linewidth=0.9, zorder=0)
    axis.add_artist(region)


def maps(beats: Mapping[str, np.ndarray], template: np.ndarray, band: Sequence[int]) -> Figure:
    """A column for each named beat: the beat, then its WCS and WCOH with the template."""
    figure, axes = subplots(3, len(beats), height=5.2, sharex=True, sharey="row", squeeze=False)
    aim, transforms = cwt(template, SCALES), cwt(np.array(list(beats.values())), SCALES)
    spectra = cross_spectrum(transforms, aim)
    for column, (name, beat) in enumerate(beats.items()):
        draw_beat(axes[0, column], beat[None], template)
        upper = _draw_map(axes[1, column], spectra[column], np.abs(spectra).max(), band)
        lower = _draw_map(axes[2, column], coherence(transforms[column], aim), 1, band)
        axes[0, column].set_title(label(name))
        axes[2, column].set_xlabel(POINT_AXIS)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "scale (points)"], strict=True):
        axis.set_ylabel(name)
    figure.colorbar(upper, ax=axes[1], label="WCS (mV²)", aspect=12, pad=0.02)
    figure.colorbar(lower, ax=axes[2], label="WCOH", aspect=12, pad=0.02)
    add_legend(figure, axes[0, 0])
    return figure


def scale_curves(
    curves: np.ndarray, labels: np.ndarray, healthy: str, band: Sequence[int], title: str
) -> Figure:
    """Records × 512 sums of the WCS over time, solid if healthy, with the band shaded."""
    figure, axis = subplots(height=3.3)
    axis.axvspan(band[0], band[1], color="#ececec")
    axis.axhline(0, color=GREY, lw=0.6)
    for name in np.unique(labels):
        style = {"color": class_colour(name), "ls": "-" if name == healthy else ":"}
        axis.plot(SCALES, curves[labels == name].T, lw=0.9, alpha=0.55, **style)
        median = np.median(curves[labels == name], axis=0)
        axis.plot(SCALES, median, lw=2.8, label=f"{label(in_words(name))}, median", **style)
    axis.set(xlim=(1, 512), xlabel="scale (points)", ylabel="WCS summed over time (mV²)")
    axis.set_title(label(title), loc="left")
    add_legend(figure, axis)
    return figure


def clusters(model: CrossWavelet, sums: np.ndarray, labels: np.ndarray) -> Figure:
    """Each lead's beats in the plane of `pp` and `pa`, with the rule's abnormal corner shaded."""
    leads = model.leads_used()
    figure, axes = subplots(1, len(leads), height=3.3, sharey=True, squeeze=False)
    for column, axis in enumerate(axes[0]):
        for name, marker in zip(model.classes_, "ox", strict=True):
            pp, pa = sums[labels == name, column].T / 1000
            colour, named = class_colour(name), label(in_words(name))
            axis.plot(pp, pa, marker, ms=2.5, mew=0.6, color=colour, alpha=0.6, label=named)
        _draw_plane(axis, model, column)
        axis.set_title(label(leads[column]))
    axes[0, 0].set_ylabel("pa (thousands)")
    add_legend(figure, axes[0, 0], markerscale=2.5)
    return figure
