import numpy as np
import pytest

from ecglib import EcgWarning
from ecglib.formats.calibration import without_calibration

PULSE = np.tile(np.repeat([0, 0.5, 1, 0.5, 0], [20, 1, 50, 1, 20]), (12, 1))


def test_a_pulse_at_either_end_is_cut(ecg):
    with pytest.warns(EcgWarning, match="calibration pulse"):
        cut = without_calibration(ecg.replace(signal=np.hstack([PULSE, ecg.signal, PULSE])))
    np.testing.assert_array_equal(cut.signal, ecg.signal)


def test_a_quiet_stretch_is_no_pulse(ecg):
    for signal in (ecg.signal, np.hstack([0 * PULSE, ecg.signal]), np.ones((12, 999))):
        record = ecg.replace(signal=signal)
        assert without_calibration(record) is record


@pytest.mark.parametrize("count", [0.001, 0.005, 0.01])
def test_a_pulse_may_jitter_by_one_count_and_a_held_end_is_kept(ecg, count):
    held = np.hstack([ecg.signal, np.repeat(ecg.signal[:, -1:], 25, axis=1)])
    pulse = PULSE + count * np.random.default_rng(0).integers(-1, 2, PULSE.shape)
    cut = without_calibration(ecg.replace(signal=np.hstack([held, pulse])))
    np.testing.assert_array_equal(cut.signal, held)
