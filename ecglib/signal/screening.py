"""The checks on a recording that arithmetic alone can make.

`require_heartbeat` and `require_live_leads` are the least that a record must offer before any
method gives a verdict on it. Each check after them gives one fault or none. The limits on artefacts
lie beyond nearly all of PTB-XL's training folds, with room for recorders that filter less.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import fft

from ecglib.errors import Declined
from ecglib.leads import LIMB, LIMB_WEIGHTS
from ecglib.record import Record, once_per_record
from ecglib.signal.beats import beat_windows, feature_beats, qrs_band
from ecglib.signal.faults import Fault

FEWEST_BEATS = 3
FLAT_MILLIVOLTS = 0.005
INVISIBLE_MILLIVOLTS = 0.02
SMALLEST_MILLIVOLTS = 0.15
LARGEST_MILLIVOLTS = 12.0
LARGEST_LIMB_MILLIVOLTS = 5.0
HUM_MILLIVOLTS = 0.018
OFFSET_MILLIVOLTS = 5.0
NOISE_MILLIVOLTS = 0.04
WANDER_MILLIVOLTS = 1.0
SPIKE_MILLIVOLTS = 24.0
_BEST_FOR_RHYTHM = ("II", "MLII", "I", "V5", "V6", "aVF", "V4")  # stored models rely on this order
_MAINS_HERTZ = (50, 60, 100, 120, 150, 180, 16.7)  # the last is that of some railways
_STILL_SECONDS, _ALL_STILL_SECONDS = 2, 0.5


@once_per_record
def flat_leads(record: Record) -> list[str]:
    """Leads that stay within 5 µV."""
    spans = np.ptp(record.signal, axis=1)
    return [lead for lead, span in zip(record.leads, spans, strict=True) if span < FLAT_MILLIVOLTS]


@once_per_record
def saturated_leads(record: Record) -> list[str]:
    """Leads that are cut off at their highest or lowest value, as by an amplifier's limit."""
    signal = record.signal
    low, high = signal.min(axis=1, keepdims=True), signal.max(axis=1, keepdims=True)
    if np.count_nonzero((signal == high) | (signal == low)) <= 0.015 * signal.shape[1]:
        return []
    level = signal.mean(axis=1, keepdims=True)
    # A small wave on a coarse converter rests on its extremes too, so those must be far out.
    clipped = ((signal == high) & (high - level > 0.2)) | ((signal == low) & (level - low > 0.2))
    held = (clipped[:, 1:] & clipped[:, :-1]).mean(axis=1) > 0.015
    stuck = (((signal == high) | (signal == low)).mean(axis=1) > 0.3) & ((high - low)[:, 0] > 0.2)
    return [lead for lead, bad in zip(record.leads, held | stuck, strict=True) if bad]


@once_per_record
def beat_contrast(record: Record) -> tuple[float, float]:
    """How far the beats stand above the background, and how alike they are (−1 to 1)."""
    _, band, step = qrs_band(record)
    reach = round(0.1 * record.fs / step)
    windows = beat_windows(band, feature_beats(record) // step, reach, reach + 1)
    if len(windows) < 2:
        return 0.0, 0.0
    peak_power = np.median((windows**2).max(axis=2), axis=0)
    count = band.shape[1]  # the median, which a sort finds sooner
    background = np.sort(band**2)[:, [(count - 1) // 2, count // 2]].mean(axis=1) + 1e-12
    shapes = windows[:60].reshape(len(windows[:60]), -1)
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12)
    likeness = shapes @ shapes.T - 2 * np.eye(len(shapes))
    return float(np.median(peak_power / background)), float(np.median(likeness.max(axis=1)))


def looks_like_noise(record: Record) -> bool:
    contrast, likeness = beat_contrast(record)
    return contrast < 5 or (contrast < 25 and likeness < 0.7)


@once_per_record
def require_heartbeat(record: Record) -> None:
    """Decline a flat line, noise, hum, or fewer than three beats."""
    if (count := len(feature_beats(record))) < FEWEST_BEATS:
        raise Declined(f"has too few beats: {count} found, {FEWEST_BEATS} needed")
    if looks_like_noise(record):
        raise Declined("shows no heartbeat: the signal looks like noise")


def dead_leads(record: Record) -> list[str]:
    """Leads that are flat or saturated."""
    return list(dict.fromkeys([*flat_leads(record), *saturated_leads(record)]))


def rhythm_lead(record: Record) -> Record:
    """The one lead that shows the rhythm best."""
    dead = dead_leads(record)
    live = [lead for lead in record.leads if lead not in dead] or record.leads
    return record.select([next((lead for lead in _BEST_FOR_RHYTHM if lead in live), live[0])])


def require_live_leads(record: Record) -> None:
    """Decline a record with a flat or saturated lead."""
    if flat := flat_leads(record):
        raise Declined(f"has a flat line in lead {', '.join(flat)}")
    if saturated := saturated_leads(record):
        raise Declined(f"is saturated in lead {', '.join(saturated)}")


def implausible_size(record: Record) -> list[Fault]:
    """By each lead's usual range over 1.5 s: a beat's height, whatever a rare artefact does."""
    samples = record.signal.shape[1]
    parts = min(max(1, int(record.duration / 1.5)), samples // 2 or 1)
    segments = record.signal[:, : samples // parts * parts].reshape(len(record.leads), parts, -1)
    # The upper quartile, because a slow heart leaves half of the segments without a beat.
    spans = np.sort(np.ptp(segments, axis=2))[:, 3 * parts // 4]
    most = [LARGEST_LIMB_MILLIVOLTS if x in LIMB else LARGEST_MILLIVOLTS for x in record.leads]
    if spans.max() < SMALLEST_MILLIVOLTS:
        size, row, factor = "small", spans.argmax(), 1000.0
    elif (spans > most).any():
        size, row, factor = "large", (spans / most).argmax(), 1 / 1000
    else:
        return []
    code = "wrong unit" if 0.2 < spans[row] * factor < 8 else "implausible size"
    data = {"size": size, "span": float(f"{spans[row]:.3g}")}
    return [Fault(code, (record.leads[row],), data, bool(0 < spans[row] < INVISIBLE_MILLIVOLTS))]


def _excess(
    code: str, record: Record, sizes: np.ndarray, limit: float, times: float, **data: float
) -> list[Fault]:
    """This fault, if the sizes pass the limit in most leads, or so many times the limit in one."""
    if sizes.max() <= limit or max(np.median(sizes), sizes.max() / times) <= limit:
        return []
    return [Fault(code, (record.leads[sizes.argmax()],), {**data, "size": sizes.max()})]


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


def hum(record: Record) -> list[Fault]:
    """By each lead's size in mV at a mains frequency, where that stands above its neighbours."""
    signal = record.signal[:, : round(10 * record.fs)]
    length, window, bins = _mains_bins(signal.shape[1], record.fs)
    centred = (signal - signal.mean(axis=1, keepdims=True)).astype(np.float32)
    spectrum = np.abs(fft.rfft(centred * window, length))
    for mains, (near, beside) in bins.items():
        peak = spectrum[:, near].max(axis=1)
        sizes = peak * (peak > 2 * spectrum[:, beside].max(axis=1))
        if found := _excess("hum", record, sizes, HUM_MILLIVOLTS, 4, hertz=mains):
            return found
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
    return _excess("noise", record, levels, NOISE_MILLIVOLTS, 3)


def wander(record: Record) -> list[Fault]:
    """By how far each lead's mean over a second ranges, within the first 10 s."""
    second = round(record.fs)
    count = min(record.signal.shape[1] // second, 10)
    means = record.signal[:, : count * second].reshape(-1, count, second).mean(axis=2)
    return _excess("wander", record, np.ptp(means, axis=1), WANDER_MILLIVOLTS, 6)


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


def contradiction(record: Record) -> list[Fault]:
    """Any two limb leads fix the other four."""
    names = [lead for lead in LIMB if lead in record.leads]
    if len(names) < 3:
        return []
    step = max(1, int(record.fs // 100))
    limbs = record.signal[[record.leads.index(name) for name in names], ::step]
    # Over 40 ms, so that leads whose baselines were filtered apart still agree.
    lag = min(round(0.04 * record.fs / step), limbs.shape[1] - 1) or 1
    limbs = limbs[:, lag:] - limbs[:, :-lag]
    weights = LIMB_WEIGHTS[[LIMB.index(name) for name in names]]
    misfit = limbs - weights @ np.linalg.pinv(weights) @ limbs
    return [Fault("contradiction")] if np.linalg.norm(misfit) > 0.1 * np.linalg.norm(limbs) else []


def duplicates(record: Record) -> list[Fault]:
    """Limb leads are not compared with each other: where I is flat, III equals II."""
    sums = (record.signal @ np.arange(1.0, record.signal.shape[1] + 1)).tolist()
    same: set[int] = set()
    for first, second in combinations(range(len(sums)), 2):
        alike = abs(sums[first] - sums[second]) <= 1e-9 * abs(sums[first])
        suspect = alike and not (record.leads[first] in LIMB and record.leads[second] in LIMB)
        if suspect and np.array_equal(record.signal[first], record.signal[second]):
            same |= {first, second}
    return [Fault("identical", tuple(record.leads[row] for row in sorted(same)))] if same else []
