"""From probabilities and measurements to findings that agree with each other, and a summary.

The limits on measurements are the textbooks'. The levels of probability were chosen on PTB-XL's
fold 9 and the 2017 Challenge.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS, in_words

ORDINARY_RATE = (50, 100)
UNDETERMINED = "undetermined"

#: A rhythm that is not sinus, at this probability, is enough to withhold "normal".
RHYTHM_DOUBT = 0.05
#: At this one in all, such rhythms also stop a sinus rhythm from being named.
RHYTHM_RIVALRY = 0.3
#: "Normal" is withheld for any other finding at this one, whether or not it may be called.
FINDING_DOUBT = 0.5
#: "Normal" needs this probability of a normal ECG, and with it a weak finding is only a doubt.
NORMAL_LEVEL = 0.5

_ORDINARY_INTERVALS = {
    "pr": ("PR interval", 110, 210),
    "qrs": ("QRS duration", 0, 119),
    "qtc_fridericia": ("QTc", 340, 470),
}
# What a finding needs of a measurement: from and to. Only a PR interval must be measurable.
_NEEDS = {
    "SR": ("heart_rate", *ORDINARY_RATE),
    "SARRH": ("heart_rate", *ORDINARY_RATE),
    "SBRAD": ("heart_rate", 0, 59),
    "STACH": ("heart_rate", 101, math.inf),
    "SVTAC": ("heart_rate", 101, math.inf),
    "PSVT": ("heart_rate", 101, math.inf),
    "1AVB": ("pr", 200, math.inf),
    "LPR": ("pr", 200, math.inf),
    "WPW": ("pr", 0, 140),
    "CLBBB": ("qrs", 120, math.inf),
    "CRBBB": ("qrs", 120, math.inf),
    "ILBBB": ("qrs", 100, 119),
    "IRBBB": ("qrs", 0, 119),
    "IVCD": ("qrs", 110, math.inf),
    "LNGQT": ("qtc_bazett", 450, math.inf),
    "LAFB": ("qrs_axis", -120, -30),
    "LPFB": ("qrs_axis", 80, 180),
}


def _in_superclass(name: str) -> set[str]:
    return {code for code, statement in STATEMENTS.items() if statement.superclass == name}


WITHOUT_P_WAVES = {"AFIB", "AFLT"}
HIDING_INFARCTS = {"PACE", "CLBBB"}
OTHER_RHYTHMS = {"AFIB", "AFLT", "SVTAC", "PSVT", "SVARR", "PACE"}
ARRHYTHMIAS = OTHER_RHYTHMS | {"PVC", "PAC", "PRC(S)", "BIGU", "TRIGU", "2AVB", "3AVB"}
HARMLESS = {"NORM", "SR", "SARRH"}
_BLOCKS = {"CLBBB", "CRBBB", "ILBBB", "IRBBB", "IVCD", "WPW"}
_ISCHAEMIA = {code for code in STATEMENTS if code.startswith("ISC")}
# Of each set only the likeliest is called.
_EXCLUSIVE = [
    OTHER_RHYTHMS - {"PACE"},
    SINUS_RHYTHMS - {"SR"},
    _BLOCKS,
    {"CLBBB", "LAFB", "LPFB"},
    {"1AVB", "2AVB", "3AVB"},
    {"BIGU", "TRIGU"},
    *({"LVOLT", high} for high in ("HVOLT", "VCLVH", "LVH")),
]
# Any of the first, once called, rules out all of the second.
_OVERRULING = [
    (OTHER_RHYTHMS, SINUS_RHYTHMS),
    (SINUS_RHYTHMS - {"SR"}, {"SR"}),
    (WITHOUT_P_WAVES, {"1AVB", "2AVB", "LPR", "PAC", "LAO/LAE", "RAO/RAE"}),
    ({"PACE"}, _BLOCKS | {"LAFB", "LPFB"}),
    (HIDING_INFARCTS, _in_superclass("MI") | _ISCHAEMIA | {"QWAVE"}),
]


class Judgement(NamedTuple):
    """`called` is in the order of a report. `reasons` say why the summary is not "normal"."""

    summary: str
    rhythm: str
    called: list[str]
    reasons: list[str]


def _within(value: float, low: float, high: float) -> bool:
    """As it is printed, which is to the nearest whole number. NaN is within nothing."""
    return not math.isnan(value) and low <= round(value) <= high


def _contradicted(code: str, measurements: Mapping[str, float]) -> bool:
    if code not in _NEEDS:
        return False
    name, low, high = _NEEDS[code]
    value = measurements.get(name, math.nan)
    return (name == "pr" or not math.isnan(value)) and not _within(value, low, high)


def _other_rhythms(probabilities: Mapping[str, float]) -> float:
    return sum(probabilities.get(code, 0) for code in sorted(OTHER_RHYTHMS))


def call(
    probabilities: Mapping[str, float],
    thresholds: Mapping[str, float],
    measurements: Mapping[str, float],
) -> list[str]:
    """The findings that reach their thresholds and contradict nothing; rhythms first, no NORM."""
    reaching = [c for c, least in thresholds.items() if probabilities[c] >= least and c != "NORM"]
    called: list[str] = []
    for code in sorted(reaching, key=lambda code: -probabilities[code]):
        rivals = {other for group in _EXCLUSIVE if code in group for other in group}
        if not _contradicted(code, measurements) and rivals.isdisjoint(called):
            called.append(code)
    if _other_rhythms(probabilities) >= RHYTHM_RIVALRY:  # some are too rare to have a threshold
        called = [code for code in called if code not in SINUS_RHYTHMS]
    for stronger, weaker in _OVERRULING:
        if not stronger.isdisjoint(called):
            called = [code for code in called if code not in weaker]
    kinds = ("rhythm", "diagnostic", "form")
    return sorted(called, key=lambda code: kinds.index(STATEMENTS[code].kinds[0]))


def _rhythm(called: list[str], probabilities: Mapping[str, float], rate: float) -> str:
    if named := [code for code in called if code in OTHER_RHYTHMS | SINUS_RHYTHMS]:
        return " with ".join(map(in_words, named))
    sinus = sum(probabilities.get(code, 0) for code in sorted(SINUS_RHYTHMS))
    if sinus < 0.5 or _other_rhythms(probabilities) >= RHYTHM_DOUBT or math.isnan(rate):
        return UNDETERMINED
    # The model is sure of the sinus node but torn between its names, which the rate settles.
    slowest, fastest = ORDINARY_RATE
    return in_words(
        "SBRAD" if round(rate) < slowest else "STACH" if round(rate) > fastest else "SR"
    )


def _interval_doubts(measurements: Mapping[str, float]) -> list[str]:
    return [
        f"the {words} could not be measured"
        if math.isnan(measurements[name])
        else f"the {words} is {measurements[name]:.0f} ms"
        for name, (words, low, high) in _ORDINARY_INTERVALS.items()
        if not _within(measurements[name], low, high)
    ]


def possible(probabilities: Mapping[str, float]) -> list[str]:
    """The findings that are too likely for a normal ECG, the likeliest first."""
    found = [
        code
        for code, probability in probabilities.items()
        if code not in HARMLESS | SINUS_RHYTHMS
        and probability >= (RHYTHM_DOUBT if code in OTHER_RHYTHMS else FINDING_DOUBT)
    ]
    return sorted(found, key=lambda code: -probabilities[code])


def judge(
    probabilities: Mapping[str, float],
    thresholds: Mapping[str, float],
    measurements: Mapping[str, float],
    rhythm_only: bool = False,
) -> Judgement:
    """The judgement on a sound signal. With `rhythm_only`, "normal" asks only for a P wave."""
    called = call(probabilities, thresholds, measurements)
    rate = measurements["heart_rate"]
    rhythm = _rhythm(called, probabilities, rate)
    faults = [code for code in called if code not in HARMLESS]
    looks_normal = probabilities["NORM"] >= NORMAL_LEVEL
    firm = [
        code
        for code in faults
        if probabilities[code] >= 0.5 or not (looks_normal or rhythm_only) or code in SINUS_RHYTHMS
    ]
    if firm or not (math.isnan(rate) or _within(rate, *ORDINARY_RATE)):
        rivals = [
            f"possible {in_words(code)}"
            for code in possible(probabilities)
            if code in OTHER_RHYTHMS.difference(called)
            and (rhythm == UNDETERMINED or probabilities[code] >= RHYTHM_RIVALRY)
        ]
        named = [in_words(code) for code in faults if code not in OTHER_RHYTHMS | SINUS_RHYTHMS]
        return Judgement("abnormal", rhythm, called, rivals[:1] + named)
    suspected = dict.fromkeys([*faults, *possible(probabilities)])
    doubts = [f"possible {in_words(code)}" for code in suspected]
    unsure = rhythm == UNDETERMINED or _other_rhythms(probabilities) >= RHYTHM_DOUBT
    if not doubts and (unsure or math.isnan(rate)):
        doubts.append("sinus rhythm is not certain")
    if rhythm_only:
        # These are the two ways in which a fibrillation passes for sinus rhythm in one lead.
        if math.isnan(measurements["pr"]):
            doubts.append("the PR interval could not be measured")
        if "SARRH" in called:
            doubts.append("one lead cannot be sure that an irregular rhythm is harmless")
    else:
        doubts += _interval_doubts(measurements)
        if not (looks_normal or doubts):
            doubts.append("no finding is firm, but the waves are unlike a normal ECG's")
    if doubts:
        return Judgement("uncertain", rhythm, called, doubts)
    normal = not rhythm_only and probabilities["NORM"] >= thresholds.get("NORM", math.inf)
    return Judgement("normal", rhythm, [*called, "NORM"] if normal else called, [])
