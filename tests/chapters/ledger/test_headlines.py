import numpy as np
import pandas as pd
import pytest

from ecglib.chapters.chapter import Chapter
from ecglib.chapters.ledger import (
    COLUMNS,
    PART,
    ClaimSheet,
    headline_claims,
    lead_of,
    mismatch,
    verdict,
)
from ecglib.evaluation.predictions import Estimate
from ecglib.evaluation.study import Study
from ecglib.methods import Variance
from ecglib.methods.variance import paper_protocol


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A story whose settings are not the paper's, with its headline run."""
    folder = tmp_path_factory.mktemp("results")
    chapter = Chapter("variance", patients=40, results_dir=folder)
    study = Study.of(Variance(inputs="variances", n_features=1), chapter.task("mi"))
    return chapter, study, chapter.headline(study)


def test_the_ledger_gets_the_papers_settings_and_the_scores_the_storys(story):
    chapter, study, _ = story
    as_published = paper_protocol(Study.of(Variance(), study.task), seed=0)
    claims = pd.read_csv(chapter.results_dir / "variance-claims.csv").query("headline")
    assert claims["ours"].tolist() == pytest.approx(
        [as_published.value("sensitivity"), as_published.value("specificity")], abs=1e-4
    )
    scores = pd.read_csv(chapter.results_dir / "variance-scores.csv").query("metric == 'auc'")
    assert scores.set_index("protocol")["value"].to_dict() == pytest.approx(
        {"patient": study.unseen_patients().value(), "paper": paper_protocol(study, 0).value()},
        abs=1e-4,
    )


def test_each_shuffle_gives_the_same_diagnoses_to_other_patients(story):
    runs = story[2].runs
    labels = [
        tuple(run.frame.sort_values("patient")["label"]) for run in (runs.paper, *runs.shuffled)
    ]
    assert len(set(labels)) == 4
    assert len({tuple(sorted(one)) for one in labels}) == 1


def test_a_builds_results_give_five_rows_and_counts_by_kind(story, run_ledger):
    folder = story[0].results_dir
    names = run_ledger(folder)
    ledger, five = names["figures"], pd.read_csv(folder / "verdicts.csv")
    counts = names["kind_counts"](pd.read_csv(folder / "ledger.csv"))
    assert list(pd.read_csv(folder / "ledger.csv")) == COLUMNS
    assert five["authors"].nunique() == 5
    assert five["verdict"][0].startswith("Not tested. Synthetic data")
    assert counts.sum(axis=1).groupby("kind").sum().equals(ledger.groupby("kind").size())


@pytest.mark.parametrize(
    ("ours", "noise", "unseen", "phrases"),
    [
        (0.98, 0.97, 0.6, ["accuracy is reproduced", "protocol cannot show", "falls short"]),
        (
            0.80,
            0.70,
            0.98,
            ["lower than the paper's", "score 70% where chance is 40%", "at most 5"],
        ),
        (0.98, 0.42, np.nan, ["on part of its database", "near chance"]),
    ],
)
def test_the_verdict_follows_the_figures(ours, noise, unseen, phrases):
    sheet = ClaimSheet("bispectrum", synthetic=False, where=PART)
    sheet.record(
        headline_claims("bispectrum")["accuracy"][0],
        Estimate(ours, ours - 0.01, ours + 0.01),
        shuffled=noise,
        shuffled_low=noise - 0.01,
        shuffles=3,
        chance=0.4,
        unseen=unseen,
        unseen_low=unseen - 0.01,
        unseen_high=unseen + 0.01,
    )
    words = verdict(sheet.frame().query("headline"))
    assert [phrase for phrase in phrases if phrase not in words] == []


def test_another_task_fewer_classes_or_a_missing_band_are_a_mismatch():
    cohort = Chapter("bispectrum").cohort
    ailments = cohort.task("ailment")
    assert mismatch("bispectrum", ailments, 500) == ""
    assert "too slowly" in mismatch("bispectrum", ailments, 100)
    assert "lacks 2 of the paper's 4" in mismatch(
        "bispectrum", ailments.only(["healthy", "mi"]), 500
    )
    assert "task mi, not inferior" in mismatch("crosswavelet", cohort.task("mi"), 500)


def test_two_runs_that_always_agree_are_not_called_equal_for_certain(story):
    run = story[2].runs.paper
    value, low, high = lead_of(run, run)
    assert value == 0
    assert -low == high == pytest.approx(3 / len(run.frame))
