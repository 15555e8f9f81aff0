import re
import shutil

import pandas as pd
import pytest

import ecglib
from ecglib.datasets.challenge import SNOMED, meanings_of
from ecglib.datasets.statements import classes_of, findings_of
from ecglib.labels import in_words

pytestmark = pytest.mark.filterwarnings("ignore:.*SNOMED codes are unmapped")


def test_chapman_has_the_rhythms_that_its_authors_list(shared):
    with pytest.warns(ecglib.EcgWarning, match=r"unmapped.*39732003 \(15\)"):
        cohort = ecglib.load(shared / "data/chapman")
    counts = {"AFIB": 51, "AFLT": 14, "SBRAD": 157, "SR": 47, "STACH": 31}
    assert cohort.task("rhythm").patient_counts() == counts
    assert cohort.task().patient_counts() == {"af": 51, "sinus": 235}
    assert {"all", "form", "superclass", "ailment"} <= set(cohort.tasks())
    first = cohort.table.iloc[0]
    assert first[["record", "age", "sex", "all"]].tolist() == [
        "JS00001",
        85,
        "male",
        "AFIB;CRBBB;NDT",
    ]


def test_every_mapped_label_counts_in_some_task_and_has_a_name():
    for label in {label for labels in SNOMED.values() for label in labels}:
        assert any(classes_of(frozenset([label])).values())
        assert in_words(label) != label


@pytest.mark.parametrize(
    ("codes", "findings"),
    [
        ("426783006", {"healthy"}),
        ("426783006 39732003", set()),  # an unmapped code is still no normal ECG
        ("164889003", set()),
        ("426783006 164865005", {"mi"}),
        ("54329005 59118001", {"mi", "anterior", "bbb"}),
        ("", set()),
    ],
)
def test_codes_give_findings(codes, findings):
    (statements,) = meanings_of("E00001", set(codes.split()))
    assert findings_of(statements) == findings


def test_other_spellings_a_damaged_header_and_a_link_in_a_circle(shared, tmp_path):
    for header in sorted((shared / "data/chapman").rglob("*.hea"))[:3]:
        shutil.copyfile(header.with_suffix(".mat"), tmp_path / f"{header.stem}.mat")
        text = header.read_text().replace("#Dx: ", "# Dx: ").replace("#Age: 85", "# Age: NaN")
        (tmp_path / header.name).write_text(text)
    (tmp_path / "broken.hea").write_bytes(b"\x00\xff")
    (tmp_path / "again").symlink_to(tmp_path)
    cohort = ecglib.load(tmp_path)
    assert (len(cohort), cohort.records[0].age) == (3, None)
    assert [name for name, _ in cohort.unreadable] == ["broken"]
    assert cohort.labels["rhythm"][0] == "AFIB"


def test_the_2017_challenge_has_its_last_labels_and_lead_one(shared, tmp_path):
    folder = shared / "data/cinc2017"
    cohort = ecglib.load(folder)
    letters = pd.read_csv(folder / "REFERENCE-v3.csv", header=None, nrows=300)[1].value_counts()
    counts = cohort.task().patient_counts()
    assert [counts[c] for c in ("normal", "af", "other", "noisy")] == letters[list("NAO~")].tolist()
    assert cohort.task("af").patient_counts() == {"af": letters["A"], "sinus": letters["N"]}
    assert (cohort.records[0].leads, cohort.records[0].fs) == (("I",), 300)

    for file in folder.glob("A00001.*"):
        shutil.copyfile(file, tmp_path / file.name)
    with pytest.raises(ecglib.EcgError, match="no labels.*REFERENCE-v3.csv"):
        ecglib.load(tmp_path)
    (tmp_path / "REFERENCE.csv").write_text("A00001,N\n")
    (tmp_path / "REFERENCE-v3.csv").write_text("A00/A00001,~\r\n")
    assert ecglib.load(tmp_path).labels["label"] == ["noisy"]


def coded(shared, folder, records):
    """A folder of Chapman's first signals, with these names and codes."""
    headers = sorted((shared / "data/chapman").rglob("*.hea"))
    for header, (name, codes) in zip(headers, records.items(), strict=False):
        shutil.copyfile(header.with_suffix(".mat"), folder / f"{name}.mat")
        text = re.sub("#Dx: .*", f"#Dx: {codes}", header.read_text().replace(header.stem, name))
        (folder / f"{name}.hea").write_text(text)
    return folder


def test_a_code_of_several_meanings_counts_only_where_they_agree(shared, tmp_path):
    block, flutter = "426783006,164909002", "164890007,164934002"
    records = {"E00001": block, "JS00001": block, "JS10646": flutter, "JS10647": flutter}
    with pytest.warns(ecglib.EcgWarning, match="2 records have a code.*several"):
        cohort = ecglib.load(coded(shared, tmp_path, records))
    assert cohort.labels["all"] == ["CLBBB;SR", "", "AFLT;NDT", ""]
    assert cohort.labels["rhythm"] == ["SR", "SR", "AFLT", ""]
    assert cohort.labels["superclass"] == ["CD", "CD", "STTC", "STTC"]
    assert cohort.findings[:2] == [{"bbb"}, set()]


def test_records_whose_patients_are_hidden_and_copies_take_no_part(shared, tmp_path):
    records = {f"E{n:05}": ("426783006", "164889003")[n % 2] for n in range(12)}
    coded(shared, tmp_path, records | {"HR00001": "426783006"})
    shutil.copyfile(tmp_path / "E00000.mat", tmp_path / "E00002.mat")
    with pytest.warns(ecglib.EcgWarning, match="name no patients"):
        results = ecglib.compare(tmp_path, "af", "demographics", repeats=1)
    reasons = results.excluded.set_index("record")["reason"]
    assert list(reasons.index) == ["HR00001", "E00002"]
    assert reasons["E00002"] == "is a copy of E00000"
