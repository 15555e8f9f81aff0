"""Figures of the cross-wavelet method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecglib.cycles import CYCLE_POINTS, R_INDEX, RATE, qrs_details, qrs_envelope
from ecglib.display.style import GREY, INK, PALETTE, class_colour, label, method_colour, subplots
from ecglib.methods.crosswavelet import QT_ZONE, CrossWavelet
from ecglib.record import Record
from ecglib.wavelets.crosssums import slepian_basis
from ecglib.wavelets.morlet import coherence, cross_spectrum, cwt

SCALES = np.arange(1, 513)
_ACCENT = method_colour("crosswavelet")
_QRS_END = R_INDEX + 100
_POINT_AXIS = "point of the beat"


def detection(raw: Record, clean: Record, peaks: np.ndarray, seconds: float = 4) -> Figure:
    """The first lead before and after denoising, its D4 + D5, and the envelope of all leads."""
    figure, axes = subplots(3, sharex=True, height=4.8)
    time = np.arange(clean.signal.shape[1])[: round(seconds * RATE)] / RATE
    peaks = peaks[peaks < len(time)]
    recorded = raw.signal[0, : round(seconds * raw.fs)]
    axes[0].plot(np.arange(len(recorded)) / raw.fs, recorded, color="#b0b0b0", label="recorded")
    axes[0].plot(time, clean.signal[0, : len(time)], color=INK, lw=1, label="denoised")
    axes[0].plot(time[peaks], clean.signal[0, peaks], "o", color=_ACCENT, label="R peak")
    axes[1].plot(time, qrs_details(clean)[0, : len(time)], color=INK, lw=1)
    envelope, threshold = qrs_envelope(clean)
    axes[2].plot(time, envelope[: len(time)], color=INK, lw=1)
    axes[2].axhline(threshold, color=PALETTE[0], ls="--", label="threshold")
    for axis, name in zip(
        axes, [f"lead {label(raw.leads[0])}", "D4 + D5", "envelope"], strict=True
    ):
        axis.set_ylabel(f"{name} (mV)")
    axes[2].set_xlabel("time (s)")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def beats(cycles: np.ndarray, template: np.ndarray, leads: Sequence[str]) -> Figure:
    """Beats × leads × points over the template's leads × points, with the QT zone shaded."""
    figure, axes = _columns(1, len(leads), height=2.8, sharey=True)
    for column, axis in enumerate(axes[0]):
        _beat(axis, cycles[:, column], template[column])
        axis.set(title=label(leads[column]), xlabel=_POINT_AXIS)
    axes[0, 0].set_ylabel("mV")
    _legend(figure, axes[0, 0])
    return figure


def maps(
    examples: Mapping[str, np.ndarray], template: np.ndarray, band: Sequence[int] = (75, 300)
) -> Figure:
    """A column for each named beat: the beat, then its WCS and WCOH with the template."""
    figure, axes = _columns(3, len(examples), height=5.8, sharex=True, sharey="row")
    aim = cwt(template, SCALES)
    transforms = [cwt(beat, SCALES) for beat in examples.values()]
    spectra = [cross_spectrum(transform, aim) for transform in transforms]
    limit = max(np.abs(spectrum).max() for spectrum in spectra)
    for column, (name, beat) in enumerate(examples.items()):
        _beat(axes[0, column], beat[None], template)
        upper = _map(axes[1, column], spectra[column], limit, band)
        lower = _map(axes[2, column], coherence(transforms[column], aim), 1, band)
        axes[0, column].set_title(label(name))
        axes[2, column].set_xlabel(_POINT_AXIS)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "scale (points)"], strict=True):
        axis.set_ylabel(name)
    figure.colorbar(upper, ax=axes[1], label="WCS (mV²)", aspect=12, pad=0.02)
    figure.colorbar(lower, ax=axes[2], label="WCOH", aspect=12, pad=0.02)
    _legend(figure, axes[0, 0])
    return figure


def scale_curves(
    curves: np.ndarray, labels: np.ndarray, healthy: str, band: Sequence[int], note: str = ""
) -> Figure:
    """Records × 512 sums of the WCS over time, solid if healthy, with the band shaded."""
    figure, axis = subplots(height=3.3)
    axis.axvspan(band[0], band[1], color="#ececec")
    axis.axhline(0, color=GREY, lw=0.6)
    for name in np.unique(labels):
        style = {"color": class_colour(name), "ls": "-" if name == healthy else ":"}
        axis.plot(SCALES, curves[labels == name].T, lw=0.9, alpha=0.55, **style)
        median = np.median(curves[labels == name], axis=0)
        axis.plot(SCALES, median, lw=2.8, label=f"{label(name)}, median", **style)
    axis.set(xlim=(1, 512), xlabel="scale (points)", ylabel="WCS summed over time (mV²)")
    axis.set_title(label(note), loc="left")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def clusters(model: CrossWavelet, sums: np.ndarray, labels: np.ndarray, note: str = "") -> Figure:
    """Each lead's beats in the plane of `pp` and `pa`, with the rule's abnormal corner shaded."""
    leads = model.leads_used()
    figure, axes = _columns(1, len(leads), height=3.3, sharey=True)
    for column, axis in enumerate(axes[0]):
        for name, marker in zip(model.classes_, "ox", strict=True):
            pp, pa = sums[labels == name, column].T / 1000
            colour = class_colour(name)
            axis.plot(pp, pa, marker, ms=2.5, mew=0.6, color=colour, alpha=0.6, label=label(name))
        _plane(axis, model, column)
        axis.set_title(label(leads[column]))
    axes[0, 0].set_ylabel("pa (thousands)")
    if note:
        figure.suptitle(label(note))
    _legend(figure, axes[0, 0], markerscale=2.5)
    return figure


def picture(method: CrossWavelet, record: Record) -> Figure:
    """A record's beats, their cross spectrum with the template, and their sums, by lead.

    Beats and template are drawn as the method holds them, without their fastest detail. Of more
    than four leads, the four least like the template are shown.
    """
    table, leads = method.tabulate([record], method.rate_), method.leads_used()
    rows, sums = table.values.reshape(len(table.values), len(leads), -1), method.sums(table)
    cycles = rows @ slepian_basis(CYCLE_POINTS, rows.shape[2]).T
    shown = np.sort(np.argsort(sums[:, :, 1].mean(axis=0))[:4])
    figure, axes = _columns(3, len(shown), height=6.2, sharey="row")
    pairs = np.array([cycles.mean(axis=0), method.template_])[:, shown]
    spectra = cross_spectrum(*cwt(pairs, SCALES[3::4]))
    for (top, middle, bottom), lead, spectrum in zip(axes.T, shown, spectra, strict=True):
        _beat(top, cycles[:, lead], method.template_[lead])
        top.set_title(label(leads[lead]))
        image = _map(middle, spectrum, np.abs(spectra).max(), method.scales)
        middle.set_xlabel(_POINT_AXIS)
        bottom.plot(*sums[:, lead].T / 1000, "o", ms=4, color=_ACCENT)
        area = (method.scales[1] - method.scales[0] + 1) * (QT_ZONE[1] - QT_ZONE[0] + 1) / 1000
        reach = np.abs(sums[:, :, 0]).max() / 1000
        bottom.update_datalim([(-reach, -area), (reach, area)])
        _plane(bottom, method, lead)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "pa (thousands)"], strict=True):
        axis.set_ylabel(name)
    figure.colorbar(image, ax=axes[1], label="WCS (mV²)", aspect=12, pad=0.02)
    _legend(figure, axes[0, 0], axes[2, 0])
    return figure


def _columns(rows: int, columns: int, **options: Any) -> tuple[Figure, np.ndarray]:
    return subplots(rows, columns, squeeze=False, **options)


def _legend(figure: Figure, *axes: Axes, **options: Any) -> None:
    handles = [handle for axis in axes for handle in axis.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), **options)


def _beat(axis: Axes, cycles: np.ndarray, template: np.ndarray) -> None:
    axis.plot(cycles.T, color=_ACCENT, lw=1.5 if len(cycles) == 1 else 0.8)[0].set_label("beat")
    axis.plot(template, color=INK, lw=1, label="template")
    axis.axvspan(*QT_ZONE, color="#ececec", zorder=0, label="QT zone")
    axis.set(xlim=(0, CYCLE_POINTS), xticks=[0, R_INDEX, 667])


def _map(axis: Axes, field: np.ndarray, limit: float, band: Sequence[int]) -> Any:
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


def _plane(axis: Axes, model: CrossWavelet, lead: int) -> None:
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
