import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline

from ecglib.datasets.simulator.noise import add_noise
from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Declined, EcgError
from ecglib.leads import STANDARD
from ecglib.methods.highfrequency import HighFrequency
from ecglib.record import Records

LABELS = np.array(["quiet", "tremor"] * 6)


@pytest.fixture(scope="module")
def records():
    """Recordings of one heart, every second one with more muscle noise."""
    clean = [simulate(visit=visit, seconds=8, noise=0) for visit in range(12)]
    return Records(add_noise(r, "muscle", 0.04 if i % 2 else 0.01) for i, r in enumerate(clean))


@pytest.fixture(scope="module")
def fitted(records):
    return HighFrequency().fit(records[:8], LABELS[:8])


def test_the_papers_21_features_are_among_its_40(records):
    chosen, every = (HighFrequency(name).features(records[0]) for name in ("chosen", "all"))
    assert (chosen.shape, every.shape) == ((12, 21), (12, 40))
    assert [name for name in chosen if "hurst" in name] == ["D4_hurst"]
    assert every[chosen.columns].equals(chosen)


def test_a_longer_record_adds_a_fragment_and_changes_no_feature():
    long = simulate(seconds=30)
    both, first, second = (
        HighFrequency().features(part) for part in (long, long.segment(0, 10), long.segment(8, 8))
    )
    np.testing.assert_allclose(both, np.vstack([first, second]), rtol=1e-9)


@pytest.mark.parametrize(("fs", "levels"), [(1028, "1234"), (500, "234"), (257, "34"), (128, "4")])
def test_only_bands_below_the_nyquist_frequency_are_used(fs, levels):
    features = HighFrequency().features(simulate(seconds=8, fs=fs))
    assert {name[1] for name in features} == set(levels)


def test_a_band_holds_the_same_energy_at_500_hz(records):
    fast, slow = (HighFrequency(rate=rate).features(records[1]) for rate in (1000, 500))
    np.testing.assert_allclose(slow["D3_energy"], fast["D3_energy"], rtol=0.01)


def test_slow_and_short_records_are_declined(fitted):
    with pytest.raises(Declined, match="100 Hz"):
        HighFrequency().features(simulate(fs=100))
    with pytest.raises(Declined, match="needs 1000 Hz"):
        fitted.predict([simulate(fs=500)])
    with pytest.raises(Declined, match="too short: 6 s"):
        fitted.predict([simulate(seconds=6)])
    with pytest.raises(Declined, match="too slowly for levels"):
        HighFrequency(levels=[1]).features(simulate(fs=500))


@pytest.mark.parametrize(
    "setting", [{"feature_set": "21"}, {"levels": [5]}, {"levels": 4}, {"equal_priors": "false"}]
)
def test_a_bad_setting_is_refused_by_name(records, setting):
    with pytest.raises(EcgError, match=next(iter(setting))):
        HighFrequency(**setting).fit(records[:2], LABELS[:2])


def test_the_verdict_is_the_sign_of_the_mean_of_h(fitted, records):
    for record, label in zip(records[8:], LABELS[8:], strict=True):
        h = fitted.lead_scores(record)
        assert tuple(h.index) == STANDARD
        assert h.mean().idxmax() == fitted.predict([record])[0] == label


def test_a_disturbed_lead_is_the_problem_lead(fitted, records):
    signal = records[8].signal.copy()
    signal[STANDARD.index("V3")] = add_noise(records[8], "muscle", 0.04)["V3"]
    h = fitted.lead_scores(records[8].replace(signal=signal))["quiet"]
    assert list(h.index[h < 0]) == ["V3"]


def test_three_classes(records):
    humming = [add_noise(record, "mains", 0.05) for record in records[::2]]
    model = HighFrequency().fit([*records[:8], *humming[:4]], [*LABELS[:8], *["hum"] * 4])
    assert model.pipeline_.projection_.shape == (21, 2)
    assert list(model.predict([records[10], records[11], humming[5]])) == ["quiet", "tremor", "hum"]


def test_it_works_in_a_grid_search_over_a_pipeline(records):
    pipeline = Pipeline([("method", clone(HighFrequency(levels=[2, 3])))])
    search = GridSearchCV(pipeline, {"method__equal_priors": [False, True]}, cv=GroupKFold(2))
    assert search.fit(records[:8], LABELS[:8], groups=np.arange(8) // 2).best_score_ > 0.8
