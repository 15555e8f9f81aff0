"""The prevailing rhythm of a recording, from its episodes and the model's probabilities."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecglib.labels import SINUS_RHYTHMS, in_words
from ecglib.reading import findings, limits
from ecglib.reading.analysis import Analysis
from ecglib.reading.episodes import EPISODES, Episode, spans_of
from ecglib.reading.findings import LIKELY, RHYTHM_RIVALRY, SURE
from ecglib.reading.statements import ABNORMAL, REMARK, UNCERTAIN, Statement
from ecglib.reading.windows import WINDOW_SECONDS, Window

#: Other rhythms, at this probability in all, withhold "normal", unless P waves speak against them.
RHYTHM_DOUBT = 0.05
_FASTEST_PACING = 130


class Rhythm(NamedTuple):
    """`code` is one of PTB-XL's, or "VT" or "VF"; it is empty if the rhythm is undetermined."""

    code: str = ""
    words: str = "undetermined"


def with_model_fibrillation(episodes: list[Episode], windows: list[Window]) -> list[Episode]:
    """A strip's episodes. In so few beats the model judges fibrillation better than the labels."""
    scores = [window.probabilities.get("AFIB", 0) for window in windows]
    others = [episode for episode in episodes if episode.code != "AFIB"]
    if not any(scores) or len(spans_of(episodes, "2AVB", "3AVB")):
        return episodes
    if len(others) < len(episodes) and np.mean(scores) >= 2 * RHYTHM_DOUBT:
        return episodes
    throughout = np.mean(scores) >= windows[0].thresholds.get("AFIB", LIKELY)
    sure = [
        Episode("AFIB", window.start, window.stop)
        for window, score in zip(windows, scores, strict=True)
        if (throughout or score >= SURE) and not findings.contradicted("AFIB", window.measurements)
    ]
    found = others + [Episode("AFIB", *span) for span in spans_of(sure).tolist()]
    return sorted(found, key=lambda episode: episode.start)


def prevailing(
    analysis: Analysis, episodes: list[Episode], firm: set[str], window: Window | None
) -> tuple[Rhythm, str]:
    """The rhythm, named with any ventricular one, and its source.

    `firm` are the codes that the rules found, and `window` holds the pooled probabilities.
    """

    def share(*codes: str) -> float:
        return float(np.diff(spans_of(episodes, *codes)).sum() / analysis.duration)

    grave = " and ".join(EPISODES[code][1] for code in ("VF", "VT") if code in firm)
    if grave and (share("VF", "VT") >= 0.5 or not window):
        return Rhythm("VF" if "VF" in firm else "VT", grave), "rule"
    readable = 1 - share("noise", "missing", "flat")
    shares = {"PACE": analysis.paced.sum() / max(analysis.usable.sum(), 1)}
    shares |= {code: share(code) / max(readable, 0.01) for code in ("AFIB", "3AVB", "2AVB")}
    code, source = next((c for c in shares if c in firm and shares[c] >= 0.5), ""), "rule"
    if not code and analysis.heart_rate() < limits.SLOWEST_RATE:  # not the sinus node's slowness
        code = next((own for own in ("3AVB", "2AVB") if own in firm and shares[own] > 0.2), "")
    if not code and window:
        code, source = _by_the_model(window, blocked=not firm.isdisjoint({"2AVB", "3AVB"}))
    name = in_words(code)
    if code == "AFIB" and not (window and window.probabilities.get(code, 0) >= RHYTHM_RIVALRY):
        name = EPISODES[code][1]
    return Rhythm(code, " with ".join(filter(None, [name, grave])) or Rhythm().words), source


def _by_the_model(window: Window, blocked: bool) -> tuple[str, str]:
    scores, values = window.probabilities, window.measurements
    found = findings.reported(scores, window.thresholds, values)
    # At 100 Hz, and in some recorders, no spike survives for the rule to find.
    if "PACE" in found and scores["PACE"] >= SURE and values["heart_rate"] <= _FASTEST_PACING:
        return "PACE", "model"
    rivals = 0 if blocked else findings.other_rhythms(scores)
    seen = window.p_waves or (scores and window.model != "single")
    if (
        scores
        and not blocked
        and sum(scores[code] for code in sorted(SINUS_RHYTHMS)) < RHYTHM_RIVALRY
    ):
        return "", "rule"
    if not seen or rivals >= (RHYTHM_RIVALRY if window.p_waves else RHYTHM_DOUBT):
        return "", "rule"
    if named := [code for code in found if code in SINUS_RHYTHMS]:
        return named[0], "model"
    # The model is torn between the names of a sinus rhythm, which the rate settles.
    names = [code for code in ("SBRAD", "SR", "STACH") if not findings.contradicted(code, values)]
    return names[0] if len(names) == 1 else "", "rule"


def with_rate(
    statements: list[Statement],
    rhythm: Rhythm,
    source: str,
    values: Mapping[str, float],
    span: tuple[float, float] = (0, WINDOW_SECONDS),
) -> list[Statement]:
    """The rules' statements, with the rhythm and its rate among them."""
    if rhythm.code in ("VT", "VF"):
        return statements
    rate, found = values["heart_rate"], list(statements)
    per_minute = "" if math.isnan(rate) else f", {rate:.0f} a minute"
    ordinary = limits.grade("heart_rate", rate) != ABNORMAL
    known = [n for n, own in enumerate(found) if own.code == rhythm.code]
    if known and not found[known[0]].timed:
        found[known[0]] = replace(found[known[0]], words=found[known[0]].words + per_minute)
    elif known and per_minute:
        found.append(Statement("rhythm", f"mean rate{per_minute}", REMARK, "rule", *span))
    elif rhythm.code and not known:
        level = REMARK if rhythm.code in findings.HARMLESS else ABNORMAL
        words = in_words(rhythm.code) + per_minute
        found.append(Statement(rhythm.code, words, level, source, *span))
    elif not rhythm.code and ordinary:
        found.append(
            Statement("rhythm", f"rhythm undetermined{per_minute}", UNCERTAIN, "rule", *span)
        )
    extreme = rate < limits.EXTREME_RATES[0] or rate > limits.EXTREME_RATES[1]
    if extreme or not (ordinary or rhythm.code):
        speed = "slow" if rate < limits.SLOWEST_RATE else "fast"
        words = f"{'extreme ' * extreme}{EPISODES[speed][1]}{per_minute}"
        if speed == "fast" and values["qrs"] >= 120:
            words += ", with broad complexes, which may be ventricular tachycardia"
        found.append(
            Statement("extreme rate" if extreme else speed, words, ABNORMAL, "rule", *span)
        )
    return found
