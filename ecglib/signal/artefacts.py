"""What gets added to an ECG on its way: hum, offsets, noise, wander, spikes and dropouts.

Each check gives one fault or none. The limits lie beyond nearly all of PTB-XL's training folds,
with room for recorders that filter less.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ecglib.record import Record
from ecglib.signal.faults import Fault

HUM_MILLIVOLTS = 0.018
OFFSET_MILLIVOLTS = 5.0
NOISE_MILLIVOLTS = 0.04
WANDER_MILLIVOLTS = 1.0
SPIKE_MILLIVOLTS = 24.0
_MAINS_HERTZ = (50, 60, 100, 120, 150, 180, 16.7)  # the last is that of some railways
_STILL_SECONDS, _ALL_STILL_SECONDS = 2, 0.5


@lru_cache(8)
def _mains_bins(count: int, fs: float) -> tuple[int, np.ndarray, dict[float, list[np.ndarray]]]:
    """The transform's length, its window, and each mains frequency's own and neighbouring bins."""
    length, window = fft.next_fast_len(count, real=True), np.hanning(count)
    frequencies, bins = fft.rfftfreq(length, 1 / fs), {}
    for mains in _MAINS_HERTZ:
        folded = abs(mains - fs * round(mains / fs))  # below the Nyquist frequency
        away = np.abs(frequencies - folded)
        own = [np.flatnonzero(away <= 1), np.flatnonzero((away > 1.5) & (away < 6))]
        if folded >= min(mains, 20) and all(map(len, own)):
            bins[mains] = own
    return length, (2 * window / (window.sum() or 1)).astype(np.float32), bins


def hum_amplitudes(record: Record) -> dict[float, np.ndarray]:
    """Each lead's hum in mV at each mains frequency: how far it stands above its neighbours."""
    signal = record.signal[:, : round(10 * record.fs)]
    length, window, bins = _mains_bins(signal.shape[1], record.fs)
    centred = (signal - signal.mean(axis=1, keepdims=True)).astype(np.float32)
    spectrum = np.abs(fft.rfft(centred * window, length))
    amplitudes = {}
    for mains, (near, beside) in bins.items():
        peak = spectrum[:, near].max(axis=1)
        amplitudes[mains] = peak * (peak > 2 * spectrum[:, beside].max(axis=1))
    return amplitudes


def hum(record: Record) -> list[Fault]:
    for mains, amplitudes in hum_amplitudes(record).items():
        # In most leads, or four times as strong in one.
        if (
            amplitudes.max() > HUM_MILLIVOLTS
            and max(np.median(amplitudes), amplitudes.max() / 4) > HUM_MILLIVOLTS
        ):
            lead = record.leads[amplitudes.argmax()]
            return [Fault("hum", (lead,), {"hertz": mains, "size": amplitudes.max()})]
    return []


def offset(record: Record) -> list[Fault]:
    levels = record.signal.mean(axis=1)
    row = np.abs(levels).argmax()
    # Less than the lead's own swing is no offset, but a wrong unit, or wander.
    if abs(levels[row]) <= max(OFFSET_MILLIVOLTS, record.signal[row].std()):
        return []
    return [Fault("offset", (record.leads[row],), {"level": levels[row]})]


def noise(record: Record) -> list[Fault]:
    """By each lead's standard deviation of fast noise, from its median second difference."""
    lag = max(1, round(record.fs / 250))
    samples = record.signal[:, : round(10 * record.fs) : lag].astype(np.float32)
    bends, scale = np.abs(np.diff(samples, 2)), 1.48 / np.sqrt(6)
    if np.count_nonzero(bends > NOISE_MILLIVOLTS / scale, axis=1).max() < bends.shape[1] // 2:
        return []  # counting is quicker than finding the median
    levels = scale * np.sort(bends)[:, bends.shape[1] // 2]
    if max(np.median(levels), levels.max() / 3) <= NOISE_MILLIVOLTS:
        return []
    return [Fault("noise", (record.leads[levels.argmax()],), {"size": levels.max()})]


def wander_ranges(record: Record) -> np.ndarray:
    """How far each lead's mean over a second ranges, in mV, within the first 10 s."""
    second = round(record.fs)
    count = min(record.signal.shape[1] // second, 10)
    means = record.signal[:, : count * second].reshape(-1, count, second).mean(axis=2)
    return np.ptp(means, axis=1)


def wander(record: Record) -> list[Fault]:
    ranges = wander_ranges(record)
    if max(np.median(ranges), ranges.max() / 6) <= WANDER_MILLIVOLTS:
        return []
    return [Fault("wander", (record.leads[ranges.argmax()],), {"size": ranges.max()})]


def spike(record: Record) -> list[Fault]:
    if np.ptp(record.signal, axis=1).max() < SPIKE_MILLIVOLTS:
        return []
    heights = np.abs(record.signal - record.signal.mean(axis=1, keepdims=True))
    row, sample = np.unravel_index(heights.argmax(), heights.shape)
    if heights[row, sample] < SPIKE_MILLIVOLTS:
        return []
    data = {"level": record.signal[row, sample], "time": sample / record.fs}
    return [Fault("spike", (record.leads[row],), data)]


def _longest_rest(still: np.ndarray, fs: float, least: float) -> dict[str, float]:
    """When a signal is still for longest, if that is for `least` seconds or more."""
    if np.count_nonzero(still) + 1 < least * fs:
        return {}
    moves = np.flatnonzero(np.r_[True, ~still, True])
    longest = np.diff(moves).argmax()
    start, end = moves[longest : longest + 2] / fs
    return {"first": start, "last": end} if end - start >= least else {}


def dropout(record: Record) -> list[Fault]:
    """Leads that stand quite still for a while: padding, lost data, or a loose electrode."""
    still = record.signal[:, 1:] == record.signal[:, :-1]
    quarter = max(1, int(_ALL_STILL_SECONDS * record.fs / 2) - 1)
    blocks = still[:, : still.shape[1] // quarter * quarter].reshape(len(still), -1, quarter)
    if not blocks.all(axis=2).any():  # any rest would fill a block
        return []
    rests = (_longest_rest(row, record.fs, _STILL_SECONDS) for row in still)
    found = {lead: rest for lead, rest in zip(record.leads, rests, strict=True) if rest}
    if not found and len(still) >= 3:
        together = _longest_rest(still.all(axis=0), record.fs, _ALL_STILL_SECONDS)
        found = dict.fromkeys(record.leads, together) if together else {}
    return [Fault("dropout", tuple(found), next(iter(found.values())))] if found else []
