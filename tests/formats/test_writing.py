import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from ecglib import EcgError, EcgWarning, Record
from ecglib.formats import open_recording, write
from ecglib.formats.writing import write_beats

SUFFIXES = [".hea", ".edf", ".csv"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=15, deadline=None)
@given(
    fs=st.sampled_from([100, 128, 257, 360, 499.31, 500, 512.8, 1000]),
    samples=st.sampled_from([211, 720, 997, 1000]),
    leads=st.sampled_from([["I"], ["MLII", "V1"], ["ECG1", "ECG2"], ["II", "V"], ["ch1", "ch2"]]),
    offset=st.sampled_from([0, 300.5]),
)
def test_round_trip(tmp_path_factory, ecg, suffix, fs, samples, leads, offset):
    record = Record(ecg.signal[: len(leads), :samples] + offset, fs, leads)
    back = open_recording(write(record, tmp_path_factory.mktemp("out") / f"a{suffix}")).whole()
    assert back.leads == record.leads and back.fs == pytest.approx(fs, abs=1e-5)
    np.testing.assert_allclose(back.signal, record.signal, atol=1e-9)


def test_other_tools_read_the_same_signal_and_no_name(tmp_path, ecg):
    leads = [*ecg.leads[:2], "Ann Lee"]
    record = Record(ecg.signal[:3], 250, leads, name="Lee", patient="Lee", age=97, sex="f")
    for suffix in SUFFIXES:
        with pytest.warns(EcgWarning, match="written as ECG1"):
            write(record, tmp_path / f"a{suffix}")
    assert not any(b"Lee" in file.read_bytes() for file in tmp_path.iterdir())
    found = wfdb.rdrecord(tmp_path / "a")
    assert (found.fs, found.sig_name) == (250, ["I", "II", "ECG1"])
    assert found.comments == ["Age: 90", "Sex: female"]
    edf = [signal.data for signal in edfio.read_edf(tmp_path / "a.edf").signals]
    for signal in (found.p_signal.T, edf, pd.read_csv(tmp_path / "a.csv", index_col=0).T):
        np.testing.assert_allclose(signal, record.signal, atol=1e-9)


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_gaps_and_spikes_survive(tmp_path, ecg, monkeypatch, suffix):
    monkeypatch.setattr("ecglib.formats.writing._PIECE_VALUES", 1000)
    signal = ecg.signal[:2, :997].copy()
    signal[:, :250] = signal[:, 495:600] = signal[1, 700:800] = signal[:, 950:] = np.nan
    signal[0, 650] = 5000
    record = Record(signal, 360, ["ECG1", "ECG2"])
    back = open_recording(write(record, tmp_path / f"a{suffix}")).whole()
    np.testing.assert_array_equal(back.missing, record.missing)
    np.testing.assert_allclose(back.signal, record.signal, atol=1e-9)


def test_nothing_of_the_users_is_overwritten(tmp_path, ecg):
    for name in ("a.dat", "a.edf", "a.csv"):
        (tmp_path / name).write_text("mine")
    for suffix in SUFFIXES:
        with pytest.raises(EcgError, match="already exists"):
            write(ecg, tmp_path / f"a{suffix}")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"] * 3
    for name, cause in [("a.txt", "suffix"), ("a b.hea", "only the letters")]:
        with pytest.raises(EcgError, match=cause):
            write(ecg, tmp_path / name)


def test_beats_and_rhythms_are_read_back_by_wfdb(tmp_path):
    samples = np.array([3700, 4000, 9000, 3_000_000])
    beats = pd.DataFrame({"time": samples / 360, "sample": samples, "kind": list("NSVQ")})
    rows = [("af", 20, 40), ("ventricular", 25, 27), ("unreadable", 8500, 9000)]
    episodes = pd.DataFrame(rows, columns=["kind", "start", "stop"])
    for name in ("my day.1.atr", "a.csv"):
        write_beats(beats, episodes, 360, tmp_path / name, 10, 9000)
    marks = wfdb.rdann(str(tmp_path / "my day.1"), "atr")
    assert (marks.fs, "".join(marks.symbol)) == (360, "+NS++V++Q+")
    is_beat = np.array(marks.symbol) != "+"
    assert marks.sample[is_beat].tolist() == samples.tolist()
    assert (marks.sample[~is_beat] / 360).tolist() == [10, 20, 25, 27, 40, 8500]
    assert " ".join(filter(None, marks.aux_note)) == "(N (AFIB (VT (AFIB (N (NOISE"
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), beats)
    write_beats(beats, episodes[:0], 499.31, tmp_path / "b.atr", 0, 9000)
    assert wfdb.rdann(str(tmp_path / "b"), "atr").fs == 499.31
