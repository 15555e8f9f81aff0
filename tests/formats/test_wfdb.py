import shutil

import numpy as np
import pytest
import wfdb

from ecglib import EcgError, EcgWarning
from ecglib.formats.wfdb import read_header, read_wfdb
from ecglib.leads import STANDARD

PTB = "data/ptbdb/patient001/s0010_re"


@pytest.mark.parametrize(
    "name", [PTB, "data/ptb-xl/records100/00000/00029_lr", "data/mitdb/100", "formats/HR06000"]
)
def test_agrees_with_wfdb(shared, name):
    record = read_wfdb(shared / name, start=1, seconds=5)
    first = round(record.fs)
    reference = wfdb.rdrecord(str(shared / name), first, 6 * first)
    assert record.fs == reference.fs
    np.testing.assert_array_equal(record.signal, reference.p_signal.T)


@pytest.mark.parametrize("fmt", ["16", "212", "32", "516"])
def test_baseline_units_and_missing_samples(tmp_path, ecg, fmt):
    microvolts = 1000 * ecg.signal[:2].T
    microvolts[40, 1] = np.nan
    wfdb.wrsamp(
        "r", 250, ["uV"] * 2, ["i", "ii"], microvolts,
        fmt=[fmt] * 2, adc_gain=[1, 1], baseline=[-70, 30], write_dir=str(tmp_path),
    )  # fmt: skip
    with pytest.warns(EcgWarning, match="1 missing"):
        record = read_wfdb(tmp_path / "r.dat")
    np.testing.assert_allclose(record.signal[:, 41:], ecg.signal[:2, 41:], atol=1e-9)
    assert record["II"][40] == pytest.approx(ecg["II"][[39, 41]].mean())


@pytest.fixture
def copied(shared, tmp_path):
    for suffix in (".hea", ".dat"):
        shutil.copyfile((shared / PTB).with_suffix(suffix), tmp_path / f"s0010_re{suffix}")
    return tmp_path / "s0010_re.hea"


def test_twelve_leads_without_the_xyz_file(copied):
    record = read_wfdb(copied)
    assert (record.leads, record.age, record.sex) == (STANDARD, 81, "female")
    assert read_header(copied).files == [copied, copied.with_suffix(".dat")]


def test_a_truncated_or_missing_file_is_named(copied):
    signal = copied.with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[:24_000])
    with pytest.raises(EcgError, match="s0010_re.dat is truncated: it holds 1000 of the 38400"):
        read_wfdb(copied)
    signal.unlink()
    with pytest.raises(EcgError, match="s0010_re.dat is missing"):
        read_wfdb(copied)
    copied.write_text("\n".join(copied.read_text().splitlines()[:4]))
    with pytest.raises(EcgError, match="describes 3 of its 15"):
        read_wfdb(copied)


def test_no_silent_default_for_rate_or_gain(tmp_path, read, ecg):
    (tmp_path / "r.hea").write_text("r 1\nr.dat 16 0 16 0 0 0 0 II\n")
    (200 * ecg["II"]).astype("<i2").tofile(tmp_path / "r.dat")
    with pytest.raises(EcgError, match="states no sampling rate"):
        read(tmp_path / "r")
    record, said = read(tmp_path / "r", fs=250)
    assert record.duration == 4 and "not calibrated" in said


def write(folder, name, header, counts, fmt="<i2"):
    (folder / f"{name}.hea").write_text(header)
    np.asarray(counts).astype(fmt).tofile(folder / f"{name}.dat")
    return folder / name


@pytest.mark.parametrize(("fmt", "dtype"), [("16", "<i2"), ("61", ">i2")])
def test_samples_in_a_frame_keep_their_rate(tmp_path, ecg, fmt, dtype):
    counts = np.round(1000 * ecg["II"])
    frames = np.column_stack([np.full(250, 90), counts.reshape(-1, 4)])
    header = (
        f"r 2 6.25e1 250\nr.dat {fmt} 1/mmHg 16 0 0 0 0 ABP\nr.dat {fmt}x4 +1e3/mV 16 0 0 0 0 II\n"
    )
    record = read_wfdb(write(tmp_path, "r", header, frames, dtype), start=0.5, seconds=2)
    assert (record.fs, record.leads) == (250, ("II",))
    np.testing.assert_allclose(record["II"], ecg["II"][125:625], atol=1e-9)


def test_a_slower_lead_is_interpolated_and_said_to_be(tmp_path):
    header = "r 2 100\nr.dat 16x2 1 16 0 0 0 0 I\nr.dat 16 -1 16 0 0 0 0 II\n"
    with pytest.warns(EcgWarning, match="sampled more slowly"):
        record = read_wfdb(write(tmp_path, "r", header, [[0, 1, 0], [2, 3, 2], [4, 5, 4]]))
    assert record.signal.tolist() == [[0, 1, 2, 3, 4, 5], [0, -1, -2, -3, -4, -4]]


@pytest.mark.parametrize("variable", [False, True])
def test_segments_are_joined_without_a_stated_length(tmp_path, variable):
    line = "{}.dat 16 {} 16 0 0 0 0 {}\n".format
    write(tmp_path, "a", "a 2 250 2\n" + line("a", 1, "I") + line("a", 1, "V"), [[1, 5], [2, 6]])
    order = [("V", [14, 16]), ("I", [6, 8])][:: 1 if variable else -1]
    lines = "".join(line("b", 2, name) for name, _ in order)
    write(tmp_path, "b", "b 2 250 2\n" + lines, np.transpose([counts for _, counts in order]))
    (tmp_path / "lay.hea").write_text("lay 2 250 0\n~ 0 1 16 0 0 0 0 I\n~ 0 1 16 0 0 0 0 V\n")
    (tmp_path / "r.hea").write_text(f"r/{2 + variable} 2 250\n{'lay 0' * variable}\na 2\nb 2\n")
    record = read_wfdb(tmp_path / "r", start=0.004)
    assert (record.leads, record.signal.tolist()) == (("I", "V"), [[2, 3, 4], [6, 7, 8]])
    (tmp_path / "b.hea").unlink()
    with pytest.raises(EcgError, match="segment b.hea is missing"):
        read_wfdb(tmp_path / "r")


def test_a_header_without_signals_is_not_called_damaged(tmp_path):
    (tmp_path / "r.hea").write_text("r 0 250 1000\n")
    with pytest.raises(EcgError, match="a record with no signals"):
        read_wfdb(tmp_path / "r")


@pytest.mark.parametrize(
    ("stored", "leads", "remark"),
    [
        (["ECG", "ECG"], ("ECG1", "ECG2"), ""),
        (["II", "v3r", "V7", "RESP", "ECG3"], ("II", "V3R", "V7", "ECG3"), ""),
        (["II", "V", "V"], ("II", "V", "V #2"), "several channels called V"),
        (["II", "oesophagus"], ("II",), "no known ECG lead: 1 left out"),
        (["", ""], ("ECG1", "ECG2"), ""),
    ],
)
def test_no_lead_vanishes_silently(tmp_path, recwarn, stored, leads, remark):
    header = f"r {len(stored)} 250\n" + "".join(f"r.dat 16 1 16 0 0 0 0 {n}\n" for n in stored)
    assert read_wfdb(write(tmp_path, "r", header, np.ones((9, len(stored))))).leads == leads
    said = " ".join(str(warning.message) for warning in recwarn)
    assert remark in said and bool(said) == bool(remark)


@pytest.mark.parametrize(
    ("comment", "age", "sex"),
    [
        ("#<age>: 71\n#<sex>: F", 71, "female"),
        ("#<age>: 65 <sex>: M <diagnoses> none", 65, "male"),
        ("# 69 M 1085 1629 x1", 69, "male"),
        ("#Age: 18 months\n#Sex: Unknown\n#Stage: 3", 1.5, None),
        ("# age=61 sex=F", 61, "female"),
        ("# Gestational age: 38\n# Age :\t30 Dx: none", 30, None),
        ("#<age>: >89", 89, None),
    ],
)
def test_age_and_sex_as_databases_write_them(tmp_path, comment, age, sex):
    record = read_wfdb(write(tmp_path, "r", f"r 1 250\nr.dat 16 1 16 0 0 0 0 I\n{comment}", [1]))
    assert (record.age, record.sex) == (age, sex)


@pytest.mark.parametrize("numbers", ["100/mV", "100.0(0.0)/mV 16 0", "100 16 0 0 0"])
def test_a_name_may_follow_fewer_numbers(tmp_path, numbers):
    record = read_wfdb(write(tmp_path, "r", f"r 1 250\nr.dat 16 {numbers} ML2", [50, 100]))
    assert record["MLII"].tolist() == [0.5, 1]


@pytest.mark.parametrize(("chest", "kept"), [("123456", STANDARD[6:]), ("34", ())])
def test_c1_to_c6_are_chest_leads_but_c3_and_c4_an_eeg(tmp_path, chest, kept):
    stored = ["I", "II", *(f"C{number}" for number in chest)]
    header = f"r {len(stored)} 250\n" + "".join(f"r.dat 16 1 16 0 0 0 0 {n}\n" for n in stored)
    assert read_wfdb(write(tmp_path, "r", header, np.ones((9, len(stored))))).leads[2:] == kept


def test_namesakes_keep_their_turn_in_a_variable_layout(tmp_path):
    write(tmp_path, "s", "s 2 250 2\n" + "s.dat 16 1 16 0 0 0 0 ECG\n" * 2, [[1, 2], [3, 4]])
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n" + "~ 0 1 16 0 0 0 0 ECG\n" * 2)
    (tmp_path / "r.hea").write_text("r/2 2 250 2\nlayout 0\ns 2\n")
    assert read_wfdb(tmp_path / "r").signal.tolist() == [[1, 3], [2, 4]]


def test_without_a_length_a_packed_file_is_measured_and_a_compressed_one_explained(tmp_path):
    (tmp_path / "r.dat").write_bytes((1 | 2 << 10 | 3 << 20).to_bytes(4, "little") * 2)
    (tmp_path / "r.hea").write_text("r 1 250\nr.dat 311 1 10 0 0 0 0 II")
    assert read_wfdb(tmp_path / "r")["II"].tolist() == [1, 2, 3] * 2
    (tmp_path / "r.hea").write_text("r 1 250\nr.dat 516 1 16 0 0 0 0 II")
    with pytest.raises(EcgError, match="Add the number of samples"):
        read_wfdb(tmp_path / "r")
