"""A lead's continuous wavelet transform, in seconds and hertz.

The chapter `timefrequency` explains it.
"""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from scipy.signal import oaconvolve

from ecglib._util.checks import check_positive
from ecglib._util.style import INK, label, subplots
from ecglib.errors import EcgError
from ecglib.record import Record, in_memory
from ecglib.wavelets.morlet import OMEGA, morlet

_ROWS_PER_OCTAVE = 12
_MOST_COLUMNS = 2500
_SAMPLES_AT_A_TIME = 2**20


def scalogram(
    record: Record, lead: str | None = None, *, low: float = 0.5, high: float = 100.0
) -> Figure:
    """One lead above the amplitude of its Morlet wavelet transform.

    A sine of 1 mV draws a ridge of 1 mV at its own frequency. The cone of influence, where the
    wavelet reaches past an end of the record or into a gap, is veiled. In a long record each
    column shows the largest value of its time: draw a `Record.segment` to see single beats.

    Parameters
    ----------
    record : Record
    lead : str, optional
        By default II, or else the first.
    low, high : float
        The range in Hz. It ends at 0.45 of the sampling rate at most.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> scalogram(simulate(seconds=3, fs=250), "V2", low=2).axes[1].get_ylabel()
    'frequency (Hz)'
    """
    record = in_memory(record)
    check_positive("low", low)
    check_positive("high", high)
    record = record.select([lead or ("II" if "II" in record.leads else record.leads[0])])
    signal, fs, high = record.signal[0], record.fs, min(high, 0.45 * record.fs)
    if low >= high:
        raise EcgError(f"low must be under high and 0.45 × fs, here {high:g} Hz, not {low:g}.")
    hertz = np.geomspace(low, high, math.ceil(_ROWS_PER_OCTAVE * math.log2(high / low)) + 1)
    step = math.ceil(len(signal) / _MOST_COLUMNS)
    starts = np.arange(0, len(signal), step)
    time, centred = (starts + (step - 1) / 2) / fs, signal - signal.mean()
    scales = OMEGA / (2 * np.pi * hertz)  # in seconds
    amplitude = np.array([_amplitude(centred, scale * fs, step) for scale in scales])

    figure, (top, bottom) = subplots(2, height=4.2, sharex=True, height_ratios=[1, 2.5])
    extremes = [extreme.reduceat(signal, starts) for extreme in (np.minimum, np.maximum)]
    top.plot(time.repeat(2), np.ravel(extremes, "F"), color=INK, lw=0.8)
    top.set(ylabel=f"{label(record.leads[0])} (mV)")
    mesh = bottom.pcolormesh(time, hertz, amplitude, vmin=0, vmax=max(amplitude.max(), 1e-6))
    figure.colorbar(mesh, ax=bottom, label="amplitude (mV)")
    distance = np.minimum(time, record.duration - time)
    for start, stop in record.gaps:
        distance = np.minimum(distance, np.maximum(start - time, time - stop))
    # A step's power falls by e² within √2 scales of it (Torrence and Compo 1998).
    cone = np.clip(math.sqrt(2) * OMEGA / (2 * np.pi * np.maximum(distance, 1e-9)), low, high)
    veil = {"facecolor": "#ffffff99", "edgecolor": "#555555", "lw": 0.5, "hatch": "//"}
    bottom.fill_between(time, low, cone, label="cone of influence", **veil)
    figure.legend(loc="outside lower right")
    bottom.set(xlim=(0, record.duration), xlabel="time (s)")
    bottom.set(yscale="log", ylim=(low, high), ylabel="frequency (Hz)")
    bottom.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())
    bottom.yaxis.set_major_formatter("{x:g}")
    return figure


def _amplitude(signal: np.ndarray, scale: float, step: int) -> np.ndarray:
    """One row of the transform, as the largest of each `step` samples. `scale` is in samples."""
    wavelet = morlet(np.arange(-math.ceil(4 * scale), math.ceil(4 * scale) + 1) / scale)
    wavelet *= 2 / np.abs(wavelet).sum()  # this, and not 1 / √scale, keeps equal sines equal
    reach, size, columns = len(wavelet) // 2, step * math.ceil(_SAMPLES_AT_A_TIME / step), []
    for start in range(0, len(signal), size):
        first = max(0, start - reach)
        row = oaconvolve(signal[first : start + size + reach], wavelet, "same")
        row = np.abs(row[start - first :][:size])
        columns.append(np.maximum.reduceat(row, np.arange(0, len(row), step)))
    return np.concatenate(columns)
