"""The prevailing rhythm of a recording and all its statements, from its rules and its windows."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS, in_words
from ecglib.reading import findings, limits
from ecglib.reading.analysis import Analysis
from ecglib.reading.episodes import BLOCKS, EPISODES, UNREADABLE, Episode, Timeline
from ecglib.reading.findings import LIKELY, OTHER_RHYTHMS, PREMATURE, RHYTHM_RIVALRY, SURE, pooled
from ecglib.reading.inputs import Part
from ecglib.reading.result import UNMEASURED, Reading, Rhythm
from ecglib.reading.rules import rule_statements, suspected_block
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
from ecglib.signal.readable import merged, overlapping

#: Up to this length there are too few beats for their labels to stand without the model's support.
_STRIP_SECONDS = 65
#: Other rhythms, at this probability in all, withhold "normal", unless P waves speak against them.
_RHYTHM_DOUBT = 0.05
_FASTEST_PACING = 130
_GRAVITY = [
    *({code} for code in DANGEROUS),
    {"AFIB", "AFLT", "SVTAC", "PSVT", "PACE"},
    findings.INFARCTS,
    {"LNGQT", "qtc_fridericia", "ventricular run", "long interval", "missed beat"},
    findings.BUNDLE_BLOCKS | findings.ISCHAEMIA,
    {"SBRAD", "STACH", "slow", "fast", "supraventricular run"},
    {code for code, own in STATEMENTS.items() if "diagnostic" in own.kinds} | {"pr", "qrs"},
    PREMATURE,
]


def conclude(part: Part, timeline: Timeline, windows: list[Window], faults: list[Fault]) -> Reading:
    """`faults` are those that concern the whole recording."""
    analysis, peaks = timeline.analysis, pooled(windows, np.max)
    strip = analysis.duration <= _STRIP_SECONDS
    timeline = _with_model_fibrillation(timeline, windows) if strip else timeline
    statements, burdens = list(rule_statements(timeline)), timeline.burdens
    if strip and peaks:
        statements = [_with_the_model(own, peaks, analysis) for own in statements]

    starts, stops = np.reshape([window.span for window in windows], (-1, 2)).T
    in_af, dissociated = (
        overlapping(starts + 2, stops - 2, timeline.spans(code)) for code in ("AFIB", "3AVB")
    )
    windows = findings.without_stray_values(windows, in_af | dissociated)
    mostly_af = burdens["af_burden"] >= 50
    usual = [w for w, af in zip(windows, in_af, strict=True) if af == mostly_af] or windows
    window, probabilities = findings.typical(usual), pooled(usual, np.mean)
    values = (window.measurements if window else UNMEASURED) | {"heart_rate": analysis.heart_rate()}
    span = window.span if window else (0, min(analysis.duration, WINDOW_SECONDS))

    firm = {own.code for own in statements if own.level == ABNORMAL}
    overall = window._replace(probabilities=probabilities, measurements=values) if window else None
    rhythm = _prevailing(timeline, firm, overall)
    statements = _with_rate(statements, rhythm, values, span)
    if window:
        known = {own.code for own in statements if own.level != UNCERTAIN or own.code == "rhythm"}
        if len(windows) > 1 and not burdens["s_beats"] + burdens["v_beats"]:
            known |= PREMATURE  # the beats' labels see more than one window does
        found = findings.window_statements(windows, windows.index(window), known, part.source.sex)
        stated = {own.code for own in statements}
        statements += [own for own in found if own.code not in stated]
    statements += _hidden_block(windows, {own.code for own in statements})
    statements = _with_faults(statements, faults)
    for code, words in _doubts(summary_of(statements), overall, faults):
        statements.append(Statement(code, words, UNCERTAIN, "rule", *span))

    for own in statements:
        if own.code in peaks and own.source == "model":
            evidence = [w for w in windows if own.start < w.stop - 2 and w.start + 2 < own.stop]
            probabilities[own.code] = pooled(evidence, np.max).get(own.code, peaks[own.code])
        elif own.code in peaks and (own.timed or own.code in PREMATURE):
            probabilities[own.code] = peaks[own.code]
    statements = [_hedged(own, probabilities).later(part.start) for own in statements]
    statements.sort(key=lambda own: (_gravity(own), -probabilities.get(own.code, 1)))
    spans = [(part.start + own.start, part.start + own.stop) for own in windows]
    return Reading(part, faults, timeline, probabilities, statements, rhythm, values, window, spans)


def _gravity(own: Statement) -> tuple[int, int]:
    """The lower, the graver."""
    rank = next((n for n, codes in enumerate(_GRAVITY) if own.code in codes), len(_GRAVITY))
    if own.level == REMARK:
        return 3, 0 if own.code in ("SR", "SARRH", "rhythm") else 1 + rank
    firm = own.level == ABNORMAL and not own.possible
    first = own.code in DANGEROUS and not own.suspected
    return 0 if first else 1 if firm else 2, rank


def _with_model_fibrillation(timeline: Timeline, windows: list[Window]) -> Timeline:
    """A strip's episodes. In so few beats the model judges fibrillation better than the labels."""
    scores = [window.probabilities.get("AFIB", 0) for window in windows]
    if not any(scores) or timeline.of(*BLOCKS):
        return timeline
    if timeline.of("AFIB") and np.mean(scores) >= 2 * _RHYTHM_DOUBT:
        return timeline
    throughout = np.mean(scores) >= windows[0].thresholds.get("AFIB", LIKELY)
    sure = [
        window.span
        for window, score in zip(windows, scores, strict=True)
        if (throughout or score >= SURE) and not findings.contradicted("AFIB", window.measurements)
    ]
    found = [episode for episode in timeline.episodes if episode.code != "AFIB"]
    found += [Episode("AFIB", *span) for span in merged(np.array(sure)).tolist()]
    return Timeline(timeline.analysis, sorted(found, key=lambda episode: episode.start))


def _prevailing(timeline: Timeline, firm: set[str], window: Window | None) -> Rhythm:
    """`firm` are the codes that the rules found, and `window` holds the pooled probabilities."""
    analysis = timeline.analysis
    grave = " and ".join(EPISODES[code][1] for code in ("VF", "VT") if code in firm)
    if grave and (timeline.share("VF", "VT") >= 0.5 or not window):
        return Rhythm("VF" if "VF" in firm else "VT", grave)
    readable = max(1 - timeline.share(*UNREADABLE), 0.01)
    shares = {"PACE": analysis.paced.sum() / max(analysis.usable.sum(), 1)}
    shares |= {code: timeline.share(code) / readable for code in ("AFIB", "3AVB", "2AVB")}
    code, source = next((c for c in shares if c in firm and shares[c] >= 0.5), ""), "rule"
    if not code and analysis.heart_rate() < limits.SLOWEST_RATE:  # not the sinus node's slowness
        code = next((own for own in ("3AVB", "2AVB") if own in firm and shares[own] > 0.2), "")
    if not code and window:
        code, source = _by_the_model(window, blocked=not firm.isdisjoint(BLOCKS))
    name = in_words(code)
    if code == "AFIB" and not (window and window.probabilities.get(code, 0) >= RHYTHM_RIVALRY):
        name = EPISODES[code][1]
    return Rhythm(code, " with ".join(filter(None, [name, grave])) or Rhythm().words, source)


def _by_the_model(window: Window, blocked: bool) -> tuple[str, str]:
    """The rhythm's code, and its source."""
    scores, values = window.probabilities, window.measurements
    found = findings.reported(scores, window.thresholds, values)
    # At 100 Hz, and in some recorders, no spike survives for the rule to find.
    if "PACE" in found and scores["PACE"] >= SURE and values["heart_rate"] <= _FASTEST_PACING:
        return "PACE", "model"
    if not (window.p_waves or (scores and window.model != "single")):
        return "", "rule"
    if scores and not blocked:
        sinus, rivals = (findings.total(scores, own) for own in (SINUS_RHYTHMS, OTHER_RHYTHMS))
        too_many = RHYTHM_RIVALRY if window.p_waves else _RHYTHM_DOUBT
        if sinus < RHYTHM_RIVALRY or rivals >= too_many:
            return "", "rule"
    if named := [code for code in found if code in SINUS_RHYTHMS]:
        return named[0], "model"
    # The model is torn between the names of a sinus rhythm, which the rate settles.
    names = [code for code in ("SBRAD", "SR", "STACH") if not findings.contradicted(code, values)]
    return names[0] if len(names) == 1 else "", "rule"


def _with_rate(
    statements: list[Statement], rhythm: Rhythm, values: dict[str, float], span: tuple[float, float]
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
        found.append(Statement(rhythm.code, words, level, rhythm.source, *span))
    elif not rhythm.code and ordinary:
        words = f"rhythm undetermined{per_minute}"
        found.append(Statement("rhythm", words, UNCERTAIN, "rule", *span))
    extreme = rate < limits.EXTREME_RATES[0] or rate > limits.EXTREME_RATES[1]
    if extreme or not (ordinary or rhythm.code):
        speed = "slow" if rate < limits.SLOWEST_RATE else "fast"
        code = "extreme rate" if extreme else speed
        words = f"{'extreme ' * extreme}{EPISODES[speed][1]}{per_minute}"
        if speed == "fast" and values["qrs"] >= 120:
            words += ", with broad complexes, which may be ventricular tachycardia"
        found.append(Statement(code, words, ABNORMAL, "rule", *span))
    return found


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


def _hidden_block(windows: list[Window], stated: set[str]) -> list[Statement]:
    """A possible 2:1 block, if most of the slow windows show it: one in many may by chance."""
    slow = [window for window in windows if not math.isnan(window.hidden_p)]
    explained = stated & {"2AVB", "3AVB", "AFIB", "AFLT", "PACE"}
    if explained or not slow or np.median([window.hidden_p for window in slow]) <= 0:
        return []
    span = max(slow, key=lambda window: window.hidden_p).span
    return [replace(suspected_block(span), timed=len(slow) < len(windows))]


def _doubts(summary: str, window: Window | None, faults: list[Fault]) -> Iterator[tuple[str, str]]:
    """The code and words of further reasons to withhold "normal", which must be earned."""
    if cut := next((fault for fault in faults if fault.code == "cut"), None):
        yield "cut", f"the file is cut short at {time_in_words(cut.data['end'])}"
    if summary != ABNORMAL and any(fault is not cut for fault in faults):
        yield "fault", "see the warnings"
    if faults or summary != "normal" or not window or window.model == "single":
        return
    absent = [findings.NAMES[n] for n in findings.INTERVALS if math.isnan(window.measurements[n])]
    if absent:
        yield "waves", f"the {' and the '.join(absent)} could not be measured"
    elif window.probabilities.get("NORM", 0) < LIKELY:
        yield "waves", "no finding is firm, but the waves are unlike a normal ECG's"
