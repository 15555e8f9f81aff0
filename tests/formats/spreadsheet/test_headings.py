import pytest

from ecglib.formats.spreadsheet.headings import heading_unit, lead_names, stated_rate, stated_unit


def test_spellings_of_leads():
    headings = ["Ableitung I", "'II'", "III_uV", "AVR [mV]", "C1", "Ｖ２", "-aVR", "V3 (median)"]
    assert lead_names(headings) == ["I", "II", "III", "aVR", "V1", "V2", "-aVR", "V3 (median)"]


@pytest.mark.parametrize("form", ["ch7 ({})", "{}_raw", "Lead.{}..mV.", "{}导联", "signal_{}"])
def test_a_lead_among_other_words(form):
    leads = ["V2", "aVL", "I", "II"]
    assert lead_names([*map(form.format, leads), "pulse"]) == [*leads, "pulse"]


@pytest.mark.parametrize("headings", [["Study I"], ["I_raw", "I_clean"], ["mean I", "median II"]])
def test_a_doubtful_heading_names_no_lead(headings):
    assert lead_names(headings) == headings


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("II (μV)", 1e-3),
        ("V1_V", 1e3),
        ("I/mV", 1),
        ("I in millivolts", 1),
        ("aVR", None),
        ("V1", None),
    ],
)
def test_unit_in_a_heading(heading, size):
    assert heading_unit(heading) == size


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("Sampling Rate (Hz): 500", 500),
        ("fs=1,000", 1000),
        ("sample_rate 0.5 kHz", 500),
        ("ECG sampled at 257,5 Hz", 257.5),
        ("Sampling interval (ms): 2", 500),
        ("sample interval 0.004 sec", 250),
        ("500 samples/s", 500),
        ("Fréquence d'échantillonnage : 500 Hz", 500),
        ("Heart rate: 72", None),
        ("Ventricular rate 120", None),
        ("Filter: 150 Hz", None),
    ],
)
def test_rate_above_the_table(line, rate):
    assert stated_rate([line]) == rate


@pytest.mark.parametrize(
    ("lines", "size"),
    [
        (["Gain (digit/millivolt): 2048"], 1 / 2048),
        (["Resolution: 4,88 µV/LSB"], 0.00488),
        (["Resolution: 4.88 uV per bit"], 0.00488),
        (["Gain: 10 mm/mV", "Resolution: 16 bit", "Unit: uV"], 0.001),
        (["Unit: uV", "Resolution: 5 uV"], None),
        (["Unit: mV", "Gain: 200"], None),
        (["Resting ECG in mV"], 1),
        (["Ward V"], None),
        (["V Smith"], None),
    ],
)
def test_unit_above_the_table(lines, size):
    assert stated_unit(lines) == pytest.approx(size)
