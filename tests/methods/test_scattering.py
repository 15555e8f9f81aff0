import numpy as np
import pytest

import ecglib
from ecglib.datasets.simulator import simulate
from ecglib.errors import EcgError
from ecglib.evaluation import as_method
from ecglib.methods import Scattering


@pytest.fixture(scope="module")
def task():
    return ecglib.load("synthetic").task("mi").first_records()


def test_it_finds_infarcts_in_unseen_patients(task):
    study = ecglib.Study.of(as_method("scattering")[1], task)
    assert study.table.values.shape[1] == 12 * 32
    assert study.unseen_patients(repeats=1).estimate().low > 0.5


def test_a_saved_model_gives_the_same_scores(tmp_path):
    model = ecglib.train("synthetic", "mi", Scattering(per_octave=1, leads=["II", "V2"]))
    ecglib.save_model(model, tmp_path / "mine.ecgmodel")
    records = [simulate(seed=seed) for seed in range(3)]
    before, after = (
        one.methods["scattering"].predict_proba(records)
        for one in (model, ecglib.load_model(tmp_path / "mine.ecgmodel"))
    )
    assert np.array_equal(before, after)


@pytest.mark.parametrize("per_octave", range(1, 9))
def test_features_have_distinct_names_even_on_a_short_record(per_octave):
    row = Scattering(7, per_octave, leads=["II"]).features(simulate().segment(0, 4))
    assert row.columns.is_unique
    assert np.isfinite(row.to_numpy()).all()


def test_order_1_is_a_part_of_order_2():
    first, both = (Scattering(order=order).features(simulate()) for order in (1, 2))
    assert first.shape[1] == 12 * 12
    assert first.equals(both[first.columns])


@pytest.mark.parametrize("setting", [{"octaves": 8}, {"per_octave": 0}, {"order": "2"}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(EcgError, match=next(iter(setting))):
        Scattering(**setting).features(simulate())
