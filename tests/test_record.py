import pickle
from functools import partial

import numpy as np
import pytest
import pywt

from ecglib import EcgError, EcgWarning, Record
from ecglib.errors import Declined
from ecglib.record import Records, StoredRecord, patients_of

RAMP = np.linspace(0, 1, 1000)


def two_leads(**details):
    return Record([RAMP, RAMP**2], 500, ["i", "Lead II"], **details)


def test_leads_are_found_in_any_case_and_limb_leads_are_derived():
    record = two_leads()
    assert record.leads == ("I", "II")
    np.testing.assert_allclose(record["iii"], RAMP**2 - RAMP, atol=1e-15)
    np.testing.assert_allclose(record["AVR"], -(RAMP + RAMP**2) / 2)
    with pytest.raises(Declined, match="lacks lead V1"):
        record["V1"]


def test_a_record_does_not_change_with_its_source_array():
    source = np.array([RAMP])
    record = Record(source, 500, ["I"])
    source[:] = 0
    assert record["I"][-1] == 1
    with pytest.raises(ValueError, match="read-only"):
        record.signal[0, 0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fs": 0}, "sampling rate"),
        ({"fs": None}, "sampling rate"),
        ({"leads": ["I"]}, "1 leads are named"),
        ({"leads": ["I", "i"]}, "named twice"),
        ({"signal": np.zeros((1000, 2))}, "transposing"),
        ({"signal": [["a"], ["b"]]}, "must be numbers"),
        ({"age": 300}, "age"),
        ({"sex": 1}, "sex"),
    ],
)
def test_bad_arguments_are_refused_by_name(change, message):
    with pytest.raises(EcgError, match=message):
        two_leads().replace(**change)


def test_a_few_missing_samples_are_filled():
    signal = RAMP.copy()
    signal[100:105] = np.nan
    with pytest.warns(EcgWarning, match="5 missing samples"):
        np.testing.assert_allclose(Record(signal, 500, ["I"])["I"], RAMP)


@pytest.fixture
def broken():
    """No signal from 0.2 to 0.4 s, and none in lead II from 1.6 s on."""
    signal = np.array([RAMP, RAMP**2])
    signal[:, 100:200] = signal[1, 800:] = np.nan
    with pytest.warns(EcgWarning, match="no signal from 0.2 to 0.4 s|lead II has gaps"):
        return Record(signal, 500, ["I", "II"])


def test_a_gap_is_constant_and_follows_segments_and_leads(broken):
    assert broken.gaps == broken.select(["I"]).gaps == ((0.2, 0.4),)
    assert (broken.signal[0, 100:200] == RAMP[99]).all()
    assert broken.select(["II"]).gaps == broken.select(["III"]).gaps == ((0.2, 0.4), (1.6, 2))
    assert broken.segment(0.39, 1).gaps == ((0, 0.01),)
    assert broken.segment(0.25, 0.1).gaps == ((0, 0.1),)
    np.testing.assert_array_equal(broken.unbroken()["I"], RAMP[200:800])
    assert StoredRecord(broken.load, 500, name="lazy").gaps == broken.gaps


def test_a_gap_survives_filtering_and_resampling(broken):
    changed = broken.replace(signal=broken.signal + RAMP)
    assert changed.gaps == broken.gaps and np.ptp(changed["I"][100:200]) == 0
    assert broken.replace(signal=broken.signal[:, ::5], fs=100).gaps == broken.gaps
    assert broken.replace(signal=broken.signal.repeat(2, axis=1), fs=1000).gaps == broken.gaps
    assert broken.replace(fs=250).gaps == ((0.4, 0.8),)


def test_a_lead_that_is_mostly_holes_is_not_made_up():
    with pytest.warns(EcgWarning, match="no signal"):
        record = Record(np.where(np.arange(1000) % 4, np.nan, RAMP), 500, ["I"])
    assert record.missing.sum() == 750


def test_the_fingerprint_follows_content_and_not_name():
    record = two_leads(name="a")
    assert record.fingerprint() == record.replace(name="b").fingerprint()
    others = [
        record.replace(fs=250),
        record.replace(signal=record.signal * 2),
        record.segment(0, 1),
    ]
    assert record.fingerprint() not in [other.fingerprint() for other in others]


def test_a_stored_record_carries_no_signal():
    stored = StoredRecord(partial(two_leads), 500, name="lazy", patient="p", age=40)
    assert stored["I"][-1] == 1
    assert (stored.load().name, stored.load().age) == ("lazy", 40)
    assert len(pickle.dumps(stored.__dict__ | {"reader": None})) < 500


def test_records_take_masks_and_positions():
    records = Records(two_leads(name=name) for name in "abc")
    assert [record.name for record in records[np.array([True, False, True])]] == ["a", "c"]
    assert [record.name for record in records[[2, 0]]] == ["c", "a"]


def test_a_lead_goes_into_pywavelets_and_changing_it_spoils_nothing():
    record = Record(np.ones((1, 64)), 100, ["II"])
    assert len(pywt.wavedec(record["II"], "db4")) > 1
    record["II"][:] = 0
    assert record["II"].all()


def test_records_that_share_a_name_and_have_no_patient_stay_apart():
    records = [Record([0], 100, ["I"], name=name) for name in ("ecg", "ecg", "", "own")]
    assert len(set(patients_of(records))) == 4
