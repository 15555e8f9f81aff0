import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import ecglib
from ecglib.cli import main
from ecglib.datasets import real_tracing
from ecglib.datasets.overlap import (
    copies,
    digest,
    digests,
    kept_rows,
    require_separate,
    shared_recordings,
)
from ecglib.datasets.simulator import simulate
from ecglib.evaluation import common_ground
from ecglib.signal.filters import at_rate

COPIES = {
    "rounded to 10 µV": lambda r: r.replace(signal=r.signal.round(2)),
    "in another unit, with an offset": lambda r: r.replace(signal=1000 * r.signal + 512),
    "resampled": lambda r: at_rate(r, 128),
    "cut short": lambda r: r.segment(0, 9),
    "started later": lambda r: r.segment(1.013, 8),
    "cropped, resampled and rounded": lambda r: COPIES["rounded to 10 µV"](
        at_rate(r.segment(2.01, 6), 250)
    ),
    "one lead, started later": lambda r: r.segment(0.5, 9).select(["II"]).replace(leads=["ECG"]),
    "eight leads, in another order": lambda r: r.select(
        ["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]
    ),
    "one lead, renamed": lambda r: r.select(["II"]).replace(leads=["ECG"]),
}


@pytest.mark.parametrize("change", COPIES.values(), ids=COPIES)
def test_a_copy_is_found_among_other_recordings(small_cohort, change):
    known, copy = digests([*small_cohort.records, real_tracing()]), change(real_tracing())
    assert list(copies([*known, digest(copy)])) == [(len(small_cohort), len(small_cohort) + 1)]
    assert shared_recordings(kept_rows(known), [copy, simulate(seed=99)]) == [copy.name]


def test_a_few_seconds_are_found_anywhere_in_a_long_recording_and_nowhere_else(shared):
    holter = ecglib.read(shared / "data/mitdb/100.hea", seconds=600)
    parts = [holter.segment(start, 8.5).replace(name=str(start)) for start in range(7, 590, 29)]
    found = shared_recordings(kept_rows(digests([holter.segment(0, 300)])), parts)
    assert found == [str(start) for start in range(7, 290, 29)]


def test_people_with_one_pulse_and_one_shape_are_no_copies():
    times = np.arange(5000) / 500
    beats = np.exp(-(((times % 1 - 0.5) / 0.015) ** 2)) + 0.2 * np.sin(np.pi * times) ** 8
    noise = np.random.default_rng(0).normal(0, 0.02, (2, 1, 5000))
    one, other = (ecglib.Record(beats + own, 500, ["I"]) for own in noise)
    assert not copies(digests([one, other.segment(0.3, 9)]))


def test_a_manifest_may_hold_overlapping_segments_of_one_patient_only(tmp_path):
    for name, start in (("a", 0), ("b", 2.5)):
        ecglib.write(real_tracing().segment(start, 7.5), tmp_path / f"{name}.hea")
    manifest = tmp_path / "cohort.csv"
    manifest.write_text("file,label,patient\na.hea,ill,1\nb.hea,ill,1\n")
    assert len(ecglib.load(manifest)) == 2
    manifest.write_text("file,label,patient\na.hea,ill,1\nb.hea,ill,2\n")
    with pytest.raises(ecglib.EcgError, match=r"duplicate recordings: a.hea \(line 2\) and b.hea"):
        ecglib.load(manifest)


@pytest.mark.parametrize("order", [1, -1])
def test_a_part_is_found_on_either_side(order):
    sides = [real_tracing(), real_tracing().segment(4.5, 5.5)][::order]
    tasks = [hospital(n, range(12 * n, 12 * n + 12)).task() for n in range(2)]
    tasks = [
        replace(task, records=[own, *task.records[1:]])
        for task, own in zip(tasks, sides, strict=True)
    ]
    with pytest.raises(ecglib.EcgError, match="recordings are in both"):
        require_separate(*tasks)


def test_flat_lines_and_other_visits_are_no_copies():
    flat = ecglib.Record(np.zeros((1, 5000)), 500, ["I"])
    found = digests([flat, flat, simulate(seed=1), simulate(seed=1, visit=1)])
    assert copies([*found, found[2]]) == {(2, 4): True}


def test_the_duplicates_that_ptbxl_later_dropped_are_found_and_no_others(shared):
    found = digests(ecglib.load(shared / "data/ptb-xl").records)
    pairs = [(a + 1, b + 1) for a, b in copies(found)]
    assert pairs == [(137, 138), (143, 144), (145, 463), (456, 457), (459, 460)]


def test_digests_are_as_model_files_have_stored_them():
    assert digest(real_tracing()).kept.hex().startswith("6cce2e4d3c9dc33665a9cb02")
    assert digest(real_tracing()).kept[96:].hex().startswith("cb3060c99c3367ce9c7b34cf")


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


def off_the_scale(signal):
    """An electrode comes off after 3 s, and leaves the amplifier's noise."""
    noise = np.random.default_rng(abs(int(1e6 * signal[0]))).normal(0, 0.002, 700)
    return np.r_[signal[:300], 5 + noise]


PULSES = np.arange(800) % 100 >= 80
ALIKE_IN_PART = {
    "3 s, padded": lambda x: np.pad(x[:300], (0, 700)),
    "one beat, padded": lambda x: np.pad(x[:70], (0, 930)),
    "padded in front": lambda x: np.pad(x, (780, 0)),
    "padded, with an offset": lambda x: np.pad(x[:600] + 5, (0, 400)),
    "calibration pulses": lambda x: np.r_[PULSES, x, PULSES],
    "off the scale": off_the_scale,
}


@pytest.fixture(scope="module")
def strangers():
    return [simulate(seed=seed, fs=100)["II"] for seed in range(40)]


@pytest.mark.parametrize("change", ALIKE_IN_PART.values(), ids=ALIKE_IN_PART)
def test_the_same_padding_or_artefact_makes_no_copy(strangers, change):
    records = [ecglib.Record(change(x), 100, ["II"]) for x in [*strangers, strangers[0]]]
    assert list(copies(digests(records))) == [(0, len(strangers))]


@pytest.mark.parametrize("width", [(0, 2000), (780, 0)])
def test_a_padded_copy_is_found(strangers, width):
    known = kept_rows(digests([ecglib.Record(x, 100, ["II"]) for x in strangers]))
    padded = ecglib.Record(np.pad(strangers[3], width), 100, ["II"], name="padded")
    assert shared_recordings(known, [padded]) == ["padded"]


@pytest.mark.parametrize("fs", [1, 10])
def test_slowly_sampled_recordings_must_match_exactly(strangers, fs):
    records = [ecglib.Record(x[:200], fs, ["II"]) for x in [*strangers, strangers[0]]]
    assert list(copies(digests(records))) == [(0, len(strangers))]


def test_a_signal_that_repeats_itself_takes_little_memory():
    beats = np.tile(real_tracing()["II"][:970:10], 1000)
    beats += np.random.default_rng(0).normal(0, 1e-4, len(beats))
    found = digests([ecglib.Record(beats, 100, ["I"])])
    tracemalloc.start()
    assert not copies(found)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7
