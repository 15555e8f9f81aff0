"""The statements of a whole recording, from its rules and its windows. Nothing is averaged away."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecglib.labels import SINUS_RHYTHMS, in_words
from ecglib.reading import findings, limits
from ecglib.reading.analysis import Analysis
from ecglib.reading.episodes import EPISODES, Episode, burdens, spans_of
from ecglib.reading.findings import LIKELY, OTHER_RHYTHMS, PREMATURE, RHYTHM_RIVALRY
from ecglib.reading.rules import rule_statements
from ecglib.reading.statements import ABNORMAL, DANGEROUS, REMARK, UNCERTAIN, Statement, summary_of
from ecglib.reading.windows import Window
from ecglib.record import runs
from ecglib.signal.faults import TIMING_FAULTS, Fault
from ecglib.signal.measurement import MEASUREMENTS
from ecglib.signal.readable import overlapping

UNDETERMINED = "undetermined"
#: Other rhythms, at this probability in all, withhold "normal", unless P waves speak against them.
RHYTHM_DOUBT = 0.05
#: One window this sure speaks for itself, whatever the others say.
SURE = 0.85
#: Up to this length there are too few beats for their labels to stand without the model's support.
_STRIP_SECONDS = 65
_NAMES = {"pr": "PR interval", "qrs": "QRS duration", "qtc_fridericia": "QTc"}
_NAMES |= {"qrs_axis": "QRS axis", "sokolow_lyon": "Sokolow–Lyon voltage"}
_NAMES |= {"cornell": "Cornell voltage"}
_INTERVALS = ("pr", "qrs", "qtc_fridericia")
# A raised ST segment can look like these faults, so they cast no doubt on it.
_NO_EXCUSE_FOR_ST = {"distorted", "filtered", "contradiction", "hum", "offset", "flat lead"}


class Rhythm(NamedTuple):
    code: str = ""
    words: str = UNDETERMINED


class Conclusion(NamedTuple):
    """`window` is the most typical one, on which all but the rate was measured."""

    rhythm: Rhythm
    statements: list[Statement]
    probabilities: dict[str, float]
    measurements: dict[str, float]
    window: Window | None
    episodes: list[Episode]


def unreadable(episodes: list[Episode]) -> Conclusion:
    lost = [episode for episode in episodes if EPISODES[episode.code][0] == "unreadable"]
    return Conclusion(Rhythm(), [], {}, dict.fromkeys(MEASUREMENTS, math.nan), None, lost)


def lasting_faults(windows: Sequence[Window]) -> list[Fault]:
    """The faults of enough windows to matter. One lead is read for its rhythm only."""
    found = []
    for code in dict.fromkeys(fault.code for window in windows for fault in window.faults):
        own = [(w, fault) for w in windows for fault in w.faults if fault.code == code]
        # A window in which a fault sets in holds a mixture, so a later one is the example.
        window, fault = own[len(own) // 2]
        if len(own) > (0.5 if window.model == "single" else 0.15) * len(windows):
            throughout = len(own) >= 0.8 * len(windows)
            found.append(fault if throughout else replace(fault, span=window[:2]))
    return found


def conclude(
    analysis: Analysis,
    episodes: list[Episode],
    windows: list[Window],
    faults: list[Fault],
    sex: str | None,
) -> Conclusion:
    """`faults` are those that concern the whole recording."""
    strip = analysis.duration <= _STRIP_SECONDS
    if strip:
        episodes = _fibrillation_in_a_strip(episodes, windows)
    counts = burdens(analysis, episodes)
    ruled = rule_statements(analysis, episodes, counts)
    fibrillating = counts["af_burden"] >= 50
    starts, stops = np.reshape([window[:2] for window in windows], (-1, 2)).T
    in_af = overlapping(starts + 2, stops - 2, spans_of(episodes, "AFIB"))
    usual = [w for w, af in zip(windows, in_af, strict=True) if af == fibrillating] or windows
    window, probabilities = _typical(usual), _pooled(usual, np.mean)
    values = dict(window.measurements) if window else dict.fromkeys(MEASUREMENTS, math.nan)
    values["heart_rate"] = analysis.heart_rate()
    peaks = _pooled(windows, np.max)
    if strip:
        ruled = [_supported(statement, peaks, analysis) for statement in ruled]

    named, rhythm = _rhythm(analysis, ruled, episodes, probabilities, values, window, fibrillating)
    stated = {statement.code: statement for statement in [*ruled, *rhythm]}
    if fibrillating or "AFLT" in stated or named.code == "3AVB":
        values |= {"pr": math.nan, "p_axis": math.nan}
    if window:
        blank = {"pr": math.nan} if math.isnan(values["pr"]) and stated.keys() & {"3AVB"} else {}
        windows = [
            w._replace(measurements=w.measurements | ({"pr": math.nan} if af else blank))
            for w, af in zip(windows, in_af, strict=True)
        ]
        typical = [w.start for w in windows].index(window.start)
        windows[typical] = window._replace(measurements=values)
        for statement in _of_windows(windows, typical, set(stated), sex):
            if (
                statement.code not in stated
                or stated[statement.code].level == REMARK != statement.level
            ):
                stated.setdefault(statement.code, statement)
    statements = _with_faults(list(stated.values()), faults)
    statements += _doubts(statements, window, probabilities, values, faults, analysis.duration)
    probabilities |= {s.code: peaks[s.code] for s in statements if s.code in peaks and s.timed}
    probabilities |= {code: peaks[code] for code in stated.keys() & peaks.keys() & PREMATURE}
    statements.sort(key=lambda own: (own.gravity, -probabilities.get(own.code, 1)))
    return Conclusion(named, statements, probabilities, values, window, episodes)


def _pooled(windows: Sequence[Window], pool: object) -> dict[str, float]:
    """Over the windows that the commonest model read."""
    scored = [window for window in windows if window.probabilities]
    if len(scored) < 2:
        return dict(scored[0].probabilities) if scored else {}
    model = Counter(window.model for window in scored).most_common(1)[0][0]
    rows = [window.probabilities for window in scored if window.model == model]
    values = pool([list(row.values()) for row in rows], axis=0)  # type: ignore[operator]
    return dict(zip(rows[0], values.tolist(), strict=True))


def _typical(windows: Sequence[Window]) -> Window | None:
    """The whole, sound window whose intervals are nearest to the median."""
    if len(windows) < 2:
        return windows[0] if windows else None
    values = np.array([[window.measurements[name] for name in _INTERVALS] for window in windows])
    values = np.ma.masked_invalid(values)
    distances = np.abs(values / np.ma.median(values, axis=0) - 1).filled(0.3).sum(axis=1)
    usual = Counter(window.model for window in windows).most_common(1)[0][0]
    flaws = [len(w.faults) + (w.model != usual) + (not w.probabilities) for w in windows]
    return windows[np.argmin(distances + flaws + [(w.start - w.stop) / 20 for w in windows])]


def _fibrillation_in_a_strip(episodes: list[Episode], windows: list[Window]) -> list[Episode]:
    """In so few beats the model, which sees the waves too, judges better than the intervals."""
    scores = [window.probabilities.get("AFIB", 0) for window in windows]
    if not any(scores) or len(spans_of(episodes, "2AVB", "3AVB")):
        return episodes
    own = [episode for episode in episodes if episode.code == "AFIB"]
    if own and np.mean(scores) >= RHYTHM_RIVALRY:
        return episodes
    least = LIKELY if np.mean(scores) >= LIKELY else 0.9
    sure = [
        Episode("AFIB", window.start, window.stop)
        for window, score in zip(windows, scores, strict=True)
        if score >= least and not findings.contradicted("AFIB", window.measurements)
    ]
    sure = [Episode("AFIB", *span) for span in spans_of(sure).tolist()]
    others = [episode for episode in episodes if episode.code != "AFIB"]
    return sorted(others + sure, key=lambda episode: episode.start)


def _supported(statement: Statement, peaks: Mapping[str, float], analysis: Analysis) -> Statement:
    """A premature beat or two in a strip are firm only if the model sees something too."""
    if statement.code == "AFIB":
        return replace(statement, words=in_words("AFIB"), source="model" if peaks else "rule")
    if statement.code not in PREMATURE or not peaks:
        return statement
    count = np.sum(analysis.kind == ("V" if statement.code == "PVC" else "S"))
    if count > 3 or max(peaks.get(code, 0) for code in PREMATURE) >= 0.15:
        return statement
    return replace(statement.doubted(), words=in_words(statement.code))


def _rhythm(
    analysis: Analysis,
    ruled: list[Statement],
    episodes: list[Episode],
    probabilities: Mapping[str, float],
    values: Mapping[str, float],
    window: Window | None,
    fibrillating: bool,
) -> tuple[Rhythm, list[Statement]]:
    """The prevailing rhythm in words, with any ventricular one; and its statement, with the rate."""
    firm = {statement.code: statement for statement in ruled if statement.level == ABNORMAL}

    def share(*codes: str) -> float:
        return float(np.diff(spans_of(episodes, *codes)).sum() / analysis.duration)

    rate, source = values["heart_rate"], "rule"
    grave = [EPISODES[code][1] for code in ("VF", "VT") if code in firm]
    if grave and (share("VF", "VT") >= 0.5 or not window):
        return Rhythm("VF" if "VF" in firm else "VT", " and ".join(grave)), []
    if "PACE" in firm and analysis.paced.mean() >= 0.5:
        code = "PACE"
    elif fibrillating and "AFIB" in firm:
        code = "AFIB"
    elif blocks := [code for code in ("3AVB", "2AVB") if code in firm and share(code) >= 0.4]:
        code = blocks[0]
    else:
        code, source = _sinus_or_not(probabilities, values, window, firm.keys() & {"2AVB", "3AVB"})
    name = in_words(code) if code else UNDETERMINED
    if code == "AFIB" and probabilities.get("AFIB", 1) < LIKELY:
        name = EPISODES["AFIB"][1]
    per_minute = "" if math.isnan(rate) else f", {rate:.0f} a minute"
    evidence = window[:2] if window else (0, min(analysis.duration, 10))
    slowest, fastest = limits.EXTREME_RATES
    extreme, ordinary = (
        rate < slowest or rate > fastest,
        limits.grade("heart_rate", rate) != ABNORMAL,
    )
    speed = EPISODES["slow" if rate < limits.SLOWEST_RATE else "fast"][1]
    statements = []
    if code in firm:
        words = firm[code].words
        own = f"{words}{per_minute}" if not firm[code].timed else words
        statements.append(replace(firm[code], words=own))
        if firm[code].timed and per_minute:
            statements.append(
                Statement("rhythm", f"mean rate{per_minute}", REMARK, "rule", *evidence)
            )
    elif code:
        level = REMARK if code in findings.HARMLESS else ABNORMAL
        possible = source == "model" and code in OTHER_RHYTHMS and probabilities[code] < LIKELY
        statements.append(Statement(code, name + per_minute, level, source, *evidence, possible))
    elif ordinary:
        statements.append(
            Statement("rhythm", f"rhythm undetermined{per_minute}", UNCERTAIN, "rule", *evidence)
        )
    if extreme or not (ordinary or code):
        words = f"{'extreme ' * extreme}{speed}{per_minute}"
        if rate > 120 and values["qrs"] >= 120:
            words += ", with broad complexes, which may be ventricular tachycardia"
        own = "extreme rate" if extreme else "slow" if rate < limits.SLOWEST_RATE else "fast"
        statements.append(Statement(own, words, ABNORMAL, "rule", *evidence))
    return Rhythm(code, " with ".join([name] * (bool(code) or not grave) + grave)), statements


def _sinus_or_not(
    probabilities: Mapping[str, float],
    values: Mapping[str, float],
    window: Window | None,
    block: object,
) -> tuple[str, str]:
    """The code of a rhythm that no rule names, or none; and whether the model or a rule gave it."""
    if not window or math.isnan(rate := values["heart_rate"]):
        return "", "rule"
    found = findings.reported(probabilities, window.thresholds, values)
    other = 0 if block else findings.other_rhythms(probabilities)
    # Fibrillation and pacing that the beats do not confirm are left to be called possible.
    if "PACE" in found and probabilities["PACE"] >= SURE and rate <= 130:
        return "PACE", "model"
    in_doubt = other >= (RHYTHM_RIVALRY if window.p_waves else RHYTHM_DOUBT)
    if in_doubt or not (window.p_waves or (probabilities and window.model != "single")):
        return "", "rule"
    if named := [code for code in found if code in SINUS_RHYTHMS]:
        return named[0], "model"
    # The model is torn between the names of a sinus rhythm, which the rate settles.
    names = [code for code in ("SBRAD", "SR", "STACH") if not findings.contradicted(code, values)]
    return (names[0] if names else ""), "rule"


def _in_window(window: Window, known: set[str], sex: str | None) -> Iterator[Statement]:
    """What one window shows besides its rhythm. `known` are the codes that rules have found."""
    scores, values, span = window.probabilities, window.measurements, window[:2]
    found = findings.reported(scores, window.thresholds, values, sex)
    if "PACE" in known:
        found = findings.reported(
            scores | {"PACE": 1}, window.thresholds | {"PACE": 0}, values, sex
        )
    unlike_normal = window.model != "single" and scores.get("NORM", 1) < LIKELY
    for code, score in scores.items():
        if code in findings.HARMLESS | SINUS_RHYTHMS or (code == "LPR" and "1AVB" in found):
            continue
        if code in OTHER_RHYTHMS:
            least = RHYTHM_RIVALRY if "rhythm" not in known else 0.15
            if score >= least and known.isdisjoint({"2AVB", "3AVB", "extreme rate"}):
                if code != "PACE" or known.isdisjoint({"VT", "VF"}):
                    yield Statement(
                        code, in_words(code), UNCERTAIN, "model", *span, True, suspected=True
                    )
        elif code in found:
            level = ABNORMAL if score >= LIKELY or unlike_normal else UNCERTAIN
            yield Statement(code, in_words(code), level, "model", *span, score < LIKELY)
        elif score >= LIKELY and code not in window.thresholds:  # too rare to have been validated
            yield Statement(code, in_words(code), UNCERTAIN, "model", *span, True, suspected=True)
    if window.elevated and findings.HIDING_INFARCTS.isdisjoint([*found, *known]):
        words = f"{in_words('STE_')} in {', '.join(window.elevated)}"
        own = Statement("STE_", words, ABNORMAL, "rule", *span, leads=window.elevated)
        yield replace(own.doubted(), suspected=True) if window.borderline else own
    for name, words in _NAMES.items():
        value, decimals = values[name], limits.LIMITS[name].decimals
        if (grade := limits.grade(name, value, sex)) in ("", "normal"):
            continue
        unit = MEASUREMENTS[name][1]
        words += f" {value:.{decimals}f}{' ' * (unit != '°')}{unit}".replace("-", "−")
        long = name in _INTERVALS and limits.is_above(name, value, sex)
        if grade == "borderline":
            words = f"{'high' if decimals else 'borderline'} {words}"
            yield Statement(name, words, UNCERTAIN if long else REMARK, "measurement", *span)
            continue
        yield Statement(name, words, ABNORMAL if long else UNCERTAIN, "measurement", *span)
        if name == "pr" and long:
            yield Statement("1AVB", in_words("1AVB"), ABNORMAL, "rule", *span)


def _of_windows(
    windows: list[Window], typical: int, known: set[str], sex: str | None
) -> Iterator[Statement]:
    """What the typical window measures, and what lasts for some windows or is sure in one."""
    shown: dict[str, dict[int, Statement]] = {}
    for position, window in enumerate(windows):
        faults = {fault.code for fault in window.faults}
        for own in _in_window(window, known, sex):
            excused = faults - _NO_EXCUSE_FOR_ST if own.code == "STE_" else faults
            shown.setdefault(own.code, {})[position] = own.doubted() if excused else own
    count = len(windows)
    for code, where in shown.items():
        scores = np.array([window.probabilities.get(code, 0) for window in windows])
        present, firm = np.zeros((2, count), bool)
        present[list(where)] = True
        firm[[n for n, own in where.items() if own.level == ABNORMAL and not own.possible]] = True
        sample = next(iter(where.values()))
        by_model, measured = (
            sample.source == "model",
            sample.source == "measurement" or code == "1AVB",
        )
        if present.mean() > 0.5 and (typical in where or not measured):
            timed = present.mean() < 0.8
            if typical in where and not timed and firm[typical] >= (firm.mean() > 0.5):
                yield where[typical]
                continue
        elif measured and typical in where:
            yield where[typical]
            continue
        # A part of the recording: its longest run of windows, firm ones if there are any.
        likely = firm if firm.any() else present & ((scores >= LIKELY) | (present.mean() > 0.5))
        if not len(parts := runs(likely)):
            continue
        first, stop = parts[np.diff(parts).argmax()]
        best = first + scores[first:stop].argmax() if by_model else (first + stop) // 2
        own = where[best]
        if stop - first < min(count, 2 if count <= 30 else 3) and present.mean() <= 0.5:
            sure = scores[best] >= SURE if by_model else code == "STE_"
            rhythmic = code in OTHER_RHYTHMS | PREMATURE
            if not sure and (not by_model or count > 6) or (rhythmic and count > 30):
                continue
            own = own if sure and count <= 30 else own.doubted()
        if own.level != REMARK:
            yield replace(own, start=windows[first].start, stop=windows[stop - 1].stop, timed=True)


def _with_faults(statements: list[Statement], faults: list[Fault]) -> list[Statement]:
    """A wrong sampling rate can fake almost anything; no other fault explains a rule's finding."""
    if not any(fault.code in {*TIMING_FAULTS, "child", "too short"} for fault in faults):
        return statements
    proof = {"VF", "VT", "2AVB", "3AVB"}
    if not any(fault.code in TIMING_FAULTS for fault in faults):
        proof = set(DANGEROUS) - {"extreme rate", "STE_"}
    return [own if own.code in proof else own.doubted() for own in statements]


def _doubts(
    statements: list[Statement],
    window: Window | None,
    probabilities: Mapping[str, float],
    values: Mapping[str, float],
    faults: list[Fault],
    duration: float,
) -> list[Statement]:
    """Further reasons to withhold "normal", which must be earned."""
    span = window[:2] if window else (0, min(duration, 10))
    doubts = {}
    if summary_of(statements) != ABNORMAL and faults:
        doubts["fault"] = "see the warnings"
    if summary_of(statements) == "normal" and window:
        if window.model != "single":
            absent = [name for name in _INTERVALS if math.isnan(values[name])]
            doubts |= {name: f"the {_NAMES[name]} could not be measured" for name in absent}
            if not doubts and probabilities.get("NORM", 0) < LIKELY:
                doubts["waves"] = "no finding is firm, but the waves are unlike a normal ECG's"
    return [Statement(code, words, UNCERTAIN, "rule", *span) for code, words in doubts.items()]
