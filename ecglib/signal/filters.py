"""Zero-phase filtering and resampling, along the last axis."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy import signal as scipy_signal

from ecglib.record import Record, once_per_record


@cache
def _butterworth(fs: float, low: float | None, high: float | None, order: int) -> np.ndarray:
    if low and high:
        return scipy_signal.butter(order, [low, high], "bandpass", fs=fs, output="sos")
    kind = "highpass" if low else "lowpass"
    return scipy_signal.butter(order, low or high, kind, fs=fs, output="sos")


def bandpass(
    signal: np.ndarray, fs: float, low: float | None, high: float | None, order: int = 2
) -> np.ndarray:
    """A Butterworth filter run forwards and backwards. An edge of None is left open."""
    if high and high >= fs / 2:
        high = None
    if not (low or high):
        return signal
    # The default padding is a few samples, far shorter than a 0.5 Hz filter takes to settle.
    padding = min(signal.shape[-1] - 1, round(2 * fs / (low or high or 1)))
    sections = _butterworth(fs, low, high, order)
    return scipy_signal.sosfiltfilt(sections, signal, padtype="even", padlen=padding)


@cache
def _resampling_taps(largest_factor: int) -> np.ndarray:
    # Steeper than SciPy's default, whose images would leak into the empty upper bands.
    return scipy_signal.firwin(32 * largest_factor + 1, 1 / largest_factor, window=("kaiser", 8.0))


def resample(signal: np.ndarray, fs: float, rate: float) -> np.ndarray:
    """Polyphase resampling from `fs` to `rate` Hz, with its anti-aliasing filter."""
    ratio = Fraction(rate / fs).limit_denominator(1000)
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    offset = signal.mean(axis=-1, keepdims=True)  # an offset would come back as a ripple
    taps = _resampling_taps(max(up, down))
    return offset + scipy_signal.resample_poly(
        signal - offset, up, down, axis=-1, window=taps, padtype="edge"
    )


def at_rate(record: Record, rate: float) -> Record:
    """The record resampled to `rate` Hz."""
    return record if record.fs == rate else _resampled(record, rate)


@once_per_record
def _resampled(record: Record, rate: float) -> Record:
    return record.replace(signal=resample(record.signal, record.fs, rate), fs=rate)
