"""The model files of release e2ab83b give the scores that they gave then, on twelve ECGs."""

from pathlib import Path

import pandas as pd
import pytest

import ecglib

RECORDED = pd.read_csv(Path(__file__).with_name("scores.csv"))
FIXTURES = Path(__file__).parents[1] / "models" / "fixtures"


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
@pytest.mark.parametrize("name", ["v1-fusion", "v1-papers"])
@pytest.mark.parametrize("saved_again", [False, True])
def test_released_models_score_as_they_did(shared, tmp_path, name, saved_again):
    model = ecglib.load_model(FIXTURES / f"{name}.ecgmodel")
    if saved_again:
        ecglib.save_model(model, tmp_path / "again.ecgmodel")
        model = ecglib.load_model(tmp_path / "again.ecgmodel")
    for file, rows in RECORDED[RECORDED["method"].isin(model.methods)].groupby("file"):
        expected = rows.set_index("method").filter(like="score_").dropna(axis=1)
        found = ecglib.predict(shared / "data" / file, model).set_index("method")
        pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-4, obj=file)
