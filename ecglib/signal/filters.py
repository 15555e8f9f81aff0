"""Zero-phase filtering and resampling, along the last axis."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import signal as scipy_signal

from ecglib.record import Record, once_per_record

_REACH = 16  # of the resampling filter, in samples at the lower rate
_LARGEST_SIMPLE_FACTOR = 25


@cache
def _butterworth(fs: float, low: float | None, high: float | None, order: int) -> np.ndarray:
    if low and high:
        return scipy_signal.butter(order, [low, high], "bandpass", fs=fs, output="sos")
    kind = "highpass" if low else "lowpass"
    return scipy_signal.butter(order, low or high, kind, fs=fs, output="sos")


def bandpass(
    signal: np.ndarray, fs: float, low: float | None, high: float | None, order: int = 2
) -> np.ndarray:
    """A Butterworth filter run forwards and backwards, so that it delays nothing.

    Parameters
    ----------
    signal : array of shape (…, samples)
    fs : float
        The sampling rate in Hz.
    low, high : float or None
        The band's edges in Hz, where a sine keeps half its height. None leaves an edge open, and
        so does a `high` of half the sampling rate or more.
    order : int
        Of each edge, in each direction.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 60 * np.arange(5000) / 500)
    >>> print(bandpass(hum, 500, 0.5, 40)[2000:3000].max().round(2))
    0.15
    """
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
    count = 2 * _REACH * largest_factor + 1
    return scipy_signal.firwin(count, 1 / largest_factor, window=("kaiser", 8.0))


@cache
def _resampling_matrix(up: int, down: int) -> tuple[np.ndarray, int]:
    """What each sample in and around a block adds to the block's new samples, and the margin."""
    taps = up * _resampling_taps(max(up, down))
    margin = -(-(len(taps) // 2) // up)
    block = down * -(-2 * margin // down)
    old, new = np.arange(-margin, block + margin)[:, None], np.arange(block * up // down)
    places = new * down - old * up + len(taps) // 2
    return np.where((places >= 0) & (places < len(taps)), taps.take(places, mode="clip"), 0), margin


def filter_blocks(signal: np.ndarray, matrix: np.ndarray, margin: int) -> np.ndarray:
    """Each block of each row, with its margins, times the matrix. The rows' ends are held."""
    (*rows, count), size = signal.shape, matrix.shape[-2] - 2 * margin
    padded = np.empty((*rows, count + -count % size + size), np.result_type(signal, matrix))
    padded[..., :margin], padded[..., margin + count :] = signal[..., :1], signal[..., -1:]
    padded[..., margin : margin + count] = signal
    blocks = padded.reshape(*rows, -1, size)
    products = blocks[..., :-1, :] @ matrix[..., :size, :]
    products += blocks[..., 1:, : 2 * margin] @ matrix[..., size:, :]
    return products


def resample(signal: np.ndarray, fs: float, rate: float) -> np.ndarray:
    """Polyphase resampling from `fs` to `rate` Hz, with its anti-aliasing filter.

    Parameters
    ----------
    signal : array of shape (…, samples)
    fs, rate : float
        The old and the new sampling rate in Hz.

    Examples
    --------
    >>> resample(np.zeros((12, 3600)), 360, 500).shape
    (12, 5000)
    """
    ratio = Fraction(rate / fs).limit_denominator(max(1000, math.ceil(fs / rate)))
    if ratio == 1:
        return signal
    up, down = ratio.numerator, ratio.denominator
    offset = signal.mean(axis=-1, keepdims=True)  # an offset would come back as a ripple
    if max(up, down) <= _LARGEST_SIMPLE_FACTOR:
        # The same as `resample_poly` below, as a matrix product, which is quicker.
        blocks = filter_blocks(signal - offset, *_resampling_matrix(up, down))
        count = -(-signal.shape[-1] * up // down)
        return offset + blocks.reshape(*signal.shape[:-1], -1)[..., :count]
    taps = _resampling_taps(max(up, down))
    return offset + scipy_signal.resample_poly(
        signal - offset, up, down, axis=-1, window=taps, padtype="edge"
    )


def at_rate(record: Record, rate: float) -> Record:
    """The record resampled to `rate` Hz, by `resample`.

    Examples
    --------
    >>> at_rate(Record(np.zeros((2, 3600)), 360, ["I", "II"]), 500)
    <Record: 2 leads, 10 s at 500 Hz>
    """
    return record if record.fs == rate else _resampled(record, rate)


@once_per_record
def _resampled(record: Record, rate: float) -> Record:
    return record.replace(signal=resample(record.signal, record.fs, rate), fs=rate)
