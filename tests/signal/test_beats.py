import numpy as np
import pytest

from ecglib.datasets.annotated import load_ludb, load_mitdb
from ecglib.datasets.simulator.noise import add_noise
from ecglib.datasets.simulator.recordings import simulate
from ecglib.evaluation.detection import score_detector
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats, r_peaks
from ecglib.signal.filters import at_rate


@pytest.fixture(scope="module")
def ludb(shared):
    return load_ludb(shared / "data/ludb")


@pytest.fixture(scope="module")
def record():
    return simulate(noise=0)


@pytest.mark.parametrize("rate", [500, 100])
def test_it_finds_the_cardiologists_beats_in_ludb(ludb, rate):
    score = score_detector(lambda r: feature_beats(at_rate(r, rate)) * r.fs / rate, ludb)
    assert score.found > 400
    assert score.f1 >= 0.995


def test_it_finds_the_beats_of_long_two_lead_records(shared):
    easy, hard = load_mitdb(shared / "data/mitdb", ["100", "203"])
    assert score_detector(feature_beats, [easy]).f1 >= 0.999
    assert score_detector(feature_beats, [hard]).f1 >= 0.98


@pytest.mark.parametrize("gain", [0.1, -1, 10])
def test_gain_polarity_and_offset_move_no_beat(record, gain):
    changed = record.replace(signal=gain * record.signal + 2)
    np.testing.assert_allclose(feature_beats(changed), feature_beats(record), atol=1)


@pytest.mark.parametrize(("kind", "millivolts"), [("wander", 1), ("mains", 0.3), ("muscle", 0.1)])
def test_noise_moves_no_beat_far(record, kind, millivolts):
    noisy = add_noise(record, kind, millivolts)
    np.testing.assert_allclose(feature_beats(noisy), feature_beats(record), atol=10)


def test_a_dead_lead_and_a_loud_one_are_outvoted(record):
    signal = record.signal.copy()
    signal[0], signal[7] = 0, np.random.default_rng(0).normal(0, 3, signal.shape[1])
    np.testing.assert_allclose(
        feature_beats(record.replace(signal=signal)), feature_beats(record), atol=10
    )


def test_flat_and_very_short_records_have_no_beats(record):
    assert not len(feature_beats(record.replace(signal=np.ones_like(record.signal))))
    assert not len(feature_beats(record.segment(0, 0.3)))


def test_windows_that_leave_the_signal_are_dropped():
    signal = np.arange(40).reshape(2, 20)
    windows = beat_windows(signal, np.array([1, 2, 17, 18]), before=2, after=3)
    np.testing.assert_array_equal(windows, [signal[:, :5], signal[:, 15:]])


def test_r_peaks_move_to_the_largest_deflection_up_or_down():
    peaks = np.arange(400, 4000, 500)
    signal = -np.exp(-0.5 * ((np.arange(4000) - peaks[:, None]) / 5) ** 2).sum(axis=0)
    np.testing.assert_array_equal(r_peaks(Record([signal], 500, ["II"]), peaks + 12), peaks)


def bumps(interval, *waves):
    """One lead of Gaussian waves, each (mV, seconds after R, width), and the R peaks' places."""
    beats, times = np.arange(-0.1, 9.95, interval), np.arange(5000)[:, None] / 500
    signal = sum(mv * np.exp(-0.5 * ((times - beats - at) / sd) ** 2) for mv, at, sd in waves)
    noise = np.random.default_rng(0).normal(0, 0.02, 5000)
    return Record([signal.sum(axis=1) + noise], 500, ["II"]), beats[1:] * 500


@pytest.mark.parametrize("width", [0.015, 0.02, 0.03, 0.04])
@pytest.mark.parametrize(("interval", "delay"), [(1.3, 0.38), (0.9, 0.3), (0.6, 0.24)])
def test_a_narrow_t_wave_twice_as_tall_as_r_is_no_beat(width, interval, delay):
    record, beats = bumps(interval, (0.15, -0.16, 0.02), (1, 0, 0.009), (2, delay, width))
    np.testing.assert_allclose(feature_beats(record), beats, atol=5)


def test_the_wide_beats_of_bigeminy_are_not_taken_for_t_waves():
    usual, ectopic = [(1, 0, 0.009), (0.2, 0.24, 0.04)], [(2, 0.42, 0.025), (-0.5, 0.68, 0.05)]
    record, beats = bumps(1.5, *usual, *ectopic)
    assert len(feature_beats(record)) == 2 * len(beats) + 1
