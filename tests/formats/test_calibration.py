import numpy as np
import pytest

from ecglib.formats import open_recording

PULSE = np.tile(np.repeat([0, 0.5, 1, 0.5, 0], [20, 1, 50, 1, 20]), (12, 1))


@pytest.fixture
def opened(tmp_path, ecg):
    def saved(*parts):
        np.savez(tmp_path / "a.npz", signal=np.hstack(parts), fs=250, units="mV", leads=ecg.leads)
        return open_recording(tmp_path / "a.npz")

    return saved


def test_a_pulse_at_either_end_is_cut_and_the_clock_is_kept(opened, ecg):
    recording = opened(PULSE, ecg.signal, PULSE)
    np.testing.assert_array_equal(recording.whole().signal, ecg.signal)
    assert recording.start == 92 / 250 and "calibration pulse" in recording.warnings[0]


def test_a_quiet_opening_is_no_pulse(opened, ecg):
    for signal in (ecg.signal, np.hstack([0 * PULSE, ecg.signal]), np.ones((12, 999))):
        assert opened(signal).whole().signal.shape == signal.shape


@pytest.mark.parametrize("count", [0.001, 0.005, 0.01])
def test_a_pulse_may_jitter_by_one_count_and_a_held_end_is_kept(opened, ecg, count):
    held = np.hstack([ecg.signal, np.repeat(ecg.signal[:, -1:], 25, axis=1)])
    pulse = PULSE + count * np.random.default_rng(0).integers(-1, 2, PULSE.shape)
    np.testing.assert_array_equal(opened(held, pulse).whole().signal, held)
