import numpy as np

import ecglib
from benchmarks.studies import dechazal
from ecglib.chapters.ledger import claims
from ecglib.evaluation.study import Study


def test_every_ledger_has_both_tables_marked_as_from_the_stored_run(tmp_path, read_ledger):
    rows = read_ledger(tmp_path).query("method == 'beatshape' and kind == 'result'")
    tables = rows[rows["item"].str.match("Table [12]") & ~rows["item"].str.contains("bvh")]
    assert tables["ours"].notna().all()
    assert tables["status"].str.endswith("on other patients").all()
    assert tables["note"].str.contains("Not from this build").all()
    printed = claims().set_index(["method", "item"])["paper"]["beatshape"]
    assert np.allclose(tables["paper"], printed[tables["item"]].astype(float))
    best = tables.query("headline").iloc[0]
    assert f"| TDm | {100 * best['ours']:.1f} (" in dechazal.page()


def test_the_study_keeps_every_ill_patient_and_makes_the_methods_own_rows():
    people = ecglib.load("synthetic", patients=30).task("mi").first_records()
    mixed = dechazal.in_the_papers_mix(people, seed=0).patient_counts()
    assert mixed["mi"] == people.patient_counts()["mi"]
    assert mixed["healthy"] == round(mixed["mi"] * 155 / 345)
    few = people.take(np.arange(3))
    for study in dechazal.five_studies(few, 100).values():
        assert np.allclose(study.table.values, Study.of(study.method, few, rate=100).table.values)
