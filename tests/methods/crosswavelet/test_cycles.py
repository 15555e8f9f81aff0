import numpy as np
import pytest

from ecglib.datasets.annotated import load_ludb, load_mitdb
from ecglib.evaluation.detection import score_detector
from ecglib.methods.crosswavelet.cycles import (
    R_INDEX,
    denoise,
    find_r_peaks,
    normalised_cycles,
    qrs_details,
)
from ecglib.record import Record


def tone(hertz):
    return Record([np.sin(2 * np.pi * hertz * np.arange(30_000) / 1000)], 1000, ["II"])


def gain(signal):
    return np.sqrt(2) * signal[0, 5000:-5000].std()


def spikes(peaks, samples, width=8):
    return np.exp(-0.5 * ((np.arange(samples) - np.array(peaks)[:, None]) / width) ** 2).sum(axis=0)


@pytest.mark.parametrize(("hertz", "expected"), [(0.15, 0), (2, 1), (40, 1), (300, 0)])
def test_denoising_drops_wander_and_hiss_only(hertz, expected):
    assert gain(denoise(tone(hertz)).signal) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("hertz", "expected"), [(4, 0), (30, 1), (150, 0)])
def test_d4_and_d5_hold_the_qrs_band(hertz, expected):
    assert gain(qrs_details(tone(hertz))) == pytest.approx(expected, abs=0.05)


def test_it_finds_the_cardiologists_beats(shared):
    assert score_detector(find_r_peaks, load_ludb(shared / "data/ludb")).f1 >= 0.99
    assert score_detector(find_r_peaks, load_mitdb(shared / "data/mitdb")[:1]).f1 >= 0.999


@pytest.mark.parametrize("fs", [1000, 360])
@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_are_samples_of_the_record_as_given(fs, sign):
    peaks = np.round(np.array([0.5, 1.3, 2.4, 3.1, 4.0]) * fs)
    record = Record([sign * spikes(peaks, 5 * fs, 0.01 * fs)], fs, ["II"])
    np.testing.assert_array_equal(find_r_peaks(record), peaks)


def test_the_peak_does_not_jump_between_an_r_and_an_s_of_equal_size():
    peaks = np.arange(500, 7000, 800)
    signal = spikes(peaks, 7500) - spikes(peaks + 40, 7500)
    signal += np.random.default_rng(0).normal(0, 0.02, 7500)
    assert np.ptp(find_r_peaks(Record([signal], 1000, ["II"])) - peaks) <= 5


def test_a_flat_record_has_no_peaks():
    assert not len(find_r_peaks(Record(np.zeros((1, 5000)), 1000, ["II"])))


def test_every_cycle_has_1000_points_with_r_a_third_of_the_way():
    peaks = np.array([100, 1000, 1600, 2800, 3700])
    cycles = normalised_cycles(spikes(peaks, 4000)[None], peaks)
    # The first would start before the signal does, and the last has no RR interval.
    assert cycles.shape == (3, 1, 1000)
    assert list(cycles.argmax(axis=2).ravel()) == [R_INDEX] * 3
    np.testing.assert_allclose(cycles.max(axis=2), 1, atol=0.01)
    stretch = 1000 / np.array([600, 1200, 900])
    np.testing.assert_allclose(cycles.sum(axis=2).ravel(), spikes([50], 100).sum() * stretch)


@pytest.mark.parametrize("peaks", [[], [500]])
def test_fewer_than_two_peaks_give_no_cycle(peaks):
    assert normalised_cycles(np.zeros((3, 1000)), np.array(peaks, int)).shape == (0, 3, 1000)
