import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib.labels import SINUS_RHYTHMS, STATEMENTS
from ecglib.reading.findings import judge

ORDINARY = {
    "heart_rate": 70,
    "pr": 160,
    "qrs": 90,
    "qtc_bazett": 420,
    "qtc_fridericia": 410,
    "qrs_axis": 40,
}
THRESHOLDS = {code: 0.3 for code in STATEMENTS if code != "AFLT"}
HEALTHY = dict.fromkeys(STATEMENTS, 0.001) | {"SR": 0.95, "NORM": 0.95}


def judged(probabilities, rhythm_only=False, **measurements):
    return judge(HEALTHY | probabilities, THRESHOLDS, ORDINARY | measurements, rhythm_only)


def test_a_plain_ecg_is_normal_but_one_lead_calls_no_norm():
    assert judged({})[:3] == ("normal", "sinus rhythm", ["SR", "NORM"])
    assert judged({"NORM": 0.1}, True, qrs=140)[:3] == ("normal", "sinus rhythm", ["SR"])


def test_an_av_block_is_called_only_with_a_pr_interval():
    assert "1AVB" in judged({"1AVB": 0.9}, pr=240).called
    unmeasured = judged({"1AVB": 0.9}, pr=math.nan)
    assert "1AVB" not in unmeasured.called and unmeasured.summary == "uncertain"


def test_one_lead_needs_a_p_wave_and_a_steady_rhythm():
    assert judged({}, True, pr=math.nan).summary == "uncertain"
    assert [judged({"SARRH": 0.6}, one).summary for one in (True, False)] == ["uncertain", "normal"]


@pytest.mark.parametrize(
    ("probabilities", "measurements", "summary", "reason"),
    [
        ({}, {"heart_rate": 161}, "abnormal", ""),
        ({}, {"heart_rate": 44}, "abnormal", ""),
        ({}, {"heart_rate": math.nan}, "uncertain", "sinus rhythm is not certain"),
        ({}, {"pr": 240}, "uncertain", "PR interval is 240"),
        ({}, {"pr": math.nan}, "uncertain", "could not be measured"),
        ({}, {"qrs": 130}, "uncertain", "QRS"),
        ({}, {"qtc_fridericia": 500}, "uncertain", "QTc"),
        ({"AFLT": 0.9}, {}, "uncertain", "possible atrial flutter"),  # it has no threshold
        ({"AFIB": 0.2}, {}, "uncertain", "possible atrial fibrillation"),
        ({"IMI": 0.35}, {}, "uncertain", "possible inferior infarct"),
        ({"IMI": 0.8}, {}, "abnormal", "inferior infarct"),
        ({"CLBBB": 0.9}, {}, "uncertain", "possible left bundle"),  # with a QRS of 90 ms
        ({"NORM": 0.2}, {}, "uncertain", "unlike a normal"),
    ],
)
def test_normal_must_be_earned(probabilities, measurements, summary, reason):
    found = judged(probabilities, **measurements)
    assert (found.summary, "NORM" in found.called) == (summary, False)
    assert reason in " ".join(found.reasons)


def test_a_likely_flutter_is_not_called_sinus_tachycardia():
    found = judged({"AFLT": 0.6, "STACH": 0.4}, heart_rate=150)
    assert found == ("abnormal", "undetermined", [], ["possible atrial flutter"])


def test_no_infarct_is_called_behind_a_left_bundle_branch_block():
    assert judged({"CLBBB": 0.9, "ASMI": 0.95, "CRBBB": 0.4}, qrs=150).called == ["SR", "CLBBB"]


@given(
    st.fixed_dictionaries({code: st.floats(0, 1) for code in STATEMENTS}),
    st.integers(30, 200),
    st.integers(60, 200),
)
def test_findings_never_contradict(probabilities, rate, qrs):
    called = set(judged(probabilities, heart_rate=rate, qrs=qrs).called)
    assert all(probabilities[code] >= THRESHOLDS[code] for code in called)
    assert len(called & {*SINUS_RHYTHMS, "AFIB", "SVTAC", "PSVT"}) <= 1
    assert len(called & {"CLBBB", "CRBBB", "IRBBB", "ILBBB"}) <= 1
    assert not ("AFIB" in called and called & {"1AVB", "LPR", "PAC"})
    assert not ("NORM" in called and called - {"NORM", "SR", "SARRH"})
    assert not ("STACH" in called and rate <= 100)
    assert not ("SBRAD" in called and rate >= 60)
    assert not (called & {"CLBBB", "CRBBB"} and qrs < 120)
