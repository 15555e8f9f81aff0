import io

import numpy as np
import pandas as pd
import pytest

import ecglib
from benchmarks.reference_figures import stored
from benchmarks.studies import hospital
from ecglib.cli import main
from ecglib.datasets.simulator import simulate
from ecglib.leads import LIMB, STANDARD
from ecglib.reading.windows import window_starts


@pytest.fixture(scope="module")
def normal(shared):
    return ecglib.read(shared / "data/ptb-xl/records500/00000/00003_hr.hea")


def joined(*records):
    return records[0].replace(signal=np.hstack([record.signal for record in records]))


@pytest.mark.parametrize(
    ("leads", "read", "opening", "unseen"),
    [
        (STANDARD, STANDARD, "Normal ECG", ""),
        (("I", "III", "V2"), LIMB, "Normal in the limb leads", "anterior"),
        (("V5",), ("V5",), "Normal rhythm", "normal rhythm only"),
    ],
)
def test_the_leads_choose_the_model(normal, leads, read, opening, unseen):
    reading = ecglib.interpret(normal, leads=leads)
    assert (reading.summary, reading.leads) == ("normal", read)
    assert reading.conclusion.startswith(f"{opening}: sinus rhythm")
    assert unseen in " ".join(reading.warnings)
    assert bool(reading.warnings) == bool(unseen)
    called = reading.findings.query("called")
    assert called[["threshold", "sensitivity", "specificity", "ppv"]].notna().all(axis=None)


@pytest.mark.parametrize("name", ["I", "watch"])
def test_one_lead_of_any_name_reads_alike_either_way_up(normal, name):
    up, down = (ecglib.Record(sign * normal["I"], 500, [name]) for sign in (1, -1))
    up, down = ecglib.interpret(up), ecglib.interpret(down)
    pd.testing.assert_frame_equal(up.findings, down.findings)
    assert (up.conclusion, up.warnings) == (down.conclusion, down.warnings)


def test_two_dead_chest_leads_leave_the_limb_leads(normal):
    signal = normal.signal.copy()
    signal[7:9] = 0
    reading = ecglib.interpret(normal.replace(signal=signal))
    assert (reading.leads, reading.summary) == (LIMB, "uncertain")
    assert "V2, V3" in reading.doubts[0]


def test_leads_from_different_seconds_are_no_fibrillation(shared):
    reading = ecglib.interpret(shared / "formats/misleading/ptbxl3_layout6x2.npz")
    assert (reading.summary, reading.leads) == ("uncertain", LIMB)
    assert not reading.findings.loc["AFIB", "called"]
    assert reading.measurements["heart_rate"] == pytest.approx(63, abs=4)


@pytest.mark.parametrize("size", [0, 0.3])
def test_noise_and_a_flat_line_are_unreadable(size):
    signal = size * np.random.default_rng(0).normal(size=(12, 5000))
    reading = ecglib.interpret(signal, fs=500)
    assert (reading.summary, len(reading.findings)) == ("unreadable", 0)
    assert reading.warnings
    assert reading.measurements.isna().all()


@pytest.mark.parametrize(
    ("options", "said"), [({"age": 6}, "child"), ({"seconds": 4}, "too short to judge")]
)
def test_a_child_or_a_few_seconds_is_uncertain(normal, options, said):
    reading = ecglib.interpret(normal, **options)
    assert reading.summary == "uncertain"
    assert said in " ".join(reading.warnings)


@pytest.mark.parametrize("rate", [60, 220])
@pytest.mark.parametrize("seconds", [0.1, 0.998])
def test_under_a_second_is_unreadable_at_any_pulse(rate, seconds):
    reading = ecglib.interpret(simulate(rate=rate, fs=500), seconds=seconds)
    assert reading.summary == "unreadable" and reading.faults[0].fatal


@pytest.mark.parametrize("seconds", [3, 10, 10.4, 14, 30, 61])
def test_windows_leave_no_gap(seconds):
    starts = window_starts(seconds)
    assert starts[0] == 0
    assert np.diff([*starts, seconds]).max() <= 10.5


def test_fibrillation_in_the_last_third_of_a_strip_is_found(shared, normal):
    irregular = ecglib.read(next((shared / "data/chapman").rglob("JS00001.hea")))
    reading = ecglib.interpret(joined(normal, normal, irregular), leads="II")
    assert reading.summary != "normal"
    assert "fibrillation" in reading.conclusion


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_of_hand_held_strips_the_noisy_are_unreadable_and_the_normal_are_not(shared):
    records, labels, _ = ecglib.load(shared / "data/cinc2017").task()
    noisy, normal = (ecglib.interpret(records[labels == name][:10]) for name in ("noisy", "normal"))
    assert (noisy["summary"] == "unreadable").sum() >= 5
    assert "normal" not in set(noisy["summary"])
    assert (normal["summary"] == "normal").sum() >= 6


def test_fibrillation_has_no_pr_interval():
    reading = ecglib.interpret(simulate(seed=1, rhythm="af", rate=100, fs=250))
    assert reading.findings.loc["AFIB", "called"]
    assert np.isnan(reading.measurements["pr"])


def test_the_command_takes_a_folder_with_any_number_of_jobs(tmp_path, capsys):
    for rhythm in ("af", "sinus"):
        np.save(tmp_path / f"{rhythm}.npy", simulate(rhythm=rhythm, fs=250)["II"])
    (tmp_path / "torn.npy").write_bytes(b"\x93NUMPY")
    arguments = ["interpret", str(tmp_path), "--fs", "250", "--units", "mV", "--leads", "II"]
    outputs = []
    for jobs in "12":
        assert main([*arguments, "--scores", "--jobs", jobs]) == 1
        outputs.append(capsys.readouterr())
    assert outputs[0].out == outputs[1].out
    assert "torn.npy" in outputs[1].err
    table = pd.read_csv(io.StringIO(outputs[0].out))
    assert list(table)[:5] == ["file", "summary", "rhythm", "findings", "heart_rate"]
    assert list(table["score_AFIB"] > 0.5) == [True, False, False]
    assert table.filter(like="score_").shape == (3, 71)
    assert table["summary"][2] == "unreadable" and table["warnings"][2] in outputs[1].err


@pytest.mark.parametrize("name", ["twelve leads", "lead I"])
def test_the_reference_page_holds_at_the_other_hospital(shared, name):
    found = hospital.measure_leads(hospital.load(shared / "data/chapman"), hospital.LEADS[name])
    stated = stored("hospital")["leads"][name]
    auc = found["findings"]["AFIB"]["auc"]["value"]
    assert auc == pytest.approx(stated["findings"]["AFIB"]["auc"]["value"], abs=0.002)
    for group, counts in stated["summaries"].items():
        assert found["summaries"][group] == pytest.approx(counts, abs=1)
    plain = found["summaries"][hospital.PLAIN]
    assert auc >= 0.98
    assert found["af"]["value"] >= 0.99
    assert found["summaries"][hospital.ARRHYTHMIC]["normal"] == 0
    assert plain["normal"] >= 0.7 * sum(plain.values())


@pytest.mark.parametrize(("gain", "cause"), [(-1, "looks inverted"), (5, "amplitude is")])
def test_a_fault_that_sets_in_late_is_named(normal, gain, cause):
    spoilt = normal.replace(signal=gain * normal.signal)
    assert ecglib.interpret(joined(*[normal] * 4)).doubts == []
    reading = ecglib.interpret(joined(normal, normal, normal, spoilt))
    assert reading.summary == "uncertain"
    assert "from 30 s to 40 s" in reading.doubts[0] and cause in reading.doubts[0]


def test_the_limb_leads_never_call_what_is_defined_in_the_chest_leads(shared):
    path = shared / "data/ptb-xl/records500/00000/00041_hr.hea"
    findings = ecglib.interpret(path, leads=["I", "II"]).findings
    assert findings.loc[["ASMI", "ALMI", "IRBBB"], "threshold"].isna().all()
    assert findings.loc["IMI", "threshold"] > 0 and not findings.loc["ASMI", "called"]


def test_a_faults_times_are_on_the_files_clock(normal):
    record = joined(*[normal] * 5)
    signal = record.signal.copy()
    signal[7, 43 * 500 : 46 * 500] = 0
    (doubt,) = ecglib.interpret(record.replace(signal=signal), start=20).doubts
    assert "from 40 s to 50 s" in doubt and "from 43.0 s to 46.0 s" in doubt
