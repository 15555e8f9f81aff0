import numpy as np
import pytest

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.leads import LIMB, STANDARD
from ecglib.signal import beats, filters
from ecglib.signal.filters import at_rate

SCORES = ["score_healthy", "score_mi"]


def test_the_verdict_is_the_methods_own(model):
    table = ecglib.predict(real_tracing(), model).set_index("method")
    for name, method in model.methods.items():
        assert table.loc[name, "predicted"] == method.predict([real_tracing()])[0]
        expected = method.predict_proba([real_tracing()])[0]
        np.testing.assert_allclose(table.loc[name, SCORES].astype(float), expected)


def test_methods_that_can_run_do_and_the_others_say_what_they_lack(model):
    with pytest.warns(ecglib.EcgWarning, match="No verdict from variance.*V1"):
        table = ecglib.predict(real_tracing().select(LIMB), model)
    assert list(table["method"]) == ["crosswavelet"]


def test_a_faster_record_is_brought_down_and_a_slower_one_declined():
    fast, same = (ecglib.predict(at_rate(real_tracing(), fs), "beatshape") for fs in (1000, 500))
    np.testing.assert_allclose(fast[SCORES], same[SCORES], atol=0.01)
    with pytest.raises(ecglib.EcgError, match="250 Hz.*needs 500 Hz"):
        ecglib.predict(at_rate(real_tracing(), 250), "beatshape")


@pytest.mark.parametrize("size", [0, 0.3])
def test_the_shipped_models_call_no_flat_line_or_noise_healthy(size):
    signal = size * np.random.default_rng(0).normal(size=(12, 5000))
    with pytest.raises(ecglib.EcgError, match="No verdict"):
        ecglib.predict(ecglib.Record(signal, 500, STANDARD))


def test_one_prediction_finds_each_signals_beats_and_resamples_it_once(monkeypatch):
    done = []

    def counted(function):
        def call(signal, *arguments):
            done.append((function.__name__, signal.tobytes(), arguments))
            return function(signal, *arguments)

        return call

    monkeypatch.setattr(beats, "_envelope", counted(beats._envelope))
    monkeypatch.setattr(filters, "resample", counted(filters.resample))
    ecglib.predict(real_tracing().replace(name="new"))
    assert len(done) == len(set(done)) > 0
