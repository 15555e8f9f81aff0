import shutil

import numpy as np
import pytest
import wfdb

from ecglib import EcgError, EcgWarning
from ecglib.formats.wfdb import read_header, read_wfdb
from ecglib.leads import STANDARD

PTB = "data/ptbdb/patient001/s0010_re"


@pytest.mark.parametrize(
    "name", [PTB, "data/ptb-xl/records100/00000/00029_lr", "data/mitdb/100", "formats/HR06000"]
)
def test_agrees_with_wfdb(shared, name):
    record = read_wfdb(shared / name, start=1, seconds=5)
    first = round(record.fs)
    reference = wfdb.rdrecord(str(shared / name), first, 6 * first)
    assert record.fs == reference.fs
    np.testing.assert_array_equal(record.signal, reference.p_signal.T)


@pytest.mark.parametrize("fmt", ["16", "212", "32", "516"])
def test_baseline_units_and_missing_samples(tmp_path, ecg, fmt):
    microvolts = 1000 * ecg.signal[:2].T
    microvolts[40, 1] = np.nan
    wfdb.wrsamp(
        "r", 250, ["uV"] * 2, ["i", "ii"], microvolts,
        fmt=[fmt] * 2, adc_gain=[1, 1], baseline=[-70, 30], write_dir=str(tmp_path),
    )  # fmt: skip
    with pytest.warns(EcgWarning, match="1 missing"):
        record = read_wfdb(tmp_path / "r.dat")
    np.testing.assert_allclose(record.signal[:, 41:], ecg.signal[:2, 41:], atol=1e-9)
    assert record["II"][40] == pytest.approx(ecg["II"][[39, 41]].mean())


@pytest.fixture
def copied(shared, tmp_path):
    for suffix in (".hea", ".dat"):
        shutil.copyfile((shared / PTB).with_suffix(suffix), tmp_path / f"s0010_re{suffix}")
    return tmp_path / "s0010_re.hea"


def test_twelve_leads_without_the_xyz_file(copied):
    record = read_wfdb(copied)
    assert (record.leads, record.age, record.sex) == (STANDARD, 81, "female")
    assert read_header(copied).files == [copied, copied.with_suffix(".dat")]


def test_a_truncated_or_missing_file_is_named(copied):
    signal = copied.with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[:24_000])
    with pytest.raises(EcgError, match="s0010_re.dat is truncated: it holds 1000 of the 38400"):
        read_wfdb(copied)
    signal.unlink()
    with pytest.raises(EcgError, match="s0010_re.dat is missing"):
        read_wfdb(copied)
    copied.write_text("\n".join(copied.read_text().splitlines()[:4]))
    with pytest.raises(EcgError, match="describes 3 of its 15"):
        read_wfdb(copied)


def test_no_silent_default_for_rate_or_gain(tmp_path, read, ecg):
    (tmp_path / "r.hea").write_text("r 1\nr.dat 16 0 16 0 0 0 0 II\n")
    (200 * ecg["II"]).astype("<i2").tofile(tmp_path / "r.dat")
    with pytest.raises(EcgError, match="states no sampling rate"):
        read(tmp_path / "r")
    record, said = read(tmp_path / "r", fs=250)
    assert record.duration == 4 and "not calibrated" in said
