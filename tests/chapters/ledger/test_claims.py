import pytest

from ecglib import EcgError
from ecglib.chapters import ledger as module
from ecglib.chapters.ledger import (
    COLUMNS,
    OTHER_DATABASE,
    PART,
    ClaimSheet,
    claims,
)
from ecglib.evaluation.predictions import Estimate
from ecglib.methods import REGISTRY

PAPER_METHODS = [name for name, entry in REGISTRY.items() if entry.paper]
RESULT = "Six filters: best LDA, sensitivity"


def row_of(ledger, method, item):
    return ledger.set_index(["method", "item"]).loc[method, item]


def test_the_claims_are_well_formed(defined_in):
    table = claims()
    assert set(table["method"]) == set(table.query("headline")["method"]) == set(PAPER_METHODS)
    assert not table.duplicated(["method", "item"]).any()
    assert set(table["kind"]) == set(defined_in("ledger")["KINDS"])
    assert set(table.query("headline")["kind"]) == {"result"}
    units = {"share", "share at least", "count", "p", "p below", "number", "gain", "change"}
    assert set(table["unit"]) == units
    assert set(table["about"]) == {"patients", "private", "simulation", "method"}
    assert table.query("unit == 'share'")["paper"].between(0, 1).all()
    assert COLUMNS[-3:] == ["note", "kind", "headline"]


@pytest.mark.parametrize(
    ("about", "synthetic", "where", "expected"),
    [
        ("patients", False, "", "reproduced"),
        ("patients", False, PART, "reproduced, on part of its database"),
        ("patients", False, OTHER_DATABASE, "agrees, on another database"),
        ("patients", True, OTHER_DATABASE, "not testable"),
        ("private", False, "", "agrees, on other patients"),
        ("simulation", True, OTHER_DATABASE, "reproduced"),
    ],
)
def test_a_status_says_whose_patients_gave_it(
    about, synthetic, where, expected, tmp_path, read_ledger
):
    claim = claims().query("about == @about").iloc[0]
    sheet = ClaimSheet(claim["method"], synthetic, where)
    sheet.record(claim["item"], Estimate(*[claim["paper"]] * 3))
    sheet.write(tmp_path)
    ledger = read_ledger(tmp_path)
    row = row_of(ledger, claim["method"], claim["item"])
    assert (row["status"], row["ours"]) == (expected, claim["paper"])
    assert ledger["item"].tolist() == claims()["item"].tolist()
    assert ledger.query("status == 'not testable'")["note"].all()


def test_other_classes_make_a_result_not_comparable_and_leave_a_check_alone():
    sheet = ClaimSheet("variance", False, "")
    sheet.mismatch = "Other classes."
    sheet.record(RESULT, 0.96)
    sheet.record("Table 1: db2, 3 leads, scales", 12)
    assert sheet.frame().dropna(subset="ours")["status"].tolist() == [
        "reproduced",
        "not comparable",
    ]


def test_a_story_and_its_companion_fill_one_ledger(tmp_path, read_ledger):
    story, companion = (ClaimSheet(n, False, "") for n in ("variance", "variance_experiments"))
    story.untestable("", "The story ended early.")
    story.record("One filter: LDA, both, sensitivity", 0.5)
    companion.record(RESULT, 0.96)
    story.write(tmp_path)
    companion.write(tmp_path)
    rows = read_ledger(tmp_path).query("method == 'variance'")
    assert rows["ours"].dropna().tolist() == [0.5, 0.96]
    assert set(rows[rows["ours"].isna()]["note"]) == {"The story ended early."}


@pytest.mark.parametrize(
    ("classes", "synthetic", "expected"), [(3, False, 0.7), (6, False, 0.8), (7, True, 0.7)]
)
def test_the_run_on_all_of_ptb_xl_gives_way_only_to_as_many_real_classes(
    classes, synthetic, expected, tmp_path, monkeypatch, read_ledger
):
    item = "Table 1: TDm, LDA, test accuracy"
    stored, built = ClaimSheet("beatshape", False), ClaimSheet("beatshape", synthetic)
    stored.record(item, 0.7, classes=6)
    built.record(item, 0.8, classes=classes)
    stored.frame().to_csv(tmp_path / "stored.csv", index=False)
    built.write(tmp_path)
    monkeypatch.setattr(module, "WHOLE_PTB_XL", tmp_path / "stored.csv")
    assert row_of(read_ledger(tmp_path), "beatshape", item)["ours"] == expected


@pytest.mark.parametrize("content", ["", "a,b\n1,2\n", "note,ours,low,high\nx,much,,\n"])
def test_a_damaged_file_of_claims_is_named(content, tmp_path, read_ledger):
    (tmp_path / "variance-claims.csv").write_text(content)
    with pytest.raises(EcgError, match=r"variance-claims\.csv is not a chapter's file"):
        read_ledger(tmp_path)


def test_a_figure_that_the_paper_lacks_is_refused():
    with pytest.raises(EcgError, match="no figure called"):
        ClaimSheet("variance", False).record("Table 99", 1.0)
