import numpy as np
import pytest

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.datasets.simulator import simulate
from ecglib.leads import LIMB, STANDARD
from ecglib.reading.prediction import _earned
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


@pytest.mark.parametrize(
    ("predicted", "score", "expected"),
    [("NORM", 0.9, "NORM"), ("CD;NORM", 0.9, "CD"), ("NORM", 0.4, "uncertain"), ("MI", 0.1, "MI")],
)
def test_norm_stands_alone_and_at_a_half_or_more(predicted, score, expected):
    assert _earned(predicted, {"NORM": score}, "NORM") == expected


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"rate": 161}, "tachycardia, 161"),
        ({"rate": 40}, "bradycardia"),
        ({"rhythm": "af"}, "fibrillation"),
    ],
)
def test_every_row_warns_of_an_abnormal_rate_or_rhythm(model, settings, said):
    table = ecglib.predict(simulate(**settings), model)
    assert list(table)[-1] == "warnings"
    assert table["warnings"].str.contains(said).all()


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_warnings_are_in_the_table_and_no_ecg_gets_no_verdict(shared):
    folder = shared / "formats/misleading"
    assert ecglib.predict(folder / "ptbxl3_as_is.npz", "fusion").loc[0, "warnings"] == ""
    assert "inverted" in ecglib.predict(folder / "ptbxl3_inverted.npz", "fusion").loc[0, "warnings"]
    with pytest.raises(ecglib.EcgError, match="None of the 4 ECGs"):
        ecglib.predict(sorted(folder.glob("not_ecg_*")))


@pytest.mark.parametrize(
    ("change", "cause", "remedy"),
    [
        (lambda ecg: ecg.select(["I"]), "lacks lead", "`interpret` reads"),
        (lambda ecg: at_rate(ecg, 80), "sampled at", "higher rate"),
        (lambda ecg: ecg.replace(signal=ecg.signal / 1000), "amplitude", "unit"),
    ],
)
def test_one_cause_is_given_once_with_its_own_remedy(change, cause, remedy):
    with pytest.raises(ecglib.EcgError, match=remedy) as raised:
        ecglib.predict(change(real_tracing()))
    assert str(raised.value).count(cause) <= 1
    assert "again" not in str(raised.value)


def test_a_list_and_an_array_give_a_row_to_each_record_and_method(model):
    records = [simulate(seed=seed).select(STANDARD) for seed in (1, 2)]
    listed = ecglib.predict(records, model)
    stacked = ecglib.predict(np.array([record.signal for record in records]), model, fs=1000)
    assert list(listed["file"]) == [record.name for record in records for _ in model.methods]
    np.testing.assert_allclose(listed[SCORES], stacked[SCORES])


@pytest.mark.parametrize(
    ("ecg", "options", "message"),
    [
        (real_tracing(), {"threshold": 0.3}, "threshold is no option"),
        (real_tracing(), {"fs": 250}, "fs cannot be set"),
        (np.zeros((3, 12, 500)), {}, "Give fs"),
        ([], {}, "empty"),
        (None, {}, "not a NoneType"),
        (np.array(1.0), {"fs": 500}, "Give a record"),
        ([[[1, 2], [3]]], {"fs": 500}, "must be numbers"),
        ([real_tracing(), None], {"fs": 500}, r"signals\[1\] is a NoneType"),
    ],
)
def test_bad_arguments_are_refused(model, ecg, options, message):
    with pytest.raises(ecglib.EcgError, match=message):
        ecglib.predict(ecg, model, **options)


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
