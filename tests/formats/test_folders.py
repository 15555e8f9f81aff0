import pytest

from ecglib import EcgError
from ecglib.formats import recordings_in


def test_one_entry_to_a_recording(tmp_path):
    (tmp_path / "ward").mkdir()
    others = "a.dat a.atr a.ecg signals.dat README.md LICENSE.txt .hidden.csv ~$a.xlsx s1.dat"
    recordings = ["a.csv", "a.hea", "long.hea", "orphan.dat", "ward/b.xml"]
    for name in others.split() + recordings:
        (tmp_path / name).write_text("x")
    (tmp_path / "a.hea").write_text("a 1 250\nsignals.dat 16\n")
    (tmp_path / "s1.hea").write_text("s1 1 250\ns1.dat 16\n")
    (tmp_path / "long.hea").write_text("long/1 1 250\ns1 10\n")
    (tmp_path / "ward/again").symlink_to(tmp_path)
    assert recordings_in(tmp_path) == [tmp_path / name for name in recordings]


def test_content_decides_and_not_the_name(shared, tmp_path):
    table = b"I,II\n" + b"12,-3\n" * 300
    xml = (shared / "formats/ge_muse.xml").read_bytes()
    listed = dict.fromkeys(["VanRossum 2024.xml", "Notice 12.xml", "_002.xml", "ecg.pdf"], xml)
    listed |= dict.fromkeys(["README.txt", "manifest.csv", "a.log", "RECORDS-1"], table)
    listed |= {"IM0001": bytes(range(256)), "failed.xml": b"<html>", "empty.csv": b""}
    passed = {
        "scan.pdf": b"%PDF-1.7",
        "page.html": b"<!DOCTYPE html><html>",
        "notes.txt": b"ECGs from the ward, 2024.\n" * 30,
        "RECORDS": b"".join(b"%d\n" % n for n in range(100, 148)),
        "cohort.csv": b"file,label,age\n" + b"a.xml,1,60\n" * 30,
        "REFERENCE.csv": b"A00001,N\n" * 30,
    }
    for name, content in (listed | passed).items():
        (tmp_path / name).write_bytes(content)
    assert [file.name for file in recordings_in(tmp_path)] == sorted(listed)


@pytest.mark.parametrize("name", ["mitdb", "ludb", "vfdb", "ptb-xl", "cinc2017"])
def test_a_database_folder(shared, name):
    folder = shared / "data" / name
    assert recordings_in(folder) == sorted(folder.rglob("*.hea"))


def test_an_empty_or_missing_folder_is_refused(tmp_path):
    with pytest.raises(EcgError, match="holds no recordings"):
        recordings_in(tmp_path)
    with pytest.raises(EcgError, match="cannot be listed"):
        recordings_in(tmp_path / "absent")
