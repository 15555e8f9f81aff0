import datetime

import edfio
import numpy as np
import pytest

from ecglib import EcgError


def write(path, ecg, unit="uV", **header):
    signals = [
        edfio.EdfSignal(1000 * row, 250, label=f"ECG {lead}", physical_dimension=unit)
        for lead, row in zip(ecg.leads, ecg.signal, strict=True)
    ]
    signals.append(edfio.EdfSignal(np.arange(40.0), 10, label="X", physical_dimension="g"))
    signals.append(edfio.EdfSignal(np.arange(2e3), 500, label="EEG Fz", physical_dimension="uV"))
    edfio.Edf(signals, annotations=[], **header).write(path)
    return path


def test_edf_plus_among_other_signals(tmp_path, read, ecg):
    patient = edfio.Patient(sex="F", birthdate=datetime.date(1960, 6, 1))
    recording = edfio.Recording(startdate=datetime.date(2020, 1, 1))
    path = write(tmp_path / "a.edf", ecg, patient=patient, recording=recording)
    path.write_bytes(path.read_bytes().replace(b"uV      ", b"\xb5V      "))
    record, said = read(path, start=0.5, seconds=3.3)
    assert (record.leads, record.age, record.sex, said) == (ecg.leads, 59, "female", "")
    np.testing.assert_allclose(record.signal, ecg.segment(0.5, 3.3).signal, atol=1e-4)


def test_a_blank_unit_is_asked_for(tmp_path, read, ecg):
    path = write(tmp_path / "a.edf", ecg, unit="")
    with pytest.raises(EcgError, match="states no unit"):
        read(path)
    np.testing.assert_allclose(read(path, units="uV")[0].signal, ecg.signal, atol=1e-4)


def test_an_interrupted_recording_keeps_its_clock(tmp_path, read, ecg):
    content = write(path := tmp_path / "a.edf", ecg).read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in [(3, 9), (2, 8), (1, 3), (0, 2)]:
        content = content.replace(b"+%d\x14\x14" % old, b"+%d\x14\x14" % new)
    path.write_bytes(content)
    record = read(path)[0]
    assert (record.duration, record.gaps) == (10, ((0, 2), (4, 8)))
    np.testing.assert_allclose(read(path, start=8)[0].signal, ecg.signal[:, 500:], atol=1e-4)
    path.write_bytes(content.replace(b"+8\x14\x14", b"+1\x14\x14"))
    with pytest.raises(EcgError, match="overlap in time"):
        read(path)


@pytest.mark.parametrize(
    "file", ["contec_limb_only.edf", "hard/unbroken_edf_plus_d.edf", "awkward/twelve.bdf"]
)
def test_agrees_with_edfio(shared, read, file):
    path = shared / "formats" / file
    signal = (edfio.read_bdf if file.endswith("bdf") else edfio.read_edf)(path).signals[0]
    size = {"mV": 1, "uV": 1e-3}[signal.physical_dimension]
    np.testing.assert_allclose(read(path)[0].signal[0], size * signal.data, atol=1e-12)


def test_a_slower_lead_is_kept_and_a_difference_is_not_lead_iii(tmp_path, read):
    ramps = {"ECG II": np.arange(400.0), "ECG I-II": np.arange(0.0, 400, 2)}
    signals = [
        edfio.EdfSignal(x, len(x), label=n, physical_dimension="uV") for n, x in ramps.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    record, said = read(tmp_path / "a.edf")
    assert record.leads == ("II", "ECG I-II") and "interpolated" in said
    np.testing.assert_allclose(record.signal[1, :-1], record.signal[0, :-1], atol=1e-5)


def test_bdf_keeps_its_24_bits(tmp_path, read, ecg):
    signals = [
        edfio.BdfSignal(row, 250, label="ECG", physical_dimension="mV", physical_range=(-262, 262))
        for row in ecg.signal[:2]
    ]
    edfio.Bdf(signals, annotations=[]).write(path := tmp_path / "a.bdf")
    record = read(path)[0]
    assert record.leads == ("ECG1", "ECG2")
    np.testing.assert_allclose(record.signal, ecg.signal[:2], atol=3e-5)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(EcgError, match="truncated"):
        read(path)
