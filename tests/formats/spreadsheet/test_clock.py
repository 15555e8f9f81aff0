"""Times and counters: the rate that they give, and the gaps that they show."""

import numpy as np
import pandas as pd
import pytest

from ecglib import EcgError

SAMPLES = 73 * 300
LOST = [(73 * 3, 73 * 4), (73 * 68, 73 * 70), (73 * 200, 73 * 201)]
N = np.arange(SAMPLES)
PACKET_END = N // 73 * 73 + 72
LATE = np.random.default_rng(0).exponential(0.01, 300).clip(max=0.05).repeat(73)
MIDNIGHT = pd.Timestamp("2020-01-01 23:59:30")
COLUMNS = {
    "exact": ("time (s)", lambda fs: N / fs),
    "whole ms": ("time (ms)", lambda fs: np.round(1000 * N / fs)),
    "packets in ns": ("timestamp [ns]", lambda fs: 6 * 10**17 + (PACKET_END * 10**9) // fs),
    "packets stamped late": ("time", lambda fs: 1.7e9 + PACKET_END / fs + LATE),
    "bursts": ("time (s)", lambda fs: PACKET_END / fs + LATE + N % 73 * 1e-5),
    "dates": ("Time", lambda fs: MIDNIGHT + pd.to_timedelta(N / fs, "s")),
    "time of day": ("Time", lambda fs: (MIDNIGHT + pd.to_timedelta(N / fs, "s")).time),
    "counter": ("sample", lambda fs: N),
    "counter that wraps": ("seq", lambda fs: N % 256),
    "16-bit counter": ("counter", lambda fs: (N + 60_000) % 65_536),
    "packet counter": ("packet", lambda fs: N // 73 % 256),
    "row numbers": ("", lambda fs: N),
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("fs", [130, 900])
def test_lost_packets_are_gaps_and_leave_the_rate_alone(tmp_path, read, kind, fs):
    heading, column = COLUMNS[kind]
    table = pd.DataFrame({heading: column(fs), "II (uV)": N % 997})
    table.drop(np.concatenate([N[a:b] for a, b in LOST])).to_csv(tmp_path / "a.csv", index=False)
    record = read(tmp_path / "a.csv", **({} if "time" in heading.lower() else {"fs": fs}))[0]
    late = kind in ("packets stamped late", "bursts")
    assert record.fs == pytest.approx(fs, rel=0.002 * late)
    slack = 0.04 if late else 1.01 / fs * (kind == "whole ms")
    np.testing.assert_allclose(record.gaps, np.divide(LOST, fs), atol=slack + 1e-9)


@pytest.mark.parametrize("fs", [128.02, 360, 499.31, 900, 1024])
def test_the_rate_comes_from_the_whole_column(tmp_path, read, fs):
    table = pd.DataFrame({"time (s)": (N / fs).round(4), "II (uV)": N % 997})
    table.to_csv(tmp_path / "a.csv", index=False)
    record = read(tmp_path / "a.csv")[0]
    assert (record.fs, record.signal.shape[1]) == (fs, SAMPLES)


def test_a_counter_shows_what_made_up_times_hide(tmp_path, read):
    table = pd.DataFrame({"time": N / 250, "sample": N + 100 * (N >= 500), "II (uV)": N % 997})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert read(tmp_path / "a.csv")[0].gaps == ((2, 2.4),)


@pytest.mark.parametrize("at", [2500, 15_000])
@pytest.mark.parametrize("second", [0.002, 0.008])
def test_a_change_of_rate_is_refused(tmp_path, read, at, second):
    times = np.cumsum(np.where(at > N, 0.004, second))
    pd.DataFrame({"time": times, "II (uV)": N % 997}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(EcgError, match="uneven"):
        read(tmp_path / "a.csv")


def test_the_shared_files_with_gaps(shared, read):
    hard = shared / "formats" / "hard"
    packets, counter = (
        read(hard / "lost_packets.csv")[0],
        read(hard / "lost_counter.csv", fs=130)[0],
    )
    assert packets.fs == 130 and packets.missing.sum() == 8 * 73
    assert packets.gaps == counter.gaps and (packets.signal == counter.signal).all()
    record, said = read(hard / "long_gap.csv")
    assert record.gaps == ((10, 40),) and "no signal from 10 to 40 s" in said
    table = pd.read_csv(hard / "long_gap.csv", index_col=0).loc[50:]
    later = read(hard / "long_gap.csv", start=50)[0]
    np.testing.assert_allclose(1000 * later.signal[0], table["ECG (uV)"])
