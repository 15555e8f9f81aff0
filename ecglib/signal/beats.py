"""The beats that the methods' features are made from, and windows around beats.

Stored models were fitted on this detector's beats, so its results must not change.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage
from scipy.signal import find_peaks

from ecglib.record import Record, in_memory, once_per_record

_WORKING_RATE = 100
_QRS_BAND = (8.0, 22.0)
_REFRACTORY_SECONDS = 0.22
_LATEST_T_SECONDS = 0.48
_MINOR_SHARE = 0.55
_SLOWEST_QRS_HERTZ = 7.2


@cache
def _band_gain(length: int, rate: float) -> np.ndarray:
    frequency = fft.rfftfreq(length, 1 / rate)
    rising, falling = (frequency / _QRS_BAND[0]) ** 4, (frequency / _QRS_BAND[1]) ** 4
    return rising / (1 + rising) / (1 + falling)


@once_per_record
def qrs_band(record: Record) -> tuple[np.ndarray, np.ndarray, int]:
    """The leads at about 100 Hz, the same filtered to the QRS band, and the decimation step."""
    step = max(1, int(record.fs // _WORKING_RATE))
    count, margin = record.signal.shape[1] // step, 32
    blocks = record.signal[:, : count * step].reshape(len(record.leads), count, step)
    coarse = blocks @ np.full(step, 1 / step)
    length = fft.next_fast_len(count + 2 * margin, real=True)
    padded = np.empty((len(coarse), length))
    padded[:, margin : margin + count] = coarse
    # A ramp from the last sample round to the first leaves no step for the filter to ring on.
    ramp = np.linspace(0, 1, length - count)
    bridge = coarse[:, -1:] + (coarse[:, :1] - coarse[:, -1:]) * ramp * ramp * (3 - 2 * ramp)
    padded[:, margin + count :], padded[:, :margin] = bridge[:, :-margin], bridge[:, -margin:]
    filtered = fft.irfft(fft.rfft(padded) * _band_gain(length, record.fs / step), length)
    return coarse, filtered[:, margin : margin + count], step


def _envelope(band: np.ndarray, rate: float) -> np.ndarray:
    power = band**2
    # A lead counts by how far its beats stand above its own background, not by its size.
    ordered = np.sort(power[:, :: 1 + power.shape[1] // 4096], axis=1)
    background, beats = (ordered[:, int(share * ordered.shape[1])] for share in (0.5, 0.97))
    weights = 1 / (beats + 30 * background + 1e-3 * beats.max() + 1e-12)
    return np.sqrt(ndimage.gaussian_filter1d(weights @ power, 0.03 * rate, mode="constant"))


def _choose_peaks(envelope: np.ndarray, coarse: np.ndarray, rate: float) -> np.ndarray:
    peaks = find_peaks(envelope, distance=max(1, _REFRACTORY_SECONDS * rate))[0]
    if not len(peaks):
        return peaks
    heights = envelope[peaks]
    # The usual beat height nearby: a median of 1.5 s maxima, so one artefact cannot set it.
    span = round(1.5 * rate)
    maxima = np.maximum.reduceat(envelope, np.arange(0, max(1, len(envelope) - span // 2), span))
    local = ndimage.percentile_filter(maxima, 40, size=7, mode="reflect")
    usual = np.maximum(local, 0.3 * np.median(maxima))
    relative = heights / np.maximum(usual[np.minimum(peaks // span, len(usual) - 1)], 1e-12)
    peaks = peaks[relative > 0.33]
    peaks = peaks[~_tall_t_waves(peaks, envelope[peaks], coarse, rate)]
    heights = envelope[peaks]
    # A much smaller peak just after a beat is its T wave; just before, its P wave.
    gaps = np.diff(peaks) / rate
    minor = np.zeros(len(peaks), dtype=bool)
    minor[1:] |= (gaps < 0.40) & (heights[1:] < _MINOR_SHARE * heights[:-1])
    minor[:-1] |= (gaps < 0.28) & (heights[:-1] < 0.5 * heights[1:])
    return peaks[~minor]


def _tall_t_waves(
    peaks: np.ndarray, heights: np.ndarray, coarse: np.ndarray, rate: float
) -> np.ndarray:
    """Which peaks are T waves that are too tall and narrow to be told from beats by size.

    Such a wave follows a sharper one at a fixed delay, all through the record. So does the ectopic
    beat of bigeminy, but that has a T wave of its own, and after a T wave the trace is at rest.
    """
    tall = np.zeros(len(peaks), dtype=bool)
    delays = np.diff(peaks) / rate
    soon = delays < _LATEST_T_SECONDS
    if (soon & (heights[1:] >= _MINOR_SHARE * heights[:-1])).sum() < max(2, 0.15 * len(peaks)):
        return tall
    hertz = _mean_frequency(coarse, peaks, rate)
    blunter = soon & (hertz[1:] < 0.8 * hertz[:-1])
    if blunter.any():
        blunter &= np.abs(delays - np.median(delays[blunter])) < 0.05
    suspects = 1 + np.flatnonzero(blunter)
    if len(suspects) < max(2, 0.25 * len(peaks)):
        return tall
    pause = np.median(np.diff(peaks, append=coarse.shape[1])[suspects]) / rate
    too_slow_for_qrs = np.median(hertz[suspects]) < _SLOWEST_QRS_HERTZ
    if _later_swing(coarse, peaks[suspects], pause, rate) < (0.3 if too_slow_for_qrs else 0.12):
        tall[suspects] = True
        # The record may start between a QRS complex and its T wave.
        tall[0] = peaks[0] < _LATEST_T_SECONDS * rate and hertz[0] < 0.8 * hertz[1]
    return tall


def _mean_frequency(coarse: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """In Hz, of the slope within 60 ms of each peak."""
    reach = max(1, round(0.06 * rate))
    around = coarse.take(peaks[:, None] + np.arange(-reach, reach + 1), axis=1, mode="clip")
    slope, bend = ((np.diff(around, order) ** 2).sum(axis=(0, 2)) for order in (1, 2))
    return np.sqrt(bend / (slope + 1e-12)) * rate / (2 * np.pi)


def _later_swing(coarse: np.ndarray, peaks: np.ndarray, pause: float, rate: float) -> float:
    """The size of what follows the median wave at these peaks, as a share of that wave's."""
    reach = max(1, round(0.12 * rate))
    stop = max(reach + 2, round(min(0.4, pause - 0.08) * rate))
    windows = coarse.take(peaks[:, None] + np.arange(-reach, stop), axis=1, mode="clip")
    wave, later = np.split(np.median(windows - windows[:, :, :1], axis=1), [2 * reach], axis=1)
    later_size, size = (np.linalg.norm(np.ptp(part, axis=1)) for part in (later, wave))
    return float(later_size / (size + 1e-12))


def feature_beats(record: Record) -> np.ndarray:
    """Sample indices of the QRS complexes, found on all leads together.

    Each index is the centre of the complex's 8–22 Hz energy, which keeps its place from beat to
    beat even where R and S are equally tall. `r_peaks` moves them onto the largest deflection.

    Parameters
    ----------
    record : Record
        Any leads, either way up.

    Returns
    -------
    ndarray of int, shape (beats,)
        In rising order; empty for a flat record.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> record = simulate(seconds=4, fs=100)
    >>> len(feature_beats(record))
    5
    """
    return _beats(in_memory(record)).copy()


@once_per_record
def _beats(record: Record) -> np.ndarray:
    if record.duration < 0.5 or not np.ptp(record.signal[:, ::3], axis=1).any():
        return np.array([], dtype=int)
    coarse, band, step = qrs_band(record)
    envelope = _envelope(band, record.fs / step)
    peaks = _choose_peaks(envelope, coarse, record.fs / step)
    before, top, after = envelope[peaks - 1], envelope[peaks], envelope[peaks + 1]
    between_samples = (before - after) / np.minimum(2 * (before - 2 * top + after), -1e-12)
    return np.round((peaks + between_samples) * step + (step - 1) / 2).astype(int)


def beat_windows(signal: np.ndarray, beats: np.ndarray, before: int, after: int) -> np.ndarray:
    """Cut the same window around each beat.

    Parameters
    ----------
    signal : ndarray, shape (leads, samples)
    beats : ndarray of int
        Sample indices, such as those of `find_beats`.
    before, after : int
        The window runs from `before` samples before a beat up to, but not including, `after`.

    Returns
    -------
    ndarray, shape (beats, leads, before + after)
        A beat whose window would leave the signal is left out.

    Examples
    --------
    >>> beat_windows(np.zeros((2, 100)), np.array([5, 40, 70]), before=10, after=20).shape
    (2, 2, 30)
    """
    whole = beats[(beats >= before) & (beats + after <= signal.shape[1])]
    return signal[:, whole[:, None] + np.arange(-before, after)].transpose(1, 0, 2)


def r_peaks(record: Record, beats: np.ndarray) -> np.ndarray:
    """The beats moved to the largest deflection, over all leads, of their median complex."""
    reach = round(0.1 * record.fs)
    windows = beat_windows(record.signal, beats, reach, reach + 1)
    if not len(windows):
        return beats
    typical = np.median(windows - windows[:, :, [0]], axis=0)
    near = np.abs(np.arange(-reach, reach + 1)) <= 0.06 * record.fs
    shift = int(np.argmax((typical**2).sum(axis=0) * near)) - reach
    return np.clip(beats + shift, 0, record.signal.shape[1] - 1)
