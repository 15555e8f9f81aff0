"""A model's verdicts on ECGs."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglib._util.progress import progress
from ecglib.errors import Declined, EcgError, warn
from ecglib.labels import SEPARATOR, SINUS_RHYTHMS
from ecglib.leads import LIMB
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.models.files import load_model
from ecglib.models.model import Model
from ecglib.reading import findings
from ecglib.reading.inputs import Ecg, Outcome, name_of, one_or_several, opened, table_of
from ecglib.reading.interpretation import read_part
from ecglib.reading.result import Reading
from ecglib.reading.statements import ABNORMAL, DANGEROUS, REMARK, UNCERTAIN, span_in_words
from ecglib.reading.windows import ONE_WINDOW_SECONDS, WINDOW_SECONDS
from ecglib.record import Record, runs

#: A method is first given up to so much of a recording, and takes what it needs from its start.
_OPENING_SECONDS = 300
#: With one of these no verdict is "healthy", whatever a method makes of the waves.
_NEVER_HEALTHY = {*DANGEROUS, "AFIB", "PACE"}
_RHYTHMIC = _NEVER_HEALTHY | findings.OTHER_RHYTHMS | findings.PREMATURE | SINUS_RHYTHMS
_RHYTHMIC |= {"1AVB", "slow", "fast", "rhythm", "long interval", "missed beat", "ventricular run"}
_REMEDIES = {
    "leads": "`interpret` reads the limb leads, or any one lead.",
    "rate": "Export it at a higher rate, or check the sampling rate (fs).",
    "length": f"Give {WINDOW_SECONDS} s or more, or check the sampling rate (fs).",
    "signal": "Check the electrodes, and record the ECG again.",
}


class Verdict(NamedTuple):
    """A label with each class's score, or in `declined` what the record lacks.

    For a long recording, `note` is a sentence on the part that gave it.
    """

    predicted: str = ""
    scores: dict[str, float] | None = None
    declined: str = ""
    note: str = ""


def _earned(predicted: str, scores: Mapping[str, float], healthy: str | None) -> str:
    """Of several labels, the normal one must stand alone and have a score of a half or more."""
    labels = predicted.split(SEPARATOR)
    if healthy not in labels or healthy in SINUS_RHYTHMS:
        return predicted
    others = [label for label in labels if label != healthy]
    if scores[healthy] >= 0.5 and findings.HARMLESS.issuperset(others):
        return predicted
    return SEPARATOR.join(others) or UNCERTAIN


def verdicts(record: Record, model: Model) -> dict[str, Verdict]:
    return {name: _verdict(record, model, name) for name in model.methods}


def _verdict(record: Record, model: Model, name: str) -> Verdict:
    method, healthy = model.methods[name], model.cards[name].healthy
    try:
        rows = method.rows(record, method.rate_)
    except Declined as reason:
        return Verdict(declined=str(reason))
    table = FeatureTable.stack([rows.to_numpy()], rows.columns, [record], method.rate_)
    labels, probabilities = method.predict_table(table)
    predicted = str(labels[0])
    scores = dict(zip(map(str, method.classes_), probabilities[0].tolist(), strict=True))
    if method.multilabel_ or healthy == "NORM":
        predicted = _earned(predicted, scores, healthy)
    return Verdict(predicted, scores)


def _whole_verdicts(reading: Reading, model: Model) -> dict[str, Verdict]:
    """The opening's verdicts, unless it is unreadable, or is healthy while a later part is not."""
    opening = verdicts(reading.strip(reading.start, _OPENING_SECONDS), model)
    spans = reading.windows
    if reading.stop - reading.start <= ONE_WINDOW_SECONDS or not spans:
        return opening
    later: dict[str, list[Verdict]] = {name: [] for name in opening}
    for start, stop in progress(spans, "Judging the recording", unit="window"):
        window = reading.strip(start, stop - start)
        for name, method in model.methods.items():
            seconds = getattr(method, "seconds", None) or getattr(method, "seconds_", 0)
            own = reading.strip(start, seconds) if seconds > WINDOW_SECONDS else window
            later[name].append(_verdict(own, model, name))
    clean_start = spans[0][0] == reading.start and spans[0][1] - spans[0][0] > WINDOW_SECONDS - 0.1
    found = {}
    for name, first in opening.items():
        judged = [(span, own) for span, own in zip(spans, later[name], strict=True) if own.scores]
        verdict, where, dissent = first, "the opening", ""
        if judged and not (clean_start and first.scores):
            verdict, where = judged[0][1], f"the part {span_in_words(*judged[0][0])}"
        others = runs(np.array([own.predicted != verdict.predicted for _, own in judged], bool))
        if len(others) and np.diff(others).max() >= min(3, math.ceil(len(judged) / 3)):
            begin, end = others[np.diff(others).argmax()]
            other = judged[(begin + end) // 2][1]
            part = f"the part {span_in_words(judged[begin][0][0], judged[end - 1][0][1])}"
            if verdict.predicted == model.cards[name].healthy:
                verdict, other, where, part = other, verdict, part, where
            dissent = f" The verdict on {part} is {other.predicted}."
        note = f"{len(judged)} windows were judged, and the scores are those of {where}.{dissent}"
        found[name] = verdict._replace(note=note)
    return found


def blank_row(model: Model) -> dict[str, Any]:
    """The table's columns, with no verdict in them."""
    classes = (name for method in model.methods.values() for name in method.classes_)
    scores = {f"score_{name}": math.nan for name in classes}
    return {"method": "", "predicted": "", **scores, "warnings": ""}


def _lack(method: Method, record: Record) -> str:
    """Why a method declines a record: a key of `_REMEDIES`."""
    derivable = LIMB if len(set(LIMB).intersection(record.leads)) > 1 else ()
    if set(method.leads_used()).difference(record.leads, derivable):
        return "leads"
    if record.fs < method.rate_ * 0.999:
        return "rate"
    return "length" if record.duration < WINDOW_SECONDS - 0.01 else "signal"


def _reasons(found: Mapping[str, Verdict], model: Model, record: Record) -> dict[str, str]:
    """One sentence to each lack, however many methods give it in their own words."""
    declining: dict[str, list[str]] = {}
    for name, verdict in found.items():
        if verdict.scores is None:
            declining.setdefault(_lack(model.methods[name], record), []).append(name)
    return {
        lack: f"No verdict from {', '.join(names)}: it {found[names[0]].declined}."
        for lack, names in declining.items()
    }


def prediction(model: Model, options: Mapping[str, Any], ecg: Ecg) -> Outcome:
    """One ECG's rows, with the doubts about it and the reasons of the methods that decline it."""
    name, reading = name_of(ecg), read_part(opened(ecg, options), quick=True)
    fatal = [fault for fault in reading.faults if fault.fatal and fault.code != "slow sampling"]
    if fatal:
        raise EcgError(f"{name}: No verdict. {fatal[0]}")
    # A verdict on the waves ignores what the rules found.
    texts = [s.text for s in reading.statements if s.level != REMARK and s.code in _RHYTHMIC]
    rhythm = [f"Besides: {'; '.join(texts)}. `interpret` reads the rhythm."] if texts else []
    found = _whole_verdicts(reading, model)
    reasons = _reasons(found, model, reading.strip(reading.start, ONE_WINDOW_SECONDS))
    if all(verdict.scores is None for verdict in found.values()):
        lack = next(lack for lack in _REMEDIES if lack in reasons)
        causes = [*rhythm, *map(str, reading.faults)] if lack == "signal" else rhythm
        remedy = [] if lack == "signal" and causes else [_REMEDIES[lack]]
        raise EcgError(f"{name}: {' '.join([*reasons.values(), *causes, *remedy])}")
    grave = any(own.code in _NEVER_HEALTHY and own.level == ABNORMAL for own in reading.statements)
    rows = []
    for method, (predicted, scores, _, note) in found.items():
        if scores is not None:
            if grave and predicted == model.cards[method].healthy:
                predicted = UNCERTAIN
            warnings = " ".join([*reading.doubts, *reading.coverage, *rhythm, note]).strip()
            row = {"method": method, "predicted": predicted, "warnings": warnings}
            rows.append(row | {f"score_{label}": score for label, score in scores.items()})
    doubts = [] if isinstance(ecg, Record) else reading.doubts
    messages = [f"{name}: {sentence}" for sentence in [*doubts, *reasons.values()]]
    return Outcome(pd.DataFrame(rows, columns=list(blank_row(model))), messages)


def predict(
    ecg: Any,
    model: Model | Path | str | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Classify ECGs, by default with the shipped models. Not a medical device.

    Parameters
    ----------
    ecg : Record, path or array
        An array is (leads, samples) in mV, with `fs` and `leads`. A folder, a list, a cohort or
        an array of (records, leads, samples) is several ECGs.
    model : Model, path or str, optional
        As for `load_model`.
    jobs : int
        Processes, for several ECGs.
    scheduler : str, optional
        The address of a Dask scheduler, for several ECGs.
    **options
        `fs`, `units`, `leads`, `start`, `seconds`, `age` and `sex`, as for `read`.

    Returns
    -------
    DataFrame
        A row to each method: `method`, `predicted`, `score_<class>`…, and `warnings` on the file,
        the signal, the rate and the rhythm. For several ECGs, a first column `file`. `predicted`
        is "uncertain" where NORM is the likeliest class but scores under a half, and in place of
        the healthy class where the rules of `interpret` find a dangerous rhythm or ST elevation.

    Raises
    ------
    EcgError
        If it is no ECG, or no method can take it. A single method that cannot is a warning.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> table = predict(simulate(rate=130), "fusion")
    >>> "sinus tachycardia" in table.loc[0, "warnings"]
    True
    """
    given, options = one_or_several(ecg, options)
    loaded = load_model(model)
    judge = partial(prediction, loaded, options)
    if isinstance(given, list):
        return table_of(judge, blank_row(loaded), given, jobs, scheduler)
    table, messages, _ = judge(given)
    for message in messages:
        warn(message)
    return table
