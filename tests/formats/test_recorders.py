"""ISHNE and ATC, each written here from its description."""

import struct
from binascii import crc_hqx

import numpy as np
import pytest
from ecgdatakit.parsing.parsers.ishne_holter import ISHNEHolterParser

from ecglib import EcgError


def ishne(ecg, codes=(6, 11, 15), qualities=(1, 1, 1)):
    counts = np.round(ecg.select(["II", "V1", "V5"]).signal.T * 400).astype("<i2")
    block = struct.pack("<4ih100x", 5, len(counts), 522, 527, 1)
    block += struct.pack("<15h", 2, 0, 16, 6, 1950, 15, 6, 2010, *[0] * 6, 3)
    block += struct.pack("<36h", *codes, *[-9] * 9, *qualities, *[-9] * 9, *[2500] * 3, *[-9] * 9)
    block = (block + struct.pack("<h40xh", 0, 250)).ljust(512, b"\0") + b"notes"
    return b"ISHNE1.0" + struct.pack("<H", crc_hqx(block, 0xFFFF)) + block + counts.tobytes()


def atc(ecg, leads):
    def block(name, body):
        content = name + struct.pack("<I", len(body)) + body
        return content + struct.pack("<I", sum(content))

    blocks = [block(b"info", bytes(264)), block(b"fmt ", struct.pack("<BHHBH", 1, 250, 500, 0, 0))]
    names = [b"pre ", b"avg ", b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"]
    signals = [np.ones(9), np.ones(99), *ecg.signal[:leads]]
    for name, signal in zip(names, signals, strict=False):
        blocks.append(block(name, np.round(2000 * signal).astype("<i2").tobytes()))
    return b"ALIVE\0\0\0" + struct.pack("<I", 4) + b"".join(blocks)


def test_ishne_agrees_with_ecgdatakit(tmp_path, read, ecg):
    (path := tmp_path / "a.ecg").write_bytes(ishne(ecg))
    record, said = read(path, start=0.4)
    reference = ISHNEHolterParser().parse(path)
    assert record.leads == ("II", "V1", "V5") == tuple(lead.label for lead in reference.leads)
    assert (record.fs, record.age, record.sex, said) == (250, 59, "female", "")
    assert record.age == reference.patient.age
    millivolts = [lead.samples[100:] * lead.resolution / 1000 for lead in reference.leads]
    np.testing.assert_allclose(record.signal, millivolts)
    np.testing.assert_allclose(record["V5"], ecg["V5"][100:], atol=0.0013)


def test_ishne_samples_start_where_the_header_says(tmp_path, read, ecg):
    whole = ishne(ecg)
    padded = whole[:22] + struct.pack("<i", 1024) + whole[26:527] + bytes(497) + whole[527:]
    (tmp_path / "a.ecg").write_bytes(padded)
    np.testing.assert_allclose(read(tmp_path / "a.ecg")[0]["V5"], ecg["V5"], atol=0.0013)


def test_ishne_with_unnamed_and_poor_leads(tmp_path, read, ecg):
    (tmp_path / "a.ecg").write_bytes(ishne(ecg, codes=(1, 1, 0), qualities=(1, 5, 0)))
    record, said = read(tmp_path / "a.ecg")
    assert record.leads == ("ECG1", "ECG2", "ECG3") and "ECG2 as often disconnected" in said


@pytest.mark.parametrize("leads", [1, 6])
def test_atc(tmp_path, read, ecg, leads):
    (tmp_path / "a.atc").write_bytes(atc(ecg, leads))
    record, said = read(tmp_path / "a.atc")
    assert (record.fs, record.leads, said) == (250, ecg.leads[:leads], "")
    np.testing.assert_allclose(record.signal, ecg.signal[:leads])


@pytest.mark.parametrize("write", [ishne, lambda ecg: atc(ecg, 2)])
def test_damage_is_noticed(tmp_path, read, ecg, write):
    content, path = bytearray(write(ecg)), tmp_path / "a"
    for length in (20, len(content) // 2 + 1, len(content) - 3):
        path.write_bytes(content[:length])
        with pytest.raises(EcgError, match="truncated"):
            read(path)
    content[40] ^= 1
    path.write_bytes(content)
    assert "own checksum" in read(path)[1]
