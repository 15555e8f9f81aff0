import numpy as np
import pytest

from ecglib import EcgError
from ecglib.datasets.simulator import simulate_holter
from ecglib.signal.beats import feature_beats


def test_each_episode_has_the_beats_that_its_name_says():
    _, beats, episodes = simulate_holter()
    inside = {kind: beats[beats.time.between(a + 1, b + 1)] for kind, a, b in episodes.to_numpy()}
    steps = {kind: np.diff(own.time) for kind, own in inside.items()}
    usual = np.median(np.diff(beats.time[beats.time < 30]))
    assert set(inside["pac"].kind) == {"N", "S"}
    assert set(inside["pvc"].kind) == {"N", "V"}
    assert np.median(steps["vt"]) < 0.4
    assert np.median(np.abs(np.diff(steps["af"]))) > 0.04
    assert np.median(steps["block"]) == pytest.approx(2 * usual, rel=0.15)
    assert 4 < np.diff(beats.time).max() < 6


def test_the_true_beats_are_where_the_signal_has_them():
    record, beats, _ = simulate_holter(60, [("pac", 0, 30), ("block", 30, 60)], seed=2)
    found = feature_beats(record)
    inner = [own[(own > 100) & (own < 14900)] for own in (found, beats["sample"].to_numpy())]
    np.testing.assert_allclose(*inner, atol=6)


def test_the_same_seed_gives_the_same_recording():
    first, again, other = (simulate_holter(20, seed=seed).record.signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "settings", [{"episodes": [("flu", 0, 1)]}, {"leads": ["V9"]}, {"seconds": 0}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(EcgError, match="must be"):
        simulate_holter(**settings)
