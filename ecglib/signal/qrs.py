"""QRS detection: peaks of wavelet energy, which two small networks accept or reject.

The first network sees the energy at three scales around a peak. The second settles the doubtful
peaks by the rhythm and the shape of the beats around them. `python -m benchmarks.beat_models`
fits both, and the card in their file says on what.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglib.learn.perceptron import Layers, log_odds, stored_networks
from ecglib.record import Record, in_memory, once_per_record
from ecglib.signal.filters import filter_blocks
from ecglib.signal.pacing import sharp_points, sharp_points_of

NETWORKS_FILE = Path(__file__).with_suffix(".npz")
_BLOCK = 32  # samples that one matrix product filters, and that share their leads' weights
_PIECE, _OVERLAP = 4096, 192  # in blocks: 22 minutes and one, so that memory stays small
_SCALES = (0.9, 1.8, 4.5)  # of the Mexican hat, in samples at 100 Hz: 25, 12.5 and 5 Hz
_COARSE_SHARE = 0.1  # enough for a broad beat to make a peak
# In samples of the envelopes, at 50 Hz.
_NEAR = np.array([-10, -7, -5, -3, 0, 3, 5, 7, 10, 13, 16])
_FAR = np.array([-52, -44, -36, -28, -20, -12, 12, 20, 28, 36, 44, 52])
_MARGIN = 64
_REFRACTORY = 8.7
_SURE = 5.0  # log-odds beyond which the first network's answer stands


def find_beats(record: Record) -> np.ndarray:
    """Sample indices of the QRS complexes, found on all leads together.

    It finds narrow and broad beats at 20 to 300 a minute. Each lead counts by how clean it is at
    the time, so one may be noisy or off for a while. Pacing spikes, T waves and the P waves in a
    pause are no beats. Only about a minute on each side of a beat bears on it.

    Each index is the centre of the complex's energy, which keeps its place from beat to beat
    even where R and S are equally tall.

    Parameters
    ----------
    record : Record
        Any leads, either way up, at 100 Hz or more.

    Returns
    -------
    ndarray of int, shape (beats,)
        In rising order; empty for a flat record.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> len(find_beats(simulate(seconds=4, fs=100)))
    5
    """
    return _beats(in_memory(record)).copy()


@once_per_record
def _beats(record: Record) -> np.ndarray:
    if record.duration < 0.5:
        return np.array([], dtype=int)
    fs, networks, pieces = record.fs, stored_networks(NETWORKS_FILE), []
    size, overlap = (blocks * _block_size(fs, 100) for blocks in (_PIECE, _OVERLAP))
    last = -fs
    spikes = sharp_points_of(record).brief if record.signal.shape[1] <= size + overlap else None
    # Once glibc has freed a block this large, it keeps memory between pieces: a third quicker.
    np.empty(30 << 20, np.uint8)
    for start in range(0, max(record.signal.shape[1] - overlap, 1), size):
        first, stop = max(start - overlap, 0), start + size
        found = find_candidates(record.signal[:, first : stop + overlap], fs, spikes)
        beats = first + choose_beats(found, networks)
        beats = beats[beats > max(last + 0.15 * fs, start - 0.1 * fs)]
        pieces.append(beats if stop + overlap >= record.signal.shape[1] else beats[beats < stop])
        last = pieces[-1].max(initial=round(last))
    beats = np.concatenate(pieces)
    for begin, end in record.gaps:
        beats = beats[np.abs(beats / fs - (begin + end) / 2) > (end - begin) / 2 + 0.04]
    return beats


def _block_size(fs: float, rate: float) -> int:
    return max(2, round(fs * _BLOCK / rate))


@cache
def _low_pass(fs: float, size: int) -> tuple[np.ndarray, int]:
    """The matrix that turns a block of `size` samples into _BLOCK, without mains hum."""
    margin = int(0.06 * fs) + 1
    lags = (np.arange(-margin, size + margin)[:, None] - np.arange(_BLOCK) * size / _BLOCK) / fs
    window = np.cos(np.pi * lags / 0.12) ** 2 * (np.abs(lags) < 0.06)
    taps = np.sinc(2 * min(34, 0.4 * fs) * lags) * window
    return (taps / taps.sum(axis=0)).astype(np.float32), margin


def smooth_leads(record: Record, rate: float) -> tuple[np.ndarray, float]:
    """The leads below 34 Hz at about `rate` Hz, and the record's samples to one of theirs.

    Brief spikes are taken out, and so are the steps into and out of a constant gap.
    """
    return _smooth(record.signal, record.fs, rate, sharp_points_of(record).brief)


def _smooth(
    signal: np.ndarray, fs: float, rate: float, spikes: np.ndarray | None
) -> tuple[np.ndarray, float]:
    signal, hop = signal.astype(np.float32), max(1, round(0.05 * fs))
    spikes = sharp_points(signal, fs).brief if spikes is None else spikes
    level = signal[:, hop::hop] == signal[:, :-hop:hop]
    level = level[:, :-2] & level[:, 1:-1] & level[:, 2:]
    for row in np.flatnonzero(level.any(axis=1)):
        lead, starts = signal[row], hop * np.flatnonzero(level[row])
        if not np.ptp(lead[starts[:, None] + np.arange(3 * hop)], axis=1).all():
            steps = np.diff(lead)
            moves = np.flatnonzero(steps)
            held = np.diff(moves, prepend=-1, append=len(steps)) > 0.2 * fs
            steps[moves[held[:-1] | held[1:]]] = 0
            lead[0], lead[1:] = 0, steps.cumsum(dtype=float)
    if len(spikes):
        reach = round(0.015 * fs)
        line = np.linspace(signal[:, spikes - reach], signal[:, spikes + reach], 2 * reach + 1)
        signal[:, spikes[:, None] + np.arange(-reach, reach + 1)] = line.transpose(1, 2, 0)
    signal -= signal[:, :1].copy()
    size = _block_size(fs, rate)
    return filter_blocks(signal, *_low_pass(fs, size)).reshape(len(signal), -1), size / _BLOCK


@cache
def _filters() -> tuple[np.ndarray, np.ndarray]:
    """For a block with margins of 16: the wavelets, and a Gaussian that halves the rate."""
    lags = np.arange(-16, _BLOCK + 16)[:, None] - np.arange(_BLOCK)
    squares = (lags / np.array(_SCALES)[:, None, None]) ** 2
    bells = np.exp(-squares / 2) * (squares < 16) * (np.abs(lags) <= 16)
    hats = bells * (np.average(squares, axis=1, weights=bells)[:, None] - squares)
    hats /= np.maximum(hats, 0).sum(axis=1, keepdims=True)
    bell = np.exp(-((lags[:, ::2] / 2.7) ** 2) / 2) * (np.abs(lags[:, ::2]) < 12)
    return hats[:, None].astype(np.float32), (bell / bell.sum(axis=0)).astype(np.float32)


def running_quantile(values: np.ndarray, size: int, share: float, hop: int = 1) -> np.ndarray:
    """Along the last axis, of `size` values around every `hop`th; at the ends, of the nearest."""
    count = values.shape[-1]
    if size >= count:
        return np.sort(values)[..., int(share * count), None].repeat(-(-count // hop), axis=-1)
    starts = (np.arange(0, count, hop) + (hop - size) // 2).clip(0, count - size)
    windows = values.take(starts[:, None] + np.arange(size), axis=-1)
    windows.sort()
    return windows[..., int(share * size)]


def _padded(values: np.ndarray, margin: int) -> np.ndarray:
    zeros = np.zeros((*values.shape[:-1], margin), values.dtype)
    return np.concatenate([zeros, values, zeros], axis=-1)


def _running_maximum(values: np.ndarray, doublings: int) -> np.ndarray:
    """Of the 2 ** doublings values around each."""
    highest = _padded(values, 2 ** (doublings - 1))
    for lag in 2 ** np.arange(doublings):
        highest = np.maximum(highest[lag:], highest[:-lag])
    return highest[: len(values)]


class Candidates(NamedTuple):
    """The peaks that may be beats, with their `places` in samples of 20 ms."""

    samples: np.ndarray
    places: np.ndarray
    heights: np.ndarray
    features: np.ndarray
    hiss: np.ndarray  # too small to be a beat, and hardly above the noise
    band: np.ndarray  # leads × samples at 100 Hz
    weights: np.ndarray  # leads × blocks


def _lead_levels(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Leads × blocks: the energy of the beats nearby, of those in two minutes, and of the noise.

    `energy` has four values to a block.
    """
    blocks = energy.shape[1] // 4
    peaks = np.maximum.reduceat(energy, np.arange(0, energy.shape[1], 16), axis=1)
    peaks[:, 1:] = np.maximum(peaks[:, 1:], peaks[:, :-1])  # 2.6 s, to hold a slow heart's beat
    nearby = running_quantile(peaks, 7, 0.4).repeat(4, axis=1)[:, :blocks]
    lasting = running_quantile(peaks, 88, 0.85, 4).repeat(16, axis=1)[:, :blocks]
    return nearby + 1e-14, lasting + 1e-14, running_quantile(energy, 16, 0.4, 4) + 1e-15


def _against_the_usual(spectra: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How much more each peak has of the fine and the coarse scale than the full-sized beats.

    That tells a P wave in a pause from a beat that has merely shrunk.
    """
    spectra, full = spectra[::2], np.flatnonzero(sizes > -0.5)
    if not len(full):
        return np.zeros_like(spectra)
    usual = running_quantile(spectra[:, full], 32, 0.5, 8)
    return spectra - usual.take(np.searchsorted(full, np.arange(len(sizes))) // 8, 1, mode="clip")


def find_candidates(signal: np.ndarray, fs: float, spikes: np.ndarray | None = None) -> Candidates:
    """Every peak of the leads' joint wavelet energy, and what the first network sees of it."""
    smooth, step = _smooth(signal, fs, 100, spikes)
    hats, bell = _filters()
    bands = filter_blocks(smooth, hats, 16)
    energy = np.square(bands)
    energy[1] += _COARSE_SHARE * energy[2]
    by_lead = energy[1].reshape(len(smooth), -1, 8) @ np.full(8, 1 / 16, np.float32)
    by_lead[:, :-1] += by_lead[:, 1:]
    nearby, lasting, noise = _lead_levels(by_lead)
    # The floors keep the P waves of a pause small, and the hiss of a lead that is off.
    unit = np.maximum(np.maximum(nearby, lasting / 16), 2e-3 * nearby.max(axis=0))
    unit = np.exp(ndimage.uniform_filter1d(np.log(unit), 5, mode="nearest"))
    ordinary = np.minimum(nearby / unit, lasting / nearby).clip(0, 1)
    trust = (nearby / (nearby + 30 * noise)) ** 2 * ordinary
    trust = (trust + 1e-12) / (trust + 1e-12).sum(axis=0)
    joint = np.einsum("slbn,lb->sbn", energy, trust / unit).reshape(len(hats), -1)
    envelopes = filter_blocks(joint, bell, 16).reshape(len(hats), -1)
    logs = np.log(_padded(envelopes, _MARGIN) + 1e-5) / 2
    main, last = logs[1], _MARGIN + signal.shape[1] / step / 2
    at = np.flatnonzero((main >= _running_maximum(main, 2)) & (main > np.log(0.04)))
    at = at[(main[at] > _running_maximum(main, 5)[at] - 1.7) & (at < last)]
    at = at[main[at] > main[at + 2]]
    heights, blocks = main[at], (at - _MARGIN) // (_BLOCK // 2)
    pooled = [_running_maximum(envelope, 3) for envelope in logs[:2]]
    shape = [envelope.take(at + _NEAR[:, None]) for envelope in logs]
    shape += [envelope.take(at + _FAR[:, None]) for envelope in pooled]
    own = np.log(by_lead[:, np.maximum(at - _MARGIN - 2, 0) // 4] / unit[:, blocks] + 1e-4) / 2
    mean = (trust[:, blocks] * own).sum(axis=0)
    levels = [(trust * np.log(ratio)).sum(axis=0) / 2 for ratio in (nearby / unit, unit / lasting)]
    over_noise = heights - (trust * np.log(noise / unit + 1e-5)).sum(axis=0)[blocks] / 2
    log_millivolts = heights + (trust * np.log(unit)).sum(axis=0)[blocks] / 2
    hiss = (over_noise < np.log(3.5)) & (log_millivolts < np.log(0.03))
    context = [
        *_against_the_usual(logs[:, at] - heights, heights + levels[1][blocks]),
        heights,
        *(level[blocks] for level in levels),
        over_noise,
        log_millivolts.clip(-5.5, -1.2),
        np.minimum(1 - (trust**2).sum(axis=0), 0.5)[blocks],
        (trust[:, blocks] * np.abs(own - mean)).sum(axis=0),
        np.minimum(at - _MARGIN, 25),
        np.minimum(last - at, 25),
    ]
    features = np.concatenate([*shape, context], dtype=np.float32)
    features[: -len(context)] -= heights
    before, after = main[at - 1], main[at + 1]
    places = at - _MARGIN + (before - after) / np.minimum(2 * (before - 2 * heights + after), -1e-6)
    samples = np.clip(np.rint(2 * step * places).astype(int), 0, signal.shape[1] - 1)
    band = bands[1].reshape(len(smooth), -1)
    return Candidates(samples, places, heights, features.T, hiss, band, np.sqrt(trust / unit))


def _accepted(found: Candidates, odds: np.ndarray) -> np.ndarray:
    """Positions of the likely peaks. Of two that are too close to be two beats, the larger."""
    kept = np.flatnonzero(odds > 0)
    merit = found.heights + 0.2 * np.minimum(odds, 3)
    while len(close := np.flatnonzero(np.diff(found.places[kept]) < _REFRACTORY)):
        close = close[np.diff(close, prepend=-2) > 1]
        kept = np.delete(kept, close + (merit[kept[close]] >= merit[kept[close + 1]]))
    return kept


def second_look(found: Candidates, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions of the doubtful peaks, what the second network sees of each, and which of them
    are such close copies of the beats around them that they must be beats."""
    doubtful = np.flatnonzero(np.abs(odds) < _SURE)
    if not len(doubtful) or len(beats := _accepted(found, odds)) < 3:
        return doubtful[:0], found.features[:0], doubtful[:0]
    places, own = found.places[beats], found.places[doubtful, None]
    earlier = np.searchsorted(places, own - 3) + np.arange(-4, 0)
    wanted = np.hstack([earlier, np.searchsorted(places, own + 3) + np.arange(4)])
    others = beats.take(wanted, mode="clip")
    distances = np.abs(found.places[others] - own).clip(3, 200)
    distances[(wanted < 0) | (wanted >= len(beats))] = 200
    usual = running_quantile(np.diff(places), 11, 0.5).take(wanted[:, 3:4], mode="clip")
    gaps = np.log(distances[:, 2:6] / usual)
    centres = np.rint(2 * found.places[np.c_[doubtful, others]]).astype(int)
    shapes = found.band.take(centres[:, :, None] + np.arange(-8, 9), axis=1, mode="clip")
    shapes *= found.weights.take(centres[:, :1, None] // _BLOCK, axis=1, mode="clip")
    sizes = np.sqrt(np.einsum("lbkn,lbkn->bk", shapes, shapes)) + 1e-9
    alike = np.einsum("lbn,lbkn->bk", shapes[:, :, 0], shapes[:, :, 1:])
    alike /= sizes[:, :1] * sizes[:, 1:]
    context = [
        odds[doubtful],
        np.log(usual),
        gaps,
        np.abs(gaps),
        np.log(distances[:, 3:5]),
        np.abs(np.log(distances[:, 3:5].sum(axis=1, keepdims=True) / usual)),
        alike[:, 3:5],
        np.sort(alike)[:, [3, 5, 7]],
        np.sort(np.log(sizes[:, 1:] / sizes[:, :1]).clip(-4, 4))[:, [1, 4, 6]],
        odds[others[:, 3:5]].clip(0, 8),
        odds[others].clip(0, 8).mean(axis=1),
    ]
    copies = ((alike > 0.88) & (np.abs(sizes[:, 1:] / sizes[:, :1] - 1) < 0.3)).sum(axis=1) >= 4
    features = np.column_stack([found.features[doubtful], *context]).astype(np.float32)
    return doubtful, features, copies & (distances.min(axis=1) > 15)


def choose_beats(found: Candidates, networks: dict[str, Layers]) -> np.ndarray:
    """The sample indices of those candidates that the networks take for beats."""
    odds = log_odds(networks["first"], found.features)[:, 0]
    odds[found.hiss] = -np.inf
    doubtful, features, copies = second_look(found, odds)
    if len(doubtful):
        odds[doubtful] = 0.3 * odds[doubtful] + 0.7 * log_odds(networks["second"], features)[:, 0]
        odds[doubtful[copies]] = _SURE
    return found.samples[_accepted(found, odds)]
