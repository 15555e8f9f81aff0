import pickle
from collections import Counter

import numpy as np
import pytest

from ecglib.datasets import load
from ecglib.datasets.simulator.recordings import FINDINGS, simulate, simulated_limits
from ecglib.errors import EcgError
from ecglib.leads import FRANK, STANDARD
from ecglib.signal import beat_windows, find_beats
from ecglib.signal.screening import require_heartbeat, require_live_leads


def typical_beats(condition):
    """Lead name to people × 800 ms, with the QRS complex at 300 ms."""
    beats = []
    for seed in range(10):
        record = simulate(condition, seed, severity=1, seconds=4, noise=0)
        beats.append(beat_windows(record.signal, find_beats(record), 300, 500).mean(axis=0))
    return dict(zip(record.leads, np.swapaxes(beats, 0, 1), strict=True))


@pytest.fixture(scope="module")
def healthy():
    return typical_beats("healthy")


@pytest.mark.parametrize("condition", FINDINGS)
def test_a_record_passes_for_an_ecg(condition):
    record = simulate(condition, seed=3)
    assert (record.leads, record.fs, record.duration) == (STANDARD + FRANK, 1000, 10)
    assert "synthetic" in record.name
    np.testing.assert_allclose(record["I"] + record["III"], record["II"], atol=1e-12)
    require_live_leads(record)
    require_heartbeat(record)
    intervals = np.diff(find_beats(record))
    assert 550 < intervals.min() < intervals.max() < 1400


def test_a_healthy_beat_points_the_usual_ways(healthy):
    qrs = {lead: np.median(beats[:, 250:350].sum(axis=1)) for lead, beats in healthy.items()}
    assert min(qrs["I"], qrs["II"], qrs["V6"]) > 0 > max(qrs["aVR"], qrs["V1"])
    assert 0.6 < np.median(healthy["II"].max(axis=1)) < 2


@pytest.mark.parametrize(("condition", "lead"), [("inferior", "aVF"), ("anterior", "V3")])
def test_an_infarct_digs_a_q_wave_and_lowers_the_t_wave(healthy, condition, lead):
    change = np.median(typical_beats(condition)[lead] - healthy[lead], axis=0)
    assert change[260:295].min() < -0.3
    assert change[520:600].min() < -0.2


def test_a_block_widens_the_complex_and_hypertrophy_raises_it(healthy):
    def width(beats):
        size = np.linalg.norm([beats[axis][:, 200:420] for axis in FRANK], axis=0)
        return np.median((size > 0.2 * size.max(axis=1, keepdims=True)).sum(axis=1))

    assert width(typical_beats("bbb")) > width(healthy) + 25
    assert typical_beats("hypertrophy")["V5"].max(axis=1).mean() > (
        1.4 * healthy["V5"].max(axis=1).mean()
    )


def test_the_seed_fixes_the_signal_and_a_visit_changes_it():
    first, again, later = (simulate(seed=5, visit=visit, seconds=2) for visit in (0, 0, 1))
    assert first.fingerprint() == again.fingerprint() != later.fingerprint()
    assert first.patient == later.patient


def test_released_arguments_give_the_released_signal():
    signal = simulate("inferior", 7, visit=1, seconds=3, fs=250).signal
    np.testing.assert_allclose(
        [signal[1, 700], np.abs(signal).sum()],
        [-0.07228836251129299, 1002.4015535675751],
        rtol=1e-9,
    )


@pytest.mark.parametrize("rhythm", ["sinus", "pac", "pvc", "af", "flutter"])
def test_the_known_limits_are_those_of_the_recording(rhythm):
    settings = {"seed": 2, "rhythm": rhythm, "rate": 84, "fs": 250, "seconds": 20}
    limits, found = simulated_limits(**settings), find_beats(simulate(**settings))
    whole = limits.dropna(subset=["qrs_on", "t_off"])
    assert all(
        ((beat.qrs_on < found) & (found < beat.qrs_off)).any() for beat in whole.itertuples()
    )
    intervals = np.diff(limits["qrs_peak"]) / 250
    assert 60 / intervals.mean() == pytest.approx(84, rel=0.1)
    assert (intervals.std() > 0.08) == (rhythm in ("pac", "pvc", "af"))
    assert limits["p_on"].isna().all() == (rhythm in ("af", "flutter"))
    assert limits["ectopic"].any() == (rhythm in ("pac", "pvc"))
    wide = (whole["qrs_off"] - whole["qrs_on"]) / 250 > 0.13
    assert (wide == (whole["ectopic"] & (rhythm == "pvc"))).all()


@pytest.mark.parametrize(
    "options",
    [{"condition": "flu"}, {"seed": -1}, {"seconds": 0}, {"fs": 0}, {"rhythm": "x"}, {"rate": 0}],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(EcgError, match=next(iter(options))):
        simulate(**options)


def test_the_cohort():
    cohort = load("synthetic")
    visits = Counter(record.patient for record in cohort.records)
    assert cohort.synthetic
    assert (len(visits), max(visits.values())) == (118, 2)
    assert set(cohort.findings) == {*FINDINGS.values(), frozenset()}
    prints = [record.fingerprint() for record in cohort.records]
    assert prints == [record.fingerprint() for record in load("synthetic").records]
    assert len(set(prints)) == len(prints)
    assert cohort.task("af").patient_counts() == {"af": 9, "sinus": 109}
    assert cohort.task("rhythm").classes == ("AFIB", "SBRAD", "SR", "STACH")
    assert len(cohort.task("ailment").records) == 108
    first = cohort.records[0]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).signal, first.signal)
