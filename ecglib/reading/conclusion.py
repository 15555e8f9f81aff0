"""All the statements of a recording, from its rules and its windows, the gravest first."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecglib.labels import in_words
from ecglib.reading import pooling
from ecglib.reading.analysis import Analysis
from ecglib.reading.episodes import EPISODES, Episode, burdens, spans_of
from ecglib.reading.findings import LIKELY, PREMATURE
from ecglib.reading.rhythm import Rhythm, prevailing, with_model_fibrillation, with_rate
from ecglib.reading.rules import rule_statements
from ecglib.reading.statements import (
    ABNORMAL,
    DANGEROUS,
    REMARK,
    UNCERTAIN,
    Statement,
    summary_of,
    time_in_words,
)
from ecglib.reading.windows import WINDOW_SECONDS, Window
from ecglib.signal.faults import SHAPE_FAULTS, TIMING_FAULTS, Fault
from ecglib.signal.measurement import MEASUREMENTS
from ecglib.signal.readable import overlapping

#: Up to this length there are too few beats for their labels to stand without the model's support.
_STRIP_SECONDS = 65
_NO_P_WAVES = {"pr": math.nan, "p_axis": math.nan}
_UNMEASURED = dict.fromkeys(MEASUREMENTS, math.nan)


class Conclusion(NamedTuple):
    """`window` is the most typical one, on which all but the rate was measured."""

    rhythm: Rhythm
    statements: list[Statement]
    probabilities: dict[str, float]
    measurements: dict[str, float]
    window: Window | None
    episodes: list[Episode]


def unreadable(episodes: list[Episode], probabilities: dict[str, float]) -> Conclusion:
    lost = [episode for episode in episodes if EPISODES[episode.code][0] == "unreadable"]
    return Conclusion(Rhythm(), [], probabilities, dict(_UNMEASURED), None, lost)


def conclude(
    analysis: Analysis,
    episodes: list[Episode],
    windows: list[Window],
    faults: list[Fault],
    sex: str | None,
) -> Conclusion:
    """`faults` are those that concern the whole recording."""
    strip, peaks = analysis.duration <= _STRIP_SECONDS, pooling.pooled(windows, np.max)
    episodes = with_model_fibrillation(episodes, windows) if strip else episodes
    counts = burdens(analysis, episodes)
    statements = rule_statements(analysis, episodes, counts)
    if strip and peaks:
        statements = [_with_the_model(own, peaks, analysis) for own in statements]

    starts, stops = np.reshape([window.span for window in windows], (-1, 2)).T
    in_af, dissociated = (
        overlapping(starts + 2, stops - 2, spans_of(episodes, code)) for code in ("AFIB", "3AVB")
    )
    flutter = np.array([window.probabilities.get("AFLT", 0) >= LIKELY for window in windows], bool)
    blank = in_af | dissociated | flutter
    windows = [
        w.measuring(_NO_P_WAVES) if no_p else w for w, no_p in zip(windows, blank, strict=True)
    ]
    windows = pooling.without_stray_values(windows)
    mostly_af = counts["af_burden"] >= 50
    usual = [w for w, af in zip(windows, in_af, strict=True) if af == mostly_af] or windows
    window, probabilities = pooling.typical(usual), pooling.pooled(usual, np.mean)
    values = (window.measurements if window else _UNMEASURED) | {
        "heart_rate": analysis.heart_rate()
    }
    span = window.span if window else (0, min(analysis.duration, WINDOW_SECONDS))

    firm = {own.code for own in statements if own.level == ABNORMAL}
    overall = window._replace(probabilities=probabilities, measurements=values) if window else None
    rhythm, source = prevailing(analysis, episodes, firm, overall)
    statements = with_rate(statements, rhythm, source, values, span)
    if window:
        known = {own.code for own in statements if own.level != UNCERTAIN or own.code == "rhythm"}
        if len(windows) > 1:  # the beats' labels see more than one window does
            known |= PREMATURE if not counts["s_beats"] + counts["v_beats"] else set()
        found = pooling.window_statements(windows, windows.index(window), known, sex)
        stated = {own.code for own in statements}
        statements += [own for own in found if own.code not in stated]
    statements = _with_faults(statements, faults)
    doubts = _doubts(summary_of(statements), overall, faults)
    statements += [
        Statement(code, words, UNCERTAIN, "rule", *span) for code, words in doubts.items()
    ]
    for own in statements:
        if own.code in peaks and own.source == "model":
            evidence = [w for w in windows if own.start < w.stop - 2 and w.start + 2 < own.stop]
            probabilities[own.code] = pooling.pooled(evidence, np.max).get(
                own.code, peaks[own.code]
            )
        elif own.code in peaks and (own.timed or own.code in PREMATURE):
            probabilities[own.code] = peaks[own.code]
    statements = [_hedged(own, probabilities) for own in statements]
    statements.sort(key=lambda own: (own.gravity, -probabilities.get(own.code, 1)))
    return Conclusion(rhythm, statements, probabilities, values, window, episodes)


def _hedged(statement: Statement, probabilities: Mapping[str, float]) -> Statement:
    """A model's finding is only possible while the probability beside it is under a half."""
    unlikely = statement.source == "model" and probabilities.get(statement.code, 1) < LIKELY
    if not unlikely or statement.possible:
        return statement
    # The rate, and not the model, tells the sinus rhythms apart.
    sinus = statement.code in ("SR", "SBRAD", "STACH")
    return replace(statement, source="rule") if sinus else replace(statement, possible=True)


def _with_the_model(
    statement: Statement, peaks: Mapping[str, float], analysis: Analysis
) -> Statement:
    """In a strip, a premature beat or two are firm only if the model sees something too."""
    if statement.code == "AFIB":
        by_beats = analysis.fibrillation.any() and peaks["AFIB"] < LIKELY
        return statement if by_beats else replace(statement, words=in_words("AFIB"), source="model")
    kind = "V" if statement.code == "PVC" else "S"
    if statement.code not in PREMATURE or np.sum(analysis.kind == kind) > 3:
        return statement
    if max(peaks.get(code, 0) for code in PREMATURE) >= 0.15 or statement.level == REMARK:
        return statement
    return replace(statement.doubted(), words=in_words(statement.code))


def _with_faults(statements: list[Statement], faults: list[Fault]) -> list[Statement]:
    """A wrong sampling rate can fake almost anything, and an adult's limits can in a child."""
    codes = {fault.code for fault in faults}
    if any(fault.span and fault.code in SHAPE_FAULTS for fault in faults):
        # Leads that change part-way make the later beats look ectopic.
        ectopic = ("ventricular run", "PVC", "PAC")
        statements = [own.doubted() if own.code in ectopic else own for own in statements]
    if codes.isdisjoint({*TIMING_FAULTS, "child", "too short"}):
        return statements
    proof = set(DANGEROUS) - {"extreme rate", "STE_"}
    proof -= {"pause", "flat line"} if codes & TIMING_FAULTS else set()
    return [own if own.code in proof else own.doubted() for own in statements]


def _doubts(summary: str, window: Window | None, faults: list[Fault]) -> dict[str, str]:
    """Further reasons to withhold "normal", which must be earned."""
    cuts = [time_in_words(fault.data["end"]) for fault in faults if fault.code == "cut"]
    doubts = {"cut": f"the file is cut short at {cuts[0]}"} if cuts else {}
    if len(faults) > len(doubts) and summary != ABNORMAL:
        doubts["fault"] = "see the warnings"
    if summary != "normal" or not window or window.model == "single" or doubts:
        return doubts
    absent = [name for name in pooling.INTERVALS if math.isnan(window.measurements[name])]
    if absent:
        names = " and the ".join(pooling.NAMES[name] for name in absent)
        return {"waves": f"the {names} could not be measured"}
    unlike = window.probabilities.get("NORM", 0) < LIKELY
    return (
        {"waves": "no finding is firm, but the waves are unlike a normal ECG's"} if unlike else {}
    )
