"""The overview of a long recording, against the cardiologists' marks and the reading's totals."""

import numpy as np
import pytest
import wfdb

from ecglib import interpret
from ecglib.reporting.holter import Holter
from ecglib.reporting.report import render


@pytest.fixture(scope="module")
def reading(shared):
    return interpret(shared / "data/mitdb/201.hea")


def test_the_table_counts_what_the_cardiologists_marked(shared, reading):
    marks = wfdb.rdann(str(shared / "data/mitdb/201"), "atr")
    times = marks.sample[np.isin(marks.symbol, list("NAaJjVF"))] / 360
    table = Holter(reading).table()
    expected = np.histogram(times, [*table["start"], reading.stop])[0]
    np.testing.assert_allclose(table["beats"], expected, rtol=0.04)
    np.testing.assert_allclose(table["mean"], expected / 5, rtol=0.08)
    totals = table[["beats", "V", "S", "pauses"]].sum()
    assert totals.tolist() == reading.burdens[["beats", "v_beats", "s_beats", "pauses"]].tolist()
    af = reading.episodes.query("kind == 'af'")
    assert table["af"].sum() == pytest.approx((af["stop"] - af["start"]).sum())


def test_the_families_hold_every_readable_beat(reading):
    counted = sum(sum(family.kinds.values()) for family in Holter(reading).families())
    assert counted == (reading.beats["family"] >= 0).sum()


def test_the_page_has_every_part_of_a_holter_report(reading):
    page = render(reading)
    parts = ["Holter report", "Summary", "timeline of the episodes", "Poincaré", "Episodes"]
    parts += ["Every five minutes", "Families of beat shapes", "The evidence", "with the event in"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert len(page) < 2_500_000
