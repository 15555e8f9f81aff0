import numpy as np
import pytest

from ecglib.datasets.example import real_tracing
from ecglib.errors import Declined
from ecglib.evaluation.choosing import choose_methods
from ecglib.signal.screening import flat_leads, saturated_leads


def not_an_ecg(kind):
    record, random = real_tracing(), np.random.default_rng(0)
    shape = record.signal.shape
    signals = {
        "flat": np.zeros(shape),
        "noise": random.normal(0, 0.2, shape),
        "drift": random.normal(0, 0.01, shape).cumsum(axis=1),
        "hum": np.sin(np.arange(shape[1]) * np.pi / 10) + random.normal(0, 0.01, shape),
    }
    return record.replace(signal=signals[kind])


@pytest.mark.parametrize("kind", ["flat", "noise", "drift", "hum"])
def test_no_method_gives_a_verdict_without_a_heartbeat(kind):
    for method in choose_methods().values():
        with pytest.raises(Declined):
            method.rows(not_an_ecg(kind), method.rate_for([1000]))


def test_dead_leads_are_named():
    record = real_tracing()
    assert flat_leads(record) == saturated_leads(record) == []
    signal = record.signal.copy()
    signal[6], signal[9] = 0.1, np.clip(20 * signal[9], -2, 2)
    damaged = record.replace(signal=signal)
    assert (flat_leads(damaged), saturated_leads(damaged)) == (["V1"], ["V4"])
