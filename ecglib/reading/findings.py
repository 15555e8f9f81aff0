"""The model's findings in one window that agree with the measurements and with each other.

The levels of probability were chosen on PTB-XL's fold 9 and the 2017 Challenge.
"""

import math
from collections.abc import Mapping

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS
from ecglib.reading import limits

#: From this probability a model's finding is stated, and below it only called possible.
LIKELY = 0.5
#: One window this sure speaks for itself, whatever the others say.
SURE = 0.85
#: At this one in all, rhythms that are not sinus stop a sinus rhythm from being named.
RHYTHM_RIVALRY = 0.3

WITHOUT_P_WAVES = {"AFIB", "AFLT"}
HIDING_INFARCTS = {"PACE", "CLBBB"}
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
    (WITHOUT_P_WAVES, {"1AVB", "2AVB", "LPR", "PAC", "LAO/LAE", "RAO/RAE"}),
    ({"PACE"}, BUNDLE_BLOCKS | {"LAFB", "LPFB"}),
    (HIDING_INFARCTS, INFARCTS | ISCHAEMIA | {"QWAVE"}),
]
_FASTEST_SINUS_RATE = 210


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


def other_rhythms(probabilities: Mapping[str, float]) -> float:
    return sum(probabilities.get(code, 0) for code in sorted(OTHER_RHYTHMS))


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
    if other_rhythms(probabilities) >= RHYTHM_RIVALRY:  # some are too rare to have a threshold
        found = [code for code in found if code not in SINUS_RHYTHMS]
    for stronger, weaker in _OVERRULING:
        if not stronger.isdisjoint(found):
            found = [code for code in found if code not in weaker]
    return found
