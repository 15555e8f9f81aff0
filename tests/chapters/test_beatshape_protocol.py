import numpy as np
import pytest

from ecglib.datasets.sampling import patient_folds
from ecglib.datasets.tasks import Task
from ecglib.evaluation.study import Study
from ecglib.methods.beatshape import BeatShape, cases, paper_protocol
from ecglib.methods.table import FeatureTable
from ecglib.record import Record, Records


def noise_study(patients, age_gap=0):
    """Features of pure noise, and two records to a patient."""
    rng = np.random.default_rng(0)
    numbers = np.tile(np.arange(patients), 2)
    ages = rng.uniform(20, 40, patients) + age_gap * (np.arange(patients) % 2)
    records = Records(
        Record([0.0], 500, ["I"], name=f"r{i}", patient=f"p{n}", age=ages[n])
        for i, n in enumerate(numbers)
    )
    blocks = rng.normal(size=(len(records), 1, 200))
    table = FeatureTable.stack(blocks, [f"f{n}" for n in range(200)], records, 500)
    labels = np.array(["healthy", "mi"])[numbers % 2]
    return Study(BeatShape("TD"), Task("mi", records, labels, "healthy"), table)


@pytest.fixture(scope="module")
def ten_fold(defined_in):
    return defined_in("beatshape_experiments")["ten_fold"]


def test_the_chapters_tables_follow_the_packages_protocol(ten_fold):
    study = noise_study(30)
    own = ten_fold(study, ["lda"], seed=1, runs=2)["lda"].test
    assert own.frame.equals(paper_protocol(study, seed=1).frame)


def test_selection_stays_inside_the_folds(ten_fold):
    result = ten_fold(noise_study(80), ["lda"], seed=0, runs=2)["lda"]
    assert result.training_accuracy > 0.9
    assert result.test.value("accuracy") < 0.65
    assert [len(names) for names in result.selected] == [17] * 20


@pytest.mark.parametrize("patients", [10, 40])
def test_each_patient_is_tested_once_a_run(patients):
    frame = paper_protocol(noise_study(patients), seed=0).frame
    assert len(frame) == len(frame.drop_duplicates(["repeat", "patient"])) == 2 * patients
    assert frame["fold"].nunique() == min(10, patients // 2)


def test_the_protocol_sees_age():
    assert paper_protocol(noise_study(60, age_gap=60), seed=0).value("accuracy") > 0.95


def test_sharing_the_selection_changes_no_score(ten_fold):
    study, _ = cases(noise_study(60))
    shared = ten_fold(study, ["lda", "qda"], seed=0, runs=1)["qda"].test.frame
    split = patient_folds(study.labels, study.patients, 0, 1, 10)[3]
    method = BeatShape("TD", "qda", demographics=True, priors="proportional")
    alone = study.held_out(split.train, split.test, method).frame
    np.testing.assert_allclose(shared.loc[shared["fold"] == 3, "score_mi"], alone["score_mi"])
