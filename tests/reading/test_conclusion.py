"""The summary, from a steady pulse and windows that are made by hand."""

import math

import numpy as np
import pytest

from ecglib.labels import STATEMENTS
from ecglib.reading.analysis import Analysis
from ecglib.reading.conclusion import conclude
from ecglib.reading.episodes import find_episodes
from ecglib.reading.inputs import opened
from ecglib.reading.windows import Window
from ecglib.record import Record

ORDINARY = {"pr": 160, "qrs": 90, "qtc_fridericia": 410, "qrs_axis": 40, "p_axis": 50}
ORDINARY |= {"sokolow_lyon": 2.0, "cornell": 1.0}
HEALTHY = dict.fromkeys(STATEMENTS, 0.001) | {"SR": 0.95, "NORM": 0.95}


def concluded(*windows, model="twelve", rate=70):
    """Each window is the probabilities and measurements in which it differs from a healthy one."""
    seconds = 10 * len(windows)
    times = np.arange(0.3, seconds, 60 / rate)
    none = np.zeros(len(times), bool)
    analysis = Analysis(
        *(seconds, times, np.zeros(seconds, np.int8), np.zeros(seconds), np.empty((0, 2))),
        *(np.full(len(times), "N"), none.astype(int), none, none, none + 0.15, none.astype(int)),
    )
    made = []
    for n, own in enumerate(windows):
        values = {name: own.get(name, usual) for name, usual in ORDINARY.items()}
        scores = {code: own.get(code, usual) for code, usual in HEALTHY.items()}
        p_waves, values["heart_rate"] = not math.isnan(values["pr"]), rate
        made.append(Window(10 * n, 10 * n + 10, model, (), [], scores, values, p_waves, []))
        made[-1] = made[-1]._replace(hidden_p=own.get("hidden_p", math.nan))
    part = opened(Record(np.zeros(seconds), 1, ["I"]), {})
    return conclude(part, find_episodes(analysis), made, []).conclusion


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ({}, "Normal ECG: sinus rhythm, 70 a minute"),
        (
            {"sokolow_lyon": 4.05},
            "Normal ECG: sinus rhythm, 70 a minute; high Sokolow–Lyon voltage",
        ),
        ({"pr": 208}, "Uncertain: borderline PR interval 208 ms"),
        ({"pr": 244}, "Abnormal ECG: PR interval 244 ms; first-degree AV block"),
        ({"pr": math.nan}, "Uncertain: the PR interval could not be measured"),
        ({"qrs": 138}, "Abnormal ECG: QRS duration 138 ms"),
        ({"qrs_axis": -70}, "Uncertain: QRS axis −70°"),
        ({"AFLT": 0.9}, "Uncertain: possible atrial flutter; rhythm undetermined"),
        ({"AFIB": 0.2, "pr": math.nan}, "Uncertain: possible atrial fibrillation"),
        ({"AFIB": 0.1}, "Normal ECG"),
        ({"IMI": 0.4}, "Uncertain: possible inferior infarct"),
        ({"LMI": 0.21, "NORM": 0.1}, "Abnormal ECG: possible lateral infarct"),
        ({"IMI": 0.8}, "Abnormal ECG: inferior infarct"),
        ({"NORM": 0.2}, "Uncertain: no finding is firm"),
    ],
)
def test_normal_must_be_earned(window, expected):
    assert concluded(window).startswith(expected)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (44, "sinus bradycardia, 44"),
        (161, "sinus tachycardia, 161"),
        (22, "extreme bradycardia, 22"),
    ],
)
def test_a_rate_outside_the_limits_is_abnormal(rate, expected):
    assert concluded({}, rate=rate).startswith(f"Abnormal ECG: {expected}")


def test_one_lead_needs_p_waves_and_its_intervals_count():
    assert concluded({"NORM": 0.1}, model="single").startswith("Normal rhythm")
    assert (
        concluded({"pr": math.nan}, model="single") == "Uncertain: rhythm undetermined, 70 a minute"
    )
    assert concluded({"qtc_fridericia": 539}, model="single").startswith("Abnormal ECG: QTc 539")


def test_no_number_of_findings_crowds_out_a_measurement():
    many = dict.fromkeys(["IMI", "ASMI", "ALMI", "LVH", "ISC_", "STD_", "QWAVE", "NDT"], 0.9)
    text = concluded(many | {"qtc_fridericia": 529, "pr": 244, "qrs": 138, "NORM": 0})
    assert all(part in text for part in ("QTc 529", "244 ms", "138 ms", "and 3 more"))
    assert "infarct" in text.split(";")[0]


@pytest.mark.parametrize(
    ("ill", "words"), [({"IMI": 0.7}, "inferior infarct"), ({"qrs": 150}, "QRS duration 150 ms")]
)
@pytest.mark.parametrize(("before", "lasting"), [(4, 2), (20, 10), (300, 3)])
def test_what_a_part_shows_is_stated_with_its_time(ill, words, before, lasting):
    text = concluded(*[{}] * before, *[ill] * lasting)
    assert text.startswith(
        f"Abnormal ECG: {words} from {10 * before} s to {10 * (before + lasting)} s"
    )


def test_one_window_speaks_if_it_is_sure_or_one_of_few():
    assert "inferior infarct from 20 s" in concluded({}, {}, {"IMI": 0.7})
    assert concluded(*[{}] * 20, {"IMI": 0.95}).startswith(
        "Abnormal ECG: inferior infarct from 200"
    )
    assert concluded(*[{}] * 20, {"IMI": 0.55}).startswith("Normal ECG")


@pytest.mark.parametrize(
    ("margins", "opening"),
    [
        ([0.5], "Uncertain: possible second-degree AV block;"),
        ([-0.5], "Normal ECG:"),
        ([math.nan], "Normal ECG:"),
        ([math.nan, 0.5], "Uncertain: possible second-degree AV block from 10 s to 20 s;"),
        ([-0.5, 3, -0.5], "Normal ECG:"),
    ],
)
def test_a_hidden_p_wave_counts_if_most_of_the_slow_windows_show_it(margins, opening):
    found = concluded(*({"hidden_p": margin} for margin in margins), rate=60)
    assert found == f"{opening} sinus rhythm, 60 a minute"
