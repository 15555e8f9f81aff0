import numpy as np
import pytest

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.methods import Fusion
from ecglib.record import Record

SECONDS = np.arange(1000) / 100
REGULAR = np.arange(0.5, 9.8, 0.8)


def bumps(times, width):
    return np.exp(-0.5 * ((SECONDS[:, None] - np.asarray(times)) / width) ** 2).sum(axis=1)


def beats(times, p_wave=0.15):
    return (
        p_wave * bumps(times - 0.16, 0.02) + bumps(times, 0.015) + 0.3 * bumps(times + 0.25, 0.04)
    )


def features(signal):
    noise = np.random.default_rng(0).normal(0, 0.003, len(signal))
    return Fusion(leads=["II"]).features(Record(signal + noise, 100, ["II"])).iloc[0]


def test_a_ventricular_beat_is_odd_and_early_and_an_atrial_one_only_early():
    others, early = np.delete(REGULAR, 5), REGULAR[5:6] - 0.28
    ventricular = features(beats(others) - 2 * bumps(early, 0.03))
    assert ventricular["interval before of the oddest beat"] == pytest.approx(0.65, abs=0.05)
    assert ventricular["interval after of the oddest beat"] == pytest.approx(1.35, abs=0.05)
    assert ventricular["share of early odd beats"] == pytest.approx(1 / 12)
    atrial = features(beats(others) + beats(early))
    assert atrial["share of early odd beats"] == 0
    assert atrial["share of early usual beats"] == pytest.approx(1 / 12)


def test_fibrillation_has_no_pattern_no_steady_p_wave_and_a_residue():
    times = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.1, 12))
    chaotic = features(beats(times, p_wave=0) + 0.05 * np.sin(2 * np.pi * 5.5 * SECONDS))
    sinus = features(beats(REGULAR))
    assert chaotic["share of changes over 5%"] > 0.7 and sinus["share of changes over 5%"] == 0
    steadiness = "II log steady to changing P energy"
    assert chaotic[steadiness] < 0 < sinus[steadiness]
    assert chaotic["II peak frequency of residue"] == pytest.approx(5.5, abs=0.2)
    assert chaotic["II log residue 3–6 Hz"] > sinus["II log residue 3–6 Hz"] + 3


def test_an_outline_follows_its_wave_whatever_its_size_and_time():
    def outline(height, delay):
        found = features(bumps(REGULAR, 0.015) + height * bumps(REGULAR + delay, 0.04))
        return [found[f"II shape {ms} ms from T peak"] for ms in range(-80, 81, 20)]

    # A Gaussian of 40 ms, stretched to a beat a second and smoothed over 15 ms.
    bell = np.exp(-0.5 * (np.arange(-80, 81, 20) / np.hypot(40 / 0.8**0.5, 15)) ** 2) - 1
    np.testing.assert_allclose(outline(0.3, 0.24), bell, atol=0.06)
    np.testing.assert_allclose(outline(0.6, 0.28), bell, atol=0.06)
    np.testing.assert_allclose(outline(-0.3, 0.24), -bell, atol=0.06)
    assert not any("T peak" in name for name in Fusion().features(real_tracing()))


def test_a_released_model_measures_only_what_it_knows(request):
    path = request.path.parents[2] / "models" / "fixtures" / "v1-fusion.ecgmodel"
    old = ecglib.load_model(path).methods["fusion"].features(real_tracing())
    new = Fusion().features(real_tracing())
    assert old.shape[1] < new.shape[1] and old.equals(new.iloc[:, : old.shape[1]])


def test_the_delineators_measurements_join_on_request():
    record = real_tracing()
    row = Fusion(ideas=["waves", "measurements"]).features(record).iloc[0]
    assert row["measured qt"] == pytest.approx(ecglib.measure(record)["qt"], abs=10)
    assert "measured qt" not in Fusion().features(record)
    assert np.isfinite(Fusion(["measurements"], leads="any").features(record).to_numpy()).all()
