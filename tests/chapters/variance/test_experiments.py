import numpy as np
import pytest

import ecglib
from ecglib.chapters.variance import experiments as paper
from ecglib.errors import Unsupported
from ecglib.evaluation.study import Study
from ecglib.leads import INDEPENDENT
from ecglib.methods.variance import Variance, segment


@pytest.fixture(scope="module")
def study():
    return Study.of(Variance(), ecglib.load("synthetic").task("mi"))


@pytest.fixture(scope="module")
def excerpts(study):
    return paper.Excerpts.of(study.take(np.arange(0, len(study.labels), 3)), seed=0)


def test_each_patient_is_scored_once_and_large_cohorts_are_sampled(study, monkeypatch):
    assert len(study.patients) > len(set(study.patients))
    assert sorted(paper.run(study, 0).frame["patient"]) == sorted(set(study.patients))
    monkeypatch.setattr("ecglib.methods.variance.paper.PATIENTS", 30)
    assert len(paper.run(study, 0).frame) == 30


def test_the_papers_protocol_finds_signal_in_shuffled_labels(study):
    sample, method = paper.paper_sample(study, 0), Variance(n_features=15)
    shuffled = sample.with_labels(np.random.default_rng(0).permutation(sample.labels))
    assert paper.leave_one_out(shuffled, method).value("auc") > 0.9
    assert shuffled.unseen_patients(method).value("auc") < 0.7


def test_several_labels_are_refused(study):
    with pytest.raises(Unsupported, match="one label"):
        paper.leave_one_out(study.with_labels([f"{label};other" for label in study.labels]))


def test_excerpts_give_the_methods_own_rows(excerpts):
    cut = excerpts.map(segment)
    np.testing.assert_allclose(cut.under("d8").table.values, excerpts.study.table.values)
    assert cut.with_leads(INDEPENDENT).under("d8").table.values.shape[1] == 10 * (8 + 28)
    assert cut.thinned(4).under("d8").table.values.shape[1] == 8 * (12 + 66)


def test_long_signals_need_enough_patients(excerpts):
    assert excerpts.at_least(2**14) is None
    assert len(excerpts.at_least(8192).signals) == len(excerpts.signals)


def test_grid_holds_every_procedure(excerpts):
    grid = excerpts.map(segment).grid(["d8"], [0.01])
    assert tuple(paper.mean_accuracy(grid).index) == paper.PROCEDURES
    expected = paper.leave_one_out(excerpts.study).value("accuracy")
    assert paper.mean_accuracy(grid)["LDA, both"] == expected
