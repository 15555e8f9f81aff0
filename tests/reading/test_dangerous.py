"""ECGs that must never be called normal, and artefacts that must not pass for them."""

import re
from itertools import islice

import numpy as np
import pytest

import ecglib
from benchmarks import constructed
from benchmarks.networks import HELD_OUT, VENTRICULAR, rhythm_marks
from ecglib.formats.wfdb import read_wfdb
from ecglib.signal.filters import resample

pytestmark = pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")


def hard(shared, name):
    return ecglib.interpret(shared / f"formats/hard/{name}.npz")


def called(reading):
    return set(reading.findings.query("called").index)


def pause_in(reading):
    return float(re.search(r"pause of ([\d.]+) s", reading.conclusion)[1])


@pytest.fixture(scope="module")
def holter(shared):
    return ecglib.read(shared / "data/mitdb/100.hea", start=400, seconds=60, leads=["MLII"])


@pytest.fixture(scope="module")
def normals(shared):
    names = ("00003", "00005", "00010", "00013")
    return [read_wfdb(shared / f"data/ptb-xl/records500/00000/{name}_hr.hea") for name in names]


def test_the_control_is_normal(shared):
    assert hard(shared, "control").summary == "normal"


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("dropped_beat", "2AVB", "second-degree AV block"),
        ("wenckebach", "2AVB", "second-degree AV block"),
        ("two_to_one", "2AVB", "second-degree AV block"),
        ("complete_block", "3AVB", "third-degree AV block"),
        ("long_pr", "1AVB", "first-degree AV block"),
        ("atrial_pacing", "PACE", "paced rhythm"),
        ("st_inferior", "STE_", "ST elevation in II, III, aVF"),
        ("st_anterior", "STE_", "V2, V3, V4"),
        ("broad_bigeminy", "PVC", "premature ventricular beats"),
    ],
)
def test_a_rule_names_the_finding(shared, name, code, words):
    reading = hard(shared, name)
    assert reading.summary == "abnormal" and words in reading.conclusion
    assert code in called(reading) and reading.findings.loc[code, "source"] == "rule"


@pytest.mark.parametrize(
    ("name", "rate"), [("rate_280", 280), ("broad_bigeminy", 76), ("lead_off", 74), ("motion", 74)]
)
def test_every_beat_counts_once_and_only_readable_ones(shared, name, rate):
    reading = hard(shared, name)
    assert reading.summary != "normal"
    assert reading.measurements["heart_rate"] == pytest.approx(rate, abs=2)
    assert ecglib.measure(reading.record)["heart_rate"] == pytest.approx(rate, abs=2)
    lost = reading.episodes.query("kind == 'unreadable'")
    assert (lost["stop"] - lost["start"]).sum() == pytest.approx(30 * (rate == 74), abs=3)


@pytest.mark.parametrize(
    ("name", "seconds"), [("pause_at_end", 5), ("standstill", 12), ("lead_off", 30.5)]
)
def test_a_pause_is_named_first_with_its_length(shared, name, seconds):
    reading = hard(shared, name)
    assert reading.conclusion.startswith("Abnormal ECG: a pause")
    assert pause_in(reading) == pytest.approx(seconds, abs=0.5)
    assert ("loose electrode" in reading.conclusion) == (name != "standstill")


def test_a_late_infarct_is_named_with_its_time(shared):
    reading = hard(shared, "late_infarct")
    assert reading.conclusion.startswith("Abnormal ECG: anteroseptal infarct from 200 s to 300 s")
    assert reading.findings.loc["ASMI", "probability"] > 0.5


@pytest.mark.parametrize(("rhythm", "code"), constructed.RHYTHMS.items())
def test_other_patients_rebuilt_are_abnormal_too(normals, rhythm, code):
    rng = np.random.default_rng(0)
    rebuilt = [constructed.rebuilt(constructed.waves_of(own), rhythm, rng) for own in normals]
    readings = [ecglib.interpret(record) for record in rebuilt]
    codes = {code, "flat line" * (code == "pause"), "extreme rate" * (code == "fast")}
    assert "normal" not in {reading.summary for reading in readings}
    assert sum(any(own.code in codes for own in r.statements) for r in readings) >= 3


def test_a_blocked_p_wave_on_the_t_wave_withholds_normal(shared):
    cohort, rng = ecglib.load(shared / "data/ptb-xl").task("mi"), np.random.default_rng(0)
    healthy = (r for r, label in zip(cohort.records, cohort.labels, strict=True) if label != "mi")
    slow = (record for record in healthy if 55 <= ecglib.measure(record)["heart_rate"] <= 65)
    normal = list(islice((own for own in slow if ecglib.interpret(own).summary == "normal"), 20))
    blocks = [constructed.blocked(own, constructed.waves_of(own), rng) for own in normal]
    found = [ecglib.interpret(own) for own in blocks]
    suspected = [own for own in found if "second-degree AV block" in own.conclusion]
    assert len(suspected) >= 14 and "normal" not in {own.summary for own in suspected}


@pytest.mark.parametrize("site", constructed.ELEVATIONS)
def test_st_elevation_is_found_at_each_site(normals, site):
    for record in normals:
        assert "STE_" not in called(ecglib.interpret(record))
        assert "STE_" in called(ecglib.interpret(constructed.elevated(record, site, 0.3)))


@pytest.mark.parametrize("start", [0, 20, 54])
def test_constant_samples_are_missing_signal_and_a_flat_line_is_a_pause(holter, start):
    signal, span = holter.signal.copy(), slice(start * 360, (start + 6) * 360)
    signal[:, span] = np.median(signal)
    padded = ecglib.interpret(holter.replace(signal=signal))
    assert padded.summary == "uncertain" and "pause" not in padded.conclusion
    signal[:, span] += np.random.default_rng(0).normal(0, 0.005, 6 * 360)
    flat = ecglib.interpret(holter.replace(signal=signal))
    assert flat.summary == "abnormal" and 6 <= pause_in(flat) < 7.7
    rates = [reading.measurements["heart_rate"] for reading in (padded, flat)]
    assert rates == pytest.approx([ecglib.measure(holter)["heart_rate"]] * 2, abs=2)


def test_over_two_seconds_without_a_beat_is_never_normal(holter):
    signal, beat = holter.signal.copy(), ecglib.find_beats(holter)[30]
    signal[:, beat - 90 : beat + 450] = np.random.default_rng(0).normal(
        np.median(signal), 0.005, 540
    )
    reading = ecglib.interpret(holter.replace(signal=signal))
    assert reading.summary == "uncertain" and "no beat for 2." in reading.conclusion


@pytest.mark.parametrize("hertz", [2.4, 2.8, 3.1])
@pytest.mark.parametrize("millivolts", [0.3, 0.8])
def test_running_is_no_fibrillation(holter, hertz, millivolts):
    phase = 2 * np.pi * hertz * np.arange(holter.signal.shape[1]) / holter.fs
    steps = millivolts * (np.sin(phase) + 0.4 * np.sin(2 * phase + 1) + 0.15 * np.sin(3 * phase))
    reading = ecglib.interpret(holter.replace(signal=holter.signal + steps))
    assert not {"af", "ventricular"} & set(reading.episodes["kind"])


def test_an_amplifiers_overflow_is_no_pacemaker(shared, holter):
    noise = ecglib.read(shared / "data/nstdb/em.hea", seconds=60).signal[:1]
    for overflow in (
        np.clip(holter.signal, -1, 0.4),
        (holter.signal + noise / 2 + 0.7) % 1.4 - 0.7,
    ):
        assert "PACE" not in called(ecglib.interpret(holter.replace(signal=overflow)))


def test_a_premature_beat_does_not_vanish_in_a_minute(shared):
    for start, seconds in ((1514, 10), (1490, 60)):
        reading = ecglib.interpret(shared / "data/mitdb/100.hea", start=start, seconds=seconds)
        assert reading.summary == "abnormal" and "PVC" in called(reading)
        assert reading.findings.loc["PVC", "start"] < 1518.9 < reading.findings.loc["PVC", "stop"]


@pytest.mark.parametrize("name", HELD_OUT)
@pytest.mark.parametrize("fs", [125, 250])
def test_a_real_ventricular_rhythm_is_named_from_one_unnamed_lead(shared, name, fs):
    header = shared / f"data/vfdb/{name}.hea"
    marks = [mark for mark in rhythm_marks(header) if mark[2] in VENTRICULAR]
    start, stop, _ = max(marks, key=lambda mark: mark[1] - mark[0])
    strip = ecglib.read(header, start=(start + stop) / 2 - 5, seconds=10).signal[0]
    reading = ecglib.interpret(ecglib.Record(resample(strip, 250, fs), fs, ["ECG"]))
    assert reading.summary == "abnormal" and reading.rhythm.startswith("ventricular")


@pytest.mark.parametrize(
    ("record", "start", "words", "absent"),
    [
        ("mitdb/201", 340, "pause of 3.7 s", "paced"),
        ("mitdb/203", 280, "ventricular tachycardia", "paced"),
        ("mitdb/207", 1520, "ventricular flutter", "not an ECG"),
        ("mitdb/217", 0, "paced rhythm", "AV block"),
        ("mitdb/231", 90, "second-degree AV block", "upside down"),
        ("vfdb/422", 1500, "ventricular fibrillation", "paced"),
    ],
)
def test_real_holter_recordings_are_read_rightly(shared, record, start, words, absent):
    reading = ecglib.interpret(shared / f"data/{record}.hea", start=start, seconds=90)
    assert reading.summary == "abnormal" and words in reading.conclusion
    assert absent not in repr(reading)


def test_predict_never_calls_a_block_healthy_and_judges_all_of_a_file(shared):
    blocked = ecglib.predict(shared / "formats/hard/dropped_beat.npz", "fusion").iloc[0]
    assert blocked["predicted"] == "uncertain" and "second-degree AV block" in blocked["warnings"]
    late = ecglib.predict(shared / "formats/hard/late_infarct.npz", "fusion").iloc[0]
    assert "MI" in late["predicted"] and "from 200 s to 300 s" in late["warnings"]


@pytest.mark.parametrize("last", [2.8, 7.3, 11.7, 14.5])
@pytest.mark.parametrize("jolt", [0, 1.5])
def test_asystole_is_named_however_few_the_beats_and_whatever_ends_them(holter, last, jolt):
    signal, rng = holter.segment(0, 20).signal.copy(), np.random.default_rng(0)
    first = round(last * 360)
    signal[:, first:] = rng.normal(np.median(signal), 0.005, 7200 - first)
    signal[:, first : first + 250] += rng.normal(0, jolt, 250)
    reading = ecglib.interpret(holter.replace(signal=signal))
    assert reading.conclusion.startswith("Abnormal ECG: a pause")
    assert pause_in(reading) == pytest.approx(20 - last, abs=2.5)


@pytest.mark.parametrize("lost", [1, 5, -1])
def test_a_missed_beat_withholds_normal_even_at_an_edge_and_with_no_p_waves(normals, lost):
    waves = constructed.waves_of(normals[0])
    times = np.arange(0.4, 9.4, 0.85)
    kept = np.delete(times, lost)
    signal = constructed.assemble(waves, kept - waves.delay, kept, 9.8)
    noise = np.random.default_rng(0).normal(0, 0.005, signal.shape)
    reading = ecglib.interpret(normals[0].replace(signal=signal + noise))
    assert reading.summary != "normal" and "a missed beat" in reading.conclusion


def test_st_depression_and_one_raised_lead_are_not_normal(normals):
    lowered = ecglib.interpret(constructed.elevated(normals[0], "anterior", -0.3))
    assert lowered.summary == "abnormal" and "ST depression in" in lowered.conclusion
    one = ecglib.interpret(constructed.elevated(normals[0], "inferior", 0.35), leads="II")
    assert one.summary == "uncertain" and "possible ST elevation" in one.conclusion
