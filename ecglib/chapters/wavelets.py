"""The figures of the chapter on wavelets. `beat` is one lead in mV, sampled at `fs` Hz."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ecglib._util.style import BLUE, GREEN, INK, VERMILION, subplots
from ecglib.datasets.example import CREDIT as CREDIT
from ecglib.datasets.example import real_tracing as real_tracing
from ecglib.wavelets.morlet import cwt, frequencies, morlet

_COLOURS = (VERMILION, BLUE, GREEN)


def _milliseconds(values: np.ndarray, beat: np.ndarray, fs: float) -> np.ndarray:
    """The times of coefficients that are spread evenly over the beat."""
    return (np.arange(len(values)) + 0.5) / len(values) * len(beat) * 1000 / fs


def probe(beat: np.ndarray, fs: float, hertz: float) -> Figure:
    """A Morlet wavelet of this frequency over the beat, and how well it matches at each time."""
    scale = frequencies([1])[0] * fs / hertz
    time, match = _milliseconds(beat, beat, fs), np.abs(cwt(beat, [scale])[0])
    wavelet = morlet((np.arange(len(beat)) - match.argmax()) / scale).real
    figure, (top, bottom) = subplots(2, height=3.4, sharex=True, layout="none")
    figure.subplots_adjust(0.1, 0.14, 0.98, 0.98)
    top.plot(time, beat, color=INK, label="the beat")
    top.plot(time, 0.7 * np.abs(beat).max() * wavelet, color=VERMILION, lw=1, label="the wavelet")
    top.set(ylabel="mV", ylim=1.1 * np.abs(beat).max() * np.array([-1, 1]))
    top.legend(loc="lower right", ncols=2, borderpad=0)
    bottom.fill_between(time, match, color=VERMILION, alpha=0.6, lw=0)
    bottom.set(xlim=(0, time[-1]), ylim=(0, None), xlabel="time (ms)", ylabel="match, |W|")
    return figure


def scalogram(beat: np.ndarray, fs: float, hertz: np.ndarray, transform: np.ndarray) -> Figure:
    """The beat above the modulus of its continuous transform."""
    time = _milliseconds(beat, beat, fs)
    figure, (top, bottom) = subplots(2, height=4, sharex=True, height_ratios=[1, 2.5])
    top.plot(time, beat, color=INK)
    top.set(ylabel="mV")
    mesh = bottom.pcolormesh(time, hertz, np.abs(transform), cmap="viridis")
    bottom.set(yscale="log", xlabel="time (ms)", ylabel="frequency (Hz)")
    ticks = [tick for tick in (2, 5, 10, 20, 50, 100) if hertz.min() <= tick <= hertz.max()]
    bottom.set_yticks(ticks, map(str, ticks))
    bottom.yaxis.set_minor_locator(NullLocator())
    figure.colorbar(mesh, ax=bottom, label="|W|")
    return figure


def levels(beat: np.ndarray, fs: float, details: Sequence[np.ndarray]) -> Figure:
    """The beat above its details, from level 1 down, each on a scale of its own."""
    figure, rows = subplots(1 + len(details), height=5.2, sharex=True, layout="none")
    figure.subplots_adjust(0.09, 0.09, 0.79, 0.99, hspace=0.25)
    rows[0].plot(_milliseconds(beat, beat, fs), beat, color=INK)
    rows[0].set(ylabel="mV")
    for level, (axes, detail) in enumerate(zip(rows[1:], details, strict=True), 1):
        time = _milliseconds(detail, beat, fs)
        if len(detail) < len(beat):
            axes.vlines(time, 0, detail, color=VERMILION)
            axes.axhline(0, color=VERMILION, lw=0.5)
        else:
            axes.plot(time, detail, color=BLUE)
        band = f"{fs / 2 ** (level + 1):.0f} to {fs / 2**level:.0f} Hz"
        about = f"D{level}: {band}\n{len(detail)} values"
        axes.text(1.02, 0.5, about, transform=axes.transAxes, va="center", size=9)
    rows[-1].set(xlim=(0, len(beat) * 1000 / fs), xlabel="time (ms)")
    return figure


def rebuilt(beat: np.ndarray, fs: float, bands: np.ndarray, lowest: int) -> Figure:
    """The bands of a multiresolution analysis, and their sum from level `lowest` on."""
    time, names = _milliseconds(beat, beat, fs), [f"D{n}" for n in range(1, len(bands))]
    figure, (top, bottom) = subplots(
        2, height=5.2, sharex=True, height_ratios=[1, 2], layout="none"
    )
    figure.subplots_adjust(0.11, 0.09, 0.98, 0.99, hspace=0.08)
    top.plot(time, beat, color=INK, lw=0.8, label="the beat")
    top.plot(time, bands[lowest - 1 :].sum(axis=0), color=VERMILION, label="sum of the blue bands")
    top.set(ylabel="mV")
    top.legend(loc="upper right")
    gap = float(f"{np.ptp(bands, axis=1).max():.1g}")
    for row, band in enumerate(bands):
        bottom.plot(time, band - row * gap, color=BLUE if row >= lowest - 1 else "#bbbbbb")
    bottom.set_yticks(-gap * np.arange(len(bands)), [*names, f"A{len(names)}"])
    bottom.set(xlim=(0, time[-1]), xlabel="time (ms)", ylabel=f"bands, {gap:g} mV apart")
    return figure


def shifted(
    beat: np.ndarray, fs: float, by_shift: Mapping[str, Sequence[np.ndarray]], shift: int
) -> Figure:
    """One level of each transform at this shift, and that level's energy at every shift."""
    figure, grid = subplots(len(by_shift), 2, height=4.4, sharex="col", layout="none")
    figure.subplots_adjust(0.08, 0.11, 0.98, 0.94, hspace=0.4, wspace=0.28)
    for (left, right), colour, (name, series) in zip(grid, _COLOURS, by_shift.items(), strict=True):
        values, reach = series[shift], 1.1 * np.abs(series).max()
        time = _milliseconds(values, beat, fs)
        if len(values) < len(beat):
            left.vlines(time, 0, values, color=colour, lw=2)
            left.axhline(0, color=colour, lw=0.5)
        else:
            left.plot(time, values, color=colour)
        left.set(ylim=(-reach, reach))
        left.set_title(name, loc="left")
        energy = np.square(series).sum(axis=1)
        right.plot(100 * energy / energy.mean(), color=colour)
        right.plot(shift, 100 * energy[shift] / energy.mean(), "o", color=INK)
        right.set(ylim=(0, 200))
    grid[-1, 0].set(xlabel="time (ms)")
    grid[-1, 1].set(
        xlabel="shift (samples)", xticks=range(0, len(energy), max(1, len(energy) // 4))
    )
    grid[0, 1].set_title("energy (% of its mean)", loc="left")
    return figure
