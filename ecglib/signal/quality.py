"""The search for faults in a recording. Nothing here changes a signal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecglib.record import Record, once_per_record
from ecglib.signal import resemblance, screening
from ecglib.signal.beats import feature_beats
from ecglib.signal.faults import Fault
from ecglib.signal.measurement import measurements
from ecglib.signal.median import shared_median_beat
from ecglib.signal.networks import RATE, rhythm_leads
from ecglib.signal.pacing import find_spikes
from ecglib.signal.readable import State, scan

USUAL_RATES = (50, 32_000)
USUAL_HEART_RATES = (28, 250)
_SHARPEST_QRS_HERTZ = 40
_EXAMINED_SECONDS = 60
_SKETCHED_SECONDS = 20
# These upset the search for beats and the measure of their size, so no other fault hides them.
_OF_TIME = ("rate too high", "rate too low", "different times")
# One lead is read either way up, and a watch's beats seldom look like a hospital's.
_USUAL_IN_ONE_LEAD = ("inverted", "distorted")


class Examination(NamedTuple):
    """Whole sentences. `refusal`, unless empty, says why no verdict may be given."""

    warnings: tuple[str, ...] = ()
    refusal: str = ""


def examine(record: Record) -> Examination:
    """Look for artefacts and other faults in a recording, and whether it is an ECG at all.

    Parameters
    ----------
    record : Record
        Any leads, at any rate. The first 60 s are looked at; `interpret` looks at all of it.

    Returns
    -------
    Examination
        `warnings` names each likely cause, with a remedy, and is empty for a sound ECG.
        `refusal` is the one among them that forbids a verdict, or empty.

    Examples
    --------
    >>> from ecglib.datasets.example import real_tracing
    >>> ecg = real_tracing()
    >>> examine(ecg)
    Examination(warnings=(), refusal='')
    >>> examine(ecg.replace(signal=-ecg.signal)).warnings
    ('The ECG looks inverted: every lead is upside down. ...',)
    """
    faults = find_faults(record)
    return Examination(tuple(map(str, faults)), next((str(f) for f in faults if f.fatal), ""))


@once_per_record
def find_faults(record: Record) -> list[Fault]:
    """`examine`, as data."""
    record = record.load()
    if not np.ptp(record.signal, axis=1).any():
        return [Fault("flat line", fatal=True)]
    if not USUAL_RATES[0] <= record.fs <= USUAL_RATES[1]:
        return [Fault("implausible rate", data={"fs": record.fs})]
    opening = record.segment(0, _EXAMINED_SECONDS)
    flat, wrong_size = screening.flat_leads(record), screening.implausible_size(opening)
    if len(flat) == len(record.leads) or any(fault.fatal for fault in wrong_size):
        return [replace(wrong_size[0], fatal=True)]
    found = [Fault("flat lead", tuple(flat))] if flat else []
    live = opening.select([lead for lead in record.leads if lead not in flat]) if flat else opening
    sketch = resemblance.sketch(live.segment(0, _SKETCHED_SECONDS))
    state = resemblance.likely_state(sketch) if sketch else ""
    hum = [] if wrong_size else screening.hum(live)
    pulseless = _no_heartbeat(live, record.duration, sketch is not None)
    beating = len(feature_beats(live)) >= screening.FEWEST_BEATS
    if (pulseless or state not in ("sound", "different times")) and _is_arrhythmia(live, state):
        return found + wrong_size + hum
    if state == "no ECG" or (pulseless and beating and state == "distorted"):
        if not _has_heartbeats(live):
            return [Fault("no ECG" if _repeats(live) else "too noisy", fatal=True), *hum]
        state, pulseless = "distorted", []

    if saturated := screening.saturated_leads(record):
        found.append(Fault("saturated", tuple(saturated)))
    if not wrong_size and live.duration >= 1:
        found += (hum or screening.noise(live)) + screening.offset(live)
        found += screening.spike(live) or screening.wander(live)
    found += wrong_size + screening.dropout(live)
    miswired = screening.duplicates(live) or screening.contradiction(live)
    if pulseless or not sketch:
        explained = _explanation(state, live) if state in _OF_TIME and not hum else []
        return [*found, *miswired, *explained, *pulseless]
    miswired = miswired or resemblance.silent_leads(sketch)
    found += miswired
    if not wrong_size and state not in _OF_TIME:
        found += resemblance.unusual_size(sketch)
    if state == "sound" and resemblance.is_unfamiliar(sketch):
        state = "distorted"
    # A fault that was named already is the likelier reason why the beats look odd.
    if state in _OF_TIME or not (found if state == "distorted" else miswired):
        found += _explanation(state, live)
    return found if state in _OF_TIME else found + _heart_rate(live)


def _is_arrhythmia(record: Record, state: str) -> bool:
    """Whether a ventricular rhythm explains why the beats look odd. So can too low a rate."""
    if record.fs < RATE or (state == "no ECG" and _is_one_signal(record)):
        return False
    ventricular = scan(record).states >= State.VENTRICULAR_TACHYCARDIA
    return ventricular.mean() > (0.7 if state in _OF_TIME else 0.25)


def _is_one_signal(record: Record) -> bool:
    """Whether many leads are multiples of one another, as a generator's are."""
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(record.signal)))
    return len(record.leads) > 2 and bool(variances[-1] > 0.98 * variances.sum())


def _has_heartbeats(record: Record) -> bool:
    """Paced and very fast beats are rare in PTB-XL, and can pass there for a test signal."""
    if record.fs < RATE:
        return False
    found = scan(record)
    unusual = 170 <= found.heart_rate() <= 320 or len(find_spikes(record)) >= screening.FEWEST_BEATS
    return unusual and (found.states == State.READABLE).mean() > 0.7


def _repeats(record: Record) -> bool:
    """A test signal, a pulse wave or an ECG at the wrong rate repeats itself; noise does not."""
    if len(record.leads) > 2 or screening.beat_contrast(record)[1] > 0.95:
        return True  # nor does noise strike many leads at once
    leads = rhythm_leads(record)
    power = np.sum(np.abs(np.fft.rfft(leads, 2 * leads.shape[1])) ** 2, axis=0)
    correlation = np.fft.irfft(power)
    return bool(correlation[RATE // 4 : 2 * RATE].max(initial=0) > 0.45 * correlation[0])


def _has_human_waves(record: Record, too_fast: bool) -> bool:
    """A wrong sampling rate changes the waves as much as the pulse; a heart's rate does not."""
    opening = record.segment(0, _SKETCHED_SECONDS)
    values, beat = measurements(opening), shared_median_beat(opening)
    if not too_fast:
        return values["qrs"] < 125 and not values["qt"] > 540 and values["heart_rate"] >= 18
    if not beat or not 150 <= values["heart_rate"] <= 320:
        return False
    # In a racing rhythm the complex has no clear limits, but its slopes have their frequency.
    slopes = np.diff(beat.signal[:, np.abs(beat.times) < 0.06])
    hertz = np.linalg.norm(np.diff(slopes)) / np.linalg.norm(slopes) * beat.fs / (2 * np.pi)
    return bool(hertz < _SHARPEST_QRS_HERTZ)


def _explanation(state: str, record: Record) -> list[Fault]:
    if state in ("", "sound") or (len(record.leads) == 1 and state in _USUAL_IN_ONE_LEAD):
        return []
    if state in ("rate too high", "rate too low"):
        if _has_human_waves(record, state == "rate too high"):
            return []
        if len(record.leads) == 1 and screening.beat_contrast(record)[1] < 0.9:
            return []  # noise in a hand-held recorder's lead
    return [Fault(state, data={"fs": record.fs})]


def _no_heartbeat(record: Record, seconds: float, has_whole_beats: bool) -> list[Fault]:
    count = len(feature_beats(record))
    data = {"seconds": seconds, "fs": record.fs, "count": count}
    enough = count >= screening.FEWEST_BEATS
    if enough and screening.looks_like_noise(record):
        return [Fault("no heartbeat", data=data)]
    return [] if enough and has_whole_beats else [Fault("too few beats", data=data)]


def _heart_rate(record: Record) -> list[Fault]:
    slowest, fastest = USUAL_HEART_RATES
    if slowest <= 60 * record.fs / np.median(np.diff(feature_beats(record))) <= fastest:
        return []
    rate = scan(record).heart_rate()  # slower to find, but not misled by spikes and pauses
    if not (rate < slowest or rate > fastest) or _has_human_waves(record, rate > fastest):
        return []
    return [Fault("implausible heart rate", data={"fs": record.fs, "rate": rate})]
