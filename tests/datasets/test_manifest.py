import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ecglib
from ecglib import EcgError, EcgWarning
from ecglib.datasets import manifest as module
from ecglib.datasets.example import real_tracing
from ecglib.datasets.manifest_rows import read_entries

pytestmark = pytest.mark.filterwarnings("error::ecglib.EcgWarning")
ROWS = [
    ["file", "label", "patient", "age", "sex", "fs", "units"],
    ["ecg/a.csv", "Normal", "007", "54", "M", "250", "mV"],
    ["ecg/b.npz", "inferior;née", "010", "61.5", "female", "", ""],
    ["ecg/c.npz", "Normal", "007", "", "", "", ""],
]


def save(path, first, step=2):
    ecg = real_tracing()
    signal = ecg.signal[:, first : first + 4000 : step]
    if path.suffix == ".csv":
        pd.DataFrame(signal.T, columns=ecg.leads).to_csv(path, index=False)
    else:
        np.savez(path, signal=signal * 1000, leads=ecg.leads, fs=1000 / step, units="uV")


@pytest.fixture
def load(tmp_path):
    (tmp_path / "ecg").mkdir()
    save(tmp_path / "ecg/a.csv", 0, step=4)
    save(tmp_path / "ecg/b.npz", 1000)
    save(tmp_path / "ecg/c.npz", 2000)

    def written(text, encoding="utf-8", **options):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return ecglib.load(tmp_path / "m.csv", **options)

    return written


def joined(rows=ROWS, separator=","):
    return "\n".join(separator.join(row) for row in rows)


def test_mixed_formats_and_rates(load):
    cohort = load(joined())
    assert list(cohort.table.patient) == ["007", "010", "007"]
    assert list(cohort.table.fs) == [250, 500, 500]
    assert cohort.labels == {"label": ["Normal", "inferior;née", "Normal"]}
    assert cohort.findings == [{"healthy"}, {"mi", "inferior"}, {"healthy"}]
    assert (cohort.healthy, cohort.private, cohort.folds) == ("Normal", True, None)
    record = pickle.loads(pickle.dumps(cohort.records[1])).load()
    assert (record.name, record.age, record.sex) == ("b", 61.5, "female")
    np.testing.assert_allclose(record.signal, real_tracing().signal[:, 1000:5000:2])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (joined(separator="\t").replace("61.5", "61,5"), "utf-16"),
        ("sep=;\r\n" + joined([[f'"{cell}"' for cell in row] for row in ROWS], ";"), "cp1252"),
        ("Our study, 2020\n\n" + joined().replace("\n", "\n,,\n") + "\nTotal,,,115.5", "utf-8-sig"),
        (joined([row[::-1] for row in ROWS], ", ").replace("/", "\\"), "utf-8"),
        (joined().replace("file,label,patient", "File name,Diagnosis,Patient ID"), "utf-8"),
    ],
)
def test_the_same_cohort_however_it_was_saved(load, text, encoding):
    pd.testing.assert_frame_equal(load(text, encoding).table, load(joined()).table)


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in ROWS:
        sheet.append([int(cell) if cell.isdigit() else cell for cell in row])
    for cell in sheet["C"]:
        cell.number_format = "000"
    book.save(tmp_path / "m.xlsx")
    pd.testing.assert_frame_equal(ecglib.load(tmp_path / "m.xlsx").table, load(joined()).table)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c.npz", "d.npz", r"missing files: ecg/d.npz \(line 4\).*Correct them"),
        ("c.npz", "../ecg/b.npz", r"duplicate recordings: .*line 3.*line 4.*Keep one"),
        ("label", "group", "has no label column"),
        ("age", "label", "two columns called label"),
        (",M,", ",1,", "line 2: sex must be"),
        (",54,", ",540,", "line 2: age must be"),
        (",mV", ",mV,extra", "line 2: has more cells"),
    ],
)
def test_mistakes_say_what_to_do(load, old, new, message):
    with pytest.raises(EcgError, match=f"m.csv: .*{message}"):
        load(joined().replace(old, new))


def test_one_recording_in_two_formats_is_a_duplicate(load, tmp_path):
    save(tmp_path / "ecg/c.npz", 0, step=4)
    with pytest.raises(EcgError, match=r"duplicate recordings: ecg/a.csv \(line 2\) and ecg/c.npz"):
        load(joined())


@pytest.mark.parametrize(
    ("old", "new", "message", "patients"),
    [
        ("patient", "ward", "no patient column.*add a patient column", 3),
        ("Normal,007,,", "Normal,,,", "line 4 names no patient", 3),
        ("Normal,007,,", "Normal,7,,", "lines 2 and 4 differ only", 2),
        ("Normal,007,,", "normal,007,,", "'normal' was read as 'Normal'", 2),
        ("Normal,007,,", "Normal.,007,,", "'Normal.' was read as 'Normal'", 2),
        (",mV", ",V", "line 2: The amplitude is implausibly large", 2),
    ],
)
def test_doubts_name_lines_and_not_files(load, old, new, message, patients):
    with pytest.warns(EcgWarning, match=message) as heard:
        cohort = load(joined().replace(old, new))
    assert len(set(cohort.patients)) == patients
    assert not any("a.csv" in str(w.message) or "007" in str(w.message) for w in heard)


def test_unreadable_files_are_listed_and_the_rest_go_on(load, tmp_path):
    (tmp_path / "ecg/c.npz").write_bytes(b"PK\x03\x04")
    with pytest.warns(EcgWarning) as heard:
        cohort = load(joined().replace(",250,", ",,"))
    count, first, second = (str(warning.message) for warning in heard)
    assert "2 of 3 files cannot be read" in count and "line 2, 4" in count
    assert "line 2: states no sampling rate. Give fs" in first
    assert "line 4: is a truncated" in second
    assert cohort.labels["label"] == ["inferior;née"]
    reasons = dict(cohort.unreadable)
    assert "no sampling rate" in reasons["a"] and "truncated" in reasons["c"]


def test_a_warning_does_not_name_a_missing_signal_file(load, tmp_path):
    (tmp_path / "ecg/smith.hea").write_text("smith 1 500 10\nsmith.dat 16 200 16 0 0 0 0 II\n")
    with pytest.warns(EcgWarning) as heard:
        load(joined().replace("c.npz", "smith"))
    assert "line 4: its signal file *.dat is missing" in str(heard[-1].message)


def test_folds(load):
    def folded(*folds):
        return joined([[*row, fold] for row, fold in zip(ROWS, ["fold", *folds], strict=True)])

    assert load(folded("Train", "val", "train")).folds == ["train", "validation", "train"]
    with pytest.raises(EcgError, match="patient 007 is on two sides"):
        load(folded("train", "test", "test"))
    with pytest.raises(EcgError, match="line 3: fold must be train or validation or test"):
        load(folded("train", "2", "train"))


def test_the_healthy_class(load):
    text = joined().replace("Normal", "sham")
    assert load(text).healthy is None
    assert load(text, healthy="Sham").healthy == "sham"
    with pytest.raises(EcgError, match="has no label 'well'.*inferior, née, sham"):
        load(text, healthy="well")


def test_files_are_read_again_only_if_they_or_their_options_change(load, tmp_path, monkeypatch):
    def fingerprints(text):
        return [record.fingerprint() for record in load(text).records]

    before, reads, open_file = fingerprints(joined()), [], module.open_file
    monkeypatch.setattr(module, "open_file", lambda *args: reads.append(args) or open_file(*args))
    assert fingerprints(joined()) == before and not reads
    save(tmp_path / "ecg/c.npz", 3001)
    after = fingerprints(joined().replace(",250,", ",257,"))
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, True, False]
    assert len(reads) == 2


@pytest.mark.parametrize(
    "heading", ["Patient No", "Pat. Nr.", "patient_number", "Participant ID", "MRN", "ID patient"]
)
def test_the_usual_headings_of_the_patient_column(load, heading):
    assert list(load(joined().replace("patient", heading)).patients) == ["007", "010", "007"]


@pytest.fixture
def visits(load, tmp_path):
    """Twelve files, in pairs of one label, with one more column."""
    for number in range(12):
        save(tmp_path / f"ecg/{number}.npz", 333 * number)

    def with_column(heading, values):
        rows = [f"ecg/{n}.npz,{'ab'[n // 2 % 2]},{value}" for n, value in enumerate(values)]
        return load("\n".join([f"file,label,{heading}", *rows]))

    return with_column


@pytest.mark.parametrize("values", [[f"K{n // 2}" for n in range(12)], np.arange(12) // 2])
def test_a_column_that_repeats_like_patients_must_be_confirmed_or_denied(visits, values):
    with pytest.raises(EcgError, match="column 'Akte' repeat.*heading to patient.*empty column"):
        visits("Akte", values)
    assert len(set(visits("patient", values).patients)) == 6
    assert len(set(visits("Akte,patient", values).patients)) == 12


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Puls", [60, 61, 60, 61, 70, 71, 70, 71, 80, 81, 80, 81]),
        ("Ort", "xy" * 6),
        ("ID", range(12)),
    ],
)
def test_with_no_patient_column_the_results_say_so(visits, heading, values):
    with pytest.warns(EcgWarning, match="no patient column|healthy"):
        results = ecglib.compare(visits(heading, values), methods="demographics", repeats=1)
    assert results.data["records_without_patient"] == 12
    assert "each record counted as a patient" in results.account()


def test_a_patient_named_only_on_their_first_row_is_refused(visits):
    with pytest.raises(EcgError, match="line 3, 5, 7.*names no patient"):
        visits("patient", ["" if n % 2 else f"P{n}" for n in range(12)])


def test_ids_are_found_whatever_the_labels_and_two_columns_of_them_must_agree(tmp_path):
    def entries(headings, row):
        lines = [f"{n}.csv,{['healthy', 'mi'][n % 2]},{row(n)}" for n in range(24)]
        (tmp_path / "m.csv").write_text("\n".join([f"file,label,{headings}", *lines]))
        return read_entries(tmp_path / "m.csv")

    with pytest.raises(EcgError, match="column 'donor' repeat"):
        entries("donor", lambda n: n // 2)
    with pytest.raises(EcgError, match="'patient_id' and 'subject_id', which group"):
        entries("subject_id,patient_id", lambda n: f"{n // 2},{n}")
    assert entries("subject_id,patient", lambda n: f"{n // 2},{n}")[1].patient == "1"
    assert entries("subject_id,patient_id", lambda n: f"{n},{n // 2}")[1].patient == "0"
