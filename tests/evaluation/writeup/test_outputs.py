import json

import pytest

import ecglib
from ecglib.evaluation.transformer import write_features


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("first_release", [False, True])
def test_an_edited_result_file_is_refused(small_cohort, tmp_path, first_release):
    results = ecglib.compare(small_cohort, methods="demographics", repeats=1)
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        results.write(tmp_path, figures=False)
    if first_release:
        run = json.loads((tmp_path / "run.json").read_text())
        (tmp_path / "run.json").write_text(json.dumps({k: run[k] for k in run if k != "files"}))
    (tmp_path / "scores.csv").write_text("edited")
    before = held(tmp_path)
    with pytest.raises(ecglib.EcgError, match="scores.csv: .*would be lost"):
        results.write(tmp_path, figures=False)
    assert held(tmp_path) == before and before["notes.txt"] == b"mine"


def test_feature_tables_replace_only_their_own(small_cohort, tmp_path):
    def write(name):
        write_features(small_cohort.task(), {name: "demographics"}, tmp_path)

    for name in ("one", "two", "one"):
        write(name)
    assert {"one.csv", "two.csv"} < held(tmp_path).keys()
    for name in ("two", "foreign"):
        (tmp_path / f"{name}.csv").write_text("mine")
        with pytest.raises(ecglib.EcgError, match=f"{name}.csv: .*would be lost"):
            write(name)
        assert (tmp_path / f"{name}.csv").read_text() == "mine"
