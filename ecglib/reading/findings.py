"""What the model and the measurements find in each window, and in all of them together.

Findings must agree with the measurements and with each other, and one in a part of the recording
is not averaged away. The levels of probability were chosen on PTB-XL's fold 9 and the 2017
Challenge.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import mode

import numpy as np

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS, in_words
from ecglib.reading import limits
from ecglib.reading.statements import ABNORMAL, REMARK, UNCERTAIN, Statement
from ecglib.reading.windows import Window
from ecglib.record import runs
from ecglib.signal.measurement import MEASUREMENTS

#: From this probability a model's finding is stated, and below it only called possible.
LIKELY = 0.5
#: One window this sure speaks for itself, whatever the others say.
SURE = 0.85
#: At this one in all, rhythms that are not sinus stop a sinus rhythm from being named.
RHYTHM_RIVALRY = 0.3

HIDING_INFARCTS = {"CLBBB": "a left bundle branch block", "PACE": "a pacemaker"}
OTHER_RHYTHMS = {"AFIB", "AFLT", "SVTAC", "PSVT", "SVARR", "PACE"}
PREMATURE = {"PVC", "PAC", "PRC(S)", "BIGU", "TRIGU"}
HARMLESS = {"NORM", "SR", "SARRH"}
INFARCTS = {code for code, statement in STATEMENTS.items() if statement.superclass == "MI"}
ISCHAEMIA = {code for code in STATEMENTS if code.startswith("ISC")}
BUNDLE_BLOCKS = {"CLBBB", "CRBBB", "ILBBB", "IRBBB", "IVCD", "WPW"}
# Of each set only the likeliest is reported.
_EXCLUSIVE = [
    OTHER_RHYTHMS - {"PACE"},
    SINUS_RHYTHMS - {"SR"},
    BUNDLE_BLOCKS,
    {"CLBBB", "LAFB", "LPFB"},
    {"1AVB", "2AVB", "3AVB"},
    {"BIGU", "TRIGU"},
    *({"LVOLT", high} for high in ("HVOLT", "VCLVH", "LVH")),
]
# Any of the first, once reported, rules out all of the second.
_OVERRULING = [
    (OTHER_RHYTHMS, SINUS_RHYTHMS),
    (SINUS_RHYTHMS - {"SR"}, {"SR"}),
    ({"AFIB", "AFLT"}, {"1AVB", "2AVB", "LPR", "PAC", "LAO/LAE", "RAO/RAE"}),
    ({"PACE"}, BUNDLE_BLOCKS | {"LAFB", "LPFB"}),
    (set(HIDING_INFARCTS), INFARCTS | ISCHAEMIA | {"QWAVE"}),
]
_FASTEST_SINUS_RATE = 210
NAMES = {
    "pr": "PR interval",
    "qrs": "QRS duration",
    "qtc_fridericia": "QTc",
    "qrs_axis": "QRS axis",
    "sokolow_lyon": "Sokolow–Lyon voltage",
    "cornell": "Cornell voltage",
}
INTERVALS = ("pr", "qrs", "qtc_fridericia")
# A raised ST segment can look like these faults, so they cast no doubt on it.
_NO_EXCUSE_FOR_ST = {"distorted", "filtered", "contradiction", "hum", "offset", "flat lead"}
#: Among more windows than these, one is bound to mislead: a finding must last for two, or three.
_FEW, _MANY = 6, 30
_GROSS = {"pr": 260, "qrs": 140, "qtc_fridericia": 530}


def contradicted(code: str, measurements: Mapping[str, float], sex: str | None = None) -> bool:
    """Whether the measurements, as printed, rule a finding out. Only a PR must be measurable."""
    if code in limits.ABOVE_THE_LIMIT:
        values = {name: measurements.get(name, math.nan) for name in limits.ABOVE_THE_LIMIT[code]}
        return not any(limits.is_above(name, value, sex) for name, value in values.items())
    rate = measurements.get("heart_rate", math.nan)
    if code in ("STACH", "AFIB") and rate > _FASTEST_SINUS_RATE:
        return True
    if code not in limits.CRITERIA:
        return False
    name, low, high = limits.CRITERIA[code]
    value = measurements.get(name, math.nan)
    return name == "pr" if math.isnan(value) else not low <= round(value) <= high


def total(probabilities: Mapping[str, float], codes: Iterable[str]) -> float:
    return sum(probabilities.get(code, 0) for code in sorted(codes))


def reported(
    probabilities: Mapping[str, float],
    thresholds: Mapping[str, float],
    measurements: Mapping[str, float],
    sex: str | None = None,
) -> list[str]:
    """The findings that reach their thresholds and contradict nothing, the likeliest first."""
    reaching = [code for code, least in thresholds.items() if probabilities.get(code, 0) >= least]
    found: list[str] = []
    for code in sorted(reaching, key=lambda code: -probabilities[code]):
        rivals = {other for group in _EXCLUSIVE if code in group for other in group}
        if not contradicted(code, measurements, sex) and rivals.isdisjoint(found):
            found.append(code)
    if total(probabilities, OTHER_RHYTHMS) >= RHYTHM_RIVALRY:  # some are too rare for a threshold
        found = [code for code in found if code not in SINUS_RHYTHMS]
    for stronger, weaker in _OVERRULING:
        if not stronger.isdisjoint(found):
            found = [code for code in found if code not in weaker]
    return found


def pooled(windows: Sequence[Window], pool: Callable[..., np.ndarray]) -> dict[str, float]:
    """The probabilities over the windows that the commonest model read."""
    scored = [window for window in windows if window.probabilities]
    if len(scored) < 2:
        return dict(scored[0].probabilities) if scored else {}
    model = mode(window.model for window in scored)
    rows = [window.probabilities for window in scored if window.model == model]
    values = pool([list(row.values()) for row in rows], axis=0)
    return dict(zip(rows[0], values.tolist(), strict=True))


def without_stray_values(windows: list[Window], no_p_waves: np.ndarray) -> list[Window]:
    """Less the P wave's measurements where the rhythm has none, and a QT interval in doubt.

    One that most of many windows cannot measure in one lead is unsound in the others too.
    """
    unsound = len(windows) > _FEW and windows[0].model == "single"
    unsound = unsound and np.isnan([window.measurements["qt"] for window in windows]).mean() > 0.5
    found = []
    for window, no_p in zip(windows, no_p_waves, strict=True):
        blank = ["qt", "qtc_bazett", "qtc_fridericia"] if unsound else []
        if no_p or window.probabilities.get("AFLT", 0) >= LIKELY:
            blank += ["pr", "p_axis"]
        values = window.measurements | dict.fromkeys(blank, math.nan)
        found.append(window._replace(measurements=values))
    return found


def typical(windows: Sequence[Window]) -> Window | None:
    """The whole, sound window whose intervals are nearest to the median."""
    if len(windows) < 2:
        return windows[0] if windows else None
    names = ("heart_rate", *INTERVALS)
    values = np.ma.masked_invalid([[w.measurements[name] for name in names] for w in windows])
    distances = np.abs(values / np.ma.median(values, axis=0) - 1).filled(0.3).sum(axis=1)
    usual = mode(window.model for window in windows)
    flaws = [len(w.faults) + (w.model != usual) + (not w.probabilities) for w in windows]
    brevity = [(window.start - window.stop) / 20 for window in windows]
    return windows[int(np.argmin(distances + flaws + brevity))]


def _of_the_model(window: Window, known: set[str], sex: str | None) -> Iterator[Statement]:
    scores, thresholds = window.probabilities, window.thresholds
    if "PACE" in known:
        scores, thresholds = scores | {"PACE": 1}, thresholds | {"PACE": 0}
    found = reported(scores, thresholds, window.measurements, sex)
    unlike_normal = window.model != "single" and scores.get("NORM", 1) < LIKELY
    # What the rules have found explains the model's doubts about the rhythm.
    silent = HARMLESS | SINUS_RHYTHMS | known | ({"LPR"} if "1AVB" in found else set())
    if known & {"2AVB", "3AVB", "extreme rate"}:
        silent |= OTHER_RHYTHMS | PREMATURE
    if known & {"AFIB", "VT", "VF", *PREMATURE}:
        silent |= {"PACE", "BIGU", "TRIGU", "PRC(S)"} | ({"PAC"} if "AFIB" in known else set())
    for code, score in scores.items():
        if score < 0.15 or code in silent:
            continue
        if code in OTHER_RHYTHMS:
            suspected = score >= RHYTHM_RIVALRY or "rhythm" in known
        elif code in found:
            level = ABNORMAL if score >= LIKELY or unlike_normal else UNCERTAIN
            yield Statement(code, in_words(code), level, "model", *window.span, score < LIKELY)
            continue
        else:  # too rare to have been validated
            suspected = score >= LIKELY and code not in thresholds
        if suspected and not contradicted(code, window.measurements, sex):
            own = Statement(code, in_words(code), ABNORMAL, "model", *window.span, suspected=True)
            yield own.doubted()
    if known.union(found).isdisjoint(HIDING_INFARCTS):
        yield from window.st


def _of_measurements(window: Window, sex: str | None) -> Iterator[Statement]:
    """Only an interval that is too long is a disease by itself."""
    for name, words in NAMES.items():
        value, decimals = window.measurements[name], limits.LIMITS[name].decimals
        if (grade := limits.grade(name, value, sex)) in ("", "normal"):
            continue
        unit = MEASUREMENTS[name][1]
        words += f" {value:.{decimals}f}{' ' * (unit != '°')}{unit}".replace("-", "−")
        long = name in INTERVALS and limits.is_above(name, value, sex)
        level = [REMARK, UNCERTAIN, ABNORMAL][long + (grade == ABNORMAL)]
        if grade != ABNORMAL:
            words = f"{'high' if decimals else 'borderline'} {words}"
        if name == "pr" and level == ABNORMAL:
            yield Statement("1AVB", in_words("1AVB"), level, "rule", *window.span)
        yield Statement(name, words, level, "measurement", *window.span)


def window_statements(
    windows: Sequence[Window], usual: int, known: set[str], sex: str | None
) -> list[Statement]:
    """All but the rhythm. `usual` is the typical window, and `known` are the rules' codes."""
    shown: dict[str, dict[int, Statement]] = {}
    for position, window in enumerate(windows):
        faults = {fault.code for fault in window.faults}
        for own in (*_of_the_model(window, known, sex), *_of_measurements(window, sex)):
            doubted = faults - _NO_EXCUSE_FOR_ST if own in window.st else faults
            shown.setdefault(own.code, {})[position] = own.doubted() if doubted else own
    found = (_over_windows(code, where, windows, usual) for code, where in shown.items())
    return [statement for statement in found if statement]


def _over_windows(
    code: str, where: dict[int, Statement], windows: Sequence[Window], usual: int
) -> Statement | None:
    """One statement for a code that some windows show: of the whole recording, a part, or none."""
    count, printed = len(windows), where.get(usual)
    if count == 1:
        return printed
    present, firm = np.zeros((2, count), bool)
    present[list(where)] = True
    firm[[n for n, own in where.items() if own.level == ABNORMAL and not own.possible]] = True
    scores = np.array([window.probabilities.get(code, 0) for window in windows])
    measured, common = code in (*NAMES, "1AVB"), present.mean() > 0.5
    if measured and count > _FEW and windows[usual].model == "single" and firm.mean() < 0.5:
        # From one lead a wave's end can be missed for a while, so a passing change must be gross.
        name = "pr" if code == "1AVB" else code
        firm &= [window.measurements[name] >= _GROSS.get(name, 0) for window in windows]
    # What is printed among the measurements is always stated, and so is what most windows show.
    otherwise = printed if measured or common else None
    likely = (scores >= LIKELY) | common | any(own.source == "rule" for own in where.values())
    strong = firm if firm.any() else present & likely & (not measured)
    if not len(parts := runs(strong)) or (measured and firm[usual] and count <= _FEW):
        return otherwise
    first, stop = parts[np.diff(parts).argmax()]
    if measured and firm[usual]:
        first, stop = parts[np.searchsorted(parts[:, 1], usual, "right")]
    best = usual if first <= usual < stop and measured else first + int(scores[first:stop].argmax())
    own = where[best]
    if strong.mean() >= 0.7:
        return where[usual] if strong[usual] else own
    if stop - first < (2 if count <= _MANY else 3):
        sure = scores[best] >= SURE if own.source == "model" else not measured
        rhythmic = code in OTHER_RHYTHMS | PREMATURE
        if (not sure and (measured or count > _FEW)) or (rhythmic and count > _MANY):
            return otherwise
        own = own if count <= _MANY and (sure or common) else own.doubted()
    return replace(own, start=windows[first].start, stop=windows[stop - 1].stop, timed=True)
