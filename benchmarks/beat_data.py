"""What the beat models learn from: real ECGs, altered copies of them, and constructed rhythms.

MIT-BIH's training half has 22 patients, too few to stand for all hearts. PTB-XL's folds 1 to 8
add thousands, but have no marks on beats. Their strips are model-labelled here, from all twelve
leads and the cardiologists' statements, and their waves are set into constructed rhythms.
"""

import ast
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt

from ecglib.datasets.annotated import MarkedRecord
from ecglib.record import Record
from ecglib.signal.beats import feature_beats
from ecglib.signal.filters import bandpass, resample

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
TRAINING_PACED = "102 104"  # 107 and 217 are kept for the score
FS = 200  # of the constructed recordings
TIMES = np.arange(-80, 130) / FS  # of a wave, around the middle of its QRS complex
Random = np.random.Generator


class Example(NamedTuple):
    """A recording with each beat's sample, kind ("?" if unknown) and fibrillation (NaN too)."""

    record: Record
    samples: np.ndarray
    kinds: np.ndarray
    fibrillation: np.ndarray


class Heart(NamedTuple):
    """A patient's P wave and QRST, as 12 leads × TIMES, and the interval that they were seen at."""

    p: np.ndarray
    qrst: np.ndarray
    interval: float


class Bank(NamedTuple):
    """PTB-XL's labelled strips and waves, and the first channel of the three kinds of noise."""

    strips: list[Example]
    hearts: list[Heart]
    paced: list[Heart]
    ventricular: list[np.ndarray]
    noises: np.ndarray


def _record(signal: np.ndarray, fs: float) -> Record:
    return Record(signal, fs, [f"ECG{n}" for n in range(len(signal))])


def _between(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(rng: Random, choices: list) -> object:
    return choices[rng.integers(len(choices))]


def _fade(start: float, stop: float) -> np.ndarray:
    """From 0 at `start` to 1 at `stop`, along TIMES."""
    return np.sin(np.pi / 2 * np.clip((TIMES - start) / (stop - start), 0, 1)) ** 2


def _warped(wave: np.ndarray, times: np.ndarray) -> np.ndarray:
    places = np.clip((times - TIMES[0]) * FS, 0, len(TIMES) - 1.001)
    whole = places.astype(int)
    return wave[:, whole] + (places - whole) * (wave[:, whole + 1] - wave[:, whole])


def ptbxl_strips(folder: Path, folds: range, ordinary: int) -> list[tuple[np.ndarray, set[str]]]:
    """Signals and statements: each ECG with an unusual rhythm or QRS, and some `ordinary` ones."""
    table = pd.read_csv(folder / "ptbxl_database.csv")
    table = table[table.strat_fold.isin(folds)]
    codes = table.scp_codes.map(lambda text: set(ast.literal_eval(text)))
    wanted = {"PVC", "PAC", "PACE", "AFIB", "AFLT", "CLBBB", "CRBBB", "SARRH", "WPW", "STACH"}
    chosen = codes.map(lambda own: bool(own & wanted))
    chosen[chosen.index[~chosen][::-1][:ordinary]] = True
    return [
        (np.fromfile(folder / f"{name}.dat", "<i2").reshape(-1, 12).T / 1000, own)
        for name, own in zip(table.filename_lr[chosen], codes[chosen], strict=True)
    ]


def _strip_kinds(windows: np.ndarray, intervals: np.ndarray, codes: set[str]) -> np.ndarray | None:
    """Each beat's kind where the twelve leads and the statements agree; None for a poor strip."""
    complexes = windows[:, :, 60:110] - windows[:, :, 60:110].mean(axis=2, keepdims=True)
    complexes = complexes.reshape(len(windows), -1)
    complexes /= np.linalg.norm(complexes, axis=1, keepdims=True) + 1e-9
    alike = complexes @ complexes.T
    late = np.r_[False, intervals >= np.median(intervals)]
    likeness = alike[((alike > 0.9) @ (0.2 + late)).argmax()]
    same, kinds = likeness > 0.85, np.full(len(windows), "?")
    steady = same[1:] & same[:-1]
    usual = np.median(intervals[steady]) if steady.sum() > 2 else np.median(intervals)
    early, next_late = np.r_[np.nan, intervals] / usual, np.r_[intervals, np.nan] / usual
    irregular = codes & {"AFIB", "AFLT"}
    if intervals.max() > (2.4 if irregular else 1.65) * usual:
        return None
    if "PACE" in codes:
        kinds[same] = "Q"
        return kinds if same.all() else None
    if codes & {"PVC", "BIGU", "TRIGU"}:
        kinds[same & ((early > 0.92) | bool(irregular))] = "N"
        kinds[(likeness < 0.7) & (early < 0.97) & (next_late + early > 1.4)] = "V"
        return kinds if "V" in kinds else None
    if not same[1:-1].all() or codes & {"SVTAC", "PSVT", "SVARR", "PRC(S)"}:
        return None
    if "PAC" in codes and not irregular:
        kinds[same & (early > 0.95) & (early < 1.5)] = "N"
        kinds[same & (early < 0.85) & (next_late > 1.15 * early)] = "S"
        return kinds if "S" in kinds else None
    kinds[same] = "N"
    return kinds if irregular or np.nanmin(early[1:] / early[:-1]) > 0.8 else None


def _heart(beat: np.ndarray, interval: float) -> Heart:
    slope = ndimage.uniform_filter1d(np.linalg.norm(np.gradient(beat, axis=1), axis=0), 3)
    onset = 74 - np.argmax(
        slope[74:50:-1] < max(0.08 * slope[60:100].max(), slope[50:74].min() * 1.2)
    )
    beat, start = beat - beat[:, [onset]], TIMES[onset]
    end, p_start = (
        min(0.62, interval - 0.24),
        max(-0.39, start - 0.27, min(0.42 - interval, start - 0.01)),
    )
    level = _warped(beat, np.array([p_start])) * np.clip((start - TIMES) / (start - p_start), 0, 1)
    p = (beat - level) * _fade(p_start, p_start + 0.04) * (start > TIMES)
    return Heart(p, beat * (start <= TIMES) * _fade(end, end - 0.12), interval)


def make_bank(ptbxl: Path, nstdb: Path, folds: range = range(1, 9), ordinary: int = 2500) -> Bank:
    noises = [wfdb.rdrecord(str(nstdb / name)).p_signal[:, 0] for name in ("bw", "em", "ma")]
    noises = bandpass(resample(np.array(noises), 360, FS), FS, 0.1, None)
    bank = Bank([], [], [], [], noises / noises.std(axis=1, keepdims=True))
    for signal, codes in ptbxl_strips(ptbxl, folds, ordinary):
        record = _record(signal, 100)
        if len(beats := feature_beats(record)) < 5:
            continue
        fine, intervals = resample(signal, 100, FS), np.diff(beats) / 100
        places = 2 * beats[:, None] + np.rint(TIMES * FS).astype(int)
        windows = fine.take(places, axis=1, mode="clip").transpose(1, 0, 2)
        if (kinds := _strip_kinds(windows, intervals, codes)) is None:
            continue
        irregular = bool(codes & {"AFIB", "AFLT"})
        fibrillation = np.full(len(beats), float(irregular and "PACE" not in codes))
        bank.strips.append(Example(record, beats, kinds, fibrillation))
        windows -= windows[:, :, 50:60].mean(axis=2, keepdims=True)
        usual = np.isin(kinds, ["N", "Q"])
        if usual.sum() < 4:
            continue
        heart = _heart(np.median(windows[usual], axis=0), float(np.median(intervals)))
        if heart.interval > 0.68 and not irregular and usual.mean() > 0.8:
            (bank.paced if "PACE" in codes else bank.hearts).append(heart)
        for n in np.flatnonzero(kinds[1:-1] == "V")[:1] + 1:
            if kinds[n - 1] == "N" and intervals[n] > 0.7:
                own = windows[n] - _warped(heart.qrst, TIMES + intervals[n - 1])
                own -= own[:, [52]] + (own[:, [-25]] - own[:, [52]]) * _fade(-0.14, 0.52)
                bank.ventricular.append(own * _fade(-0.14, -0.1) * _fade(0.52, 0.42))
    return bank


def _lead_choice(rng: Random) -> np.ndarray:
    """Leads × 12: one, two, three or all eight leads, some as a Holter's chest electrodes see."""
    count, rows = rng.choice([1, 2, 3, 8], p=[0.45, 0.38, 0.05, 0.12]), np.eye(12)
    if count == 8:
        return rows[[0, 1, *range(6, 12)]]
    chances = np.array([5, 5, 1, 0.5, 0.5, 1, 3, 1.5, 1, 1, 2, 1])
    chosen = rows[rng.choice(12, count, replace=False, p=chances / chances.sum())]
    return chosen + (rng.random((count, 1)) < 0.25) * rng.normal(0, 0.2, chosen.shape)


def _jolt(leads: int, times: np.ndarray, bank: Bank, rng: Random) -> np.ndarray:
    """A step that dies away, or a burst of motion or muscle noise, mostly in one lead."""
    if rng.random() < 0.4:
        shape = (1 - np.exp(-times / _between(rng, 0.005, 0.12))) * np.exp(
            -times / _between(rng, 0.03, 0.4)
        )
    else:
        places = rng.integers(10**5) + (times * FS * rng.uniform(1, 2.5)).astype(int)
        shape = bank.noises[rng.choice([1, 1, 2])].take(places)
        shape = (shape - shape[:100].mean()) * np.sin(
            np.pi * np.minimum(times / _between(rng, 0.25, 2.5), 1)
        )
    gains = rng.normal(0, 0.25, (leads, 1)) * rng.random()
    gains[rng.integers(leads)] = rng.choice([-1, 1])
    return gains * shape / np.abs(shape).max() * _between(rng, 0.4, 4)


def _noisy(signal: np.ndarray, fs: float, bank: Bank, rng: Random, worst: float) -> np.ndarray:
    """With real noise, which comes and goes, of up to `worst` times the beats' height."""
    times, signal = np.arange(signal.shape[1]) / fs, signal.copy()
    level, knots = _between(rng, worst / 30, worst), np.arange(0, times[-1] + 3, 3)
    for lead in signal:
        height = np.quantile(np.abs(lead[3:] - lead[:-3])[:6000], 0.99) * max(1, fs / 200)
        for noise, share in zip(bank.noises, (2, 1, 0.7), strict=True):
            if rng.random() < 0.6:
                swell = np.exp(rng.uniform(0, 1) * rng.normal(-0.5, 1, len(knots))).clip(0, 2.5)
                places = rng.integers(len(noise)) + (times * FS * rng.uniform(0.9, 1.2)).astype(int)
                size = level * share * height * rng.uniform(0.2, 1)
                lead += size * np.interp(times, knots, swell) * noise.take(places, mode="wrap")
        lead += _between(rng, 0.001, 0.02) * min(1, 2 * height) * rng.standard_normal(len(lead))
    if rng.random() < 0.4:  # brief jolts of an electrode, often as the recording starts
        height = np.ptp(np.quantile(signal[:, :6000], [0.005, 0.995], axis=1), axis=0).mean()
        for start in [0, *rng.uniform(0, times[-1], 1 + rng.poisson(times[-1] / 25))][
            rng.random() < 0.7 :
        ]:
            signal[:, round(start * fs) :][:, : round(3 * fs)] += (
                height * _jolt(len(signal), times[: round(3 * fs)], bank, rng)
            )[:, : len(times) - round(start * fs)]
    if rng.random() < 0.2:  # a monitor's filter
        signal = sosfilt(
            butter(1, rng.uniform(0.4, 1.5), "high", fs=fs, output="sos"), signal - signal[:, :1]
        )
    if len(signal) > 1 and rng.random() < 0.15:  # a lead comes off, or is all noise
        start = rng.uniform(-0.3, 0.8) * times[-1]
        off = (times > start) & (times < start + rng.uniform(0.1, 1) * times[-1])
        places = rng.integers(10**5) + (times[off] * FS).astype(int)
        noise = bank.noises[rng.integers(1, 3)].take(places, mode="wrap")
        signal[rng.integers(len(signal)), off] = _between(rng, 0.002, 1) * noise
    return signal * rng.choice([-1, 1], (len(signal), 1), p=[0.3, 0.7]) * _between(rng, 0.5, 1.6)


def altered_strip(bank: Bank, rng: Random, worst: float) -> Example:
    """One of PTB-XL's strips in some of its leads."""
    strip = _pick(rng, bank.strips)
    signal = _noisy(_lead_choice(rng) @ strip.record.signal, 100, bank, rng, worst)
    return strip._replace(record=_record(signal, 100))


def as_example(marked: MarkedRecord) -> Example:
    """The waves of ventricular flutter, which have no beat marks, count as V beats."""
    waves = feature_beats(marked.record)
    waves = waves[marked.inside("(VFL")[waves]]
    samples, kinds = np.r_[marked.peaks.astype(int), waves], np.r_[marked.kinds, ["V"] * len(waves)]
    order = np.argsort(samples)
    fibrillation = 1.0 * marked.inside("(AFIB", "(AFL")[samples[order]]
    return Example(marked.record, samples[order], kinds[order], fibrillation)


def altered_record(whole: Example, bank: Bank, rng: Random, worst: float) -> Example:
    """A part of a MIT-BIH record, faster or slower, at another rate, in one lead or a mixture."""
    count = round(360 * rng.choice([10, 30, 120, 300], p=[0.25, 0.2, 0.3, 0.25]))
    odd = whole.samples[whole.kinds != "N"]
    middle = rng.choice(odd if len(odd) > 10 and rng.random() < 0.6 else whole.samples)
    first = int(np.clip(middle - rng.random() * count, 0, whole.record.signal.shape[1] - count))
    mixtures = [np.eye(2), np.eye(2), np.eye(2)[:1], np.eye(2) + rng.normal(0, 0.4, (2, 2))]
    signal = _pick(rng, [*mixtures, mixtures[-1][:1]]) @ whole.record.signal[:, first:][:, :count]
    step = int(rng.choice([1, 2, 3], p=[0.1, 0.3, 0.6]))
    fs = 360 / step * rng.uniform(0.87, 1.17)
    signal = _noisy(resample(signal, 360, 360 / step), fs, bank, rng, worst)
    own = (whole.samples >= first) & (whole.samples < first + count)
    samples = (whole.samples[own] - first) // step
    return Example(_record(signal, fs), samples, whole.kinds[own], whole.fibrillation[own])


def construct_rhythm(seconds: float, rng: Random, extreme: bool) -> list[tuple[float, str, str]]:
    """Each event's time, its atrial wave and its ventricular one.

    The atrial wave is "sinus", "ectopic", "other" (a second focus), "fibrillation", "flutter" or
    "". The ventricular one is "N", "S", "V", "W" to "Y" (more foci), "F" (fusion), "Q" or ""
    for a blocked P wave.
    """
    base, events, time = _between(rng, 0.5, 1.4), [], rng.uniform(-2, -1)
    names = ["sinus", "atrial", "ventricular", "both", "fibrillation", "flutter", "block"]
    names += ["sick", "paced", "fast", "slow", "standstill", "tachycardia"]
    chances = np.array([3, 6, 4, 2, 3.5, 0.4, 1.3, 0.8, 0.5, 0.4, 0.3, 0.3, 0.6])
    chances[-4:] *= 4 if extreme else 1
    own = [*rng.choice(names, 2, p=chances / chances.sum()), "sinus"]
    breath, depth, jitter = (
        rng.uniform(0.1, 0.35),
        _between(rng, 0.004, 0.1),
        _between(rng, 0.004, 0.03),
    )
    early = {"S": rng.uniform(0.5, 0.86), "V": rng.uniform(0.48, 0.85)}
    scatter, reset, drift = _between(rng, 0.015, 0.12), rng.uniform(0.98, 1.3), 0.0
    young = rng.uniform(0.05, 0.16) * (base > 0.7 and rng.random() < 0.15)
    if young and rng.random() < 0.8:
        own = ["sinus"] * 3

    def sinus() -> float:
        nonlocal drift
        drift = 0.97 * drift + rng.normal(0, jitter * 0.6)
        phase = 2 * np.pi * breath * time + 2 * np.sin(time / 7)
        sway = depth * min(base, 1) * np.sin(phase) + rng.normal(0, jitter / 2)
        if young:  # the vagus nerve slows the heart at once, and lets go gradually
            sway = young * (np.sin(phase) + 0.4 * np.sin(2 * phase) + rng.normal(0, 0.35))
        return base * np.exp(drift + sway)

    def add(interval: float, atrial: str, ventricular: str) -> None:
        nonlocal time
        time += interval
        events.append((time, atrial, ventricular))

    def premature(kind: str, count: int) -> None:
        start, usual = time, sinus()
        if kind == "V" and early["V"] > 0.76 and rng.random() < 0.4:  # so late that it fuses
            add(0.97 * usual, "sinus", "F")
            add(1.03 * usual, "sinus", "N")
            return
        coupling = np.clip(early[kind] * min(usual, 1.1), 0.31, None)
        pace = np.clip(coupling * rng.uniform(0.75, 1.1), 0.28, 0.85 * usual)
        for n in range(count):
            step = (pace if n else coupling) * np.exp(rng.normal(0, scatter / (2 if n else 1)))
            second = rng.random() < scatter * 3 and (count < 3 or kind == "V")
            if kind == "V":
                add(min(step, 0.95 * usual), "", rng.choice(list("WXY")) if second else "V")
            elif count == 1 and step < 0.42 and rng.random() < 0.25:
                add(step, "ectopic", "")
            else:
                add(min(step, 0.88 * usual), "other" if second else "ectopic", "S")
        if kind == "S" or count > 1 or rng.random() < 0.15:
            add(usual * reset * np.exp(rng.normal(0, 0.05)), "sinus", "N")
        elif start + usual - time > 0.42 and rng.random() < 0.5:  # interpolated
            add(start + 1.05 * usual - time, "sinus", "N")
        else:
            events.append((start + usual, "sinus", ""))
            add(start + 2 * usual - time, "sinus", "N")

    while time < seconds + 1:
        name = rng.choice(own, p=[0.6, 0.25, 0.15])
        stop = min(time + _between(rng, 15, 200), seconds + 1)
        often, every = (
            _between(rng, 0.02, 0.5),
            rng.choice([0, 1, 2, 3], p=[0.64, 0.18, 0.12, 0.06]),
        )
        runs, mean = rng.choice([0, 0.1, 0.5]), _between(rng, 0.38, 1.2)
        spread, skew, slow = rng.uniform(0.11, 0.28), rng.uniform(0, 0.5), rng.uniform(1.3, 2.1)
        pace, ectopic = _between(rng, 0.2, 0.5), rng.random() < 0.35
        if name in ("standstill", "tachycardia", "fast"):
            for _ in range(rng.integers(0, 8)):
                add(sinus(), "sinus", "N")
            stop = min(stop, time + _between(rng, 2, 40))
        while time < stop:
            if name == "fibrillation":
                draw = rng.normal()
                step = max(
                    mean * np.exp(spread * (draw + skew * (draw**2 - 1) / 2)),
                    rng.uniform(0.27, 0.33),
                )
                if ectopic and rng.random() < often / 2:
                    for _ in range(rng.geometric(0.75)):
                        add(
                            max(rng.uniform(0.3, 0.42), min(step, early["V"] * mean)),
                            name,
                            rng.choice(list("VVWXY")),
                        )
                    step *= 1.2
                add(min(step, 3), name, "N")
            elif name == "flutter":
                add((0.19 + mean / 20) * rng.choice([2, 3, 4]) + rng.normal(0, 0.02), name, "N")
            elif name == "block":
                for _ in range(every or rng.geometric(often)):
                    add(sinus(), "sinus", "N")
                add(sinus() * (0.8 if ectopic and every != 1 else 1), "sinus", "")
            elif name == "sick":  # a slow sinus node, and an atrial focus that takes over
                add(slow * np.exp(rng.normal(0, spread)), "sinus", "N")
                for _ in range(rng.geometric(0.15 + often) - 1):
                    add(early["S"] * np.exp(rng.normal(0, scatter / 2)), "ectopic", "S")
            elif name == "paced":
                add(
                    np.clip(base, 0.7, 1) if every < 2 else sinus(),
                    "sinus" if every > 1 else "",
                    "Q",
                )
                if ectopic and rng.random() < often:
                    add(0.65 * min(base, 1), *_pick(rng, [("", "V"), ("sinus", "N")]))
            elif name == "fast":
                add(pace * np.exp(rng.normal(0, 0.015)), "", "S")
            elif name == "tachycardia":
                add(1.15 * pace * np.exp(rng.normal(0, scatter / 2)), "", "V")
            elif name == "slow":  # complete block
                start, step = time, slow * (1.45 if ectopic else 0.9) * rng.uniform(0.98, 1.02)
                events += [
                    (at * base, "sinus", "")
                    for at in range(int(start / base) + 1, int((start + step) / base) + 1)
                ]
                add(step, "", "N")
            elif name == "standstill":
                add(sinus(), "" if ectopic else "sinus", "")
            else:
                if name == "sinus" and not ectopic and rng.random() < 0.01:
                    add(sinus() * rng.uniform(0.4, 2.5), "", "")
                for _ in range(every - 1 if every else rng.geometric(often) - 1):
                    add(sinus(), "sinus", "N")
                kind = {"atrial": "S", "ventricular": "V"}.get(name) or rng.choice(["S", "V"])
                if name == "sinus":
                    add(sinus(), "sinus", "N")
                else:
                    premature(
                        kind,
                        round(_between(rng, 1.6, 14 if kind == "V" else 25))
                        if rng.random() < runs
                        else 1,
                    )
        add(sinus(), "sinus", "N")
    return [event for event in events if -1 < event[0] < seconds + 1]


def _ventricular_wave(heart: Heart, bank: Bank, rng: Random) -> np.ndarray:
    if rng.random() < 0.8:
        wave = _warped(_pick(rng, bank.ventricular), TIMES / rng.uniform(0.9, 1.25))
        return wave * _between(rng, 0.5, 1.3)
    if rng.random() < 0.4:
        wave = _warped(
            _pick(rng, bank.hearts).qrst * _fade(0.1, 0.05), TIMES / rng.uniform(1.8, 3.2)
        )
    else:
        size = np.abs(heart.qrst).max(axis=1, keepdims=True) * _between(rng, 0.6, 2)
        wave = (
            size
            * rng.choice([-1, 1], (12, 1))
            * np.exp(-0.5 * (TIMES / rng.uniform(0.02, 0.05)) ** 2)
        )
    t_wave = np.exp(-0.5 * ((TIMES - rng.uniform(0.24, 0.33)) / rng.uniform(0.045, 0.07)) ** 2)
    return wave - wave.sum(axis=1, keepdims=True) * t_wave / t_wave.sum() * rng.uniform(0.3, 0.9)


def constructed(bank: Bank, rng: Random, worst: float, extreme: bool = False) -> Example:
    """A patient's waves in a constructed rhythm. `extreme` adds tall P and T waves and fading."""
    seconds = rng.choice([10, 30, 60] if extreme else [10, 30, 120, 300])
    heart, leads, events = (
        _pick(rng, bank.hearts),
        _lead_choice(rng),
        construct_rhythm(seconds, rng, extreme),
    )
    qrst, p_gain = _warped(heart.qrst, TIMES / rng.uniform(0.85, 1.12)), _between(rng, 0.5, 1.5)
    if extreme and rng.random() < 0.17:
        peak = np.exp(-0.5 * ((TIMES - rng.uniform(0.22, 0.39)) / _between(rng, 0.015, 0.06)) ** 2)
        qrst = qrst + peak * np.abs(qrst).max(axis=1, keepdims=True) * rng.uniform(0.2, 2.2)
    p_gain *= rng.uniform(1, 2.2) if extreme else 1
    if extreme and rng.random() < 0.09:  # flat P and T waves, and perhaps a plain peak for a QRS
        qrst, p_gain = qrst * _fade(0.16, 0.06), p_gain * (rng.random() < 0.3)
        if rng.random() < 0.5:
            peak = np.exp(-0.5 * (TIMES / _between(rng, 0.006, 0.035)) ** 2)
            qrst = peak * rng.choice([-1, 1], (12, 1)) * rng.uniform(0.6, 1.8, (12, 1))
    tall_p = False
    if extreme and rng.random() < 0.25:  # the ventricles stand still, and perhaps the atria
        start, stop = np.sort(rng.uniform(-0.4, 1.4, 2)) * seconds
        still, tall_p = rng.choice(["", "sinus", "sinus"]), rng.random() < 0.4
        events = [(t, still, "") if start < t < stop else (t, *rest) for t, *rest in events]
    delay = rng.uniform(0, 0.13) if rng.random() < 0.15 else 0
    atrial = {"sinus": p_gain * _warped(heart.p, TIMES + delay)}
    if tall_p:
        peak = np.exp(-0.5 * ((TIMES + 0.17) / rng.uniform(0.016, 0.028)) ** 2)
        height = np.minimum(np.ptp(qrst[:, 60:105], axis=1, keepdims=True), 1.1)
        atrial["sinus"] = peak * height * rng.uniform(0.1, 0.33)
    if extreme and rng.random() < 0.08:  # a pacing spike, as a slow recorder smears it
        spike = np.exp(-0.5 * ((TIMES + rng.uniform(0.15, 0.33)) / rng.uniform(0.003, 0.006)) ** 2)
        atrial["sinus"] += spike * rng.normal(0, _between(rng, 0.3, 3), (12, 1))
    for focus in ("ectopic", "other"):
        strange = _pick(rng, bank.hearts).p * rng.normal(rng.choice([-0.7, 0.7]), 0.5, (12, 1))
        like = rng.choice([0, rng.random()])
        wave = like * atrial["sinus"] + (1 - like) * p_gain * strange
        atrial[focus] = _warped(wave, TIMES + rng.uniform(-0.03, 0.04))
    ventricular = {"N": qrst, "Q": _pick(rng, bank.paced).qrst}
    ventricular["S"] = qrst * rng.normal(1, 0.07, (12, 1))
    if rng.random() < 0.15:  # conducted with some aberration
        ventricular["S"] = _warped(qrst, TIMES / 1.1) + 0.25 * _pick(rng, bank.hearts).qrst
    ventricular |= {focus: _ventricular_wave(heart, bank, rng) for focus in "VWXY"}
    # A bundle branch block may come and go, with time or with the rate.
    ventricular["B"], changing = _pick(rng, bank.hearts).qrst, rng.random() < 0.12
    by_rate, period = rng.random() < 0.4, _between(rng, 0.3, 2) * seconds
    share = rng.uniform(0.25, 0.5)
    ventricular["F"] = (1 - share) * qrst + share * ventricular["V"]
    atrial, ventricular = (
        {k: leads @ v for k, v in waves.items()} for waves in (atrial, ventricular)
    )
    for wave in ventricular.values():  # a beat that no lead shows cannot be learned
        wave *= max(1, 0.3 * np.ptp(ventricular["N"][:, 60:105]) / np.ptp(wave[:, 60:105]))
    signal = np.zeros((len(leads), (seconds + 4) * FS))
    clock, quiver = np.arange(signal.shape[1]) / FS - 2, np.zeros(signal.shape[1])
    beats = [event for event in events if event[2]]
    times = np.array([event[0] for event in beats])
    before, after = np.diff(times, prepend=-2), np.diff(times, append=seconds + 2)
    turning = np.gradient(ventricular["N"], axis=1) * rng.normal(0, 0.25, (len(leads), 1))
    breath, sway = rng.uniform(0.15, 0.35), rng.normal(0, 0.07, (len(leads), 1))
    for time, origin, _ in events:
        first = round((time + 2 + TIMES[0]) * FS)
        if origin in atrial:
            signal[:, first : first + len(TIMES)] += atrial[origin] * rng.normal(1, 0.1)
    for (time, origin, kind), previous, following in zip(beats, before, after, strict=True):
        first, phase = round((time + 2 + TIMES[0]) * FS), np.sin(2 * np.pi * breath * time)
        usual = 0.7 if kind in "VWXY" else heart.interval
        shrink = np.clip(min(previous, 1.5 * following) / usual, 0.2, 1.2) ** 0.4
        if changing and kind == "N" and origin == "sinus":
            slow = previous > 1.3 * np.median(before)
            kind = "B" if (slow if by_rate else time % period > 0.65 * period) else "N"
        wave = ventricular[kind] * (1 + sway * phase + rng.normal(0, 0.02)) + turning * phase
        wave = _warped(wave, np.where(TIMES > 0.06, 0.06 + (TIMES - 0.06) / shrink, TIMES))
        signal[:, first : first + len(TIMES)] += wave
        if origin in ("fibrillation", "flutter"):
            quiver[max(0, first + 80 - round(previous * FS)) : first + 80] = 1 + (
                origin == "flutter"
            )
    if quiver.any():
        knots = np.arange(-2, seconds + 3, 0.3)
        wander = CubicSpline(knots, rng.normal(0, 1, (len(leads) + 1, len(knots))), axis=1)(clock)
        hertz = np.where(quiver == 2, 4.6, rng.uniform(4.5, 8) + 1.2 * wander[0])
        phase = 2 * np.pi * hertz.cumsum() / FS + rng.uniform(0, 6, (len(leads), 1))
        size = _between(rng, 0.004, 0.05) * rng.lognormal(0, 0.4, (len(leads), 1)) * quiver
        signal += size * (1 + 0.4 * wander[1:]) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    if extreme and rng.random() < 0.3:
        dip = np.exp(-(((clock - rng.uniform(0, seconds)) / rng.uniform(1, 6)) ** 6))
        signal *= 1 + (_between(rng, 0.1, 2) - 1) * dip
    signal = _noisy(signal[:, 2 * FS : -2 * FS], FS, bank, rng, worst)
    if extreme and rng.random() < 0.12:  # the line goes flat, at any point of a beat
        start, stop = np.sort(rng.uniform(-0.1, 1.1, 2)) * seconds
        start, stop = _pick(rng, [(start, stop), (start, seconds), (start, seconds), (-1, stop)])
        flat = slice(max(0, round(start * FS)), max(0, round(stop * FS)))
        level = signal[:, [min(flat.start, signal.shape[1] - 1)]]
        signal[:, flat] = rng.normal(level, _between(rng, 0.001, 0.02), signal[:, flat].shape)
        times = np.where((times > start - 0.02) & (times < stop + 0.02), -1, times)
    if extreme and rng.random() < 0.06:
        signal *= _between(rng, 0.05, 0.5)
    inside = (times >= 0) & (times < seconds)
    kinds = np.array(["V" if kind in "WXY" else kind for *_, kind in beats], dtype="U1")
    fibrillation = np.array([origin in ("fibrillation", "flutter") for _, origin, _ in beats])
    samples = (times[inside] * FS).astype(int)
    return Example(_record(signal, FS), samples, kinds[inside], 1.0 * fibrillation[inside])
