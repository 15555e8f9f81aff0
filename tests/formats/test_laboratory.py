"""Text from the systems of teaching laboratories: Biopac and OpenSignals."""

import json

import numpy as np
import pytest

from ecglib import EcgError


def biopac(ecg, separator="\t", timed=True, counts=(1000, 1000), mark="."):
    head = "a.acq\nRecording on: 2025-02-21 11:05:38\n4 msec/sample\n2 channels\n"
    head += "EMG (5 - 250 Hz)\nmV\nECG (.5 - 35 Hz)\nmV\n"
    rows = [["min", "CH1", "CH40"], ["", *(f"{count} samples" for count in counts)]]
    rows += [[f"{n / 15000:.2g}", "0.5", f"{x:.3f}"] for n, x in enumerate(ecg["II"])]
    lines = (separator.join([*row[not timed :], "\n"]).replace(".", mark) for row in rows)
    return head + "".join(lines)


@pytest.mark.parametrize("layout", [{}, {"separator": ","}, {"timed": False}, {"mark": ","}])
def test_biopac(tmp_path, read, ecg, layout):
    (tmp_path / "a.txt").write_text(biopac(ecg, **layout))
    record, said = read(tmp_path / "a.txt")
    assert (record.fs, said) == (250, "")
    np.testing.assert_allclose(record.signal, [ecg["II"]])


def test_biopac_with_its_interval_in_seconds(tmp_path, read, ecg):
    (tmp_path / "a.txt").write_text(biopac(ecg).replace("4 msec", "0.004 sec"))
    assert read(tmp_path / "a.txt")[0].fs == 250


@pytest.mark.parametrize(
    ("counts", "cause"), [((2000, 2000), "1000 of its 2000"), ((1000, 500), "lower rate")]
)
def test_biopac_counts_must_be_met(tmp_path, read, ecg, counts, cause):
    (tmp_path / "a.txt").write_text(biopac(ecg, counts=counts))
    with pytest.raises(EcgError, match=cause):
        read(tmp_path / "a.txt")


def opensignals(path, values, sensor="ECG", counter=None, **facts):
    first = {"position": 0, "sensor": ["EDA"], "column": ["nSeq", "DI", "CH1"], "resolution": [16]}
    second = first | {"position": 1, "sensor": [sensor], "device": "biosignalsplux"} | facts
    devices = {name: own | {"sampling rate": 250} for name, own in [("b", second), ("a", first)]}
    rows = zip(counter or range(len(values)), values, strict=True)
    path.write_text(
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n"
        + "".join(f"{n}\t0\t7\t{n}\t0\t{value}\t\n" for n, value in rows)
    )
    return path


def test_opensignals_in_counts_or_converted(tmp_path, read, ecg):
    counts = np.round((ecg["II"] * 1.019 / 3 + 0.5) * 2**16).astype(int)
    for values, facts in [(counts, {}), (ecg["II"], {"convertedValues": 1})]:
        record, said = read(opensignals(tmp_path / "a.txt", values, **facts))
        assert (record.fs, record.leads, said) == (250, ("ECG",), "")
        np.testing.assert_allclose(record["ECG"], ecg["II"], atol=1e-4)
    skipping = [*range(500), *range(516, 1016)]
    wrapping = [n % 16 for n in range(1000)]
    assert not read(opensignals(tmp_path / "a.txt", counts, counter=wrapping))[1]
    assert read(opensignals(tmp_path / "a.txt", counts, counter=skipping))[0].gaps == ((2, 2.064),)


@pytest.mark.parametrize(("sensor", "cause"), [("EMG", "only EDA, EMG"), ("RAW", "no unit")])
def test_opensignals_without_an_ecg_sensor(tmp_path, read, sensor, cause):
    with pytest.raises(EcgError, match=cause):
        read(opensignals(tmp_path / "a.txt", range(100), sensor))
