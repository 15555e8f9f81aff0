import numpy as np
import pytest

from ecglib import EcgError

SCALE = '<SampleRate units="Hz">250</SampleRate><Resolution units="uVperLsb">2.5</Resolution>'


def listed(millivolts):
    return ",\n\t".join(str(round(400 * value)) for value in millivolts.ravel())


def waveforms(ecg):
    return "".join(
        f'<WaveformData lead="{x}">{listed(ecg[x])}</WaveformData>' for x in ecg.leads[:3]
    )


def disclosure(values):
    return (
        f"<StripData/><FullDisclosure>{SCALE}<NumberOfChannels>3</NumberOfChannels>"
        f"<LeadOrder>I,2,3</LeadOrder><FullDisclosureData>{listed(values)},"
        "<SampleCountTotal>3000</SampleCountTotal></FullDisclosureData></FullDisclosure>"
    )


LAYOUTS = {
    "resting": lambda ecg: f"<StripData>{SCALE}{waveforms(ecg)}</StripData>",
    "exercise strip": lambda ecg: f"<StripData>{SCALE}<Strip>{waveforms(ecg)}</Strip></StripData>",
    "by the sample": lambda ecg: disclosure(ecg.signal[:3].T),
    "by the second": lambda ecg: disclosure(ecg.signal[:3].reshape(3, 4, 250).swapaxes(0, 1)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, read, ecg, layout):
    person = '<PatientInfo><Age units="YEARS">56</Age><Gender>MALE</Gender></PatientInfo>'
    (tmp_path / "a.xml").write_text(
        f"<CardiologyXML>{person}{LAYOUTS[layout](ecg)}</CardiologyXML>"
    )
    record, said = read(tmp_path / "a.xml")
    assert (record.fs, record.leads, said) == (250, ("I", "II", "III"), "")
    assert (record.age, record.sex) == (56, "male")
    np.testing.assert_allclose(record.signal, ecg.signal[:3], atol=0.0013)


@pytest.mark.parametrize(
    ("section", "cause"), [("MedianSamples", "no rhythm strip"), ("StripData", "1000 of 5000")]
)
def test_a_median_beat_or_a_short_strip_is_refused(tmp_path, read, ecg, section, cause):
    body = f"{SCALE}<ChannelSampleCountTotal>5000</ChannelSampleCountTotal>{waveforms(ecg)}"
    (tmp_path / "a.xml").write_text(f"<CardiologyXML><{section}>{body}</{section}></CardiologyXML>")
    with pytest.raises(EcgError, match=cause):
        read(tmp_path / "a.xml")


def date(tag, year, month):
    return f"<{tag}><Day>1</Day><Month>{month}</Month><Year>{year}</Year></{tag}>"


@pytest.mark.parametrize(
    ("stated", "age"),
    [('<Age units="MONTHS">18</Age>', 1.5), (date("BirthDateTime", 2012, 7), 7), ("", None)],
)
def test_a_childs_age(tmp_path, read, ecg, stated, age):
    person = f"{date('ObservationDateTime', 2020, 6)}<PatientInfo>{stated}</PatientInfo>"
    text = f"<CardiologyXML>{person}{LAYOUTS['resting'](ecg)}</CardiologyXML>"
    (tmp_path / "a.xml").write_text(text)
    assert read(tmp_path / "a.xml")[0].age == age
