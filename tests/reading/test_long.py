"""Recordings that are read in pieces."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import ecglib
from benchmarks import constructed
from ecglib.datasets.simulator import simulate_holter
from ecglib.reading import interpretation

pytestmark = pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")


@pytest.fixture(autouse=True)
def _few_windows(monkeypatch):
    """These tests are of the beats, so the model reads as little as it does of a day."""
    monkeypatch.setattr("ecglib.reading.windows.RESTING_SECONDS", 100)


def test_no_beat_is_lost_or_doubled_where_pieces_meet(shared, monkeypatch):
    path = shared / "data/mitdb/119.hea"
    whole = ecglib.interpret(path).beats
    monkeypatch.setattr(interpretation, "_PIECE_SECONDS", (50, 50))
    pieces = ecglib.interpret(path).beats
    assert len(pieces) == len(whole) == pytest.approx(1987, abs=2)  # as marked
    assert np.abs(pieces["sample"] - whole["sample"]).max() <= 0.03 * 360
    assert (pieces["kind"] == whole["kind"]).mean() > 0.99


def test_times_follow_the_files_clock(shared):
    path = shared / "data/mitdb/100.hea"
    part = ecglib.interpret(path, start=600, seconds=30)
    assert (part.start, part.stop, round(part.length)) == (600, 630, 1806)
    assert "from 600 s to 630 s" in part.conclusion
    marked = ecglib.find_beats(ecglib.read(path, seconds=660))
    assert np.abs(marked - part.beats["sample"].to_numpy()[:, None]).min(axis=1).max() <= 2
    np.testing.assert_allclose(part.beats["time"], part.beats["sample"] / 360)


def test_each_kind_of_episode_is_found_where_it_was_put():
    record, _, planted = simulate_holter(600)
    found = ecglib.interpret(record).episodes
    planted = planted.replace({"kind": {"vt": "ventricular", "noise": "unreadable"}})
    planted = planted[~planted["kind"].isin(["pac", "pvc"])]
    assert set(planted["kind"]) == {"af", "pause", "block", "ventricular", "unreadable"}
    grave = found[found["kind"].isin(["af", "pause", "ventricular"])]
    for episodes, others in ((planted, found), (grave, planted)):
        for kind, start, stop in episodes[["kind", "start", "stop"]].to_numpy():
            meeting = (others["kind"] == kind) & (others["start"] < stop) & (others["stop"] > start)
            assert meeting.any(), kind


def test_a_few_premature_beats_in_a_long_time_are_only_a_remark(shared):
    record = ecglib.read(shared / "data/mitdb/100.hea", seconds=170)
    reading = ecglib.interpret(record)
    assert reading.summary == "normal" and "1 premature atrial beat" in reading.conclusion


@pytest.mark.parametrize(
    ("name", "fs"), [("lost_packets", None), ("lost_counter", 130), ("long_gap", None)]
)
def test_a_gap_is_no_pause_and_no_interval_crosses_it(shared, name, fs):
    reading = ecglib.interpret(shared / f"formats/hard/{name}.csv", fs=fs)
    assert set(reading.episodes["code"]) == {"missing"}
    assert reading.measurements["heart_rate"] == pytest.approx(74, abs=3)
    assert reading.variability["rmssd"] < 80
    assert "no signal from" in " ".join(reading.warnings)


def test_a_cut_file_is_never_normal_and_says_where_it_ends(shared, tmp_path):
    source = shared / "data/mitdb/100"
    (tmp_path / "100.hea").write_bytes(source.with_suffix(".hea").read_bytes())
    (tmp_path / "100.dat").write_bytes(source.with_suffix(".dat").read_bytes()[: 170 * 360 * 3])
    reading = ecglib.interpret(tmp_path / "100.hea")
    assert reading.summary == "uncertain" and "170 s" in " ".join(reading.warnings)


def test_memory_does_not_grow_with_the_length(shared, monkeypatch):
    monkeypatch.setattr(interpretation, "_PIECE_SECONDS", (120, 120))
    path, peaks = shared / "data/mitdb/100.hea", []
    ecglib.interpret(path, seconds=10)
    for seconds in (360, 1800):
        tracemalloc.start()
        ecglib.interpret(path, seconds=seconds)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def test_fibrillation_has_no_variability_and_its_burden_is_in_the_table(shared):
    reading = ecglib.interpret(shared / "data/mitdb/203.hea", start=600, seconds=150)
    row = pd.Series(reading.row())
    assert row[["sdnn", "rmssd", "lf"]].isna().all() and row["af_burden"] > 80
    assert (
        row["beats"]
        == len(reading.beats)
        == row[["n_beats", "s_beats", "v_beats", "q_beats"]].sum()
    )


def test_st_elevation_between_the_sampled_windows_is_found(shared):
    record = ecglib.read(shared / "formats/hard/control.npz").segment(0, 9.17)
    raised = constructed.elevated(record, "inferior", 0.3)
    parts = [record] * 7 + [raised] * 3 + [record] * 10
    reading = ecglib.interpret(record.replace(signal=np.hstack([part.signal for part in parts])))
    assert "ST elevation in II, III, aVF from" in reading.conclusion
