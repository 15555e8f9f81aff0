import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS
from ecglib.reading import limits
from ecglib.reading.findings import reported

ORDINARY = {"heart_rate": 70, "pr": 160, "qrs": 90, "qtc_fridericia": 410, "qrs_axis": 40}
ORDINARY |= {"sokolow_lyon": 2.0, "cornell": 1.0}
THRESHOLDS = {code: 0.3 for code in STATEMENTS if code != "AFLT"}
HEALTHY = dict.fromkeys(STATEMENTS, 0.001) | {"SR": 0.95}


def found(probabilities, sex=None, **measurements):
    return set(reported(HEALTHY | probabilities, THRESHOLDS, ORDINARY | measurements, sex))


@pytest.mark.parametrize(
    ("code", "name", "inside", "outside"),
    [
        ("1AVB", "pr", 201, 200),
        ("1AVB", "pr", 240, math.nan),
        ("IRBBB", "qrs", 110, 109),
        ("IRBBB", "qrs", 119, 120),
        ("CLBBB", "qrs", 120, 119),
        ("LAFB", "qrs_axis", -45, -44),
        ("LPFB", "qrs_axis", 90, 89),
        ("VCLVH", "sokolow_lyon", 3.5, 3.49),
        ("SBRAD", "heart_rate", 49, 50),
    ],
)
def test_a_finding_needs_its_published_criterion(code, name, inside, outside):
    assert code in found({code: 0.9}, **{name: inside})
    assert code not in found({code: 0.9}, **{name: outside})


def test_the_limit_of_the_qt_interval_depends_on_sex():
    long = ["LNGQT" in found({"LNGQT": 0.9}, sex, qtc_fridericia=455) for sex in ("male", "female")]
    assert long == [True, False]


@pytest.mark.parametrize(
    ("name", "value", "grade"),
    [
        ("pr", 200.4, "normal"),
        ("pr", 208, "borderline"),
        ("pr", 244, "abnormal"),
        ("qrs", 120, "abnormal"),
        ("qrs_axis", -60, "abnormal"),
        ("sokolow_lyon", 4.05, "borderline"),
        ("pr", math.nan, ""),
    ],
)
def test_a_value_just_past_its_limit_is_borderline(name, value, grade):
    assert limits.grade(name, value) == grade


def test_no_infarct_is_reported_behind_a_left_bundle_branch_block():
    assert found({"CLBBB": 0.9, "ASMI": 0.95, "CRBBB": 0.4}, qrs=150) == {"SR", "CLBBB"}


@given(
    st.fixed_dictionaries({code: st.floats(0, 1) for code in STATEMENTS}),
    st.integers(30, 200),
    st.integers(60, 200),
)
def test_findings_never_contradict(probabilities, rate, qrs):
    codes = found(probabilities, heart_rate=rate, qrs=qrs)
    assert all(probabilities[code] >= THRESHOLDS[code] for code in codes)
    assert len(codes & {*SINUS_RHYTHMS, "AFIB", "SVTAC", "PSVT"}) <= 1
    assert len(codes & {"CLBBB", "CRBBB", "IRBBB", "ILBBB"}) <= 1
    assert not ("AFIB" in codes and codes & {"1AVB", "LPR", "PAC"})
    assert not ("STACH" in codes and rate <= 100)
    assert not ("SBRAD" in codes and rate >= 50)
    assert not (codes & {"CLBBB", "CRBBB"} and qrs < 120)
