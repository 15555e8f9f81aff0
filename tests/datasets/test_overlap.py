import numpy as np
import pytest

import ecglib
from ecglib.cli import main
from ecglib.datasets import real_tracing
from ecglib.datasets.overlap import copies, digest, digests
from ecglib.datasets.simulator import simulate
from ecglib.evaluation import common_ground
from ecglib.signal.filters import at_rate

COPIES = {
    "rounded to 10 µV": lambda r: r.replace(signal=r.signal.round(2)),
    "in another unit, with an offset": lambda r: r.replace(signal=1000 * r.signal + 512),
    "resampled": lambda r: at_rate(r, 128),
    "cut short": lambda r: r.segment(0, 9),
    "eight leads, in another order": lambda r: r.select(
        ["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]
    ),
    "one lead, renamed": lambda r: r.select(["II"]).replace(leads=["ECG"]),
}


@pytest.mark.parametrize("change", COPIES.values(), ids=COPIES)
def test_a_copy_is_found_among_other_recordings(small_cohort, change):
    known = digests([*small_cohort.records, real_tracing()])
    assert copies(known, digests([change(real_tracing())])) == [(len(small_cohort), 0)]


def test_flat_lines_and_other_visits_are_no_copies():
    flat = ecglib.Record(np.zeros((1, 5000)), 500, ["I"])
    found = digests([flat, flat, simulate(seed=1), simulate(seed=1, visit=1)])
    assert copies(found, found) == [(2, 2), (3, 3)]


def test_the_duplicates_that_ptbxl_later_dropped_are_found_and_no_others(shared):
    found = digests(ecglib.load(shared / "data/ptb-xl").records)
    pairs = [(a + 1, b + 1) for a, b in copies(found, found) if a < b]
    assert pairs == [(137, 138), (143, 144), (145, 463), (456, 457), (459, 460)]


def test_digests_are_as_model_files_have_stored_them():
    assert digest(real_tracing())[0].tobytes().hex().startswith("6cce2e4d3c9dc33665a9cb02")


def hospital(seed, ids=range(12)):
    signals = np.random.default_rng(seed).normal(size=(12, 1, 500))
    return ecglib.make_cohort(signals, ["healthy", "ill"] * 6, ids, fs=100, leads=["I"])


@pytest.mark.parametrize("function", [ecglib.compare, ecglib.train])
def test_both_sides_share_no_recording_and_no_patient(function):
    def run(test, **options):
        return function(hospital(0), methods="demographics", test_cohort=test, **options)

    with pytest.raises(ecglib.EcgError, match="recordings are in both"):
        run(hospital(0, range(20, 32)), different_patients=True)
    with pytest.raises(ecglib.EcgError, match="patients are in both.*011.*--different-patients"):
        run(hospital(1, [f"{n:03}" for n in range(11, 23)]))
    run(hospital(1), different_patients=True)
    run(hospital(1, range(20, 32)))


def test_pseudonyms_hide_no_overlap_and_make_none():
    def run(ids):
        sides = [cohort.pseudonymised().task() for cohort in (hospital(0), hospital(1, ids))]
        return common_ground(*sides)

    run(range(20, 32))
    with pytest.raises(ecglib.EcgError, match=r"test data: patient 1\. "):
        run(range(11, 23))


def test_a_study_is_not_tested_on_its_own_patients():
    study = ecglib.Study.of(ecglib.methods.Demographics(), hospital(0).task())
    with pytest.raises(ecglib.EcgError, match="recordings are in both"):
        study.tested_on(study)
    with pytest.raises(ecglib.EcgError, match="patients are in both"):
        study.held_out(range(8), range(7, 12))


def test_patients_samples_only_the_training_data(shared, capsys):
    data = ["--data", "synthetic", "--patients", "14", "--test-data", str(shared / "data/ptbdb")]
    main(["compare", *data, "--method", "demographics", "--jobs", "1"])
    assert "external        68" in capsys.readouterr().out
