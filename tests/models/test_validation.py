import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecglib
from ecglib.models.files import only


@pytest.fixture
def relabelled(small_cohort):
    whole = ecglib.load("synthetic")
    others = whole.select(~np.isin(whole.patients, small_cohort.patients)).sample(14, task="mi")
    labels = ["control" if "healthy" in found else "case" for found in others.findings]
    return replace(others, name="clinic", labels={"label": labels}, healthy="control")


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


def test_a_saved_model_refuses_its_training_recordings_and_names_nobody(
    model, small_cohort, tmp_path
):
    ecglib.save_model(model, path := tmp_path / "mine.ecgmodel")
    with pytest.raises(ecglib.EcgError, match="learned from these recordings.*record 1"):
        ecglib.validate(small_cohort.pseudonymised(), path)
    with zipfile.ZipFile(path) as archive:
        stored = b"".join(map(archive.read, archive.namelist()))
    assert not any(patient.encode() in stored for patient in small_cohort.patients)


def test_an_older_file_is_refused_on_its_own_data_until_told_otherwise(small_cohort):
    old = Path(__file__).parent / "fixtures/v2.ecgmodel"
    old = only(ecglib.load_model(old), ["variance"])
    with pytest.raises(ecglib.EcgError, match="trained on synthetic.*--different-patients"):
        ecglib.validate(small_cohort, old)
    assert ecglib.validate(small_cohort, old, different_patients=True).runs


def test_the_shipped_models_know_their_patients(shared):
    ptbxl = ecglib.load(shared / "data/ptb-xl", patients=24, task="mi")
    for function in (ecglib.validate, ecglib.recalibrate):
        with pytest.raises(ecglib.EcgError, match="folds 1 to 9.*--protocol official"):
            function(ptbxl, "fusion", labels={"mi": "MI"})
    records, labels, patients = ptbxl.task()
    copied = ecglib.make_cohort([r.signal for r in records], labels, patients, fs=500)
    for name in ("fusion", "variance"):
        with pytest.raises(ecglib.EcgError, match="learned from these recordings"):
            ecglib.validate(copied, name)


def test_only_fusion_may_be_scored_on_fold_ten_of_the_first_records(shared):
    results = ecglib.validate(shared / "data/ptb-xl", task="mi", protocol="official")
    assert list(results.by_method()) == ["fusion"]
    assert "variance: it learned from these recordings" in repr(results)


def test_a_model_of_five_classes_is_scored_on_two(relabelled):
    run = ecglib.validate(relabelled, "fusion", labels={"case": "MI"}).by_method()["fusion"]
    assert run.classes == ("MI", "NORM")
    fusion = ecglib.load_model("fusion").methods["fusion"]
    own = dict(zip(fusion.classes_, fusion.predict_proba(relabelled.records).T, strict=True))
    np.testing.assert_allclose(run.frame["score_MI"], own["MI"] / (own["MI"] + own["NORM"]))
