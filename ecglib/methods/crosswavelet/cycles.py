"""Cardiac cycles of equal length, as Anil Kumar and Tale cut them: DWT denoising and R peaks.

Levels are counted at 1000 Hz, where detail Dj covers 1000 / 2^(j+1) to 1000 / 2^j Hz. The chapter
`crosswavelet` shows each step.
"""

import numpy as np
import pywt
from scipy import ndimage
from scipy import signal as scipy_signal

from ecglib.record import Record
from ecglib.signal.beats import beat_windows
from ecglib.signal.filters import at_rate
from ecglib.wavelets.dwt import keep_details

RATE = 1000.0
WAVELET = "db6"
CYCLE_POINTS = 1000
R_INDEX = 333
# In samples, that is milliseconds.
_REFRACTORY, _AROUND, _HALF_QRS, _JITTER = 250, 300, 70, 15


def denoise(record: Record, wavelet: str | pywt.Wavelet = WAVELET) -> Record:
    """The record at 1000 Hz, rebuilt from D3 to D10: about 0.5 to 125 Hz."""
    record = at_rate(record, RATE)
    return record.replace(signal=keep_details(record.signal, wavelet, range(3, 11)))


def qrs_details(record: Record, wavelet: str | pywt.Wavelet = WAVELET) -> np.ndarray:
    """D4 + D5 (16 to 62 Hz) of each lead, at 1000 Hz."""
    return keep_details(at_rate(record, RATE).signal, wavelet, [4, 5])


def qrs_envelope(record: Record, wavelet: str | pywt.Wavelet = WAVELET) -> tuple[np.ndarray, float]:
    """The running RMS of D4 + D5 over all leads, at 1000 Hz, and the height a beat must reach."""
    power = (qrs_details(record, wavelet) ** 2).sum(axis=0)
    for _ in range(2):
        power = ndimage.uniform_filter1d(power, 70)
    envelope = np.sqrt(np.abs(power))
    # Any two seconds hold a beat. The floor is steady noise, such as mains hum, which is in D4.
    starts = np.arange(0, max(1, len(envelope) - 1000), 2000)
    typical, floor = np.median(np.maximum.reduceat(envelope, starts)), np.median(envelope)
    return envelope, float(floor + 0.3 * (typical - floor))


def find_r_peaks(record: Record, wavelet: str | pywt.Wavelet = WAVELET) -> np.ndarray:
    """Sample indices of the R peaks: the largest deflection near each burst of D4 + D5."""
    fast = at_rate(record.load(), RATE)
    if not np.ptp(fast.signal, axis=1).any():
        return np.array([], dtype=int)
    envelope, threshold = qrs_envelope(fast, wavelet)
    bursts = scipy_signal.find_peaks(envelope, threshold, distance=_REFRACTORY)[0]
    if not len(bursts):
        return bursts
    padded = np.pad(fast.signal, ((0, 0), (_AROUND, _AROUND)), "edge")
    windows = beat_windows(padded, bursts + _AROUND, _AROUND, _AROUND)
    baselines = np.median(windows[:, :, ::5], axis=2, keepdims=True)
    deflection = ((windows - baselines) ** 2).sum(axis=1)
    # Every beat takes the same wave, or the peak would jump between an R and an S of equal size.
    near = _AROUND + np.arange(-_HALF_QRS, _HALF_QRS + 1)
    nearer = near[np.median(deflection[:, near], axis=0).argmax()] + np.arange(
        -_JITTER, _JITTER + 1
    )
    peaks = bursts - _AROUND + nearer[deflection[:, nearer].argmax(axis=1)]
    return np.clip(np.round(peaks * record.fs / RATE).astype(int), 0, record.signal.shape[1] - 1)


def normalised_cycles(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Beats × leads × 1000 points, from RR/3 before each R peak to 2·RR/3 after it.

    RR is the interval to the next peak, and the stretching is by FFT. A beat that starts before
    the signal does, or has no next peak, is left out.
    """
    thirds = np.round(np.diff(peaks) / 3).astype(int)
    cycles = [
        scipy_signal.resample(signal[:, peak - third : peak + 2 * third], CYCLE_POINTS, axis=1)
        for peak, third in zip(peaks[:-1], thirds, strict=True)
        if peak >= third
    ]
    return np.reshape(cycles, (len(cycles), len(signal), CYCLE_POINTS))
