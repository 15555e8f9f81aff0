import pandas as pd
import pytest

from ecglib.chapters import chapter as module
from ecglib.chapters.chapter import SCORE_COLUMNS, Chapter
from ecglib.chapters.ledger import claims
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.study import Study
from ecglib.methods import Demographics


@pytest.fixture
def notes(monkeypatch):
    said = []
    monkeypatch.setattr(module, "note", lambda markdown, kind="": said.append(markdown))
    return said


def test_a_chapter_converts_its_parameters_and_says_that_its_data_is_synthetic(notes):
    chapter = Chapter("variance", seed="2.0", full="false", patients="0030")
    assert (chapter.seed, chapter.full, len(set(chapter.cohort.patients))) == (2, False, 30)
    assert notes[0].startswith("**Synthetic data.**")


@pytest.mark.parametrize("wrong", [{"seed": "one"}, {"full": "perhaps"}, {"data": 1}])
def test_a_wrong_parameter_is_named(wrong):
    with pytest.raises(EcgError, match=f"Parameter {next(iter(wrong))}"):
        Chapter("variance", **wrong)


def test_a_sampled_or_substituted_task_is_said_on_the_page(notes, monkeypatch):
    monkeypatch.setattr(module, "MOST_PATIENTS", 30)
    task = Chapter("variance", task="mi").task("site")
    assert (task.name, len(set(task.patients))) == ("mi", 30)
    assert "sample of 30" in notes[1]
    assert "*mi* in place of *site*" in notes[2]


def test_a_class_with_no_record_gets_the_real_tracing_and_a_note(notes):
    assert Chapter("variance").example("rvh").name == "example"
    assert "is not of that class" in notes[-1]


def test_a_sample_follows_the_seed(notes):
    first, again, other = (Chapter("any", seed=seed).sample(2, 250) for seed in (0, 0, 1))
    assert [(record.fs, record.duration) for record in first] == [(250, 10)] * 2
    assert first[0].name == again[0].name != other[0].name


def test_an_experiment_survives_unsupporting_data_and_nothing_else(notes, tmp_path):
    item = claims().query("method == 'variance'")["item"].iloc[0]
    chapter = Chapter("variance", results_dir=tmp_path)
    with chapter.experiment(item):
        raise Unsupported("Too few leads.")
    assert notes[-1].endswith("not run on this data.** Too few leads.")
    assert pd.read_csv(tmp_path / "variance-claims.csv")["note"][0] == "Too few leads."
    with pytest.raises(KeyError), chapter.experiment(item):
        raise KeyError


def test_scores_are_left_where_the_caller_asks_once_each(notes, tmp_path):
    chapter = Chapter("variance", results_dir=tmp_path / "new folder")
    predictions = Study.of(Demographics(), chapter.task()).unseen_patients()
    for method in ("", "baseline", ""):
        chapter.save(predictions, method)
    scores = pd.read_csv(tmp_path / "new folder" / "variance-scores.csv")
    assert list(scores) == SCORE_COLUMNS
    aucs = scores.query("metric == 'auc'")
    assert aucs["method"].tolist() == ["variance", "baseline"]
    assert aucs["value"].iloc[0] == pytest.approx(predictions.estimate("auc").value, abs=1e-4)
