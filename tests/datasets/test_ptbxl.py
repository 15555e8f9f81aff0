import shutil

import pandas as pd
import pytest

import ecglib
from ecglib.datasets.ptbxl import ptbxl_cohort
from ecglib.evaluation.study import official_split
from ecglib.labels import STATEMENTS, memberships


def test_the_labels_have_the_published_counts(shared):
    folder = shared / "data/ptb-xl"
    every_file = set(pd.read_csv(folder / "ptbxl_database.csv")["filename_lr"] + ".hea")
    cohort = ptbxl_cohort(folder, 100, every_file)
    task = cohort.task("superclass")
    counts = dict(zip(task.classes, memberships(task.labels, task.classes).sum(0), strict=True))
    assert counts == {"CD": 4907, "HYP": 2655, "MI": 5486, "NORM": 9528, "STTC": 5250}
    assert [len(side) for side in official_split(task)] == [17111, 2156, 2163]
    tasks = [cohort.task(name) for name in ("subclass", "diagnostic", "form", "rhythm", "all")]
    assert [len(task.classes) for task in tasks] == [23, 44, 19, 12, 71]
    assert [len(task.records) for task in tasks] == [21430, 21430, 8988, 21066, 21837]
    assert cohort.table["recorder"].nunique() == 11


def test_our_table_of_statements_agrees_with_the_databases(shared):
    table = pd.read_csv(shared / "data/ptb-xl/scp_statements.csv", index_col=0, dtype=str).fillna(
        ""
    )
    assert set(table.index) == STATEMENTS.keys()
    for code, row in table.iterrows():
        kinds = tuple(kind for kind in ("rhythm", "diagnostic", "form") if row[kind])
        assert STATEMENTS[code][1:] == (kinds, row["diagnostic_subclass"], row["diagnostic_class"])


def test_a_partial_folder_at_either_rate(shared):
    fast, slow = (ecglib.load(shared / "data/ptb-xl", rate=rate) for rate in (None, 100))
    assert (len(fast), len(slow)) == (500, 100)
    first = slow.records[0]
    assert (first.name, first.patient, first.sex) == ("00001_lr", "15709", "female")
    assert (fast.records[0].signal.shape, first.signal.shape) == ((12, 5000), (12, 1000))
    index = pd.read_csv(shared / "data/ptb-xl/ptbxl_database.csv")
    kinds = pd.read_csv(shared / "data/ptb-xl/scp_statements.csv", index_col=0)
    infarcts = "|".join(f"'{code}'" for code in kinds.index[kinds["diagnostic_class"] == "MI"])
    here = index[index["filename_hr"].str[-8:].isin(fast.table["record"])]
    assert (fast.task("mi").labels == "mi").sum() == here["scp_codes"].str.contains(infarcts).sum()


def test_a_folder_with_only_100_hz_and_a_hidden_age(shared, tmp_path):
    source = shared / "data/ptb-xl"
    shutil.copyfile(source / "scp_statements.csv", tmp_path / "scp_statements.csv")
    index = pd.read_csv(source / "ptbxl_database.csv", nrows=3).assign(age=300)
    index.to_csv(tmp_path / "ptbxl_database.csv", index=False)
    (tmp_path / "records100/00000").mkdir(parents=True)
    for file in (source / "records100/00000").glob("00001_lr.*"):
        shutil.copyfile(file, tmp_path / "records100/00000" / file.name)
    assert [(record.fs, record.age) for record in ecglib.load(tmp_path).records] == [(100, 90)]
    with pytest.raises(ecglib.EcgError, match="records500"):
        ecglib.load(tmp_path, rate=500)
