import io
import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.evaluation.choosing import WAVELET_METHODS
from ecglib.models.files import FORMAT_VERSION, SHIPPED

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(model, tmp_path):
    ecglib.save_model(model, tmp_path / "mine.ecgmodel")
    return tmp_path / "mine.ecgmodel"


def test_a_tilde_is_the_home_folder(model, small_cohort, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    ecglib.save_model(model, "~/mine.ecgmodel")
    assert list(ecglib.load_model("~/mine.ecgmodel").methods) == list(model.methods)
    ecglib.compare(small_cohort, methods="demographics").write("~/results", figures=False)
    assert (tmp_path / "results/scores.csv").exists() and not (tmp_path / "~").exists()


def altered(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["model.json"])
    change(index, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(index)}).items():
            archive.writestr(name, content)
    return path


def test_a_saved_model_predicts_as_before(model, saved):
    loaded = ecglib.load_model(saved)
    before, after = (ecglib.predict(real_tracing(), m) for m in (model, loaded))
    pd.testing.assert_frame_equal(before, after, check_exact=True)
    assert loaded.cards == model.cards


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens_and_gives_its_recorded_scores(version):
    found = ecglib.predict(real_tracing(), FIXTURES / f"v{version}.ecgmodel")
    recorded = pd.read_csv(FIXTURES / f"v{version}.csv")
    assert set(recorded["method"]) >= {"variance", "crosswavelet", "fusion"}
    pd.testing.assert_frame_equal(found[recorded.columns], recorded, check_dtype=False, atol=1e-3)


def test_a_later_format_asks_for_an_upgrade(saved):
    altered(saved, lambda index, _: index.update(format_version=FORMAT_VERSION + 1))
    with pytest.raises(ecglib.EcgError, match="mine.ecgmodel: has format version.*Upgrade"):
        ecglib.load_model(saved)


@pytest.mark.parametrize(
    "reference",
    ["pathlib:Path", "ecglib.methods.fromfeatures:Foreign", "ecglib.methods.base:clone"],
)
def test_only_our_own_estimators_are_built(saved, reference):
    altered(saved, lambda i, _: i["methods"]["variance"]["fitted"].update(estimator=reference))
    with pytest.raises(ecglib.EcgError, match="not one of this package's estimators"):
        ecglib.load_model(saved)


def test_a_pickled_array_is_not_unpickled(saved):
    np.save(stream := io.BytesIO(), np.array([{"an": "object"}]), allow_pickle=True)
    altered(saved, lambda _, members: members.update({"0.npy": stream.getvalue()}))
    with pytest.raises(ecglib.EcgError, match="damaged"):
        ecglib.load_model(saved)


@pytest.mark.parametrize("kept", [0, 10, -30])
def test_a_truncated_model_is_named(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(ecglib.EcgError, match="mine.ecgmodel: is damaged.*ecgbook train"):
        ecglib.load_model(saved)


def test_a_method_with_code_is_refused_and_the_old_file_kept(small_cohort, saved):
    mine = (lambda record: {"size": record["II"].std()}, LogisticRegression())
    trained, before = ecglib.train(small_cohort, methods={"mine": mine}), saved.read_bytes()
    with pytest.raises(ecglib.EcgError, match="mine cannot be saved"):
        ecglib.save_model(trained, saved)
    assert saved.read_bytes() == before


def test_the_shipped_models_are_small_real_and_documented():
    shipped = ecglib.load_model()
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 10e6
    assert set(shipped.methods) == set(WAVELET_METHODS)
    assert list(shipped.methods["fusion"].classes_) == ["CD", "HYP", "MI", "NORM", "STTC"]
    for name, card in shipped.cards.items():
        assert (card.task, card.rate) == (("superclass", 100) if name == "fusion" else ("mi", 500))
        assert not card.synthetic
        assert "doi" in card.credit.lower()
        assert card.data_version == "1.0.1"
        assert card.leads == list(shipped.methods[name].leads_used())


def test_the_shipped_models_still_give_the_scores_on_their_cards(shared):
    shipped = ecglib.load_model()
    del shipped.methods["fusion"]  # its card is of the whole PTB-XL
    for name, run in ecglib.validate(shared / "data/ptbdb", shipped).by_method().items():
        stated = shipped.cards[name].estimates(1)["auc"].value
        assert run.value("auc") == pytest.approx(stated, abs=0.005), f"{name}: run `make models`"


def test_a_file_names_no_module(saved):
    with zipfile.ZipFile(saved) as archive:
        assert b"ecglib." not in archive.read("model.json")


def test_features_are_found_by_name_whatever_is_added_or_moved():
    fusion = ecglib.load_model(FIXTURES / "v1-fusion.ecgmodel").methods["fusion"]
    table = fusion.tabulate([real_tracing()], fusion.rate_)
    values = np.c_[[7.0], table.values[:, ::-1]]
    grown = replace(table, values=values, columns=("new", *table.columns[::-1]))
    np.testing.assert_array_equal(fusion.predict_table(grown)[1], fusion.predict_table(table)[1])
    with pytest.raises(ecglib.EcgError, match="is missing"):
        fusion.predict_table(table.select(table.columns[1:]))


def test_the_shipped_fusion_tells_real_infarcts_from_health_at_another_hospital(shared):
    results = ecglib.validate(shared / "data/ptbdb", "fusion", labels={"mi": "MI"})
    assert results.by_method()["fusion"].value("auc") > 0.85


def test_a_fitted_method_is_told_from_a_model(model):
    with pytest.raises(ecglib.EcgError, match="not a Variance"):
        ecglib.predict(real_tracing(), model.methods["variance"])


def test_only_an_unchanged_model_is_replaced(model, saved, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path / "another machine"))
    released = shutil.copyfile(FIXTURES / "v1.ecgmodel", tmp_path / "old.ecgmodel")
    for path in (released, saved):
        ecglib.save_model(model, path)
    with zipfile.ZipFile(thesis := tmp_path / "thesis.docx", "w") as archive:
        archive.writestr("word/document.xml", "years of work")
    edited = altered(saved, lambda i, _: i["methods"]["variance"]["card"].update(notes=["mine"]))
    for path in (thesis, edited):
        before = path.read_bytes()
        with pytest.raises(ecglib.EcgError, match="would be lost"):
            ecglib.save_model(model, path)
        assert path.read_bytes() == before


def test_a_card_keeps_and_prints_its_rules_errors(model, tmp_path):
    rules = {"AFIB": {"sensitivity": 0.9, "specificity": 0.98, "patients": 1500, "data": "fold 10"}}
    cards = {name: replace(card, rules=rules) for name, card in model.cards.items()}
    ecglib.save_model(replace(model, cards=cards), tmp_path / "m.ecgmodel")
    line = "atrial fibrillation: sensitivity 0.90, specificity 0.98, on 1,500 patients of fold 10."
    assert line in repr(ecglib.load_model(tmp_path / "m.ecgmodel"))
