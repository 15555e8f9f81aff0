import numpy as np
import pytest
import wfdb

from ecglib.datasets.annotated import find_annotated, load_ludb, load_mitdb
from ecglib.errors import EcgError, Unsupported

LEADS = ["i", "ii", "iii", "avr"]


def write_record(folder):
    folder.mkdir(parents=True)
    signal = np.random.default_rng(0).normal(size=(2000, 4))
    wfdb.wrsamp("1", 500, ["mV"] * 4, LEADS, signal, fmt=["16"] * 4, write_dir=str(folder))
    return folder


def write_marks(folder, extension, marks):
    wfdb.wrann("1", extension, np.array(list(marks)), list(marks.values()), write_dir=str(folder))


def test_ludbs_marks_are_the_median_over_the_leads(tmp_path):
    folder = write_record(tmp_path / "ludb/data")
    write_marks(folder, "i", {480: "(", 500: "N", 520: ")", 700: "t", 1000: "N"})
    write_marks(folder, "ii", {484: "(", 502: "N", 530: ")", 1004: "N", 1030: ")"})
    write_marks(folder, "iii", {504: "N", 560: ")"})
    write_marks(folder, "avr", {400: "p", 540: "N", 1500: "N"})  # one lead alone makes no beat
    (marked,) = load_ludb(folder.parent)
    np.testing.assert_array_equal(marked.peaks, [503, 1002])
    np.testing.assert_array_equal(marked.onsets, [482, np.nan])
    np.testing.assert_array_equal(marked.offsets, [530, 1030])
    assert marked.span == (503 - 75, 1002 + 75)


def test_the_real_databases(shared):
    ludb, mitdb = load_ludb(shared / "data/ludb"), load_mitdb(shared / "data/mitdb", ["100", "203"])
    assert len(ludb) == 50
    widths = np.concatenate([(m.offsets - m.onsets) / m.record.fs for m in ludb])
    assert 0.08 < np.nanmedian(widths) < 0.11
    assert [len(marked.peaks) for marked in mitdb] == [2273, 2980]
    theirs = wfdb.rdann(str(shared / "data/mitdb/100"), "atr")
    np.testing.assert_array_equal(mitdb[0].peaks, theirs.sample[np.array(theirs.symbol) != "+"])


def test_a_record_of_over_an_hour_is_read_whole(tmp_path):
    signal = np.random.default_rng(0).normal(size=(400_000, 1))
    wfdb.wrsamp("1", 100, ["mV"], ["MLII"], signal, fmt=["16"], write_dir=str(tmp_path))
    write_marks(tmp_path, "atr", {100: "N", 399_000: "V"})
    (marked,) = load_mitdb(tmp_path)
    assert marked.record.duration == 4000


def test_a_missing_file_is_named(tmp_path):
    folder = write_record(tmp_path / "mitdb")
    with pytest.raises(EcgError, match=r"1\.atr"):
        load_mitdb(folder)
    (folder / "1.dat").unlink()
    with pytest.raises(EcgError, match=r"1\.dat is missing"):
        load_mitdb(folder)


def test_folders_are_found_beside_the_data_or_where_marks_says(tmp_path):
    expected = {"ludb": write_record(tmp_path / "ludb").resolve()}
    (tmp_path / "ptbdb").mkdir()
    assert find_annotated(tmp_path / "ptbdb") == expected
    assert find_annotated("synthetic", tmp_path) == expected
    assert find_annotated("synthetic", tmp_path / "ludb") == expected


def test_without_marks_the_message_says_where_to_put_them(tmp_path, monkeypatch):
    monkeypatch.chdir(write_record(tmp_path / "ludb").parent)
    with pytest.raises(Unsupported, match="Download ludb or mitdb"):
        find_annotated("synthetic")
    with pytest.raises(Unsupported, match="Download mitdb"):
        find_annotated("synthetic", tmp_path, only=["mitdb"])
    with pytest.raises(EcgError, match="nowhere is not a folder"):
        find_annotated("synthetic", "nowhere")
