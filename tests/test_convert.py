import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecglib
from ecglib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")


def test_a_file_is_converted_in_whole_or_in_part(shared, tmp_path):
    source = shared / "data/mitdb/100.hea"
    assert main(["convert", str(source), "--out", str(tmp_path / "a.edf"), "--start", "60"]) == 0
    original, back = (
        ecglib.read(*args, start=at) for *args, at in [(source, 60), (tmp_path / "a.edf", 0)]
    )
    assert (back.leads, back.fs) == (original.leads, 360)
    np.testing.assert_allclose(back.signal, original.signal, atol=1e-9)


def test_a_folder_keeps_its_layout_and_its_units(shared, tmp_path, capsys):
    (ward := tmp_path / "in/ward").mkdir(parents=True)
    shutil.copyfile(shared / "formats/ge_muse.xml", ward / "a b.xml")
    shutil.copyfile(shared / "formats/example.scp", ward / "a_b.scp")
    (ward / "broken.edf").write_text("x")
    command = ["convert", str(tmp_path / "in"), "--out", str(tmp_path / "in/out"), "--units", "V"]
    assert main(command) == main(command) == 1
    assert "broken.edf" in capsys.readouterr().err
    made = sorted(tmp_path.rglob("*.hea"))
    assert made == [tmp_path / "in/out/ward" / name for name in ("a_b-2.hea", "a_b.hea")]
    for copy, name in zip(made, ("a_b.scp", "a b.xml"), strict=True):
        original = ecglib.read(ward / name)
        np.testing.assert_allclose(ecglib.read(copy).signal, original.signal, atol=2e-4)


def test_an_input_is_never_replaced_and_a_cut_file_is_no_whole_one(shared, tmp_path, capsys):
    own = ecglib.write(ecglib.read(shared / "formats/HR06000"), tmp_path / "a.hea")
    for name in ("a", "a.dat", "a.hea"):
        assert main(["convert", str(tmp_path / name), "--out", str(own), "--seconds", "1"]) == 2
    assert capsys.readouterr().err.count("is one of the inputs") == 3
    own.with_suffix(".dat").write_bytes(own.with_suffix(".dat").read_bytes()[:60_000])
    assert main(["convert", str(own), "--out", str(tmp_path / "b.csv")]) == 2
    assert "damaged at 5 s" in capsys.readouterr().err and not (tmp_path / "b.csv").exists()
    assert main(["beats", str(own), "--out", str(tmp_path / "b.csv")]) == 0
    assert "only up to 5 s" in capsys.readouterr().err


def test_beats_count_from_the_start_of_the_file(shared, tmp_path):
    source = shared / "data/mitdb/100"
    for name in ("a.atr", "a.csv"):
        part = ["--start", "60", "--seconds", "30"]
        assert main(["beats", str(source), "--out", str(tmp_path / name), *part]) == 0
    marks, table = wfdb.rdann(str(tmp_path / "a"), "atr"), pd.read_csv(tmp_path / "a.csv")
    assert (marks.fs, marks.sample[0], marks.aux_note[0]) == (360, 60 * 360, "(N")
    assert marks.sample[1:].tolist() == table["sample"].tolist()
    reference = wfdb.rdann(str(source), "atr", 60 * 360, 90 * 360)
    np.testing.assert_allclose(table["sample"], reference.sample, atol=10)
