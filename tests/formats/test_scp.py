"""SCP-ECG without compression, written here. test_read.py has a Huffman-coded file."""

import struct
from binascii import crc_hqx

import numpy as np
import pytest

from ecglib import EcgError
from ecglib.leads import INDEPENDENT, STANDARD

NANOVOLTS = 500


def checked(body):
    return struct.pack("<H", crc_hqx(body, 0xFFFF)) + body


def section(number, body):
    mark = b"SCPECG" if number == 0 else bytes(6)
    return checked(struct.pack("<HIBB", number, 16 + len(body), 20, 20) + mark + body)


def scp(record, differences=0, starts=(1,) * 8, bimodal=0, longer=0):
    values = np.round(record.select(INDEPENDENT).signal * 1e6 / NANOVOLTS).astype("<i2")
    values[:, differences:] = np.diff(values, differences)
    leads = b"".join(
        struct.pack("<IIB", start, start + values.shape[1] - 1 + longer, code)
        for code, start in enumerate(starts, 1)
    )
    rhythm = struct.pack("<HHBB", NANOVOLTS, round(1e6 / record.fs), differences, bimodal)
    sections = {
        1: section(1, b"\x08\x01\x00\x02" + b"\xff\x00\x00\x00"),
        3: section(3, bytes([8, 8 << 3 | 4]) + leads),
        6: section(6, rhythm + struct.pack("<8H", *[values[0].nbytes] * 8) + values.tobytes()),
    }
    pointers, at = b"", 7
    for number in range(12):
        size = len(sections.get(number, b"")) if number else 16 + 12 * 10
        pointers += struct.pack("<HII", number, size, at if size else 0)
        at += size
    body = section(0, pointers) + b"".join(sections.values())
    return checked(struct.pack("<I", 6 + len(body)) + body)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.scp"


@pytest.mark.parametrize("differences", [0, 1, 2])
def test_round_trip(read, ecg, path, differences):
    path.write_bytes(scp(ecg, differences))
    record, said = read(path)
    assert (record.fs, record.leads, record.sex) == (250, STANDARD, "female")
    assert said.endswith("aVF: derived from I and II.") and "\n" not in said
    np.testing.assert_allclose(record.select(INDEPENDENT).signal, ecg.select(INDEPENDENT).signal)


def test_a_changed_byte_is_noticed(read, ecg, path):
    content = bytearray(scp(ecg))
    content[-100] ^= 1
    path.write_bytes(content)
    assert "checksum" in read(path)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"starts": [1] * 4 + [1001] * 4}, "recorded in turn"), ({"bimodal": 1}, "bimodal")],
)
def test_kinds_that_would_be_misread_are_refused(read, ecg, path, options, message):
    path.write_bytes(scp(ecg, **options))
    with pytest.raises(EcgError, match=f"a.scp: .*{message}"):
        read(path)


@pytest.mark.parametrize("longer", [0, 1], ids=["0 to 999", "0 to 1000"])
def test_samples_may_be_counted_from_zero(read, ecg, path, longer):
    path.write_bytes(scp(ecg, starts=[0] * 8, longer=longer))
    record, said = read(path)
    assert "own checksum" not in said
    np.testing.assert_allclose(record.select(INDEPENDENT).signal, ecg.select(INDEPENDENT).signal)
