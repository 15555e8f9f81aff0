import importlib

import numpy as np
import pytest

from ecglib import EcgError, Record
from ecglib.display.scalogram import scalogram


def drawn(signal, fs, **options):
    """The times, frequencies and amplitudes of the picture, and its axes."""
    axes = scalogram(Record(signal, fs, ["MLII"]), **options).axes[1]
    corners = axes.collections[0].get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[0, :, 0], centres[:, 0, 1], axes.collections[0].get_array(), axes


@pytest.mark.parametrize(("fs", "hertz"), [(100, 40), (360, 2), (500, 10), (1000, 31), (1000, 90)])
def test_a_sine_draws_one_ridge_at_its_frequency_and_of_its_height(fs, hertz):
    sine = 5 + 0.7 * np.sin(2 * np.pi * hertz * np.arange(20 * fs) / fs)
    time, rows, amplitude, _ = drawn(sine, fs)
    middle = amplitude[:, len(time) // 2]
    assert rows[middle.argmax()] == pytest.approx(hertz, rel=0.03)
    assert middle.max() == pytest.approx(0.7, rel=0.03)
    assert middle[rows < hertz / 2].max() < 0.005


def test_a_spike_keeps_its_time_and_blocks_change_nothing(monkeypatch):
    spike = np.eye(1, 30001, 12340)
    time, _, whole, _ = drawn(spike, 100)
    assert time[whole[-1].argmax()] == pytest.approx(123.4, abs=0.1)
    module = importlib.import_module("ecglib.display.scalogram")
    monkeypatch.setattr(module, "_SAMPLES_AT_A_TIME", 12300)
    np.testing.assert_allclose(drawn(spike, 100)[2], whole, atol=1e-12)


def test_the_cone_is_where_the_power_of_a_spike_at_the_end_has_fallen_by_e_squared():
    time, rows, amplitude, axes = drawn(np.eye(1, 2500), 250)
    row = np.searchsorted(rows, 2)
    reach = time[np.argmax(amplitude[row] < amplitude[row, 0] / np.e)]
    cone = axes.collections[1].get_paths()[0]
    assert cone.contains_point((0.95 * reach, rows[row]))
    assert not cone.contains_point((1.05 * reach, rows[row]))


@pytest.mark.parametrize("signal", [np.zeros(500), np.arange(3.0)])
def test_a_flat_or_tiny_record_is_drawn(signal):
    assert np.isfinite(drawn(signal, 500)[2]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"lead": "V1"}, "lacks lead V1"), ({"low": 0}, "above 0"), ({"low": 60}, "here 45 Hz")],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(EcgError, match=message):
        drawn(np.ones(100), 100, **options)
