import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.waves import MACHINE_TOLERANCES, machine_scores, waves
from ecglib.datasets.annotated import MarkedRecord
from ecglib.errors import Unsupported
from ecglib.record import Record
from ecglib.signal.median import MARKS


def test_errors_misses_and_unmarked_finds_are_counted():
    qrs = np.array([[80.0, 100, 130]]) + [[0], [500], [1000]]
    marks = {"p": qrs[1:2] - 80, "qrs": qrs, "t": qrs[:2] + 150}
    record = Record(np.zeros((1, 1500)), 500, ["II"], name="1")
    item = MarkedRecord(record, qrs[:, 1], qrs[:, 0], qrs[:, 2], (0, 1500), marks)
    ours = pd.DataFrame(np.hstack([qrs - 80, qrs + [2, 0, -1], qrs[:, 1:] + 150]), columns=MARKS)
    ours.loc[1, ["t_peak", "t_off"]] = np.nan
    scores = waves.wave_scores(waves.wave_errors([item], lambda _: ours))
    # One T wave is missed. One P wave among the marked beats is ours alone; the ends don't count.
    assert (scores["found"], scores["marked"]) == (5 / 6, 5 / 6)
    assert (scores["qrs_on_mean"], scores["qrs_off_mean"], scores["qrs_on_sd"]) == (4, -2, 0)


def test_a_nan_is_a_miss_and_axes_meet_round_the_circle():
    machine = pd.DataFrame({"heart_rate": 60, "qrs": 90, "qt": 400, "qrs_axis": [265, 10]})
    ours = [
        {"heart_rate": 62, "pr": 160, "qrs": 101, "qt": np.nan, "qrs_axis": -100},
        {"heart_rate": 60, "pr": np.nan, "qrs": 90, "qt": 420, "qrs_axis": np.nan},
    ]
    pairs = waves.machine_pairs(machine.assign(rhythm=["SR", "AFIB"]), ours, dict)
    scores = machine_scores(pairs)
    assert [scores[name] for name in MACHINE_TOLERANCES] == [1, 0.5, 0.5, 0.5]
    assert (scores["af_without_pr"], scores["sinus_without_pr"]) == (1, 0)


def test_without_the_machines_figures_the_chapter_says_so(tmp_path):
    with pytest.raises(Unsupported, match="marks"):
        waves.machine_records(tmp_path)
