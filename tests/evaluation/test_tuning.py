import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV

import ecglib
from ecglib import Study, Tuned
from ecglib.datasets.sampling import patient_folds
from ecglib.methods import BeatShape, Variance


@pytest.fixture(scope="module")
def task(small_cohort):
    return small_cohort.task("mi").first_records()


def test_it_scores_and_chooses_as_scikit_learns_search_does(task):
    base, grid = BeatShape(n_features=3), {"feature_set": ["WT", "TDm"]}  # rows differ in number
    splits = [split[2:] for split in patient_folds(task.labels, task.patients, 0, 1, 3)]
    search = GridSearchCV(base, grid, scoring="roc_auc", cv=splits).fit(task.records, task.labels)
    tuned = Tuned(base, grid).fit(task.records, task.labels)
    np.testing.assert_allclose([a for _, a in tuned.trials_], search.cv_results_["mean_test_score"])
    assert tuned.chosen_ == search.best_params_
    np.testing.assert_allclose(*(m.predict_proba(task.records[:3]) for m in (tuned, search)))


def test_cached_rows_are_not_computed_again(task, monkeypatch):
    for wavelet in ("d4", "haar"):
        Study.of(Variance(wavelet), task)
    monkeypatch.setattr(Variance, "rows", None)
    tuned = Tuned(Variance(), {"wavelet": ["d4", "haar"], "n_features": [1, 3]})
    assert len(Study.of(tuned, task).fitted().trials_) == 4


def test_a_tuned_method_is_saved_as_its_winner(small_cohort, task, tmp_path):
    name = "variance(wavelet=d4|haar, n_features=2)"
    model = ecglib.train(small_cohort, methods=[name])
    ecglib.save_model(model, tmp_path / "tuned.ecgmodel")
    loaded = ecglib.load_model(tmp_path / "tuned.ecgmodel")
    assert loaded.methods[name].wavelet == model.methods[name].chosen_["wavelet"]
    assert ecglib.predict(task.records[0], loaded).equals(ecglib.predict(task.records[0], model))


@pytest.mark.parametrize("grid", [{"wavlet": ["d4"]}, {"wavelet": "d4"}, {"wavelet": []}])
def test_a_bad_grid_is_refused(task, grid):
    with pytest.raises(ecglib.EcgError, match="grid must"):
        Study.of(Tuned(Variance(), grid), task)
