"""Read a whole ECG: its measurements, its rhythm and its findings."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecglib.errors import Declined
from ecglib.labels import STATEMENTS, in_words
from ecglib.leads import CHEST
from ecglib.reading import findings
from ecglib.reading.findings import UNDETERMINED, Judgement
from ecglib.reading.inputs import (
    Ecg,
    Outcome,
    joined_table,
    name_of,
    one_or_several,
    opened,
    outcomes,
)
from ecglib.reading.result import Reading
from ecglib.reading.windows import (
    NOISE_LEVEL,
    SOUND_LEVEL,
    WINDOW_SECONDS,
    Windows,
    choose_model,
    reading_model,
    score_windows,
)
from ecglib.record import Record
from ecglib.signal.beats import feature_beats
from ecglib.signal.measurement import MEASUREMENTS, measured
from ecglib.signal.quality import examine

LONGEST_SECONDS = 300
SHORTEST_SECONDS = 5
LONGEST_PAUSE_SECONDS = 2.0
YOUNGEST = 16

_VALIDATION = ["threshold", "sensitivity", "specificity", "ppv", "patients"]
_MOST_NAMED = 4
_SPOILT_SHARE = 0.15  # of the windows; fewer can hardly move the mean of their probabilities
_NOISY = (
    "The recording is too noisy: its beats do not resemble each other. Check the electrodes, keep "
    "still, and record it again."
)
# One lead is read either way up, and a watch's beats seldom look like a hospital's.
_USUAL_IN_ONE_LEAD = ("The ECG looks inverted", "The ECG does not resemble")
_UNSEEN = {
    "limb": "Only the limb leads were read. They can only hint at an anterior or posterior "
    "infarct, and show little of hypertrophy or of ST-T changes in the chest leads.",
    "single": "Only one lead ({leads}) was read, so normal means a normal rhythm only. One lead "
    "cannot show an infarct, ischaemia, hypertrophy or the heart's axis.",
}


def interpret(ecg: Any, *, jobs: int = 1, **options: Any) -> Any:
    """Read an ECG with the shipped model that suits its leads. Not a medical device.

    Parameters
    ----------
    ecg : Record, path or array
        Twelve leads, the limb leads, or any one lead either way up. Up to five minutes are
        judged. An array is (leads, samples) in mV, with `fs` and `leads`. A folder, a list, a
        cohort or an array of (records, leads, samples) is several ECGs.
    jobs : int
        Processes, for several ECGs.
    **options
        `fs`, `units`, `leads`, `start`, `seconds`, `age` and `sex`, as for `read`.

    Returns
    -------
    Reading or DataFrame
        For several ECGs, the table of ``ecgbook interpret --scores``, with a row to each.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> reading = interpret(simulate(rhythm="af", rate=120))
    >>> reading.summary, reading.rhythm
    ('abnormal', 'atrial fibrillation')
    """
    given, options = one_or_several(ecg, options)
    if isinstance(given, list):
        return joined_table(outcomes(partial(interpretation, options, True), given, jobs))
    return read_whole(*opened(given, options), start=float(options.get("start", 0)))


def interpretation(options: Mapping[str, Any], scores: bool, ecg: Ecg) -> Outcome:
    """One ECG's row, with the doubts about it and, if it is uncertain, the reasons."""
    reading = interpret(ecg, **options)
    said = reading.doubts + [reading.conclusion] * (reading.summary == "uncertain")
    messages = [f"{name_of(ecg)}: {sentence}" for sentence in said]
    return Outcome(pd.DataFrame([reading.row(scores)]), messages)


def read_whole(whole: Record, doubts: list[str], start: float = 0.0) -> Reading:
    """The reading of a record that begins `start` seconds into its recording."""
    record, notes = whole.segment(0, LONGEST_SECONDS), []
    part = f"from {start:g} s to {start + record.duration:.0f} s"
    if in_part := record is not whole or start > 0:
        notes.append(
            f"Only the part {part} was read. "
            "Choose another with start and seconds (--start, --seconds)."
        )
    examination = examine(whole)
    spoilt = examination.warnings
    if len(whole.leads) == 1:
        spoilt = tuple(warning for warning in spoilt if not warning.startswith(_USUAL_IN_ONE_LEAD))
        doubts = [doubt for doubt in doubts if doubt in spoilt or doubt not in examination.warnings]
    unreadable = partial(_unreadable, record, start, doubts, notes)
    if examination.refusal:
        return unreadable(examination.refusal, {})
    # Leads from different seconds would pass for one fast and irregular rhythm.
    out_of_step = any("not simultaneous" in warning for warning in spoilt)
    name, leads = choose_model(record, without=CHEST if out_of_step else ())
    try:
        windows = score_windows(name, leads)
    except Declined as reason:
        return unreadable(f"The recording {reason}.", {})
    if windows.likeness < NOISE_LEVEL:
        return unreadable(_NOISY, windows.pooled())
    notes += _skipped(windows, start)

    card = reading_model(name)[1]
    probabilities, measurements = windows.pooled(), dict(measured(leads))
    thresholds = {code: own["threshold"] for code, own in card.thresholds.items()}
    judgement = findings.judge(probabilities, thresholds, measurements, name == "single")
    if not findings.WITHOUT_P_WAVES.isdisjoint(judgement.called):
        measurements |= {"pr": math.nan, "p_axis": math.nan}
    if judgement.summary == "normal" and (passing := _passing_doubts(leads, windows, start)):
        judgement = _doubted(judgement, passing)
    limits = _limits(record, windows) + ([] if spoilt else _later_faults(leads, windows, start))
    if spoilt or limits:
        judgement = _doubted(judgement, ["see the warnings"])
    notes += _notes(name, leads, judgement)
    return Reading(
        judgement.summary,
        _conclusion(judgement, name, measurements["heart_rate"]) + f" ({part})" * in_part,
        judgement.rhythm,
        _table(probabilities, judgement.called, card.thresholds),
        pd.Series(measurements),
        record,
        start,
        doubts + limits,
        notes,
        leads.leads,
        card,
    )


def _unreadable(
    record: Record,
    start: float,
    doubts: list[str],
    notes: list[str],
    cause: str,
    probabilities: Mapping[str, float],
) -> Reading:
    said = any(cause.removeprefix("The recording ")[:-1] in doubt for doubt in doubts)
    return Reading(
        "unreadable",
        f"Unreadable. {cause}",
        UNDETERMINED,
        _table(probabilities, [], {}),
        pd.Series(math.nan, list(MEASUREMENTS)),
        record,
        start,
        doubts if said else [*doubts, cause],
        notes,
    )


def _span(start: float) -> str:
    return f"from {start:.0f} s to {start + WINDOW_SECONDS:.0f} s"


def _passing_doubts(record: Record, windows: Windows, start: float) -> list[str]:
    """What an average over the recording would hide."""
    doubts = [
        f"possible {in_words(code)} {_span(start + first)}"
        for code, first in windows.episodes(findings.FINDING_DOUBT).items()
    ]
    if windows.skipped:
        return [*doubts, "a part could not be read"]
    beats = feature_beats(record) / record.fs
    intervals = np.diff(beats)
    if intervals.max(initial=0) > LONGEST_PAUSE_SECONDS:
        when = start + beats[intervals.argmax()]
        doubts.append(f"no beat was found for {intervals.max():.1f} s, at {when:.0f} s")
    slowest, fastest = findings.ORDINARY_RATE
    for first in windows.starts:
        own = intervals[(first <= beats[1:]) & (beats[1:] < first + WINDOW_SECONDS)]
        # A tenth to spare: ten seconds of a steady rhythm stray a little from its mean.
        if len(own) and not 0.9 * slowest <= (rate := 60 / own.mean()) <= 1.1 * fastest:
            return [*doubts, f"the rate is {rate:.0f} a minute {_span(start + first)}"]
    return doubts


def _later_faults(record: Record, windows: Windows, start: float) -> list[str]:
    """A fault that sets in part-way, which the checks on the opening do not see.

    In one lead only the rhythm is read, and that has its own check on each window's noise.
    """
    if len(windows.starts) < 2 or len(record.leads) < 2:
        return []
    found = {x: examine(record.segment(x, WINDOW_SECONDS)).warnings for x in windows.starts}
    spoilt = [first for first, warnings in found.items() if warnings]
    if len(spoilt) < _SPOILT_SHARE * len(found):
        return []
    # A window in which the fault sets in holds a mixture, so a later one names the cause.
    named = spoilt[len(spoilt) // 2]
    stretches = f"{len(spoilt)} of {len(found)} stretches, as {_span(start + named)}"
    return [f"The signal is in doubt in {stretches}. {found[named][0]}"]


def _skipped(windows: Windows, start: float) -> list[str]:
    if not windows.skipped:
        return []
    count = f"{len(windows.skipped)} of {len(windows.skipped) + len(windows.starts)}"
    first = _span(start + windows.skipped[0])
    return [f"Left out as noisy or without beats: {count} stretches, the first {first}."]


def _limits(record: Record, windows: Windows) -> list[str]:
    """Reasons, besides a spoilt signal, for which no summary can be firm."""
    limits = []
    if windows.likeness < SOUND_LEVEL:
        limits.append("The beats are blurred by noise, which can pass for an irregular rhythm.")
    if record.duration < SHORTEST_SECONDS:
        limits.append(f"{record.duration:.2g} s is too short to judge a rhythm. Record 10 s.")
    if record.age is not None and record.age < YOUNGEST:
        limits.append("The models and limits are those of adults, and do not hold for a child.")
    return limits


def _doubted(judgement: Judgement, reasons: list[str]) -> Judgement:
    called = [code for code in judgement.called if code != "NORM"]
    earlier = judgement.reasons
    if judgement.summary == "abnormal":
        earlier = [f"possible {name.removeprefix('possible ')}" for name in earlier]
    return Judgement("uncertain", judgement.rhythm, called, [*earlier[: _MOST_NAMED - 1], *reasons])


def _notes(name: str, leads: Record, judgement: Judgement) -> list[str]:
    notes = [_UNSEEN[name].format(leads=leads.leads[0])] if name in _UNSEEN else []
    if name == "single":
        return notes
    causes = {"PACE": "a pacemaker", "CLBBB": "a left bundle branch block"}
    return notes + [
        f"With {cause}, infarcts and ischaemia cannot be read in the usual way: none is called, "
        "and none is ruled out."
        for code, cause in causes.items()
        if code in judgement.called
    ]


def _conclusion(judgement: Judgement, name: str, rate: float) -> str:
    normal = {"twelve": "Normal ECG", "limb": "Normal in the limb leads", "single": "Normal rhythm"}
    openings = {"normal": normal[name], "abnormal": "Abnormal ECG", "uncertain": "Uncertain"}
    rhythm = "rhythm undetermined" if judgement.rhythm == UNDETERMINED else judgement.rhythm
    parts = [rhythm if math.isnan(rate) else f"{rhythm}, {rate:.0f} a minute"]
    parts += judgement.reasons[:_MOST_NAMED]
    if more := len(judgement.reasons[_MOST_NAMED:]):
        parts.append(f"and {more} more")
    return f"{openings[judgement.summary]}: {'; '.join(parts)}"


def _table(
    probabilities: Mapping[str, float],
    called: list[str],
    validation: Mapping[str, Mapping[str, float]],
) -> pd.DataFrame:
    rest = sorted(probabilities.keys() - called, key=lambda code: (-probabilities[code], code))
    codes = [*called, *rest]
    columns = {
        "name": [STATEMENTS[code].name for code in codes],
        "kind": [STATEMENTS[code].kinds[0] for code in codes],
        "probability": np.array([probabilities[code] for code in codes]),
        "called": np.arange(len(codes)) < len(called),
    }
    for key in _VALIDATION:
        columns[key] = np.array([validation.get(code, {}).get(key, math.nan) for code in codes])
    return pd.DataFrame(columns, pd.Index(codes, name="code"))
