"""Each format is written here from its description, so that the parser has a witness."""

import base64
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecglib import EcgError
from ecglib.leads import INDEPENDENT, STANDARD


def counts(record, lead, microvolts):
    return np.round(1000 * record[lead] / microvolts).astype("<i2")


def muse(record, leads=INDEPENDENT, microvolts=4.88):
    def waveform(kind, samples):
        text = f"<Waveform><WaveformType>{kind}</WaveformType>"
        text += f"<SampleBase>{record.fs / 10:g}</SampleBase><SampleExponent>1</SampleExponent>"
        for lead in leads:
            data = counts(record, lead, microvolts)[:samples].tobytes()
            text += f"""<LeadData><LeadTimeOffset>0</LeadTimeOffset><LeadID>{lead.upper()}</LeadID>
                <LeadAmplitudeUnitsPerBit>{microvolts}</LeadAmplitudeUnitsPerBit>
                <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
                <LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>
                <WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"""
        return f"{text}</Waveform>"

    return f"""<RestingECG><PatientDemographics><PatientLastName>§</PatientLastName>
        <PatientAge>61</PatientAge><AgeUnits>YEARS</AgeUnits><Gender>FEMALE</Gender>
        </PatientDemographics>{waveform("Median", 60)}{waveform("Rhythm", None)}</RestingECG>"""


def aecg(record, leads=INDEPENDENT, microvolts=2.5):
    """A sample is origin + scale × digit, and those two need not share a unit."""
    text = f"""<component><sequence><code code="TIME_RELATIVE"/><value><head value="0" unit="s"/>
        <increment value="{1000 / record.fs}" unit="ms"/></value></sequence></component>"""
    for lead in leads:
        digits = " ".join(map(str, counts(record, lead, microvolts) - 100))
        text += f"""<component><sequence><code code="MDC_ECG_LEAD_{lead.upper()}"/><value>
            <origin value="{microvolts / 10}" unit="mV"/><scale value="{microvolts}" unit="uV"/>
            <digits>{digits}</digits></value></sequence></component>"""
    return f"""<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><code code="RHYTHM"/>
        <component><sequenceSet>{text}</sequenceSet></component></series></component>
        </AnnotatedECG>"""


def sierra(record, leads=INDEPENDENT, microvolts=5):
    data = b"".join(counts(record, lead, microvolts).tobytes() for lead in leads)
    return f"""<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>
        <documentversion>1.04.01</documentversion></documentinfo><waveforms>
        <parsedwaveforms dataencoding="Base64" leadlabels="{" ".join(leads)}"
        samplespersecond="{record.fs:g}" resolution="{microvolts}"
        durationperchannel="{1000 * record.duration:g}">{base64.b64encode(data).decode()}
        </parsedwaveforms></waveforms></restingecgdata>"""


@pytest.mark.parametrize("write", [muse, aecg, sierra])
@settings(max_examples=15)
@given(
    leads=st.sampled_from([INDEPENDENT, STANDARD]).flatmap(st.permutations),
    microvolts=st.sampled_from([1, 2.5, 4.88]),
    fs=st.sampled_from([250, 500, 1000]),
    declared=st.sampled_from(["UTF-8", "ISO-8859-1", "UTF-16", "Shift_JIS", "ANSI"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
    padding=st.sampled_from(["", "\r\n", "\0\0"]),
)
def test_round_trip(
    tmp_path_factory, read, ecg, write, leads, microvolts, fs, declared, encoding, padding
):
    original = ecg.segment(0, 1).replace(fs=fs)
    text = f'<?xml version="1.0" encoding="{declared}"?>{write(original, leads, microvolts)}'
    (path := tmp_path_factory.getbasetemp() / "round.xml").write_text(text + padding, encoding)
    record = read(path)[0]
    assert (record.fs, record.leads) == (fs, STANDARD)
    for lead in leads:
        stored = counts(original, lead, microvolts) * microvolts / 1000
        np.testing.assert_allclose(record[lead], stored, atol=1e-9)


@pytest.fixture
def read_text(read, tmp_path):
    def written(text):
        (tmp_path / "a.xml").write_text(text, "utf-8")
        return read(tmp_path / "a.xml")

    return written


def test_muse_with_a_decimal_comma(read_text, ecg):
    record, said = read_text(muse(ecg).replace("4.88", "4,88"))
    np.testing.assert_allclose(record["V2"], ecg["V2"], atol=0.0025)
    assert (record.age, record.sex, said.count("\n")) == (61, "female", 0) and "derived" in said


def test_the_size_of_a_count_is_applied_once_where_only_the_unit_is_missing(read, tmp_path, ecg):
    (path := tmp_path / "a.xml").write_text(muse(ecg).replace("MICROVOLTS", ""), "utf-8")
    for units in ("uV", "4.88uV"):
        np.testing.assert_allclose(read(path, units=units)[0]["V2"], ecg["V2"], atol=0.0025)


def test_a_wrong_checksum_is_one_warning(read_text, ecg):
    said = read_text(muse(ecg).replace("<LeadDataCRC32>", "<LeadDataCRC32>1"))[1]
    assert sum("own checksum" in line for line in said.splitlines()) == 1


@pytest.mark.parametrize(
    ("write", "old", "new", "message"),
    [
        (muse, "0</LeadTimeOffset><LeadID>V", "9</LeadTimeOffset><LeadID>V", "recorded in turn"),
        (muse, "Rhythm", "Median", "no rhythm strip"),
        (muse, "Median", "Rhythm", "several ECGs"),
        (aecg, "</sequenceSet>", "</sequenceSet><sequenceSet/>", "several sequence sets"),
        (muse, "MICROVOLTS", "", "states no unit"),
        (aecg, "RHYTHM", "REPRESENTATIVE_BEAT", "no rhythm strip"),
        (aecg, ' unit="ms"', "", "sampling rate"),
        (aecg, ' unit="uV"', "", "states no unit"),
        (sierra, "resolution=", "other=", "states no unit"),
        (sierra, "1.04.01", "9.0", "kind of Philips Sierra XML that cannot be read"),
    ],
)
def test_what_is_lacking_is_named(read_text, ecg, write, old, new, message):
    with pytest.raises(EcgError, match=f"a.xml: .*{message}"):
        read_text(write(ecg).replace(old, new))
