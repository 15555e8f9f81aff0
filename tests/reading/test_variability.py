import numpy as np
import pytest

from ecglib.reading.variability import variability

FS = 360


def beats(seconds, lf=30.0, hf=20.0, fs=FS):
    """Samples of a pulse whose interval swings by these amplitudes in ms, at 0.1 and 0.25 Hz."""
    times = [0.0]
    while times[-1] < seconds:
        phase = 2 * np.pi * times[-1]
        times.append(
            times[-1] + (800 + lf * np.sin(0.1 * phase) + hf * np.sin(0.25 * phase)) / 1000
        )
    samples = np.round(np.array(times) * fs).astype(int)
    return samples, np.arange(len(samples)) > 0


def test_the_powers_are_those_of_the_swings_in_square_milliseconds():
    found = variability(*beats(900), FS)
    assert [found["lf"], found["hf"]] == pytest.approx([30**2 / 2, 20**2 / 2], rel=0.05)


def test_the_figures_agree_with_neurokit():
    # What neurokit2 0.3.0 gives for these beats: hrv_time, and hrv_frequency with normalize=False.
    found = variability(*beats(300, 45, 40, 250), 250)
    time_domain = [found[name] for name in ("mean_nn", "sdnn", "rmssd", "pnn50")]
    assert time_domain == pytest.approx([797.883, 42.6452, 36.7774, 20.7447], abs=0.001)
    assert [found["lf"], found["hf"]] == pytest.approx([1008.3, 780.4], rel=0.05)


def test_no_difference_is_taken_across_a_removed_beat():
    steps = np.r_[[300] * 40, 150, 400, [250] * 40]
    normal = np.r_[False, [True] * 40, False, False, [True] * 40]
    found = variability(np.r_[0, np.cumsum(steps)], normal, FS)
    assert (found["rmssd"], found["pnn50"]) == (0, 0)
    assert found["mean_nn"] == pytest.approx(275 / FS * 1000)


@pytest.mark.parametrize(("step", "share"), [(18, 0), (19, 99)])
def test_a_step_of_exactly_fifty_milliseconds_does_not_count(step, share):
    samples = np.r_[0, np.cumsum([290, 290 + step] * 50)]
    assert variability(samples, samples > 0, FS)["pnn50"] == share


@pytest.mark.parametrize(
    ("seconds", "absent"),
    [(10, "sdnn rmssd pnn50 lf hf"), (30, "lf hf"), (90, "lf"), (130, "")],
)
def test_a_figure_that_the_length_cannot_support_is_nan(seconds, absent):
    found = variability(*beats(seconds), FS)
    assert [name for name, value in found.items() if np.isnan(value)] == absent.split()


def test_no_spectrum_spans_a_gap():
    samples, normal = beats(100)
    joined = np.r_[samples, samples + 200 * FS], np.r_[normal, normal]
    assert np.isnan(variability(*joined, FS)["lf"])
