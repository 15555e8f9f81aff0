from copy import deepcopy

import numpy as np
import pydicom
import pytest

from ecglib import EcgError
from ecglib.datasets.example import real_tracing


@pytest.fixture
def dataset():
    return pydicom.dcmread(pydicom.data.get_testdata_file("waveform_ecg.dcm", download=False))


@pytest.fixture
def saved(dataset, read, tmp_path):
    def save_and_read():
        dataset.save_as(tmp_path / "a.dcm")
        return read(tmp_path / "a.dcm")[0]

    return save_and_read


def test_the_rhythm_strip_is_read_wherever_it_stands(dataset, saved):
    dataset.WaveformSequence.reverse()
    record = saved()
    assert (record.fs, record.leads, record.age, record.sex) == (
        1000,
        real_tracing().leads,
        42,
        "female",
    )
    np.testing.assert_allclose(record.signal, real_tracing().signal)
    assert [record["II"].min(), record["II"].max()] == pytest.approx([-0.2088, 1.1375], abs=1e-4)


def test_the_baseline_is_in_the_unit_of_the_sensitivity(dataset, saved):
    channel = dataset.WaveformSequence[0].ChannelDefinitionSequence[6]
    channel.ChannelBaseline, channel.ChannelSensitivityCorrectionFactor = "100", "2"
    np.testing.assert_allclose(saved()["V1"], 2 * real_tracing()["V1"] + 0.1, atol=1e-9)


def test_padding_is_no_sample(dataset, saved):
    group = dataset.WaveformSequence[0]
    group.add_new("WaveformPaddingValue", "OW", b"\x00\x80")
    group.WaveformData = group.WaveformData[:-48] + b"\x00\x80" * 24
    assert np.abs(saved().signal).max() < 3


def test_a_strip_that_is_split_over_groups_is_joined(dataset, saved):
    whole = dataset.WaveformSequence[0]
    counts = np.frombuffer(whole.WaveformData, "<i2").reshape(-1, 12)

    def group(samples=slice(None), leads=slice(None)):
        part = deepcopy(whole)
        part.ChannelDefinitionSequence = list(part.ChannelDefinitionSequence)[leads]
        part.NumberOfWaveformSamples, part.NumberOfWaveformChannels = counts[samples, leads].shape
        part.WaveformData = counts[samples, leads].tobytes()
        part.MultiplexGroupTimeOffset = samples.start or 0
        return part

    dataset.WaveformSequence = [group(leads=slice(4)), group(leads=slice(4, 12))]
    np.testing.assert_allclose(saved().signal, real_tracing().signal)
    dataset.WaveformSequence = [group(slice(6000, None)), group(slice(4000))]
    assert saved().gaps == ((4, 6),)
    np.testing.assert_allclose(saved().signal[:, 6000:], real_tracing().signal[:, 6000:])
    dataset.WaveformSequence = [
        group(slice(5000), slice(6)),
        group(slice(5000, None), slice(6, 12)),
    ]
    with pytest.raises(EcgError, match="recorded in turn"):
        saved()
    dataset.WaveformSequence = [group(), group()]
    with pytest.raises(EcgError, match="several ECGs"):
        saved()


def test_no_rhythm_strip(dataset, saved):
    del dataset.WaveformSequence[0]
    with pytest.raises(EcgError, match="only a median beat"):
        saved()
    del dataset.WaveformSequence
    with pytest.raises(EcgError, match="no waveform"):
        saved()


def test_a_deflated_file_is_not_inflated(dataset, saved):
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    with pytest.raises(EcgError, match="Deflated"):
        saved()


@pytest.mark.parametrize(("born", "age"), [("19500615", 60), ("19500616", 59), ("", None)])
def test_age_from_the_date_of_birth(dataset, saved, born, age):
    del dataset.PatientAge
    dataset.PatientBirthDate, dataset.AcquisitionDateTime = born, "20100615093000"
    assert saved().age == age


def test_a_padding_value_of_zero_spares_true_zeros(dataset, saved):
    group = dataset.WaveformSequence[0]
    group.add_new("WaveformPaddingValue", "OW", bytes(2))
    group.WaveformData = group.WaveformData[: -24 * 500] + bytes(24 * 500)
    np.testing.assert_allclose(saved().signal, real_tracing().signal[:, :-500], atol=1e-9)


def test_channel_status_and_a_further_lead(dataset, read, tmp_path):
    channels = dataset.WaveformSequence[0].ChannelDefinitionSequence
    channels[0].ChannelStatus, channels[7].ChannelStatus = "OK", "DISCONNECTED"
    channels[11].ChannelSourceSequence[0].CodeValue = "2:12"
    dataset.save_as(tmp_path / "a.dcm")
    record, said = read(tmp_path / "a.dcm")
    assert record.leads[-1] == "V4R" and said.count("marks lead") == 1
    assert "marks lead V2 as disconnected" in said
