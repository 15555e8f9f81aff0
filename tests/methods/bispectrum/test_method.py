import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold

from ecglib._util.style import png
from ecglib.datasets.simulator.recordings import simulate
from ecglib.errors import Declined, EcgError
from ecglib.methods.bispectrum import CLASSIFIERS, PRINTED, Bispectrum, cut_blocks, picture
from ecglib.methods.table import FeatureTable
from ecglib.models.encoding import decode, encode
from ecglib.record import Record, Records
from ecglib.signal.filters import at_rate
from ecglib.wavelets.bispectrum import bispectrum
from ecglib.wavelets.dualtree import dual_tree

LABELS = np.array(["healthy", "bbb"] * 12)


@pytest.fixture(scope="module")
def records():
    return Records(
        simulate(name, seed, severity=1).replace(patient=str(seed))
        for seed, name in enumerate(LABELS)
    )


@pytest.fixture(scope="module")
def table(records):
    return Bispectrum().tabulate(records, 1000)


def test_a_block_has_the_papers_144_features_under_the_right_names(records):
    features = Bispectrum().features(records[0])
    assert features.shape == (2, 144)
    matrix = bispectrum(dual_tree(cut_blocks(records[0].select(["V2"]))[1, 0], 6)["D5"])
    assert features["BM D5 V2"][1] == pytest.approx(abs(matrix).mean())
    assert features["NNP D5 V2"][1] == (matrix.imag < 0).sum()
    assert (features["NNP A6 I"] + features["NPP A6 I"] == 64 * 64).all()


def test_the_literal_equations_give_other_features(records):
    usual, literal = (Bispectrum(literal=flag).features(records[0]) for flag in (False, True))
    assert (usual["BM A6 II"] != literal["BM A6 II"]).all()


def test_baseline_drift_hardly_changes_the_magnitudes(records):
    drift = 2 + 0.3 * np.sin(2 * np.pi * 0.1 * np.arange(10_000) / 1000)
    drifting = records[0].replace(signal=records[0].signal + drift)
    steady, moved = (Bispectrum().features(r).filter(like="BM") for r in (records[0], drifting))
    assert np.median(abs(moved / steady - 1).filter(like="A6")) < 0.05


def test_a_slow_record_loses_the_band_that_it_cannot_fill(records):
    columns = Bispectrum().features(at_rate(records[0], 100)).columns
    assert {name.split()[1] for name in columns} == {"A6", "D6", "D5"}


def test_a_long_record_gives_a_bounded_number_of_blocks():
    assert cut_blocks(Record(np.ones(200_000), 1000, ["I"])).shape == (30, 1, 4096)


def test_a_record_shorter_than_a_block_is_declined(records):
    with pytest.raises(Declined, match="is too short: 4 s"):
        Bispectrum().features(records[0].segment(0, 4))


@pytest.fixture(scope="module")
def planted():
    """Healthy hearts, every second one with three times the voltage."""
    hearts = [simulate("healthy", seed).replace(patient=str(seed)) for seed in range(24)]
    hearts[1::2] = [heart.replace(signal=3 * heart.signal) for heart in hearts[1::2]]
    return Bispectrum().tabulate(hearts, 1000), np.array(["plain", "tall"] * 12)


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_every_classifier_finds_a_planted_difference_in_new_patients(planted, classifier):
    table, labels = planted
    model = Bispectrum(classifier).fit_table(table.take(range(16)), labels[:16])
    predicted, probabilities = model.predict_table(table.take(range(16, 24)))
    assert np.mean(predicted == labels[16:]) >= 7 / 8
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_given_settings_are_used_and_not_tuned(table):
    model = Bispectrum(n_features=7, **PRINTED).fit_table(table, LABELS)
    assert len(model.selected_) == 7
    assert (model.search_.classifier_.C, model.search_.classifier_.sigma) == (0.005, 0.25)
    assert model.scaled(table).max() == 1


@pytest.mark.parametrize("classifier", ["rbf", "sine"])
def test_a_fitted_model_is_plain_arrays(table, classifier):
    model, arrays = Bispectrum(classifier).fit_table(table, LABELS), []
    restored = decode(encode(model, arrays), arrays)
    np.testing.assert_array_equal(restored.predict_table(table)[1], model.predict_table(table)[1])


def test_a_model_of_500_records_is_under_a_megabyte_even_if_every_block_is_kept(table):
    random = np.random.default_rng(0)
    blank = [Record([0], 500, ["I"])] * 500
    noise = FeatureTable.stack(random.random((500, 2, 144)), table.columns, blank, 500)
    arrays = []
    encode(Bispectrum("rbf", 144, 1, 1).fit_table(noise, np.arange(500) % 2), arrays)
    assert 500_000 < sum(array.nbytes for array in arrays) < 1_000_000


def test_grid_search_by_patient_works(records):
    search = GridSearchCV(
        Bispectrum(C=1), {"n_features": [12]}, cv=StratifiedGroupKFold(2), error_score="raise"
    )
    assert search.fit(records[:12], LABELS[:12], groups=range(12)).best_score_ > 0.7


@pytest.mark.parametrize(
    "settings",
    [{"classifier": "svm"}, {"scaling": "none"}, {"n_features": 2.5}, {"C": 0}, {"sigma": "1"}],
)
def test_a_bad_setting_is_refused_by_name(table, settings):
    with pytest.raises(EcgError, match=f"^{next(iter(settings))} must be"):
        Bispectrum(**settings).fit_table(table, LABELS)


@pytest.mark.parametrize("labels", [LABELS, np.array(["a", "a;b", "b"] * 8)])
def test_the_report_picture_names_the_features_that_the_model_uses(records, table, labels):
    model = Bispectrum(n_features=12).fit_table(table, labels)
    figure = picture(model, records[1])
    assert png(figure)
    shown = [tick.get_text() for tick in figure.axes[1].get_yticklabels()]
    assert shown == getattr(model, "per_class_", [model])[0].selected_[:10]
