import json
import re

import numpy as np
import pytest

from benchmarks.beat_data import DS2
from ecglib.datasets.annotated import load_mitdb
from ecglib.datasets.simulator import simulate, simulate_holter
from ecglib.evaluation.detection import match_beats
from ecglib.reading.beats import NETWORKS_FILE, label_beats, settled
from ecglib.reading.families import family_number
from ecglib.signal import qrs
from ecglib.signal.filters import at_rate
from ecglib.signal.qrs import find_beats


@pytest.fixture(scope="module")
def mitdb(shared):
    chosen = ["100", "119", "201", "203", "217", "231"]
    return {m.record.name: m for m in load_mitdb(shared / "data/mitdb", chosen)}


def labelled(record):
    samples = find_beats(record)
    return samples, label_beats(record, samples)


def f1(kind, samples, kinds, record):
    found, labels = labelled(record)
    true, given = np.asarray(samples)[kinds == kind], found[labels.kind == kind]
    return 2 * len(match_beats(true, given, 0.15 * record.fs)[0]) / (len(true) + len(given))


@pytest.mark.parametrize(("name", "kind"), [("100", "S"), ("119", "V"), ("217", "Q")])
@pytest.mark.parametrize("leads", [1, 2])
def test_the_kinds_are_the_cardiologists(mitdb, name, kind, leads):
    marked = mitdb[name]
    record = marked.record.select(marked.record.leads[:leads])
    assert f1(kind, marked.peaks, marked.kinds, record) > 0.85


def test_a_lower_rate_and_the_other_polarity_change_little(mitdb):
    marked = mitdb["100"]
    record = at_rate(marked.record.replace(signal=-marked.record.signal), 128)
    assert f1("S", marked.peaks * 128 / 360, marked.kinds, record) > 0.85


def test_bundle_branch_block_and_dropped_beats_are_not_ectopic(mitdb):
    labels = labelled(mitdb["231"].record)[1]
    assert np.mean(labels.kind == "N") > 0.99
    assert not labels.fibrillation.any()


def test_a_broad_fast_run_is_ventricular_and_not_paced(mitdb):
    labels = labelled(mitdb["203"].record.segment(300, 10))[1]
    assert "VVV" in "".join(labels.kind)
    assert not labels.paced.any()


def test_fibrillation_is_found_where_it_was_marked(mitdb):
    samples, labels = labelled(mitdb["201"].record)
    assert np.mean(labels.fibrillation == mitdb["201"].inside("(AFIB")[samples]) > 0.93
    assert "S" not in labels.kind[labels.fibrillation]


@pytest.mark.parametrize("seed", range(3))
def test_frequent_premature_beats_are_no_fibrillation(seed):
    record, beats, _ = simulate_holter(200, [("pac", 0, 100), ("pvc", 100, 200)], seed=seed)
    assert not labelled(record)[1].fibrillation.any()
    assert min(f1(kind, beats["sample"], beats.kind.to_numpy(), record) for kind in "SV") > 0.85


def test_a_beat_after_unreadable_time_is_not_premature():
    record = simulate(rhythm="pac", seconds=20, fs=250)
    samples, labels = labelled(record)
    assert "S" in labels.kind
    assert "S" not in label_beats(record, samples, labels.kind != "S").kind


def test_families_keep_their_numbers_from_piece_to_piece(mitdb):
    families, numbers = [], []
    for start in (0, 600):
        labels = labelled(mitdb["119"].record.segment(start, 120))[1]
        own = np.array([*(family_number(t, families) for t in labels.templates), -1])[labels.family]
        numbers.append([np.median(own[labels.kind == kind]) for kind in "NV"])
    assert numbers == [[0, 1], [0, 1]]


@pytest.mark.parametrize("count", range(6))
def test_a_few_beats_get_a_label_each(count):
    record = simulate(rhythm="af", fs=250)
    labels = label_beats(record, find_beats(record)[:count])
    assert {len(column) for column in labels[:-1]} == {count}


def test_the_rhythm_changes_only_on_lasting_evidence():
    odds = np.repeat([-3.0, 3, -3, 3, -3, 3], [50, 5, 50, 60, 5, 40])
    np.testing.assert_array_equal(settled(odds), np.arange(210) >= 105)


@pytest.mark.parametrize("path", [qrs.NETWORKS_FILE, NETWORKS_FILE])
def test_the_networks_are_plain_arrays_with_a_card_that_names_no_test_record(path):
    with np.load(path, allow_pickle=False) as stored:
        card = json.loads(str(stored["card"]))
        assert {name.split(".")[0] for name in stored} == {"card", *card["networks"]}
    assert not set(DS2.split()) & set(re.findall(r"\d+", card["fitted on"]["MIT-BIH"]))
