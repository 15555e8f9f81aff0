import pytest

from ecglib import EcgError
from ecglib.formats import recordings_in


def test_one_entry_to_a_recording(tmp_path):
    (tmp_path / "ward").mkdir()
    others = "a.dat a.atr signals.dat README.md RECORDS SHA256SUMS.txt .hidden.csv scan.pdf s1.dat"
    recordings = ["a.csv", "a.hea", "long.hea", "orphan.dat", "ward/IM0001", "ward/b.xml"]
    for name in others.split() + recordings:
        (tmp_path / name).write_text("x")
    (tmp_path / "a.hea").write_text("a 1 250\nsignals.dat 16\n")
    (tmp_path / "s1.hea").write_text("s1 1 250\ns1.dat 16\n")
    (tmp_path / "long.hea").write_text("long/1 1 250\ns1 10\n")
    assert recordings_in(tmp_path) == [tmp_path / name for name in recordings]


def test_a_database_folder(shared):
    assert [file.name for file in recordings_in(shared / "data/mitdb")] == ["100.hea", "203.hea"]
    assert len(recordings_in(shared / "data/ludb")) == 50


def test_an_empty_or_missing_folder_is_refused(tmp_path):
    with pytest.raises(EcgError, match="holds no recordings"):
        recordings_in(tmp_path)
    with pytest.raises(EcgError, match="cannot be listed"):
        recordings_in(tmp_path / "absent")
