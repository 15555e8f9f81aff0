"""Noise removal that uses the beats' repetition and the other leads.

The chapter `denoising` builds these steps by hand.
"""

import math

import numpy as np
from scipy import ndimage

from ecglib.errors import EcgError
from ecglib.leads import LIMB, limb_leads
from ecglib.record import Record, in_memory
from ecglib.signal.filters import bandpass
from ecglib.signal.qrs import find_beats
from ecglib.wavelets import boundary_length, inverse_modwt, modwt

_LOWEST_RATE = 50
_PIECE_SECONDS, _OVERLAP_SECONDS = 40, 8
_WAVELET = "db2"
_SLOWEST_HERTZ = 0.35
_FASTEST_WAVE_HERTZ = 30  # no wave that fills the time between beats is faster
_OVERSUBTRACTION = 1.6  # a local estimate of power is itself noisy
_TINY = 1e-12


def denoise(record: Record) -> Record:
    """The record with less muscle noise, mains hum and baseline wander.

    Each beat is predicted by the mean of the nearby beats of its shape. What that leaves goes
    through a wavelet Wiener filter over all leads, which keeps whatever stands above the noise,
    such as a premature beat. Electrode motion looks like an ECG, and mostly stays.

    Parameters
    ----------
    record : Record
        Of any leads and length, sampled at 50 Hz or more.

    Returns
    -------
    Record
        Of the same shape, with each lead centred on zero. A flat lead is unchanged.

    Examples
    --------
    >>> from ecglib.datasets.simulator import add_noise, simulate
    >>> clean = simulate(fs=500, noise=0)
    >>> noisy = add_noise(clean, "muscle", 0.1)
    >>> [float(np.std(r["V2"] - clean["V2"]).round(2)) for r in (noisy, denoise(noisy))]
    [0.1, 0.02]
    """
    record = in_memory(record)
    if record.fs < _LOWEST_RATE:
        raise EcgError(
            f"{record.name or 'Record'}: denoising needs at least {_LOWEST_RATE} samples a second, "
            f"not {record.fs:g}. Check the sampling rate."
        )
    cleaned = np.zeros_like(record.signal)
    gaps = np.round(np.ravel(record.gaps) * record.fs).astype(int)
    size, overlap = (round(seconds * record.fs) for seconds in (_PIECE_SECONDS, _OVERLAP_SECONDS))
    for start, stop in np.r_[0, gaps, cleaned.shape[1]].reshape(-1, 2):
        edges = np.linspace(start, stop, math.ceil((stop - start) / size) + 1).astype(int)
        for edge, last in zip(edges, edges[1:], strict=False):
            first = max(start, edge - overlap)
            piece = _denoise_leads(Record(record.signal[:, first:last], record.fs, record.leads))
            # Each piece fades into the one before, in mid-overlap, as its ends are its worst part.
            old = np.zeros(last - first)
            old[: edge - first] = np.linspace(2, -1, edge - first).clip(0, 1)
            cleaned[:, first:last] = old * cleaned[:, first:last] + (1 - old) * piece
    flat = np.ptp(record.signal, axis=1) == 0
    cleaned[flat] = record.signal[flat]
    return record.replace(signal=cleaned)


def _denoise_leads(piece: Record) -> np.ndarray:
    """Limb leads that were computed from two others hold no more information, and stay so."""
    signal = piece.signal - piece.signal.mean(axis=1, keepdims=True)
    used = np.ptp(signal, axis=1) > 0
    limbs = [row for row, lead in enumerate(piece.leads) if lead in LIMB and used[row]]
    names, weights = [piece.leads[row] for row in limbs], None
    if len(limbs) > 2:
        weights = limb_leads(np.eye(2), names[:2])[[LIMB.index(name) for name in names[2:]]]
        used[limbs[2:]] = np.std(weights @ signal[limbs[:2]] - signal[limbs[2:]], axis=1) > 0.005
    if used.any():
        signal[used] = _denoise_signal(signal[used], piece.fs, find_beats(piece))
    if weights is not None:
        derived = weights @ signal[limbs[:2]]
        signal[limbs[2:]] = np.where(used[limbs[2:], None], signal[limbs[2:]], derived)
    return signal


def _denoise_signal(signal: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    for mains in (50, 60):
        if mains < 0.48 * fs:
            signal = signal - _hum(bandpass(signal, fs, 15, None), fs, mains)
    # A high-pass at 0.5 Hz would bend the ST segment of a slow heart, so the beats go round it.
    template, count = _mean_of_similar_beats(bandpass(signal, fs, 0.3, None), fs, beats)
    signal = template + bandpass(signal - template, fs, 0.5, None)
    template *= np.clip(count - 1.5, 0, 1)  # a beat with no others like it predicts nothing

    margin = round(fs)
    both = np.pad([template, signal - template], [(0, 0), (0, 0), (margin, margin)], "symmetric")
    count = np.pad(count, margin, "symmetric")
    muscle = np.minimum(_muscle_noise(both[1], fs), _muscle_noise(both.sum(axis=0), fs))
    # A QRS complex of a rare shape must outlast even a burst, so less counts as noise there.
    rare = np.zeros(len(count))
    rare[beats + margin] = np.clip(2 - count[beats + margin] / 3, 0, 1)
    muscle *= 1 - 0.85 * ndimage.maximum_filter1d(rare, round(0.2 * fs))
    details, smooth = modwt(both, _WAVELET, round(math.log2(fs / _SLOWEST_HERTZ)))
    kept = []
    for level, detail in enumerate(details, 1):
        lag = boundary_length(_WAVELET, level) // 2
        white = np.roll(muscle, lag, axis=1) / 2**level  # a level's share of white noise
        kept.append(_wiener(detail, white, np.roll(count, lag), fs, level))
    return inverse_modwt(kept, smooth.sum(axis=0), _WAVELET)[:, margin:-margin]


def _hum(signal: np.ndarray, fs: float, hertz: float) -> np.ndarray:
    """The sine of this frequency that fits the two seconds around each sample."""
    carrier = np.exp(2j * np.pi * hertz * np.arange(signal.shape[1]) / fs)
    sums = np.vstack([signal / carrier, np.ones(signal.shape[1])])
    for _ in range(2):
        sums = ndimage.uniform_filter1d(sums, round(fs) | 1, mode="constant")
    return 2 * (carrier * sums[:-1] / sums[-1]).real


def _variance(squares: np.ndarray) -> np.ndarray:
    """Of each row's Gaussian noise, from its median square, which the QRS complexes barely move."""
    return np.median(squares[:, ::3], axis=1, keepdims=True) / 0.455 + _TINY


def _muscle_noise(signal: np.ndarray, fs: float) -> np.ndarray:
    """At each sample, the variance of white noise that is as strong between 20 and 40 Hz."""
    low, step = min(20, fs / 5), max(1, int(fs / 100))
    power = bandpass(signal, fs, low, 2 * low)[:, ::step] ** 2
    size = round(0.5 * fs / step) | 1
    local = np.array([ndimage.median_filter(row, size) for row in power]) / 0.455
    local = ndimage.uniform_filter1d(local, size).repeat(step, axis=1)[:, : signal.shape[1]]
    return np.maximum(local, _TINY) * fs / (2 * 0.83 * low)  # 0.83: the filter's noise bandwidth


def _mean_of_similar_beats(
    signal: np.ndarray, fs: float, beats: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The signal as such means, and at each sample how many beats went into its mean."""
    length = signal.shape[1]
    if len(beats) < 2:
        return signal, np.ones(length)
    lags = np.arange(-round(0.6 * fs), round(0.9 * fs))
    places, intervals = beats[:, None] + lags, np.diff(beats)
    # Neighbours share the time between them, and fade into each other over 80 ms.
    before = np.minimum(0.35 * np.r_[np.median(intervals), intervals], 0.55 * fs)[:, None]
    after = np.minimum(0.65 * np.r_[intervals, np.median(intervals)], 0.85 * fs)[:, None]
    share = np.clip(0.5 + np.minimum(before + lags, after - lags) / (0.08 * fs), 0, 1)
    share *= (places >= 0) & (places < length)
    places = places.clip(0, length - 1)
    windows = signal[:, places]

    qrs = windows[..., np.abs(lags) < 0.1 * fs]
    qrs = qrs - qrs.mean(axis=2, keepdims=True)
    qrs = np.hstack(qrs / (qrs.std(axis=(1, 2), keepdims=True) + _TINY))
    qrs /= np.linalg.norm(qrs, axis=1, keepdims=True) + _TINY
    similar = np.clip((qrs @ qrs.T - 0.6) / 0.4, np.eye(len(beats)), 1)
    weights = share / _muscle_noise(signal, fs)[:, places]
    means = similar @ (weights * windows) / (similar @ weights + _TINY)
    *template, count = (
        np.bincount(places.ravel(), (share * rows).ravel(), length)
        for rows in (*means, similar @ share)
    )
    return np.array(template), np.maximum(count, 1)


def _wiener(
    detail: np.ndarray, muscle: np.ndarray, count: np.ndarray, fs: float, level: int
) -> np.ndarray:
    """One level of the denoised signal, from that of the template and of the residual."""
    template, residual = detail
    hertz, ratio = fs / 2 ** (level + 0.5), _variance(residual**2 / muscle)
    if hertz < _FASTEST_WAVE_HERTZ:
        # Fibrillation does not repeat either: only as much is noise as the muscles account for.
        ratio = np.minimum(ratio, 1.5 * (1 + (2.2 / hertz) ** 3))
    noise = ratio * muscle
    size = np.sqrt(noise.mean(axis=1, keepdims=True))
    template, residual = template / size, residual / size
    # The heart's signal gathers in a few principal components, and the noise spreads over all.
    axes = np.linalg.eigh(residual @ residual.T)[1].T
    template, residual, noise = axes @ template, axes @ residual, axes**2 @ (noise / size**2)
    if hertz >= _FASTEST_WAVE_HERTZ:
        noise *= _variance(residual**2 / noise)  # the leads may share their noise

    def shrink(values: np.ndarray, variance: np.ndarray) -> np.ndarray:
        power = ndimage.uniform_filter1d(values**2, max(6 * 2**level, round(0.03 * fs)) | 1)
        return values * np.maximum(0, 1 - _OVERSUBTRACTION * variance / (np.abs(power) + _TINY))

    expected = shrink(template, noise / count)
    return size * (axes.T @ (expected + shrink(template + residual - expected, noise)))
