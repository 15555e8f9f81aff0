from types import SimpleNamespace

import numpy as np
import pytest

import ecglib
from ecglib.errors import Unsupported
from ecglib.evaluation.study import Study
from ecglib.leads import FRANK, INDEPENDENT
from ecglib.methods.variance import (
    Variance,
    leave_one_out,
    left_out_posteriors,
    paper_protocol,
    paper_sample,
    segment,
    wavelet_features,
)


@pytest.fixture(scope="module")
def page(defined_in):
    return SimpleNamespace(**defined_in("variance_experiments"))


@pytest.fixture(scope="module")
def study():
    return Study.of(Variance(), ecglib.load("synthetic").task("mi"))


@pytest.fixture(scope="module")
def excerpts(study, page):
    return page.read_excerpts(paper_sample(study.take(np.arange(0, len(study.labels), 3)), 0))


def test_each_patient_is_scored_once_and_large_cohorts_are_sampled(study, monkeypatch):
    assert len(study.patients) > len(set(study.patients))
    assert sorted(paper_protocol(study, 0).frame["patient"]) == sorted(set(study.patients))
    monkeypatch.setattr("ecglib.methods.variance.PATIENTS", 30)
    assert len(paper_protocol(study, 0).frame) == 30


def test_the_papers_protocol_finds_signal_in_shuffled_labels(study):
    sample, method = paper_sample(study, 0), Variance(n_features=15)
    shuffled = sample.with_labels(np.random.default_rng(0).permutation(sample.labels))
    assert leave_one_out(shuffled, method).value("auc") > 0.9
    assert shuffled.unseen_patients(method).value("auc") < 0.7


def test_several_labels_are_refused(study):
    with pytest.raises(Unsupported, match="one label"):
        leave_one_out(study.with_labels([f"{label};other" for label in study.labels]))


def test_excerpts_give_the_methods_own_rows(excerpts, page):
    cut = excerpts.map(segment)
    np.testing.assert_allclose(cut.under("d8").table.values, excerpts.study.table.values)
    assert page.with_leads(cut, INDEPENDENT).under("d8").table.values.shape[1] == 10 * (8 + 28)
    assert page.thinned(cut, 4).under("d8").table.values.shape[1] == 8 * (12 + 66)


def test_long_signals_need_enough_patients(excerpts, page):
    assert page.at_least(excerpts, 2**14) is None
    assert len(page.at_least(excerpts, 8192).signals) == len(excerpts.signals)


def test_grid_holds_every_procedure(excerpts, page):
    cut = excerpts.map(segment)
    grid = page.as_grid(page.wavelet_runs(cut, ["d8"]) | page.spectral_runs(cut, [0.01]))
    assert tuple(page.mean_accuracy(grid).index) == (*page.WAVELET_PROCEDURES, *page.MEASURES)
    expected = leave_one_out(excerpts.study).value("accuracy")
    assert page.mean_accuracy(grid)["LDA, both"] == expected


def test_noise_is_equally_strong_in_both_populations(page):
    levels = [
        (
            page.population(2, gain, np.random.default_rng(0))
            - page.dipole_signals(2, gain, np.random.default_rng(0))
        ).std(axis=-1)
        for gain in (1, 2)
    ]
    np.testing.assert_allclose(*levels)
    assert levels[0].min() > 0


def test_a_taller_t_wave_is_easier_and_runs_are_seeded(page):
    settings = {"bandwidths": [0.01], "t_gains": (1.0, 3.0), "wavelets": ["d4"], "count": 50}
    results = page.simulation(2, 0, **settings)
    means = results.pivot_table("accuracy", "procedure", "λ")
    assert means.loc["LDA, variances", 3.0] > 0.95
    assert means.loc["LDA, variances", 1.0] < 0.8
    assert results[results["run"] == 0].equals(page.simulation(1, 0, **settings))


def test_mixing_covariances_equals_transforming_each_population(page):
    groups = [
        page.population(25, g, np.random.default_rng([0, 0, n])) for n, g in enumerate([1, 1.25])
    ]
    signals, labels = np.concatenate(groups), np.repeat([0, 1], 25)
    rows, names = zip(*(wavelet_features(signal, FRANK, "d4") for signal in signals), strict=True)
    verdicts = [
        left_out_posteriors(method, np.array(rows), names[0], labels).argmax(axis=1)
        for method in page.WAVELET_PROCEDURES.values()
    ]
    spectra = np.array([page.spectral_matrices(signal, 0.01) for signal in signals])
    verdicts += [
        each.argmin(axis=1) for each in page.left_out_disparities(spectra, labels).values()
    ]
    results = page.simulation(1, 0, [0.01], t_gains=[1.25], wavelets=["d4"], count=25)
    assert list(results["accuracy"]) == [(verdict == labels).mean() for verdict in verdicts]
