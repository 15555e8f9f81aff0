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


def test_a_short_gap_is_filled_and_a_long_one_refused():
    signal = RAMP.copy()
    signal[100:105] = np.nan
    with pytest.warns(EcgWarning, match="5 missing samples"):
        np.testing.assert_allclose(Record(signal, 500, ["I"])["I"], RAMP)
    signal[100:140] = np.nan
    with pytest.raises(EcgError, match="gap"):
        Record(signal, 500, ["I"])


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
