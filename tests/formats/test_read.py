import csv
import subprocess
import sys

import numpy as np
import pytest

from ecglib import EcgError
from ecglib.formats import open_recording
from ecglib.leads import STANDARD

BINARY = ["example.scp", "converted_from_aecg.dcm", "contec_limb_only.edf"]
XML = ["hl7_aecg.xml", "ge_muse.xml", "philips_sierra.xml"]
SAID = {
    "ge_muse.xml": ["III, aVR, aVL, aVF: derived from I and II"],
    "contec_limb_only.edf": ["V1, V2, V3, V4, V5, V6 is flat", "implausibly large"],
    "contec_limb_only.csv": ["standard order", "V6 holds no samples"],
}


@pytest.mark.parametrize(
    "file", ["HR06000.hea", "ECG_12L.csv", "contec_limb_only.csv", *BINARY, *XML]
)
def test_public_samples_give_their_expected_values(shared, read, file):
    with (shared / "formats" / "expected.csv").open() as stream:
        expected = next(row for row in csv.DictReader(stream) if row["file"] == file)
    bare = file == "contec_limb_only.csv"
    options = {"fs": 800, "units": "5 µV"} if bare else {}
    record, said = read(shared / "formats" / file, **options)
    lead = record["II"]
    assert record.fs == float(expected["sampling_rate_hz"])
    assert record.leads == (STANDARD[:6] if bare else STANDARD)
    assert len(lead) == int(expected["stats_samples"])
    figures = [float(expected[f"ii_{name}_mv"]) for name in ("min", "max", "rms")]
    assert [lead.min(), lead.max(), np.sqrt(np.mean(lead**2))] == pytest.approx(figures, abs=1e-4)
    assert len(said.splitlines()) == len(SAID.get(file, []))
    assert all(phrase in said for phrase in SAID.get(file, []))


def test_one_ecg_in_three_formats_is_one_record_with_no_identifier(shared, read):
    files = ("hl7_aecg.xml", "example.scp", "converted_from_aecg.dcm")
    first, *others = (read(shared / "formats" / file)[0] for file in files)
    for record in (first, *others):
        np.testing.assert_allclose(record.signal, first.signal, atol=1e-9)
        assert record.patient is None and record.sex == "male"
        assert "Clark" not in repr(vars(record)) and "SBJ" not in repr(vars(record))


@pytest.mark.parametrize("file", BINARY + XML)
@pytest.mark.parametrize("share", [0.01, 0.5, 0.8])
def test_a_truncated_export_is_refused(shared, read, tmp_path, file, share):
    content = (shared / "formats" / file).read_bytes()
    (tmp_path / file).write_bytes(content[: int(share * len(content))])
    with pytest.raises(EcgError, match=rf"{file}: .*truncated"):
        read(tmp_path / file)


@pytest.mark.parametrize("file", BINARY + XML)
def test_content_decides_the_format(shared, read, tmp_path, file):
    (tmp_path / "export.txt").symlink_to(shared / "formats" / file)
    assert read(tmp_path / "export.txt", start=1, seconds=2)[0].duration == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xml", b"%PDF-1.7 ...", "PDF"),
        ("a.csv", b"", "empty"),
        ("a.csv", b"Dear colleague,\nthe ECG follows.\n", "not an ECG"),
        ("a.bin", bytes(range(256)) * 9, "known format"),
        ("a.dat", bytes(range(256)) * 9, "header a.hea is missing"),
        ("a.dcm", bytes(range(256)) * 9, "not a DICOM"),
        ("a.scp", bytes(range(256)) * 9, "not SCP-ECG"),
        ("a.edf", bytes(range(256)) * 9, "EDF"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("a.xlsx", b"PK\x03\x04 cut", "truncated"),
        ("a.xml", b"<html><p>Not found</html>", "web page"),
        ("a.xml", b"<Other/>", "<other>"),
        ("a.xml", b"<HealthData><Me/></HealthData>", "CSV files in electrocardiograms"),
        ("a.mwf", b"@ MFR Standard 12 leads ECG", "MFER.*Export it as DICOM"),
        ("a.acq", bytes(range(256)) * 9, "AcqKnowledge.*as text"),
        ("a.dat", np.arange(40, 900, dtype="<i2").tobytes(), "header a.hea is missing"),
        ("a.json", b'{"I": [1, 2]}', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_file_is_refused_with_the_cause(read, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(EcgError, match=f"{name}: .*{cause}"):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["r.mat", "r"])
def test_a_challenge_record_without_its_header(shared, read, tmp_path, name):
    (tmp_path / "r.mat").symlink_to(shared / "formats" / "HR06000.mat")
    with pytest.raises(EcgError, match="header r.hea is missing"):
        read(tmp_path / name)


@pytest.mark.parametrize("note", ["Interval= 0.004 s", "dt: 4 ms", "4 ms/sample"])
def test_an_interval_above_a_table_and_a_further_lead(read, tmp_path, ecg, note):
    rows = "".join(f"{a},{b}\n" for a, b in ecg.signal[:2].T)
    (tmp_path / "a.csv").write_text(f"RR interval: 800 ms\n{note}\nI (mV),v4r (mV)\n{rows}")
    record = read(tmp_path / "a.csv")[0]
    assert (record.fs, record.leads) == (250, ("I", "V4R"))


def test_a_missing_file_and_a_folder(read, tmp_path):
    with pytest.raises(EcgError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(EcgError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 0}, "fs must be"),
        ({"fs": "fast"}, "fs must be"),
        ({"units": "mm"}, "units must be"),
        ({"start": -1}, "start must be"),
        ({"start": 10}, "earlier start"),
        ({"seconds": 0}, "seconds must be"),
        ({"leads": ["X"]}, "lacks lead X"),
        ({"rate": 500}, "rate is no option. Use fs, units"),
        ({"age": 200}, "age must be"),
    ],
)
def test_bad_options_are_named(shared, read, options, message):
    with pytest.raises(EcgError, match=message):
        read(shared / "formats" / "HR06000", **options)


def test_options_beside_a_file_that_speaks_for_itself(shared, read):
    path = shared / "formats" / "HR06000.mat"
    record, said = read(path, fs=250, units="uV", leads="v2,ii", age=0, sex="M")
    assert (record.fs, record.leads, record.age, record.sex) == (500, ("V2", "II"), 0, "male")
    assert record["II"].max() == pytest.approx(0.675e-3)
    assert "states 500 Hz" in said and "own unit, which units replaced" in said
    assert open_recording(path, default_units="uV").whole()["II"].max() == pytest.approx(0.675)


@pytest.mark.parametrize(
    ("file", "count"),
    [("ge_muse.xml", "4.88uV"), ("HR06000.hea", "1000/mV"), ("converted_from_aecg.dcm", "2.5uV")],
)
def test_the_size_of_a_count_replaces_the_files_gain(shared, read, file, count):
    path = shared / "formats" / file
    np.testing.assert_allclose(read(path, units=count)[0].signal, read(path)[0].signal, atol=1e-9)


def test_hard_files(shared, read):
    hard = shared / "formats" / "hard"
    with pytest.raises(EcgError, match="several ECGs: its column 'ecg_id' changes at line 1002"):
        read(hard / "four_patients.csv", fs=100)
    with pytest.raises(EcgError, match=r"states volts.*units \(--units\)"):
        read(hard / "biopac_volts.txt")
    rate = read(hard / "biopac_rate.txt")[0]
    assert rate.leads == ("ECG",) and rate.signal[0, 0] == -0.0787
    assert (read(hard / "biopac_volts.txt", units="mV")[0].signal == rate.signal).all()
    chart = read(hard / "labchart.mat")[0]
    assert (chart.leads, chart.fs, chart.duration) == (("I", "II"), 500, 10)
    record, said = read(hard / "named_channel.csv")
    assert "1 left out" in said and "Given" not in f"{said} {record.leads}"


def test_a_channels_name_is_kept_only_if_it_is_a_label(read, tmp_path, ecg):
    names = ["ECG Ann Lee", "ECG raw", "ECG 1961-04-02"]
    np.savez(path := tmp_path / "a.npz", signal=ecg.signal[:3], leads=names, fs=250, units="mV")
    assert read(path)[0].leads == ("ECG1", "ECG raw", "ECG2")
    assert (read(path, leads=names[:1])[0].signal == ecg["I"]).all()


def test_reading_one_format_imports_no_other(shared):
    others = {"wfdb", "pydicom", "edfio", "openpyxl", "ecgdatakit", "pandas"}
    code = "import sys, ecglib; ecglib.read(sys.argv[1])"
    code += f"; print(*{others} & set(sys.modules))"
    command = [sys.executable, "-c", code, shared / "formats" / "HR06000.hea"]
    assert subprocess.check_output(command, text=True).strip() == ""
