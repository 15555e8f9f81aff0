from itertools import combinations

import numpy as np
import pytest

import ecglib
from ecglib.leads import (
    FRANK,
    INDEPENDENT,
    LIMB,
    canonical,
    frank_leads,
    from_cardiograph,
    limb_leads,
)
from ecglib.signal.filters import bandpass


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("AVR", "aVR"),
        ("Lead II (mV)", "II"),
        ("vx", "X"),
        ("MDC_ECG_LEAD_V1", "V1"),
        ("Resp", "Resp"),
    ],
)
def test_spellings(given, meant):
    assert canonical(given) == meant


def test_any_two_recorded_limb_leads_give_the_other_four(shared):
    limb = ecglib.read(shared / "data/ptbdb/patient001/s0010_re").select(LIMB).signal
    for pair in map(list, combinations(range(6), 2)):
        np.testing.assert_allclose(limb_leads(limb[pair], [LIMB[i] for i in pair]), limb, atol=0.01)


def test_kors_leads_resemble_the_recorded_frank_leads(shared):
    likeness = []
    for record in (stored.load() for stored in ecglib.load(shared / "data/ptbdb").records):
        if set(FRANK) <= set(record.leads):
            derived = bandpass(frank_leads(record.select(INDEPENDENT).signal), 1000, 0.5, 40)
            recorded = bandpass(record.select(FRANK).signal, 1000, 0.5, 40)
            likeness.append(np.corrcoef(derived, recorded).diagonal(3))
    assert len(likeness) > 5
    assert np.median(likeness, axis=0).min() > 0.9


def test_cardiograph_channels_give_the_leads_of_their_electrodes():
    right, left, foot, *chest = np.random.default_rng(0).normal(size=(9, 20))
    leads = from_cardiograph(np.array([left, foot, *chest]) - right)
    np.testing.assert_allclose(leads[2], foot - left)
    np.testing.assert_allclose(leads[5], foot - (left + right) / 2)
    np.testing.assert_allclose(leads[6:], np.array(chest) - (right + left + foot) / 3)
