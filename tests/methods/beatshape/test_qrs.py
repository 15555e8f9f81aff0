import numpy as np
import pytest

from ecglib.methods.beatshape.cardiology import qrs_bounds
from ecglib.record import Record
from ecglib.signal import find_beats


def complexes(widths, fs):
    """One complex a second, each exactly as wide as asked, with a little noise."""
    offsets = np.arange(fs) / fs - 0.5
    phase = np.concatenate([np.clip(offsets / width + 0.5, 0, 1) for width in widths])
    signal = np.array([np.sin(np.pi * phase), np.sin(2 * np.pi * phase)])
    return Record(signal + np.random.default_rng(0).normal(0, 0.003, signal.shape), fs, ["I", "V1"])


@pytest.mark.parametrize("fs", [250, 500, 1000])
def test_a_wide_beat_among_narrow_ones_gets_its_own_bounds(fs):
    widths = np.array([0.08, 0.08, 0.16, 0.08, 0.08])
    middles = np.arange(5) + 0.5
    onsets, offsets = qrs_bounds(complexes(widths, fs), (middles * fs).astype(int))
    np.testing.assert_allclose(onsets / fs, middles - widths / 2, atol=0.0121)
    np.testing.assert_allclose(offsets / fs, middles + widths / 2, atol=0.0121)


def test_gains_of_the_leads_do_not_matter():
    record = complexes([0.1] * 4, 500)
    beats, scaled = find_beats(record), record.replace(signal=record.signal * [[9], [-0.2]])
    np.testing.assert_array_equal(qrs_bounds(record, beats), qrs_bounds(scaled, beats))


def test_bounds_stay_inside_the_record():
    record = complexes([0.1] * 2, 500).segment(0.48, 1.04)
    onsets, offsets = qrs_bounds(record, np.array([10, 510]))
    assert (onsets[0], offsets[-1]) == (0, 519)
    assert [len(bounds) for bounds in qrs_bounds(record, np.array([], dtype=int))] == [0, 0]
