import base64
import tracemalloc
import zipfile

import edfio
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from ecglib import EcgError, EcgWarning
from ecglib.formats import open_file, open_recording, refusals
from ecglib.formats.contents import Request


def test_a_day_long_record_is_read_in_part(tmp_path, read, ecg):
    samples = 24 * 3600 * 250
    (tmp_path / "r.hea").write_text(f"r 1 250 {samples}\nr.dat 16 1000 16 0 0 0 0 II\n")
    with (tmp_path / "r.dat").open("wb") as stream:
        stream.truncate(2 * samples)
        stream.seek(2 * 250 * 80_000)
        stream.write(np.round(1000 * ecg["II"]).astype("<i2").tobytes())
    read(tmp_path / "r", start=80_000, seconds=4)  # imports are no part of the peak
    tracemalloc.start()
    with pytest.warns(EcgWarning, match="from 0 s to 60 s"):
        record = open_file(tmp_path / "r", Request()).whole()
    chosen = read(tmp_path / "r", start=80_000, seconds=4)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert record.duration == 60
    np.testing.assert_allclose(chosen["II"], ecg["II"])
    assert peak < 2e7
    with pytest.raises(EcgError, match="too much to read at once"):
        read(tmp_path / "r")
    assert read(tmp_path / "r", start=79_000)[0].duration == 7400


def test_past_three_weeks_a_part_must_be_chosen(tmp_path):
    (tmp_path / "r.hea").write_text(f"r/2 1 250\ns 500\n~ {22 * 86_400 * 250}\n")
    (tmp_path / "s.hea").write_text("s 1 250 500\ns.dat 16 200 16 0 0 0 0 II\n")
    (tmp_path / "s.dat").write_bytes(bytes(1000))
    with pytest.raises(EcgError, match="lasts 22.0 days, and the limit is 21"):
        open_recording(tmp_path / "r")
    assert open_recording(tmp_path / "r", seconds=21 * 86_400).duration == 21 * 86_400


def test_long_text_is_read_no_further_than_needed(tmp_path, read, ecg):
    lead = np.tile(ecg["II"], 20)
    (path := tmp_path / "a.csv").write_text("II\n" + "\n".join(map(str, lead)) + "\nx\n1\n")
    record = read(path, fs=250, units="mV", start=1, seconds=30)[0]
    np.testing.assert_array_equal(record["II"], lead[250 : 31 * 250])
    with pytest.raises(EcgError, match="text among its samples"):
        read(path, fs=250, units="mV", start=30)


def lzw_bomb():
    codes = [0, *range(256, 1022), *[1021] * 20_000]
    bits = (np.array(codes)[:, None] >> np.arange(9, -1, -1)) & 1
    chunk = np.packbits(bits.astype(np.uint8)).tobytes()
    return base64.b64encode(len(chunk).to_bytes(8, "little") + chunk).decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY x "y">]><RestingECG>&x;</RestingECG>', "entities"),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "a.txt">]><RestingECG>&x;</RestingECG>', "entities"),
        ("<RestingECG>" + "<a>" * 5000, "nested too deeply"),
        (
            f"<restingecgdata><parsedwaveforms>{lzw_bomb()}</parsedwaveforms></restingecgdata>",
            "unpack",
        ),
    ],
    ids=["entity", "external entity", "nesting", "LZW"],
)
def test_xml_past_the_limits(tmp_path, read, text, message, encoding):
    (tmp_path / "a.xml").write_text(text, encoding)
    with pytest.raises(EcgError, match=message):
        read(tmp_path / "a.xml")


def test_a_file_too_large_to_parse(tmp_path, read):
    with (tmp_path / "a.xml").open("wb") as stream:
        stream.write(b"<RestingECG>" + b" " * 5000)
        stream.truncate(refusals.LARGEST_PARSED_BYTES + 1)
    with pytest.raises(EcgError, match="too large.*50 MB"):
        read(tmp_path / "a.xml")


def test_an_endless_line(tmp_path, read):
    (tmp_path / "a.csv").write_text("1," * refusals.LONGEST_LINE)
    with pytest.raises(EcgError, match="line of more than"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_an_archive_that_unpacks_past_the_limit(tmp_path, read, monkeypatch, name):
    monkeypatch.setattr(refusals, "LARGEST_UNPACKED_BYTES", 100_000)
    np.savez_compressed(tmp_path / "a.npz", a=np.zeros(20_000))
    savemat(tmp_path / "a.mat", {"s": {"a": np.zeros(20_000)}}, do_compression=True)
    with pytest.raises(EcgError, match="unpacks to more than"):
        read(tmp_path / name)


def test_entities_in_a_workbook(tmp_path, read):
    openpyxl.Workbook().save(path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a") as book:
        book.writestr("xl/sharedStrings.xml", '<!DOCTYPE a [<!ENTITY x "y">]><sst>&x;</sst>')
    with pytest.raises(EcgError, match="entities"):
        read(path)


def test_a_day_long_edf_is_read_in_part(tmp_path, read, ecg):
    signal = edfio.EdfSignal(ecg["II"], 250, label="II", physical_dimension="mV")
    edfio.Edf([signal], data_record_duration=4).write(path := tmp_path / "a.edf")
    header, samples = path.read_bytes()[:512], path.read_bytes()[512:]
    with path.open("wb") as stream:
        stream.write(header[:236] + b"21600   " + header[244:])
        stream.seek(512 + 21_599 * len(samples))
        stream.write(samples)
    with pytest.warns(EcgWarning, match="from 0 s to 60 s"):
        assert open_file(path, Request()).whole().duration == 60
    tracemalloc.start()
    last = read(path, start=86_396)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(last["II"], ecg["II"], atol=1e-4)
    assert peak < 5e6
