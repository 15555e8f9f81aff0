import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold

import ecglib
from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Declined, EcgError
from ecglib.evaluation.study import Study
from ecglib.methods.variance import Variance, first_level, segment


@pytest.fixture(scope="module")
def record():
    return simulate()


@pytest.mark.parametrize(
    ("wavelet", "variances", "correlations"),
    [("haar", 156, 858), ("d4", 132, 726), *((w, 120, 660) for w in ("d6", "d8", "la8", "c6"))],
)
def test_counts_are_those_of_table_1(record, wavelet, variances, correlations):
    kinds = Variance(wavelet).features(record).columns.str.split().str[0]
    assert list(kinds) == ["variance"] * variances + ["correlation"] * correlations


def test_named_features_of_a_real_record_match_waveslim(shared):
    row = Variance().features(ecglib.read(shared / "data/ptbdb/patient001/s0010_re.hea")).iloc[0]
    row.index = row.index.str.lower()
    for kind, leads in [("variance", "{0.lead}"), ("correlation", "{0.lead_a}-{0.lead_b}")]:
        oracle = pd.read_csv(shared / f"oracles/modwt_{kind}.csv").query("filter=='d8' & n==8192")
        names = [f"{kind} {leads.format(r)} level {r.level}" for r in oracle.itertuples()]
        np.testing.assert_allclose(
            row[names], oracle[kind], rtol=1e-9, atol=1e-9 * (kind[0] == "c")
        )


def test_segment_is_the_papers_or_else_the_middle():
    for length, start in [(32_000, 4096), (12_288, 4096), (10_000, 904), (8192, 0)]:
        assert list(segment(np.arange(length)[None])[0, [0, -1]]) == [start, start + 8191]
    with pytest.raises(Declined, match="is too short: 4 s"):
        segment(np.zeros((1, 4000)))


def test_only_bands_below_nyquist_are_used(record):
    assert [first_level(rate) for rate in (1000, 500, 360, 250, 100)] == [1, 2, 3, 3, 5]
    columns = (
        Variance(inputs="variances", leads=["ii"], levels=6, rate=100).features(record).columns
    )
    assert list(columns) == ["variance II level 5", "variance II level 6"]


@pytest.mark.parametrize(
    "setting",
    [{"wavelet": "d5"}, {"inputs": "all"}, {"leads": 3}, {"levels": 0}, {"samples": 10.5}],
)
def test_bad_settings_are_named(record, setting):
    with pytest.raises(EcgError, match=next(iter(setting))):
        Variance(**setting).features(record)


def test_a_cohorts_table_has_only_the_features_that_the_settings_allow(small_cohort):
    method = Variance(inputs="variances", leads=["I", "II"], levels=6)
    table = ecglib.feature_table(small_cohort, method)
    assert list(table)[3:] == list(method.features(small_cohort.records[0]))


def test_grid_search_over_patients():
    labels = ["healthy", "bbb"] * 6
    records = [simulate(label, seed, severity=1) for seed, label in enumerate(labels)]
    method = Variance(inputs="correlations", levels=7, n_features=2)
    search = GridSearchCV(method, {"classifier": ["lda", "qda"]}, cv=GroupKFold(2))
    fitted = search.fit(records, labels, groups=np.arange(12) // 2).best_estimator_
    assert list(fitted.predict(records)) == labels
    assert len(fitted.selected_) == 2
    assert set(fitted.selected_) <= set(method.features(records[0]).columns)


def test_finds_infarcts_in_unseen_ptb_patients(shared):
    study = Study.of(Variance(n_features=6), ecglib.load(shared / "data/ptbdb").task("mi"))
    assert 0.77 < study.unseen_patients().value("auc") < 0.95
