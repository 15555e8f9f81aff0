"""`delineate`, `measure`, `amplitudes` and `median_beat`, on waves whose truth is known."""

import numpy as np
import pytest

from ecglib import EcgError, Record, amplitudes, delineate, find_beats, measure, median_beat, read
from ecglib.datasets.annotated import load_ludb
from ecglib.datasets.simulator import simulate, simulated_limits
from ecglib.leads import LIMB, LIMB_WEIGHTS, STANDARD
from ecglib.signal.measurement import feature_measurements

# Gaussian waves: mV, seconds from R, and width.
P, T = [(0.15, -0.16, 0.02)], [(0.3, 0.27, 0.04)]
QRS = [(-0.1, -0.028, 0.006), (1, 0, 0.008), (-0.25, 0.028, 0.006)]
WIDE = [(-1, 0, 0.025), (-0.5, 0.04, 0.02), (0.4, 0.3, 0.05)]
INTERVALS = ["pr", "qrs", "qt"]


def lead(waves, interval=1.0):
    since = np.arange(5000)[:, None] / 500 - np.arange(0.4, 10, interval)
    signal = sum(mv * np.exp(-0.5 * ((since - at) / width) ** 2) for mv, at, width in waves)
    return signal.sum(axis=1) + np.random.default_rng(0).normal(0, 0.01, 5000)


def strip(waves, interval=1.0):
    return Record([lead(waves, interval)], 500, ["II"])


@pytest.fixture(scope="module")
def record():
    return simulate(fs=500).select(STANDARD)


@pytest.mark.parametrize("fs", [100, 257, 360, 2000])
def test_the_sampling_rate_changes_no_interval(record, fs):
    other = simulate(fs=fs).select(STANDARD)
    np.testing.assert_allclose(measure(other)[INTERVALS], measure(record)[INTERVALS], atol=6)
    seconds = [(delineate(r) / r.fs).query("1 < qrs_peak < 9") for r in (other, record)]
    np.testing.assert_allclose(*seconds, atol=0.021)


def test_polarity_moves_no_mark(record):
    signs = np.resize([1, -1, -1], 12)[:, None]
    np.testing.assert_allclose(
        delineate(record.replace(signal=signs * record.signal)), delineate(record), atol=1
    )


def test_hum_wander_and_a_loud_lead_change_little(record):
    time = np.arange(5000) / 500
    signal = record.signal + 0.3 * np.sin(2 * np.pi * 50 * time) + np.sin(2 * np.pi * 0.2 * time)
    signal[7] = np.random.default_rng(0).normal(0, 1, 5000)
    corrupted = measure(record.replace(signal=signal))
    np.testing.assert_allclose(corrupted[INTERVALS], measure(record)[INTERVALS], atol=8)


@pytest.mark.parametrize("rate", [30, 60, 110, 200])
def test_the_marks_are_near_the_simulators_at_any_rate(rate):
    found, truth = delineate(simulate(fs=250, rate=rate)), simulated_limits(fs=250, rate=rate)
    errors = 4 * (found - truth[list(found)]).median()
    assert (errors[["qrs_on", "qrs_off"]].abs() <= 12).all()
    assert rate == 200 or (errors[["p_on", "p_off", "t_off"]].abs() <= 16).all()


@pytest.mark.parametrize(
    ("waves", "interval", "absent"),
    [
        (P + QRS + T, 1, []),
        (QRS + T, 1, ["pr"]),
        (QRS + T + [(0.08, 0.47, 0.035)], 0.8, ["pr"]),  # a U wave is no P wave
        (P + QRS, 1, ["qt"]),
        (P + QRS, 0.55, ["qt"]),  # the next P wave is no T wave
        (P + QRS + [(0.05, 0.48, 0.04)], 1, ["qt"]),  # nor is a U wave
        (WIDE + [(3, -0.07, 0.001)], 1, ["pr"]),  # a pacemaker's spike is no P wave
    ],
)
def test_a_wave_that_is_not_there_is_nan(waves, interval, absent):
    found = measure(strip(waves, interval))[INTERVALS]
    assert list(found.index[found.isna()]) == absent


def test_a_t_wave_that_runs_into_the_next_beat_has_no_qt():
    assert np.isnan(measure(strip(QRS + [(0.4, 0.33, 0.06)], 0.42)).qt)


@pytest.mark.parametrize(
    "t_wave",
    [
        [(-0.3, 0.27, 0.04)],
        [(0.2, 0.22, 0.03), (-0.2, 0.3, 0.03)],
        [*T, (0.1, 0.47, 0.035)],
    ],
    ids=["inverted", "two-phased", "with a U wave"],
)
def test_qt_does_not_depend_on_the_t_waves_form(t_wave):
    assert measure(strip(P + QRS + t_wave)).qt == pytest.approx(
        measure(strip(P + QRS + T)).qt, abs=12
    )


@pytest.mark.parametrize("spike", [3, 15])
def test_a_spike_is_no_part_of_the_complex(spike):
    paced = strip([*WIDE, (spike, -0.07, 0.001)])
    assert 140 <= measure(paced).qrs <= measure(strip(WIDE)).qrs
    assert amplitudes(paced).r["II"] < 0.1


@pytest.mark.parametrize("leads", [STANDARD, ["II"]])
def test_fibrillation_has_no_p_wave(leads):
    record = simulate(fs=250, rhythm="af").select(leads)
    assert measure(record)[["pr", "p_axis"]].isna().all()
    assert delineate(record).p_on.isna().all()


def test_ectopic_beats_have_their_own_limits_and_stay_out_of_the_intervals():
    record, truth = (
        simulate(seed=1, fs=250, rhythm="pvc"),
        simulated_limits(seed=1, fs=250, rhythm="pvc"),
    )
    marks, ectopic = delineate(record), truth.ectopic.to_numpy(bool)
    widths = 4 * (marks.qrs_off - marks.qrs_on)
    assert widths[ectopic].min() > widths[~ectopic].max() + 20
    assert marks.p_on[ectopic].isna().all()
    assert measure(record).qrs == pytest.approx(measure(simulate(seed=1, fs=250)).qrs, abs=4)


def test_in_bigeminy_the_median_beat_is_the_one_that_is_not_early():
    early = [(mv, at + 0.5, width) for mv, at, width in WIDE]
    record = strip(P + QRS + T + early, 1.4).segment(0.65, 9.3)  # one more early beat than usual
    assert len(find_beats(record)) == 13
    assert measure(record).qrs < 110


@pytest.mark.parametrize("degrees", [-60, 0, 45, 120])
def test_the_axis_is_that_of_the_heart_vector(degrees):
    first, second = np.cos(np.radians([degrees, degrees - 60]))
    record = Record(np.outer(LIMB_WEIGHTS @ [first, second], lead(P + QRS + T)), 500, LIMB)
    for leads in (LIMB, ["III", "aVL"]):
        axes = measure(record.select(leads))[["p_axis", "qrs_axis", "t_axis"]]
        np.testing.assert_allclose(axes, degrees, atol=1)
    assert np.isnan(measure(record.select(["II"])).qrs_axis)


def test_amplitudes_and_voltages_are_those_that_were_put_in():
    gains = {"V1": -1.5, "V3": -1, "V5": 2, "V6": 1, "aVL": 0.5}
    record = Record(np.outer(list(gains.values()), lead(P + QRS + T)) + 0.7, 500, list(gains))
    np.testing.assert_allclose(amplitudes(record).loc["V6"], [-0.1, 1, -0.25, 0, 0.3], atol=0.025)
    np.testing.assert_allclose(measure(record)[["sokolow_lyon", "cornell"]], [3.5, 1.5], atol=0.06)


def test_qt_is_corrected_by_the_rate():
    found = measure(strip(P + QRS + T, 0.8))
    assert found.heart_rate == pytest.approx(75, abs=0.1)
    expected = found.qt / 0.8 ** np.array([1 / 2, 1 / 3])
    np.testing.assert_allclose(found[["qtc_bazett", "qtc_fridericia"]], expected, rtol=1e-3)


def test_a_long_record_has_a_row_to_every_beat():
    record = simulate(fs=100, seconds=120).select(["II", "V5"])
    marks = delineate(record)
    np.testing.assert_allclose(marks.qrs_peak, find_beats(record), atol=3)
    assert marks.notna().mean().min() > 0.97
    assert (marks.diff(axis=1).iloc[:, 1:].dropna() >= 0).all(axis=None)


def test_a_record_without_beats_has_nothing_to_measure(record):
    flat = record.replace(signal=np.zeros_like(record.signal))
    assert delineate(flat).empty
    assert measure(flat).isna().all()
    assert amplitudes(flat).isna().all(axis=None)
    with pytest.raises(EcgError, match="no beat"):
        median_beat(flat)


def test_changing_a_median_beat_spoils_no_later_measurement(record):
    before = measure(record)
    beat = median_beat(record)
    beat.signal[:], beat.marks["qrs_on"] = 0, 0
    np.testing.assert_array_equal(measure(record), before)


@pytest.mark.parametrize("function", [delineate, measure, median_beat, find_beats])
@pytest.mark.parametrize("given", ["a.xml", np.zeros((12, 5000))])
def test_what_is_no_record_is_explained(function, given):
    with pytest.raises(EcgError, match="Give a Record"):
        function(given)


@pytest.fixture(scope="module")
def ludb(shared):
    return {item.record.name: item.record for item in load_ludb(shared / "data/ludb")}


@pytest.mark.parametrize("name", ["101", "109", "129"])
@pytest.mark.parametrize("leads", [STANDARD, ["I"], ["II"], ["V1"]])
def test_real_fibrillation_has_no_pr(ludb, name, leads):
    record = ludb[name].select(leads)
    assert np.isnan(measure(record).pr)
    assert delineate(record).p_on.isna().all()


def test_a_notched_complex_is_measured_whole_in_one_lead(ludb):
    assert measure(ludb["13"].select(["II"])).qrs == pytest.approx(162, abs=10)


def test_stored_models_keep_the_measurements_that_they_were_fitted_on(ludb):
    assert feature_measurements(ludb["13"].select(["II"]))["qrs"] == 82
    assert feature_measurements(ludb["109"])["pr"] == 394


def test_a_raised_st_segment_is_no_notch():
    raised = [(0.3, at, 0.012) for at in np.arange(0.02, 0.27, 0.02)]
    beat = median_beat(strip(P + QRS[:2] + raised + T))
    assert beat.marks["qrs_off"] - beat.marks["qrs_on"] < 0.11


@pytest.mark.parametrize("name", ["lead_off", "motion"])
@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_the_rate_comes_from_readable_seconds(shared, name):
    assert measure(read(shared / f"formats/hard/{name}.npz")).heart_rate == pytest.approx(74, abs=2)


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_broad_bigeminy_is_measured_on_its_normal_beats(shared):
    found = measure(read(shared / "formats/hard/broad_bigeminy.npz"))
    assert found.heart_rate == pytest.approx(76, abs=1)
    assert found.qrs < 110
    assert not found.qt > 480


@pytest.mark.parametrize("pr", [340, 450])
def test_a_long_pr_is_measured(pr):
    usual = measure(strip(P + QRS + T, 1.1)).pr
    early = [(0.15, -0.16 - (pr - usual) / 1000, 0.02)]
    record = strip(early + QRS + T, 1.1)
    marks = delineate(record)
    assert measure(record).pr == pytest.approx(pr, abs=12)
    assert 2 * (marks.qrs_on - marks.p_on).median() == pytest.approx(pr, abs=12)


@pytest.mark.parametrize(("height", "sound"), [(0.3, True), (0.06, False)])
def test_a_long_qt_in_one_lead_needs_a_clear_t_wave(height, sound):
    qt = measure(strip(P + QRS + [(height, 0.39, 0.04)])).qt
    assert qt > 490 if sound else np.isnan(qt)


def test_the_flank_of_a_p_wave_makes_no_wide_complex(ludb):
    assert not measure(ludb["89"].select(["II"])).qrs >= 120  # the cardiologists marked 92 ms
