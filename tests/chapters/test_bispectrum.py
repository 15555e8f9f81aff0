from types import SimpleNamespace

import numpy as np
import pytest

import ecglib
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.evaluation.study import Study
from ecglib.methods.bispectrum import (
    Bispectrum,
    block_folds,
    block_labels,
    paper_protocol,
    sample_records,
)
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, Records

COLUMNS = [
    f"{kind} {band} {lead}"
    for kind in ("NNP", "NPP")
    for band in ("A6", "D6")
    for lead in ("I", "II")
]


@pytest.fixture
def page(defined_in):
    return SimpleNamespace(**defined_in("bispectrum_experiments"))


def fingerprints(labels, blocks=6, columns=COLUMNS):
    """A study whose features tell patients apart, and say nothing of their labels."""
    random = np.random.default_rng(0)
    count = len(labels)
    records = Records(Record([0], 100, ["I"], name=str(n), patient=str(n)) for n in range(count))
    people = 10 + random.normal(size=(count, 1, len(columns)))
    rows = people + 0.05 * random.normal(size=(count, blocks, len(columns)))
    table = FeatureTable.stack(rows, columns, records, 100)
    return Study(Bispectrum(), Task("made up", records, np.array(labels)), table)


def test_splitting_blocks_rewards_recognising_the_patient():
    study = fingerprints(["a", "b"] * 25)
    by_block = paper_protocol(study, seed=0)
    assert len(by_block.frame) == 300
    assert by_block.value("accuracy") > 0.95
    assert study.unseen_patients(repeats=1).value("accuracy") < 0.7


def test_a_large_cohort_is_cut_to_whole_records_with_even_classes():
    sample = sample_records(fingerprints(["a"] * 40 + ["b"] * 20 + ["c"] * 3), 0, 140)
    assert sample.task.patient_counts() == {"a": 10, "b": 10, "c": 3}
    assert len(sample.table.values) == 23 * 6


def test_the_hold_out_takes_its_share_of_every_class(page):
    study = fingerprints(["a"] * 10 + ["b"] * 5)
    (test,) = page.block_hold_out(study, 0, 0.2)
    assert np.unique(block_labels(study)[test], return_counts=True)[1].tolist() == [12, 6]


def test_data_that_cannot_follow_the_protocol_is_unsupported():
    with pytest.raises(Unsupported, match="5 blocks"):
        block_folds(fingerprints(["a", "b"] * 5, blocks=1), 0, folds=7)
    with pytest.raises(Unsupported, match="one label"):
        paper_protocol(fingerprints(["a", "a;b"] * 5), 0)


def test_subsets_of_features(page):
    study = fingerprints(["a", "b"])
    assert page.with_features(study, ["D6"], ["I"]).table.columns == ("NNP D6 I", "NPP D6 I")


def test_bands_that_the_records_lack_are_left_out_and_no_run_is_made_twice(defined_in):
    known = {"chapter": SimpleNamespace(full=False), "seed": 0, "finished": {}}
    page = SimpleNamespace(**defined_in("bispectrum_experiments", **known, best={"SVM": "rbf"}))
    study = fingerprints(["a", "b"] * 5)
    runs = page.band_runs(study)
    assert [subset for subset, _ in runs] == ["A6 + D6", "all", "selected"]
    assert runs["selected", "SVM"] is page.on_blocks(study) is not page.on_blocks(study, folds=6)


def test_anova_by_block_finds_differences_that_are_not_there(page):
    # Thirty copies inflate a z-score by √30, so 72% of the features should pass, and not 5%.
    study = fingerprints(["a", "b"] * 20, blocks=30, columns=[str(n) for n in range(1000)])
    significant = (page.anova(study) < 0.05).mean()
    assert significant["by block"] == pytest.approx(0.72, abs=0.05)
    assert significant["by patient"] == pytest.approx(0.05, abs=0.025)


def test_the_interval_of_a_class_mean_does_not_narrow_with_more_blocks(page):
    few, many = (
        page.scaled_mean(fingerprints(["a", "b"] * 20, blocks), "NNP A6 I", "a", 0)
        for blocks in (2, 50)
    )
    assert few.low < few.value < few.high < 1
    assert many.high - many.low == pytest.approx(few.high - few.low, rel=0.1)


def test_real_infarcts_are_found_and_splitting_blocks_flatters(shared):
    study = Study.of(Bispectrum(), ecglib.load(shared / "data/ptbdb").task("mi"))
    unseen = study.unseen_patients(repeats=1)
    assert 0.8 < unseen.value("auc") < 0.97
    assert paper_protocol(study, 0).value("accuracy") > unseen.value("accuracy") + 0.05
