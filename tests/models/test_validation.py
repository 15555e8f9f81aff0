from dataclasses import replace

import numpy as np
import pytest

import ecglib


@pytest.fixture
def relabelled(small_cohort):
    labels = ["control" if "healthy" in found else "case" for found in small_cohort.findings]
    return replace(small_cohort, name="clinic", labels={"label": labels}, healthy="control")


def test_labels_are_mapped_and_nothing_is_fitted(model, relabelled):
    run = ecglib.validate(relabelled, model, labels={"case": "mi"}).by_method()["variance"]
    expected = model.methods["variance"].predict_proba(relabelled.records)[:, 1]
    np.testing.assert_allclose(run.frame["score_mi"], expected)
    assert list(run.frame["label"] == "mi") == list(relabelled.table["label"] == "case")


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (None, "--map 'case=CLASS'"),
        ({"cse": "mi"}, "The labels are case, control"),
        ({"case": "healthy"}, "fewer than two"),
    ],
)
def test_a_mapping_that_does_not_fit_says_what_to_do(model, relabelled, labels, advice):
    with pytest.raises(ecglib.EcgError, match=advice):
        ecglib.validate(relabelled, model, labels=labels)


def test_scoring_the_training_cohort_warns(model, small_cohort):
    with pytest.warns(ecglib.EcgWarning, match="patients it has seen"):
        ecglib.validate(small_cohort, model)


def test_a_model_of_five_classes_is_scored_on_two(relabelled):
    run = ecglib.validate(relabelled, "fusion", labels={"case": "MI"}).by_method()["fusion"]
    assert run.classes == ("MI", "NORM")
    fusion = ecglib.load_model("fusion").methods["fusion"]
    own = dict(zip(fusion.classes_, fusion.predict_proba(relabelled.records).T, strict=True))
    np.testing.assert_allclose(run.frame["score_MI"], own["MI"] / (own["MI"] + own["NORM"]))
