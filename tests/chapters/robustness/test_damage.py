import numpy as np
import pytest

from ecglib.chapters.robustness.damage import (
    DAMAGES,
    disconnect_lead,
    drop_lead,
    slow_down,
    swap_arms,
)
from ecglib.leads import INDEPENDENT, STANDARD
from ecglib.record import Record


def wired(right, left, foot, chest):
    """Twelve leads from the potentials at the electrodes, by their definitions."""
    limbs = [left - right, foot - right, foot - left]
    augmented = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2]
    signal = [*limbs, *augmented, *(chest - (right + left + foot) / 3)]
    return Record(signal, 1000, STANDARD, name="a", patient="p", age=50)


RIGHT, LEFT, FOOT, *CHEST = np.random.default_rng(0).normal(size=(9, 10_000))
RECORD = wired(RIGHT, LEFT, FOOT, np.array(CHEST))


@pytest.mark.parametrize("leads", [STANDARD, INDEPENDENT, ("V1", "V2")])
def test_swapping_arms_equals_rewiring_the_electrodes(leads):
    rewired = wired(LEFT, RIGHT, FOOT, np.array(CHEST)).select(leads)
    np.testing.assert_allclose(swap_arms(RECORD.select(leads)).signal, rewired.signal, atol=1e-12)


def test_a_slow_recorder_keeps_only_what_it_could_sample():
    low, high = np.sin(2 * np.pi * np.outer([10, 90], np.arange(3001) / 1000))
    slow = slow_down(Record(low + high, 1000, ["I"]), 100)
    assert (slow.fs, slow.signal.shape) == (1000, (1, 3001))
    np.testing.assert_allclose(slow["I"][300:-300], low[300:-300], atol=0.01)
    assert slow_down(RECORD, 2000) is RECORD


@pytest.mark.parametrize("lead", ["V2", "II", "aVF"])
def test_only_the_lost_lead_changes(lead):
    others, lost = drop_lead(RECORD, lead), disconnect_lead(RECORD, lead)
    assert set(STANDARD) - set(others.leads) == {lead}
    np.testing.assert_array_equal(lost.select(others.leads).signal, others.signal)
    assert 0.005 < lost[lead].std() < 0.05


@pytest.mark.parametrize("name", DAMAGES)
def test_every_level_changes_the_signal_repeatably_and_keeps_the_patient(name):
    damage = DAMAGES[name]
    assert set(damage.few) <= set(damage.levels)
    damaged = [damage.at(level)(RECORD) for level in damage.levels]
    assert len({r.fingerprint() for r in [RECORD, *damaged]}) == len(damaged) + 1
    assert damage.at(damage.levels[0])(RECORD).fingerprint() == damaged[0].fingerprint()
    assert {(r.name, r.patient, r.age, r.fs) for r in damaged} == {("a", "p", 50, 1000)}
