import shutil
from collections import Counter

import pandas as pd
import pytest

import ecglib
from ecglib.datasets.ptb import findings_of


def test_every_spelling_of_the_whole_database_parses(shared):
    rows = pd.read_csv(shared / "data/ptbdb-index/patients.csv", keep_default_na=False)
    found = [findings_of(row) for row in rows.rename(columns=str.lower).to_dict("records")]
    counts = Counter(name for findings in found for name in findings)
    assert [counts[name] for name in ("mi", "healthy", "bbb", "hmd")] == [148, 52, 15, 22]


@pytest.mark.parametrize(
    ("acute", "former", "sites"),
    [
        ("infero-latera", "no", {"inferior"}),
        ("antero-septal", "inferior ?", {"anterior", "inferior"}),
        ("no", "anterior (1), inferior (2)", {"anterior", "inferior"}),
        ("postero-lateral", "unknown", set()),
        ("n/a", "n/a", set()),
    ],
)
def test_infarct_sites(acute, former, sites):
    comments = {
        "reason for admission": "Myocardial infarction",
        "acute infarction (localization)": acute,
        "former infarction (localization)": former,
    }
    assert findings_of(comments) == {"mi"} | sites


def test_a_partial_folder_has_the_patients_that_its_notes_list(shared):
    cohort = ecglib.load(shared / "data/ptbdb")
    assert (len(cohort), cohort.table["patient"].nunique()) == (129, 97)
    assert cohort.description.startswith("a part of")
    counts = {"bbb": 12, "healthy": 44, "hmd": 10, "mi": 24}
    assert cohort.task("ailment").patient_counts() == counts
    records, labels, patients = cohort.task("mi")
    first = (records[0].name, records[0].age, records[0].sex, labels[0], patients[0])
    assert first == ("s0010_re", 81, "female", "mi", "patient001")


def test_damaged_records_are_named_and_the_rest_go_on(shared, tmp_path):
    source = ecglib.load(shared / "data/ptbdb").task("mi").sample(18).first_records()
    for record in source.records:
        (tmp_path / record.patient).mkdir()
        for file in record.files:
            shutil.copyfile(file, tmp_path / record.patient / file.name)
    cut, garbled = (tmp_path / r.patient / r.name for r in source.records[:2])
    cut.with_suffix(".dat").write_bytes(cut.with_suffix(".dat").read_bytes()[:1000])
    garbled.with_suffix(".hea").write_bytes(b"\x00\xff")

    results = ecglib.compare(tmp_path, methods=["beatshape"])
    assert set(results.excluded["record"]) == {cut.name, garbled.name}
    assert results.predictions["record"].nunique() == len(source.records) - 2
    assert not results.excluded["reason"].str.contains(str(tmp_path), regex=False).any()


def test_what_is_no_cohort_is_refused_with_the_choices(tmp_path):
    for data in (tmp_path, tmp_path / "absent", ""):
        with pytest.raises(ecglib.EcgError, match="synthetic, ptb-xl, ptb"):
            ecglib.load(data)
