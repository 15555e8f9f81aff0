import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_auc_score

import ecglib
from benchmarks.studies.fusion_runs import diagnostics
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.methods import Demographics, Fusion
from ecglib.methods.fusion.picture import picture
from ecglib.record import Record


@pytest.fixture(scope="module")
def cohort():
    return ecglib.load("synthetic")


@pytest.fixture(scope="module")
def study(cohort):
    return Study.of(Fusion(), cohort.task("mi").first_records())


@pytest.fixture(scope="module")
def made_up():
    random = np.random.default_rng(0)
    scores = random.random(300)
    labels = np.where(random.random(300) < scores, "mi", "healthy")
    names = np.arange(300).astype(str)
    frame = pd.DataFrame(
        {"repeat": 0, "fold": 0, "patient": names, "record": names, "label": labels}
        | {"predicted": labels, "score_healthy": 1 - scores, "score_mi": scores}
    )
    return Predictions(frame, ("healthy", "mi"), "healthy")


def test_reliability_is_scikit_learns_curve(made_up):
    table = diagnostics.reliability(made_up)
    expected = calibration_curve(made_up.frame["label"] == "mi", made_up.frame["score_mi"])
    np.testing.assert_allclose(table[["value", "predicted"]].T, expected)
    assert table["patients"].sum() == 300
    assert len(diagnostics.reliability_diagram(table).axes[0].containers) == 1


def test_subgroups_score_their_own_patients(made_up):
    def records(**facts):
        return [
            Record([0], 100, "I", name=str(n), **(facts if n < 100 else {})) for n in range(300)
        ]

    table = diagnostics.subgroups(made_up, records(sex="female", age=50)[::-1])
    first = made_up.frame[:100]
    assert list(table["group"]) == ["female", "50 to 69"]
    np.testing.assert_allclose(
        table["value"], roc_auc_score(first["label"] == "mi", first["score_mi"])
    )
    with pytest.raises(Unsupported, match="No group"):
        diagnostics.subgroups(made_up, records())


def test_another_method_gets_the_same_folds(study):
    other = Study.of(Demographics(), study.task.take(np.arange(3, len(study.labels))))
    pairs = zip(
        diagnostics.folds_of(study, 0, study), diagnostics.folds_of(other, 0, study), strict=True
    )
    for (_, ours), (train, test) in pairs:
        assert set(test.patients) <= set(ours.patients)
        assert not set(train.patients) & set(ours.patients)


def test_the_learning_curve_ends_at_the_common_protocols_score(study):
    curve = diagnostics.learning_curve(
        diagnostics.folds_of(study, 0, study), {1: 1, 4: 2, 1000: 1}, 0
    )
    assert list(curve) == [4, 1000]
    assert curve[1000].value == pytest.approx(study.unseen_patients(repeats=1).value())
    assert curve[4].value < curve[1000].value


def test_the_ablation_finds_no_infarct_in_the_rhythm(study):
    rhythm, whole = (study.unseen_patients(m, repeats=1) for m in (Fusion(["rhythm"]), None))
    assert rhythm.minus(whole).high < 0


@pytest.mark.parametrize("site", diagnostics.TERRITORIES)
def test_an_infarct_points_to_its_own_leads(cohort, study, site):
    found = dict(zip((r.name for r in cohort.records), cohort.findings, strict=True))
    explained = [
        (train.fitted(), test.take(diagnostics.only_at(site, [found[r.name] for r in records])))
        for train, test in diagnostics.folds_of(study, 0, study)
        for records in [test.task.records]
    ]
    table = diagnostics.lead_shares(explained, "mi", site)
    assert table["value"][:12].sum() == pytest.approx(1)
    assert table["low"].iloc[-1] > table["even"].iloc[-1]
    with pytest.raises(Unsupported, match="Fewer than"):
        diagnostics.lead_shares([], "mi", site)


def test_the_picture_accounts_for_every_contribution(study):
    model, record = study.fitted(), study.task.records[0]
    bars = picture(model, record, "mi").axes[2].patches
    total = model.explain(record, "mi")["contribution"].sum()
    assert sum(bar.get_width() for bar in bars) == pytest.approx(total)
