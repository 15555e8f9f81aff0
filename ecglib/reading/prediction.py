"""A model's verdicts on ECGs."""

import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglib.errors import Declined, EcgError, warn
from ecglib.labels import SEPARATOR, SINUS_RHYTHMS, in_words
from ecglib.methods.table import FeatureTable
from ecglib.models.files import load_model
from ecglib.models.model import Model
from ecglib.reading import findings
from ecglib.reading.inputs import (
    Ecg,
    Outcome,
    joined_table,
    name_of,
    one_or_several,
    opened,
    outcomes,
)
from ecglib.reading.windows import WINDOW_SECONDS, reading_model, rhythm_lead, score_windows
from ecglib.record import Record
from ecglib.signal.beats import feature_beats
from ecglib.signal.quality import examine

UNCERTAIN = "uncertain"
_RHYTHM_SECONDS = 6 * WINDOW_SECONDS


class Verdict(NamedTuple):
    """A label with each class's score, or in `declined` what the record lacks."""

    predicted: str = ""
    scores: dict[str, float] | None = None
    declined: str = ""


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
    found = {}
    for name, method in model.methods.items():
        try:
            rows = method.rows(record, method.rate_)
        except Declined as reason:
            found[name] = Verdict(declined=str(reason))
            continue
        table = FeatureTable.stack([rows.to_numpy()], rows.columns, [record], method.rate_)
        labels, probabilities = method.predict_table(table)
        predicted, healthy = str(labels[0]), model.cards[name].healthy
        scores = dict(zip(map(str, method.classes_), probabilities[0].tolist(), strict=True))
        if method.multilabel_ or healthy == "NORM":
            predicted = _earned(predicted, scores, healthy)
        found[name] = Verdict(predicted, scores)
    return found


def rhythm_warnings(record: Record) -> list[str]:
    """A sentence if the rate or the rhythm is abnormal, which a verdict on the waves ignores."""
    part = record.segment(0, _RHYTHM_SECONDS)
    intervals = np.diff(feature_beats(part)) / part.fs
    rate = 60 / intervals.mean() if len(intervals) else math.nan
    slowest, fastest = findings.ORDINARY_RATE
    faults = []
    if len(intervals) and not slowest <= round(rate) <= fastest:
        speed = "slow" if rate < slowest else "fast"
        faults.append(f"The heart rate is abnormally {speed}, at {rate:.0f} a minute.")
    try:
        windows = score_windows("single", rhythm_lead(part))
    except Declined:
        return [*faults, "The rhythm could not be read."]
    probabilities = windows.pooled()
    thresholds = reading_model("single")[1].thresholds
    suspected = [
        code
        for code, probability in sorted(probabilities.items(), key=lambda item: -item[1])
        if code in findings.ARRHYTHMIAS
        and probability >= min(thresholds.get(code, {}).get("threshold", 1), findings.FINDING_DOUBT)
    ]
    if suspected:
        faults.append(f"The rhythm looks abnormal: possible {in_words(suspected[0])}.")
    return [*faults, "`interpret` reads the rhythm."] if faults else []


def prediction_columns(model: Model) -> list[str]:
    classes = dict.fromkeys(name for method in model.methods.values() for name in method.classes_)
    return ["method", "predicted", *(f"score_{name}" for name in classes), "warnings"]


def _reasons(found: Mapping[str, Verdict]) -> list[str]:
    """One sentence to a cause, however many methods give it in their own words."""
    causes: dict[str, tuple[str, list[str]]] = {}
    for method, verdict in found.items():
        if verdict.scores is None:
            why = verdict.declined.replace(f"{method} needs", "the model needs")
            # "Lacks lead V1" and "lacks lead I, II" are one cause, and so are two least lengths.
            kind = re.split(r" lead |[:;]", why)[0]
            causes.setdefault(kind, (why, []))[1].append(method)
    return [
        f"No verdict from {', '.join(methods)}: it {why.removesuffix(' here')}."
        for why, methods in causes.values()
    ]


def _remedy(reasons: str, record: Record) -> str:
    if "lacks lead" in reasons:
        return "`interpret` reads the limb leads, or any one lead."
    if "is sampled at" in reasons:
        return "Export it at a higher rate, or check the sampling rate (fs)."
    if record.duration < WINDOW_SECONDS:
        return f"Give {WINDOW_SECONDS} s or more, or check the sampling rate (fs)."
    return "Check the electrodes, and record the ECG again."


def prediction(model: Model, options: Mapping[str, Any], ecg: Ecg) -> Outcome:
    """One ECG's rows, with the doubts about it and the reasons of the methods that decline it."""
    name = name_of(ecg)
    record, doubts = opened(ecg, options)
    if refusal := examine(record).refusal:
        raise EcgError(f"{name}: No verdict. {refusal}")
    found = verdicts(record, model)
    reasons = _reasons(found)
    if all(verdict.scores is None for verdict in found.values()):
        # A doubt that only repeats a method's reason adds nothing; the others name the cause.
        declined = {verdict.declined for verdict in found.values()}
        causes = [d for d in examine(record).warnings if not any(why in d for why in declined)]
        lacking = any("lacks lead" in reason for reason in reasons)
        remedies = (
            causes if causes and not lacking else [*causes, _remedy(" ".join(reasons), record)]
        )
        raise EcgError(f"{name}: {' '.join([*reasons, *remedies])}")
    warnings = " ".join([*doubts, *rhythm_warnings(record)])
    rows = [
        {"method": method, "predicted": verdict.predicted, "warnings": warnings}
        | {f"score_{label}": score for label, score in verdict.scores.items()}
        for method, verdict in found.items()
        if verdict.scores is not None
    ]
    said = reasons if isinstance(ecg, Record) else doubts + reasons
    messages = [f"{name}: {sentence}" for sentence in said]
    return Outcome(pd.DataFrame(rows, columns=prediction_columns(model)), messages)


def predict(
    ecg: Any, model: Model | Path | str | None = None, *, jobs: int = 1, **options: Any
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
    **options
        `fs`, `units`, `leads`, `start`, `seconds`, `age` and `sex`, as for `read`.

    Returns
    -------
    DataFrame
        A row to each method: `method`, `predicted`, `score_<class>`…, and `warnings` on the file,
        the signal, the rate and the rhythm. For several ECGs, a first column `file`. `predicted`
        is "uncertain" where NORM is the likeliest class but scores under a half.

    Raises
    ------
    EcgError
        If it is no ECG, or no method can take it. A single method that cannot is a warning.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> table = predict(simulate(rate=130), "fusion")
    >>> "The heart rate is abnormally fast" in table.loc[0, "warnings"]
    True
    """
    given, options = one_or_several(ecg, options)
    judge = partial(prediction, load_model(model), options)
    if isinstance(given, list):
        return joined_table(outcomes(judge, given, jobs))
    table, messages, _ = judge(given)
    for message in messages:
        warn(message)
    return table
