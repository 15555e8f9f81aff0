"""Figures of the cross-wavelet method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, subplots
from ecglib.labels import in_words
from ecglib.methods.crosswavelet import CrossWavelet
from ecglib.methods.crosswavelet.cycles import (
    RATE,
    WAVELET,
    qrs_details,
    qrs_envelope,
)
from ecglib.methods.crosswavelet.picture import (
    ACCENT,
    POINT_AXIS,
    SCALES,
    add_legend,
    draw_beat,
    draw_map,
    draw_plane,
    lead_columns,
)
from ecglib.methods.crosswavelet.picture import picture as picture
from ecglib.record import Record
from ecglib.wavelets.morlet import coherence, cross_spectrum, cwt


def detection(
    raw: Record, clean: Record, peaks: np.ndarray, seconds: float = 4, wavelet: Any = WAVELET
) -> Figure:
    """The first lead before and after denoising, its D4 + D5, and the envelope of all leads."""
    figure, axes = subplots(3, sharex=True, height=4.2)
    time = np.arange(clean.signal.shape[1])[: round(seconds * RATE)] / RATE
    peaks = peaks[peaks < len(time)]
    recorded = raw.signal[0, : round(seconds * raw.fs)]
    axes[0].plot(np.arange(len(recorded)) / raw.fs, recorded, color="#b0b0b0", label="recorded")
    axes[0].plot(time, clean.signal[0, : len(time)], color=INK, lw=1, label="denoised")
    axes[0].plot(time[peaks], clean.signal[0, peaks], "o", color=ACCENT, label="R peak")
    axes[1].plot(time, qrs_details(clean, wavelet)[0, : len(time)], color=INK, lw=1)
    envelope, threshold = qrs_envelope(clean, wavelet)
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
    figure, axes = lead_columns(1, len(leads), height=2.8, sharey=True)
    for column, axis in enumerate(axes[0]):
        draw_beat(axis, cycles[:, column], template[column])
        axis.set(title=label(leads[column]), xlabel=POINT_AXIS)
    axes[0, 0].set_ylabel("mV")
    add_legend(figure, axes[0, 0])
    return figure


def maps(
    examples: Mapping[str, np.ndarray], template: np.ndarray, band: Sequence[int] = (75, 300)
) -> Figure:
    """A column for each named beat: the beat, then its WCS and WCOH with the template."""
    figure, axes = lead_columns(3, len(examples), height=5.2, sharex=True, sharey="row")
    aim = cwt(template, SCALES)
    transforms = [cwt(beat, SCALES) for beat in examples.values()]
    spectra = [cross_spectrum(transform, aim) for transform in transforms]
    limit = max(np.abs(spectrum).max() for spectrum in spectra)
    for column, (name, beat) in enumerate(examples.items()):
        draw_beat(axes[0, column], beat[None], template)
        upper = draw_map(axes[1, column], spectra[column], limit, band)
        lower = draw_map(axes[2, column], coherence(transforms[column], aim), 1, band)
        axes[0, column].set_title(label(name))
        axes[2, column].set_xlabel(POINT_AXIS)
    for axis, name in zip(axes[:, 0], ["mV", "scale (points)", "scale (points)"], strict=True):
        axis.set_ylabel(name)
    figure.colorbar(upper, ax=axes[1], label="WCS (mV²)", aspect=12, pad=0.02)
    figure.colorbar(lower, ax=axes[2], label="WCOH", aspect=12, pad=0.02)
    add_legend(figure, axes[0, 0])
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
        axis.plot(SCALES, median, lw=2.8, label=f"{label(in_words(name))}, median", **style)
    axis.set(xlim=(1, 512), xlabel="scale (points)", ylabel="WCS summed over time (mV²)")
    axis.set_title(label(note), loc="left")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def clusters(model: CrossWavelet, sums: np.ndarray, labels: np.ndarray, note: str = "") -> Figure:
    """Each lead's beats in the plane of `pp` and `pa`, with the rule's abnormal corner shaded."""
    leads = model.leads_used()
    figure, axes = lead_columns(1, len(leads), height=3.3, sharey=True)
    for column, axis in enumerate(axes[0]):
        for name, marker in zip(model.classes_, "ox", strict=True):
            pp, pa = sums[labels == name, column].T / 1000
            colour, named = class_colour(name), label(in_words(name))
            axis.plot(pp, pa, marker, ms=2.5, mew=0.6, color=colour, alpha=0.6, label=named)
        draw_plane(axis, model, column)
        axis.set_title(label(leads[column]))
    axes[0, 0].set_ylabel("pa (thousands)")
    if note:
        figure.suptitle(label(note))
    add_legend(figure, axes[0, 0], markerscale=2.5)
    return figure
