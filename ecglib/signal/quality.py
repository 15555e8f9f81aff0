"""What may have spoilt a recording, in words. Nothing here changes a signal."""

from typing import NamedTuple

import numpy as np

from ecglib.errors import Declined
from ecglib.leads import LIMB
from ecglib.record import Record, once_per_record
from ecglib.signal import artefacts, resemblance, wiring
from ecglib.signal.beats import feature_beats
from ecglib.signal.resemblance import Sketch
from ecglib.signal.screening import FEWEST_BEATS, flat_leads, require_heartbeat, saturated_leads

USUAL_RATES = (50, 32_000)
USUAL_HEART_RATES = (28, 250)
INVISIBLE_MILLIVOLTS = 0.02
SMALLEST_MILLIVOLTS = 0.15
LARGEST_MILLIVOLTS = 12.0
LARGEST_LIMB_MILLIVOLTS = 5.0
USUAL_SIZES = (-3.2, 3.8)  # in standard deviations of PTB-XL's
_EXAMINED_SECONDS = 60
_SKETCHED_SECONDS = 20

_CHECK_RATE = "Check the sampling rate (fs)."
_CHECK_UNIT = "Check the unit (units), or the gain or scale in the file."
_NO_ECG = (
    "The signal is not an ECG: it has no QRS complexes, and looks like a test signal, a pulse wave "
    "or noise (or ventricular flutter). Check which channel was exported, and its sampling rate."
)
# These upset the search for beats and the measure of their size, so no other doubt hides them.
_OF_TIME = ("rate too high", "rate too low", "different times")
_EXPLANATIONS = {
    "inverted": "The ECG looks inverted: every lead is upside down. Check the polarity of the "
    "export, or which way round the electrodes were.",
    "some inverted": "Some leads look inverted against the others, as when electrodes are swapped. "
    "Check their polarity and order.",
    "arms swapped": "Lead I looks inverted: the arm electrodes may be swapped (or the heart lies "
    "to the right). Check the limb electrodes.",
    "arm and leg swapped": "Lead II looks inverted: the right arm's electrode may be swapped with "
    "the left leg's. Check the limb electrodes.",
    "chest order": "The chest leads look reversed, swapped or misplaced. Check the order of "
    "V1 to V6.",
    "copied": "Leads look like copies of one lead. Export each lead's own signal.",
    "different times": "The limb and chest leads are not simultaneous: their beats come from "
    "different times, as on a printed page. Export all leads over the same seconds.",
    "rate too high": "The waves are too brief for an adult's heart: {fs:g} Hz may be more than the "
    f"true rate. {_CHECK_RATE}",
    "rate too low": "The waves are too long for a human heart: {fs:g} Hz may be less than the true "
    f"rate. {_CHECK_RATE}",
    "filtered": "The waves look bent by a filter, as in a monitor's mode, which can fake or hide "
    "ST changes. Record with the diagnostic band: from 0.05 Hz, to 40 Hz or more.",
    "distorted": "The ECG does not resemble the training data: a rare condition, or a fault in its "
    "leads, gain or filters. Look at the tracing before you trust a verdict.",
}


class Examination(NamedTuple):
    """Whole sentences. `refusal`, unless empty, says why no verdict may be given."""

    warnings: tuple[str, ...] = ()
    refusal: str = ""


@once_per_record
def examine(record: Record) -> Examination:
    """Look for what may have spoilt a recording, and whether it is an ECG at all.

    Parameters
    ----------
    record : Record
        Any leads, at any rate. The first 60 s are looked at.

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
    record = record.load()
    if not np.ptp(record.signal, axis=1).any():
        return _refused("Every lead is a flat line. Check the recording.")
    if not USUAL_RATES[0] <= record.fs <= USUAL_RATES[1]:
        return Examination((f"{record.fs:g} Hz is implausible for an ECG. {_CHECK_RATE}",))
    opening = record.segment(0, _EXAMINED_SECONDS)
    flat, spans = flat_leads(record), _spans(opening)
    if len(flat) == len(record.leads) or 0 < max(spans.values()) < INVISIBLE_MILLIVOLTS:
        return _refused(_implausible_size(spans)[0])
    found = [f"Lead {', '.join(flat)} is flat: an electrode may have been off."] if flat else []
    live = opening.select([lead for lead in record.leads if lead not in flat]) if flat else opening
    sketch = resemblance.sketch(live.segment(0, _SKETCHED_SECONDS))
    state = resemblance.likely_state(sketch) if sketch else ""
    wrong_size = _implausible_size(spans)
    hum = [] if wrong_size else artefacts.hum(live)
    pulseless = _no_heartbeat(live, record, sketch)
    beating = len(feature_beats(live)) >= FEWEST_BEATS
    if state == "no ECG" or (pulseless and beating and state == "distorted"):
        return _refused(_NO_ECG, *hum)

    if saturated := saturated_leads(record):
        found.append(f"Lead {', '.join(saturated)} is saturated: its peaks are cut off.")
    found += (wrong_size or _disturbances(live, hum)) + artefacts.dropout(live)
    miswired = wiring.duplicates(live) or wiring.contradiction(live)
    if pulseless or not sketch:
        explained = _explanation(state, live) if state in _OF_TIME and not hum else []
        return Examination((*found, *miswired, *explained, *pulseless))
    miswired = miswired or wiring.right_leg_swap(sketch) or wiring.silent_chest_lead(sketch)
    found += miswired + ([] if wrong_size or state in _OF_TIME else _unusual_size(sketch))
    if state == "sound" and resemblance.is_unfamiliar(sketch):
        state = "distorted"
    # A fault that was named already is the likelier reason why the beats look odd.
    if state in _OF_TIME or not (found if state == "distorted" else miswired):
        found += _explanation(state, live)
    return Examination(tuple(found if state in _OF_TIME else found + _heart_rate(live)))


def findings(record: Record) -> list[str]:
    """One or two sentences for each thing that deserves a look; none for a sound recording."""
    return list(examine(record).warnings)


def _refused(reason: str, *others: str) -> Examination:
    return Examination((reason, *others), reason)


def _explanation(state: str, record: Record) -> list[str]:
    return [_EXPLANATIONS[state].format(fs=record.fs)] if state in _EXPLANATIONS else []


def _disturbances(record: Record, hum: list[str]) -> list[str]:
    if record.duration < 1:
        return []
    slow = artefacts.spike(record) or artefacts.wander(record)
    return (hum or artefacts.noise(record)) + artefacts.offset(record) + slow


def _no_heartbeat(live: Record, record: Record, sketch: Sketch | None) -> list[str]:
    recording = f"The recording ({record.duration:.3g} s at {record.fs:g} Hz)"
    try:
        require_heartbeat(live)
    except Declined as reason:
        return [f"{recording} {reason}, so it has no heart rate. {_CHECK_RATE}"]
    return [] if sketch else [f"{recording} holds no two whole beats. {_CHECK_RATE}"]


def _spans(record: Record) -> dict[str, float]:
    """Each lead's usual range over 1.5 s: a beat's height, whatever a rare artefact does."""
    samples = record.signal.shape[1]
    parts = min(max(1, int(record.duration / 1.5)), samples // 2 or 1)
    stretches = record.signal[:, : samples // parts * parts].reshape(len(record.leads), parts, -1)
    return dict(zip(record.leads, np.median(np.ptp(stretches, axis=2), axis=1), strict=True))


def _implausible_size(spans: dict[str, float]) -> list[str]:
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
    thousandfold = 0.2 < spans[lead] * (1000 if size == "small" else 1 / 1000) < 8
    likely = f", as if the unit were 1000 times too {size}" if thousandfold else ""
    return [
        f"The amplitude is implausibly {size}: beats span {span} mV in lead {lead}{likely}. "
        f"{_CHECK_UNIT}"
    ]


def _unusual_size(sketch: Sketch) -> list[str]:
    multiple, deviations = resemblance.relative_size(sketch)
    if USUAL_SIZES[0] <= deviations <= USUAL_SIZES[1]:
        return []
    size = "small" if deviations < 0 else "large"
    return [f"The amplitude is unusually {size}: {multiple:.2g} times the usual. {_CHECK_UNIT}"]


def _heart_rate(record: Record) -> list[str]:
    rate = 60 * record.fs / np.median(np.diff(feature_beats(record)))
    if USUAL_HEART_RATES[0] <= rate <= USUAL_HEART_RATES[1]:
        return []
    return [f"{record.fs:g} Hz implies a heart rate of {rate:.0f} a minute. {_CHECK_RATE}"]
