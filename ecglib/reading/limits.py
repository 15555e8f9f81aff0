"""The clinical limits for adults, which the summary, the findings and the report all use.

Intervals and axis: the AHA/ACCF/HRS recommendations (Surawicz et al. 2009; Rautaharju et al. 2009).
Rate and pauses: the ACC/AHA/HRS guideline on bradycardia (Kusumoto et al. 2018). Voltages: Sokolow
and Lyon 1949; Casale et al. 1985. ST elevation: the Fourth Universal Definition of Myocardial
Infarction (Thygesen et al. 2018). Premature beats: Lown and Wolf 1971; Binici et al. 2010.
"""

import math
from typing import NamedTuple


class Limit(NamedTuple):
    """The normal range, ends included. Up to `margin` beyond it, a value is only borderline."""

    low: float
    high: float
    margin: float
    #: The upper end for women, where it differs.
    high_in_women: float | None = None
    decimals: int = 0


#: The margins are ours: about the error of each measurement.
LIMITS = {
    "heart_rate": Limit(50, 100, 0),
    "pr": Limit(120, 200, 20),
    "qrs": Limit(0, 110, 9),
    "qtc_fridericia": Limit(340, 449, 20, 459),
    "qrs_axis": Limit(-30, 90, 15),
    "sokolow_lyon": Limit(0, 3.49, math.inf, decimals=2),
    "cornell": Limit(0, 2.8, math.inf, 2.0, decimals=2),
}
SLOWEST_RATE, FASTEST_RATE = LIMITS["heart_rate"][:2]
#: A rate beyond these is abnormal even in sleep or exercise, once it lasts ten seconds.
EXTREME_RATES = (35, 180)
#: For a passing rate beyond these, a resting ECG is abnormal and an ambulatory one uncertain.
MARKED_RATES = (40, 140)
#: Beyond this length a recording is taken as ambulatory, with sleep and exercise in it.
RESTING_SECONDS = 3600
PAUSE_SECONDS = 3.0
#: From so many an hour, premature beats of one kind are abnormal.
FREQUENT_PREMATURE_BEATS = 30
#: So many in a row make a ventricular run, and an abnormal supraventricular one.
VENTRICULAR_RUN, SUPRAVENTRICULAR_RUN = 3, 20
#: Fibrillation counts as an episode from this length, or where it fills a shorter recording.
FIBRILLATION_SECONDS = 30
#: The ST segment is raised or lowered from so far; see `st_limit` for V2 and V3.
ST_MILLIVOLTS = 0.1
YOUNGEST = 16

#: What a finding needs of a measurement: from and to.
CRITERIA = {
    "SR": ("heart_rate", SLOWEST_RATE, FASTEST_RATE),
    "SARRH": ("heart_rate", SLOWEST_RATE, FASTEST_RATE),
    "SBRAD": ("heart_rate", 0, SLOWEST_RATE - 1),
    "STACH": ("heart_rate", FASTEST_RATE + 1, math.inf),
    "SVTAC": ("heart_rate", FASTEST_RATE + 1, math.inf),
    "PSVT": ("heart_rate", FASTEST_RATE + 1, math.inf),
    "1AVB": ("pr", LIMITS["pr"].high + 1, math.inf),
    "LPR": ("pr", LIMITS["pr"].high + 1, math.inf),
    "WPW": ("pr", 0, LIMITS["pr"].low + LIMITS["pr"].margin),
    "CLBBB": ("qrs", 120, math.inf),
    "CRBBB": ("qrs", 120, math.inf),
    "ILBBB": ("qrs", 110, 119),
    "IRBBB": ("qrs", 110, 119),
    "IVCD": ("qrs", LIMITS["qrs"].high + 1, math.inf),
    "LAFB": ("qrs_axis", -90, -45),
    "LPFB": ("qrs_axis", 90, 180),
}
#: These findings need one of their measurements to be above its limit.
ABOVE_THE_LIMIT = {"LNGQT": ("qtc_fridericia",), "VCLVH": ("sokolow_lyon", "cornell")}


def normal_range(name: str, sex: str | None = None) -> tuple[float, float]:
    """For an unknown sex, the range that holds either sex's normal values."""
    limit = LIMITS[name]
    in_women = limit.high_in_women or limit.high
    highs = {"male": limit.high, "female": in_women}
    return limit.low, highs.get(sex or "", max(limit.high, in_women))


def grade(name: str, value: float, sex: str | None = None) -> str:
    """Whether a value is "normal", "borderline" or "abnormal", as it is printed.

    It is empty for NaN, and for a measurement that has no limit.
    """
    if name not in LIMITS or math.isnan(value):
        return ""
    (low, high), value = normal_range(name, sex), round(value, LIMITS[name].decimals)
    beyond = max(low - value, value - high)
    if beyond <= 0:
        return "normal"
    return "borderline" if beyond <= LIMITS[name].margin else "abnormal"


def is_above(name: str, value: float, sex: str | None = None) -> bool:
    return round(value, LIMITS[name].decimals) > normal_range(name, sex)[1]


def st_limit(lead: str, age: float | None, sex: str | None) -> float:
    """The height of the J point, in mV, from which a lead shows ST elevation."""
    if lead not in ("V2", "V3"):
        return ST_MILLIVOLTS
    if sex == "female":
        return 0.15
    return 0.25 if age is not None and age < 40 else 0.2
