"""What the median beat leaves out: when the beats come, which are ectopic, and the residue."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from ecglib.methods.fusion.beat import AFTER, BEFORE, MARGIN, OCTAVES, RATE, Measure, MedianBeat
from ecglib.wavelets.modwt import wavelet_covariances

_STEP = 4  # from the beat's rate down to the record's 100 Hz
_CENTRE = BEFORE // _STEP
_TINY = 1e-6
_ATRIAL_LEADS = ("II", "V1", "I")
_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
_SPECTRUM_SAMPLES = 512


def _quantiles(rows: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Shares × …: quantiles of the last axis, each by the nearest value."""
    return np.sort(rows).T[[round(share * (rows.shape[-1] - 1)) for share in shares]]


def _spread(name: str, values: np.ndarray, shares: Sequence[float], **where: Any) -> Measure:
    name += " at the {:.0%} point"
    return Measure(name, _quantiles(values, shares), series=shares, **where)


def _median(values: np.ndarray) -> float:
    ordered = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2 if ordered else 0.0


def _mean(values: np.ndarray) -> float:
    return float(values.sum() / max(len(values), 1))


def _repetition(series: np.ndarray, lag: int) -> float:
    centred = series - _mean(series)
    return centred[lag:] @ centred[:-lag] / (centred @ centred + _TINY)


def rhythm(beat: MedianBeat) -> Iterator[Measure]:
    """The plainest facts about the intervals, and about how alike the beats are."""
    intervals = beat.intervals / beat.interval
    yield Measure("usual interval", beat.interval)
    yield Measure("shortest interval", intervals.min())
    yield Measure("longest interval", intervals.max())
    yield Measure("spread of intervals", intervals.std())
    yield Measure("usual change of interval", np.median(np.abs(np.diff(intervals, prepend=1))))
    yield Measure("usual likeness of beats", np.median(beat.likeness))
    yield Measure("share of odd beats", np.mean(beat.likeness < 0.8))


def timing(beat: MedianBeat) -> Iterator[Measure]:
    """Patterns in the intervals. Fibrillation has none; ectopic beats and breathing have theirs."""
    seconds = np.diff(beat.places) / RATE
    seconds = np.resize(seconds, max(len(seconds), 4))
    intervals = seconds / _median(seconds)
    steps = intervals[1:] - intervals[:-1]
    yield Measure("mean rate", 60 / _mean(seconds))
    yield _spread("interval", seconds, _SHARES)
    yield _spread("relative interval", intervals, _SHARES)
    yield _spread("change of interval", np.abs(steps), _SHARES)
    yield Measure("sharpest shortening", (intervals[1:] / intervals[:-1]).min())
    yield Measure("sharpest lengthening", (intervals[1:] / intervals[:-1]).max())
    yield Measure("usual distance from the usual interval", _median(np.abs(intervals - 1)))
    yield Measure("mean change of interval", _mean(np.abs(steps)))
    yield Measure("share of turns", _mean(steps[1:] * steps[:-1] < 0))
    for lag in (1, 2, 3):
        yield Measure(f"repetition of intervals after {lag}", _repetition(intervals, lag))
    for lag in (2, 3):
        change = np.abs(intervals[lag:] - intervals[:-lag])
        yield Measure(f"usual change of interval after {lag}", _median(change))
    apart = np.abs(intervals[:, None] - intervals) + 9 * np.eye(len(intervals))
    yield Measure("usual distance to the nearest interval", _median(apart.min(axis=1)))
    for percent in (2, 5, 12):
        near = apart < percent / 100
        pairs = (near[1:, 1:] & near[:-1, :-1]).sum()
        yield Measure(f"share of intervals alike within {percent}%", near.sum() / near.size)
        yield Measure(f"share that stay alike within {percent}%", pairs / (near.sum() + 1))
        yield Measure(f"share of changes over {percent}%", _mean(np.abs(steps) > percent / 100))
    for percent in (70, 85):
        yield Measure(f"share of intervals under {percent}%", _mean(intervals < percent / 100))
    for percent in (115, 160):
        yield Measure(f"share of intervals over {percent}%", _mean(intervals > percent / 100))


def _against_median(own: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's cosine with the median one, over all leads, and the log of their sizes' ratio."""
    own, usual = own.reshape(len(own), -1), usual.ravel()
    sizes, size = np.sqrt(np.einsum("bs,bs->b", own, own)) + _TINY, np.sqrt(usual @ usual) + _TINY
    return own @ usual / sizes / size, np.log(sizes / size)


@cache
def _detrending(samples: int) -> np.ndarray:
    """A matrix that smooths over three samples and takes away the best straight line."""
    line = np.linalg.qr(np.vander(np.arange(samples), 2))[0]
    smooth = np.sum([np.eye(samples, k=k) for k in (-1, 0, 1)], axis=0)
    return (smooth / smooth.sum(axis=0)) @ (np.eye(samples) - line @ line.T)


def ectopy(beat: MedianBeat) -> Iterator[Measure]:
    """How each beat differs from the median one, and whether the unlike ones are the early ones."""
    beats = np.array([beat.levelled[:, at - BEFORE : at + AFTER : _STEP] for at in beat.places])
    usual, atrial = beat.signal[:, ::_STEP], beat.rows(_ATRIAL_LEADS) or [0]
    onset = _CENTRE + round(beat.onset * RATE / _STEP)
    p_wave = slice(onset - round(100 * min(0.24, 0.12 + 0.14 * beat.interval)), onset - 1)
    qrs, t_wave = slice(_CENTRE - 9, _CENTRE + 11), slice(_CENTRE + 8, _CENTRE + 36)

    def flattened(part: slice, rows: list[int] | slice) -> tuple[np.ndarray, np.ndarray]:
        matrix = _detrending(part.stop - part.start)
        return beats[:, rows, part] @ matrix, usual[rows, part] @ matrix

    slopes = np.diff(beats[..., qrs])
    speed = np.sqrt(np.einsum("bls,bls->bs", slopes, slopes)) + _TINY
    own_p, usual_p = flattened(p_wave, atrial)
    seconds = np.diff(beat.places) / RATE
    intervals = seconds / _median(seconds)
    each = {"interval before": np.append(1, intervals), "interval after": np.append(intervals, 1)}
    each["QRS likeness"], each["QRS steepness"] = _against_median(slopes, np.diff(usual[:, qrs]))
    each["QRS shape"], each["QRS size"] = _against_median(*flattened(qrs, slice(None)))
    each["T likeness"], each["T size"] = _against_median(*flattened(t_wave, slice(None)))
    each["P likeness"], each["P size"] = _against_median(own_p, usual_p)
    each["QRS width"] = speed.sum(axis=1) ** 2 / (speed**2).sum(axis=1)
    each["QRS width"] /= _median(each["QRS width"])
    # A beat cut by an end of the record would pass for an odd one.
    whole = (beat.places > MARGIN + 40) & (beat.places < beat.levelled.shape[1] - MARGIN - 48)
    table = np.array(list(each.values()))[:, whole]
    each = dict(zip(each, table, strict=True))
    for name in list(each)[2:]:
        yield _spread(name, each[name], (0.0, 0.1, 0.5, 0.9, 1.0))
    before, after, shape = each["interval before"], each["interval after"], each["QRS shape"]
    chosen = {
        "oddest": shape.argmin(),
        "earliest": (before / np.sqrt(after)).argmin(),
        "largest": each["QRS size"].argmax(),
        "latest": before.argmax(),
    }
    for which, position in chosen.items():
        yield Measure(f"{{}} of the {which} beat", table[:, position], series=each)
    odd, early = shape < 0.85, (before < 0.88) | (before < 0.75 * after)
    yield Measure("share of early odd beats", _mean(early & odd))
    yield Measure("share of early usual beats", _mean(early & ~odd))
    yield Measure("share of timely odd beats", _mean(~early & odd))
    for lag in (1, 2, 3):
        yield Measure(f"repetition of shapes after {lag}", _repetition(shape, lag))
    plain = ~(odd | early)
    between_plain = after[:-1][plain[:-1] & plain[1:]]
    yield Measure("change of interval between plain beats", _mean(np.abs(np.diff(between_plain))))
    yield Measure("P likeness of plain beats", _mean(each["P likeness"][plain]))
    yield Measure("P likeness of early beats", _mean(each["P likeness"][early]))

    places = beat.each_lead(atrial)
    steady = (usual_p**2).sum(axis=1) + _TINY
    changing = _quantiles(((own_p - usual_p) ** 2).sum(axis=2).T, [0.5])[0] + _TINY
    yield Measure("log steady P energy", np.log(steady), places=places)
    yield Measure("log changing P energy", np.log(changing), places=places)
    yield Measure("log steady to changing P energy", np.log(steady / changing), places=places)


def without_median_beat(beat: MedianBeat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The record at 100 Hz, the same less its median beat, and a weight of 0 on each QRS."""
    samples = np.arange(MARGIN, beat.levelled.shape[1] - MARGIN, _STEP)
    handovers = beat.places[1:] - np.minimum(0.4 * np.diff(beat.places), 0.3 * RATE)
    lags = samples - beat.places[np.searchsorted(handovers, samples)]
    usual = beat.signal.take(lags + BEFORE, axis=1, mode="clip")
    from_qrs = np.maximum(beat.onset - lags / RATE, lags / RATE - beat.offset)
    whole = beat.levelled[:, MARGIN:-MARGIN:_STEP]
    return whole, whole - usual, np.clip(from_qrs / 0.04, 0, 1)


def residue(beat: MedianBeat) -> Iterator[Measure]:
    """Wavelet bands and the spectrum of what is left: the atria's waves, odd beats and noise."""
    whole, left, outside_qrs = without_median_beat(beat)
    # Slopes, unlike levels, can be blanked without leaving a step.
    slopes = np.diff(left) * outside_qrs[1:]
    variances = np.einsum("jcc->jc", wavelet_covariances(slopes, "d4", len(OCTAVES))) + 1e-10
    for band, values in zip(OCTAVES, np.log(variances), strict=True):
        yield Measure(f"log residue {band}", values, places=beat.each_lead(), band=band)
    atrial = beat.rows(_ATRIAL_LEADS) or [0]
    places = beat.each_lead(atrial)
    shares = variances[:, atrial] / variances[:, atrial].sum(axis=0)
    for band, values in zip(OCTAVES, shares, strict=True):
        yield Measure(f"share of residue {band}", values, places=places, band=band)
    sizes = np.log(np.abs(left[atrial, 4:] - left[atrial, :-4]) + 1e-4)
    yield _spread("log residue", sizes, (0.5, 0.9, 1.0), places=places)
    # Flutter that keeps step with the beats is part of the median beat, and so not of the residue.
    between = np.diff(whole[atrial]) * outside_qrs[1:]
    for source, signal in {"residue": slopes[atrial], "signal between complexes": between}.items():
        for name, values in _atrial_spectrum(signal):
            yield Measure(f"{name} of {source}", values, places=places)


def _atrial_spectrum(slopes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The peak between 3 and 10 Hz: sharp in flutter, broad in fibrillation."""
    blocks = -(-slopes.shape[1] // _SPECTRUM_SAMPLES)
    padded = np.zeros((len(slopes), blocks * _SPECTRUM_SAMPLES))
    padded[:, : slopes.shape[1]] = slopes
    spectra = fft.rfft(padded.reshape(len(slopes), blocks, -1))
    power = (np.abs(spectra[..., :103]) ** 2).sum(axis=1) / slopes.shape[1] + 1e-12  # to 20 Hz
    smooth = power[:, :-2] + power[:, 1:-1] + power[:, 2:]
    first, stop = 15, 51
    peak = first + smooth[:, first:stop].argmax(axis=1)
    rows, total = np.arange(len(power)), power[:, 5:].sum(axis=1)
    yield "peak frequency", (peak + 1) * 100 / _SPECTRUM_SAMPLES
    yield "log peak", np.log(smooth[rows, peak])
    yield "peak's share", smooth[rows, peak] / total
    harmonic = smooth[rows, np.minimum(2 * peak + 1, smooth.shape[1] - 1)]
    yield "harmonic's share", harmonic / total
    yield "3–10 Hz share", power[:, first:stop].sum(axis=1) / total
