from math import nan

import pytest

from ecglib import EcgError
from ecglib.chapters.ledger.claims import ClaimSheet, claims, read_ledger, status
from ecglib.evaluation.predictions import Estimate
from ecglib.methods import REGISTRY

PAPER_METHODS = [name for name, entry in REGISTRY.items() if entry.paper]


@pytest.mark.parametrize(
    ("paper", "ours", "unit", "expected"),
    [
        (0.95, (0.93, 0.88, 0.97), "share", "reproduced"),
        (0.95, (0.80, 0.70, 0.90), "share", "differs"),
        (0.80, (0.97, 0.90, 1.00), "share", "differs"),
        (0.95, (0.85, 0.60, 1.00), "share", "inconclusive"),
        (156, (156, nan, nan), "count", "reproduced"),
        (76, (78, nan, nan), "count", "differs"),
        (0.001, (0.04, nan, nan), "p", "reproduced"),
        (0.001, (0.3, nan, nan), "p", "differs"),
        (2.0, (3.0, nan, nan), "number", "differs"),
    ],
)
def test_the_rule(paper, ours, unit, expected):
    assert status(paper, Estimate(*ours), unit) == expected


def test_the_claims_are_well_formed():
    table = claims()
    assert set(table["method"]) == set(PAPER_METHODS)
    assert not table.duplicated(["method", "item"]).any()
    assert set(table["unit"]) <= {"share", "count", "p", "number"}
    assert set(table["about"]) <= {"patients", "private", "simulation", "method"}
    assert table.query("unit == 'share'")["paper"].between(0, 1).all()


@pytest.mark.parametrize(
    ("about", "synthetic", "expected"),
    [
        ("patients", False, "reproduced"),
        ("patients", True, "not testable"),
        ("private", False, "not testable"),
        ("simulation", True, "reproduced"),
    ],
)
def test_synthetic_or_other_patients_reproduce_nothing(about, synthetic, expected, tmp_path):
    claim = claims().query("about == @about").iloc[0]
    sheet = ClaimSheet(claim["method"], synthetic)
    sheet.record(claim["item"], Estimate(*[claim["paper"]] * 3))
    sheet.write(tmp_path)
    ledger = read_ledger(tmp_path).set_index(["method", "item"])
    row = ledger.loc[claim["method"], claim["item"]]
    assert (row["status"], row["ours"]) == (expected, claim["paper"])
    assert len(ledger) == len(claims())
    assert ledger.query("status == 'not testable'")["note"].all()


def test_a_figure_that_the_paper_lacks_is_refused():
    with pytest.raises(EcgError, match="no figure called"):
        ClaimSheet("variance", False).record("Table 99", 1.0)
