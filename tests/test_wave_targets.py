"""The reference page's figures for `delineate` and `measure`, measured again."""

import pytest

from benchmarks.reference_figures import stored
from benchmarks.studies import waves


def test_the_held_out_records_score_as_the_reference_page_says(shared):
    now, then = waves.measure(shared / "data", everything=False), stored("waves")
    # Another machine's rounding may move a mark by a sample, and so one record over a tolerance.
    for reference, slack in (("ludb", {"rel": 0.01, "abs": 0.3}), ("machine", {"abs": 0.007})):
        scores, kept = now[reference][waves.HELD_OUT], then[reference][waves.HELD_OUT]
        assert scores == pytest.approx(kept, **slack)
    assert now["ludb"][waves.HELD_OUT]["found"] >= waves.LEAST_FOUND
    named = [{miss.split(",")[0] for miss in waves.misses(figures)} for figures in (now, then)]
    assert named[0] <= named[1]


def test_a_missed_tolerance_is_noticed():
    figures = stored("waves")
    figures["ludb"][waves.HELD_OUT]["qrs_on_sd"] = 7.0
    assert "QRS onset, an SD of 7.0 ms against 6.5" in waves.misses(figures)
