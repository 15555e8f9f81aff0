"""Doubts about a recording, in words. Nothing here changes a signal or withholds a verdict."""

from typing import NamedTuple

import numpy as np

from ecglib.errors import Declined
from ecglib.leads import LIMB, LIMB_WEIGHTS
from ecglib.record import Record, once_per_record
from ecglib.signal.beats import beat_windows, find_beats
from ecglib.signal.screening import (
    FEWEST_BEATS,
    beat_contrast,
    flat_leads,
    require_heartbeat,
    saturated_leads,
)

USUAL_RATES = (50, 32_000)
USUAL_HEART_RATES = (30, 220)
SMALLEST_MILLIVOLTS = 0.15
LARGEST_MILLIVOLTS = 12.0
LARGEST_LIMB_MILLIVOLTS = 5.0
_EXAMINED_SECONDS = 60
_LONGEST_STILL_SECONDS = 2
_CHECK_RATE = "Check the sampling rate (fs)."
_UNCHANGED = "Nothing was changed."


class Examination(NamedTuple):
    """Whole sentences. `refusal`, unless empty, says why no verdict may be given."""

    warnings: tuple[str, ...] = ()
    refusal: str = ""


@once_per_record
def examine(record: Record) -> Examination:
    """What may have spoilt a recording, and whether it is an ECG at all."""
    record = record.load()
    found = _findings(record)
    return Examination(tuple(found), found[0] if flat_leads(record) == list(record.leads) else "")


def findings(record: Record) -> list[str]:
    """One or two sentences for each thing that deserves a look; none for a sound recording."""
    return list(examine(record).warnings)


def _findings(record: Record) -> list[str]:
    flat, found = flat_leads(record), []
    if len(flat) == len(record.leads):
        if np.ptp(record.signal, axis=1).any():
            return _amplitude(record)
        return ["Every lead is a flat line. Check the recording."]
    if flat:
        found.append(f"Lead {', '.join(flat)} is flat: an electrode may have been off.")
    if saturated := saturated_leads(record):
        found.append(f"Lead {', '.join(saturated)} is saturated: its peaks are cut off.")
    if not USUAL_RATES[0] <= record.fs <= USUAL_RATES[1]:
        return [*found, f"{record.fs:g} Hz is implausible for an ECG. {_CHECK_RATE}"]
    live = record.select([lead for lead in record.leads if lead not in flat])
    live = live.segment(0, _EXAMINED_SECONDS)
    found += (_amplitude(live) or _spike(live)) + _dropout(live)
    contradiction = _contradiction(live)
    try:
        require_heartbeat(live)
    except Declined as reason:
        lasting = f"{record.duration:.3g} s at {record.fs:g} Hz"
        doubt = f"The recording ({lasting}) {reason}, so it has no heart rate. {_CHECK_RATE}"
        return [*found, *contradiction, doubt]
    beats = find_beats(live)
    return found + _heart_rate(live, beats) + (contradiction or _swapped(live, beats))


def _spans(record: Record) -> dict[str, float]:
    """Each lead's usual range over 1.5 s: a beat's height, whatever a rare artefact does."""
    parts = np.array_split(record.signal, max(1, int(record.duration / 1.5)), axis=1)
    spans = np.median([np.ptp(part, axis=1) for part in parts], axis=0)
    return dict(zip(record.leads, spans, strict=True))


def _amplitude(record: Record) -> list[str]:
    spans = _spans(record)
    excess = {
        lead: span / (LARGEST_LIMB_MILLIVOLTS if lead in LIMB else LARGEST_MILLIVOLTS)
        for lead, span in spans.items()
    }
    if max(spans.values()) < SMALLEST_MILLIVOLTS:
        size, lead = "small", max(spans, key=spans.__getitem__)
    elif max(excess.values()) > 1:
        size, lead = "large", max(excess, key=excess.__getitem__)
    else:
        return []
    span = np.format_float_positional(spans[lead], 3, fractional=False, trim="-")
    return [
        f"The amplitude is implausibly {size}: beats span {span} mV in lead {lead}. "
        "Check the unit (units) or the scale in the file."
    ]


def _spike(record: Record) -> list[str]:
    heights = np.abs(record.signal - record.signal.mean(axis=1, keepdims=True))
    row, sample = np.unravel_index(heights.argmax(), heights.shape)
    if heights[row, sample] < 2 * LARGEST_MILLIVOLTS:
        return []
    return [
        f"Lead {record.leads[row]} reaches {record.signal[row, sample]:.0f} mV at "
        f"{sample / record.fs:.1f} s: an artefact, or a code for a missing sample. {_UNCHANGED}"
    ]


def _dropout(record: Record) -> list[str]:
    """A lead that stands quite still for a while: padding, or a loose electrode."""
    still = {}
    for lead, values in zip(record.leads, record.signal, strict=True):
        moves = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan))
        longest = np.diff(moves).argmax()
        start, end = moves[longest : longest + 2] / record.fs
        if end - start >= _LONGEST_STILL_SECONDS:
            still[lead] = f"from {start:.1f} s to {end:.1f} s"
    if not still:
        return []
    return [
        f"Lead {', '.join(still)} is flat in part, as {next(iter(still.values()))}. "
        "Choose a segment without that (start, seconds)."
    ]


def _heart_rate(record: Record, beats: np.ndarray) -> list[str]:
    """The detector expects a human pulse: it skips faster beats, and takes the P and T waves of
    slower ones for beats. So it also looks in slow motion, and at speed.
    """
    lowest, highest = USUAL_HEART_RATES
    rate = 60 * record.fs / np.median(np.diff(beats))
    if record.fs >= 400 and (racing := _steady_rate(record, speed=1 / 4)) > highest:
        rate = racing
    elif 0 < (crawling := _steady_rate(record, speed=3)) < lowest:
        rate = crawling
    if lowest <= rate <= highest:
        return []
    return [f"{record.fs:g} Hz implies a heart rate of {rate:.0f} a minute. {_CHECK_RATE}"]


def _steady_rate(record: Record, speed: float) -> float:
    """The heart rate, if replay at this speed shows regular and like beats; otherwise 0."""
    replayed = record.replace(fs=record.fs * speed).segment(0, 20)
    beats = find_beats(replayed)
    if len(beats) <= FEWEST_BEATS:
        return 0
    short, usual, long = np.percentile(np.diff(beats), [15, 50, 85])
    if long > 1.3 * short or beat_contrast(replayed, beats)[1] < 0.8:
        return 0
    return float(60 * record.fs / usual)


def _contradiction(record: Record) -> list[str]:
    """Any two limb leads fix the other four."""
    names = [lead for lead in LIMB if lead in record.leads]
    if len(names) < 3:
        return []
    limbs = record.select(names).signal
    # Over 40 ms, so that leads whose baselines were filtered apart still agree.
    lag = min(round(0.04 * record.fs), limbs.shape[1] - 1) or 1
    limbs = limbs[:, lag:] - limbs[:, :-lag]
    weights = LIMB_WEIGHTS[[LIMB.index(name) for name in names]]
    misfit = limbs - weights @ np.linalg.pinv(weights) @ limbs
    if np.linalg.norm(misfit) <= 0.1 * np.linalg.norm(limbs):
        return []
    return [
        "The limb leads contradict each other: they break Einthoven's and Goldberger's equations "
        f"(such as III = II − I), so one may be misnamed, inverted or scaled. {_UNCHANGED}"
    ]


def _swapped(record: Record, beats: np.ndarray) -> list[str]:
    """Swapped cables keep the limb-lead equations, so the chest leads serve as the witness.

    I and II normally resemble V6 and have upright P waves. Disease can turn the QRS complex
    round, but seldom the P wave with it.
    """
    if len(set(LIMB).intersection(record.leads)) < 2 or "V6" not in record.leads:
        return []
    before, after = round(0.25 * record.fs), round(0.4 * record.fs)
    windows = beat_windows(record.select(["I", "II", "III", "V6"]).signal, beats, before, after)
    if not len(windows):
        return []
    *limbs, chest = np.median(windows - np.median(windows, axis=2, keepdims=True), axis=0)
    spans = np.ptp(limbs, axis=1)
    if spans.min() < 0.04 * spans.max():
        return [
            f"Lead {LIMB[spans.argmin()]} is almost flat, as when an arm's electrode is swapped "
            f"with the right leg's. {_UNCHANGED}"
        ]
    inverted = []
    for lead in limbs[:2]:
        p_wave = lead[round(0.02 * record.fs) : round(0.19 * record.fs)]
        p_height = p_wave.mean() - (p_wave[0] + p_wave[-1]) / 2
        likeness = (lead - lead.mean()) @ (chest - chest.mean()) / len(lead)
        inverted.append(p_height < 0 and likeness < -0.5 * lead.std() * chest.std())
    if inverted[1]:
        pair = "the right arm's electrode may be swapped with the left leg's"
        return [f"Lead II looks inverted: {pair}. {_UNCHANGED}"]
    if inverted[0]:
        pair = "the arm electrodes may be swapped (or the heart lies to the right)"
        return [f"Lead I looks inverted: {pair}. {_UNCHANGED}"]
    return []
