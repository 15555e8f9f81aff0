import numpy as np
import pytest

from ecglib.datasets.annotated import load_ludb, load_mitdb
from ecglib.datasets.simulator import add_noise, simulate
from ecglib.evaluation.detection import match_beats, score_detections, score_detector
from ecglib.record import Record
from ecglib.signal.filters import at_rate
from ecglib.signal.pacing import find_spikes
from ecglib.signal.qrs import find_beats

P, R, T = (0.15, -0.16, 0.02), (1, 0, 0.009), (0.25, 0.26, 0.045)


@pytest.fixture(scope="module")
def mitdb(shared):
    return {m.record.name: m for m in load_mitdb(shared / "data/mitdb", ["100", "217", "231"])}


@pytest.fixture(scope="module")
def record():
    return simulate(noise=0)


def hard(shared, name):
    with np.load(shared / f"formats/hard/{name}.npz") as stored:
        return Record(stored["signal"] / 1000, float(stored["fs"]), list(stored["leads"]))


def waves(times, *shapes, seconds=10, fs=500):
    """One lead with these Gaussian waves, each (mV, seconds after, width), at each of the times."""
    lags = np.arange(round(seconds * fs))[:, None] / fs - times
    return sum(mv * np.exp(-0.5 * ((lags - at) / sd) ** 2).sum(axis=1) for mv, at, sd in shapes)


def lead(signal, fs=500):
    return Record([signal + np.random.default_rng(0).normal(0, 0.01, len(signal))], fs, ["II"])


def assert_beats(record, times, within=0.02):
    np.testing.assert_allclose(find_beats(record) / record.fs, times, atol=within)


@pytest.mark.parametrize("rate", [500, 128, 100])
def test_it_finds_the_cardiologists_beats_in_ludb(shared, rate):
    ludb = load_ludb(shared / "data/ludb")[:25]
    score = score_detector(lambda r: find_beats(at_rate(r, rate)) * r.fs / rate, ludb)
    assert score.found > 200
    assert score.f1 >= 0.995


@pytest.mark.parametrize("name", ["100", "217", "231"])
def test_it_finds_the_beats_of_records_that_it_was_not_fitted_on(mitdb, name):
    assert score_detections(mitdb[name], find_beats(mitdb[name].record)).f1 >= 0.998


def test_no_beat_is_lost_or_doubled_in_a_long_record():
    times = np.arange(0.3, 60, 0.6)
    minute = lead(waves(times, P, R, T, seconds=60, fs=100), 100)
    long = minute.replace(signal=np.tile(minute.signal, 70))
    assert_beats(long, (times + 60 * np.arange(70)[:, None]).ravel())


def test_a_piece_has_the_beats_of_the_whole(mitdb):
    whole = mitdb["231"].record
    first, stop = 360 * 460, 360 * 940
    found = (find_beats(whole), find_beats(whole.segment(400, 600)) + 360 * 400)
    np.testing.assert_allclose(*(b[(b > first) & (b < stop)] for b in found), atol=4)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("standstill", 60),
        ("broad_bigeminy", 36),
        ("rate_280", 47),
        ("atrial_pacing", 12),
        ("complete_block", 9),
        ("two_to_one", 10),
        ("pause_at_end", 7),
        ("lead_off", 37),
    ],
)
def test_every_beat_of_a_hard_case_counts_once(shared, name, count):
    assert len(find_beats(hard(shared, name))) == count


@pytest.mark.parametrize("rate", [20, 30, 150, 220, 300])
def test_slow_and_fast_hearts(rate):
    times = np.arange(0.3, 19.8, 60 / rate)
    shapes = (P, R, T) if rate < 100 else (R, (0.25, 0.13, 0.025))
    assert_beats(lead(waves(times, *shapes, seconds=20)), times)


@pytest.mark.parametrize(("start", "stop"), [(0, 30), (15, 45), (30, 60), (8, 60)])
@pytest.mark.parametrize("p_height", [0, 0.1, 0.25])
def test_a_long_pause_has_no_beats(start, stop, p_height):
    times = np.arange(0.5, 59.6, 0.8)
    beats = times[(times < start) | (times > stop)]
    signal = waves(beats, R, T, seconds=60) + waves(times, (p_height, *P[1:]), seconds=60)
    assert_beats(lead(signal), beats)


def test_beats_are_found_through_a_few_seconds_of_low_amplitude():
    times, clock = np.arange(0.5, 29.6, 0.8), np.arange(15000) / 500
    gain = np.where((clock > 12) & (clock < 16.9), 0.15, 1)
    assert_beats(lead(gain * waves(times, P, R, T, seconds=30)), times)


@pytest.mark.parametrize("width", [0.025, 0.03, 0.04])
@pytest.mark.parametrize(("interval", "delay"), [(1.3, 0.38), (0.9, 0.3), (0.6, 0.24)])
def test_a_t_wave_twice_as_tall_as_r_is_no_beat(width, interval, delay):
    times = np.arange(0.3, 9.5, interval)
    assert_beats(lead(waves(times, P, R, (2, delay, width))), times)


def test_the_broad_beats_of_bigeminy_are_not_taken_for_t_waves():
    times = np.arange(0.3, 9, 1.5)
    signal = waves(times, P, R, T, (2, 0.42, 0.025), (-0.5, 0.68, 0.05))
    assert_beats(lead(signal), np.sort(np.r_[times, times + 0.42]))


@pytest.mark.parametrize("gain", [0.1, -1, 10, 1000])
def test_gain_polarity_and_offset_move_no_beat(record, gain):
    changed = record.replace(signal=gain * record.signal + 2)
    np.testing.assert_allclose(find_beats(changed), find_beats(record), atol=1)


@pytest.mark.parametrize(("kind", "millivolts"), [("wander", 1), ("mains", 0.3), ("muscle", 0.1)])
def test_noise_moves_no_beat_far(record, kind, millivolts):
    assert_beats(add_noise(record, kind, millivolts), find_beats(record) / record.fs, 0.01)


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize("millivolts", [0, 0.005, 2])
def test_one_lead_may_be_off_or_noisy_for_a_while(mitdb, row, millivolts):
    part = mitdb["100"].record.segment(0, 120)
    signal = part.signal.copy()
    signal[row, 10000:30000] = np.random.default_rng(0).normal(3, millivolts, 20000)
    clean, found = find_beats(part), find_beats(part.replace(signal=signal))
    assert len(match_beats(clean, found, 10)[0]) >= max(len(clean), len(found)) - 1


def test_the_edges_of_a_constant_gap_are_no_beats():
    times = np.arange(0.5, 19.6, 0.8)
    signal = lead(waves(times, P, R, T, seconds=20)).signal + 2
    signal[:, 2480:6020] = 0
    assert_beats(Record(signal, 500, ["II"]), times[(times < 4.96) | (times > 12.04)])


def test_flat_and_very_short_records_have_no_beats(record):
    assert not len(find_beats(record.replace(signal=np.ones_like(record.signal))))
    assert not len(find_beats(record.segment(0, 0.3)))
    assert not len(find_beats(lead(np.zeros(10000))))


@pytest.mark.parametrize("fs", [250, 500, 1000])
def test_atrial_and_ventricular_spikes_are_found_and_are_no_beats(fs):
    times = np.arange(0.5, 9.6, 0.9)
    signal = waves(times, P, (-1.2, 0, 0.025), (0.4, 0.3, 0.05), fs=fs)
    spikes = np.rint(fs * (times[:, None] + [-0.22, -0.07])).astype(int)
    signal[spikes] += [8, -3]
    np.testing.assert_array_equal(find_spikes(lead(signal, fs)), spikes.ravel())
    assert_beats(lead(signal, fs), times)


def test_spikes_that_a_tape_recorder_smeared_are_found(mitdb):
    paced, spikes = mitdb["217"], find_spikes(mitdb["217"].record)
    matched = match_beats(paced.peaks[paced.kinds == "Q"], spikes, 54)[0]
    assert len(matched) > 700
    assert len(matched) > 0.98 * len(spikes)
    assert not len(find_spikes(mitdb["100"].record))
    assert not len(find_spikes(mitdb["231"].record))


def test_overflow_narrow_r_waves_and_noise_are_no_spikes(record):
    times = np.arange(0.5, 9.6, 0.8)
    assert not len(find_spikes(lead(waves(times, P, (2, 0, 0.005), T))))
    assert not len(find_spikes(add_noise(record, "muscle", 0.3)))
    for limit in (0.5, 0.9, 0.98):
        wrapped = (waves(times, P, R, T) + limit) % (2 * limit) - limit
        assert not len(find_spikes(lead(wrapped)))


@pytest.mark.parametrize("fs", [1, 7, 50, 199.5, 230, 8000])
@pytest.mark.parametrize("seconds", [0.5, 0.7, 3])
def test_any_rate_and_length_is_taken(fs, seconds):
    scrap = Record(
        np.random.default_rng(0).normal(size=(2, int(fs * seconds) + 1)), fs, ["I", "II"]
    )
    assert all(0 <= sample < scrap.signal.shape[1] for sample in find_beats(scrap))
    assert not len(find_spikes(scrap))


@pytest.mark.parametrize("width", [0.008, 0.012, 0.03])
@pytest.mark.parametrize("rate", [40, 75, 200])
def test_complexes_with_no_p_or_t_wave_are_beats(width, rate):
    times = np.arange(0.4, 9.8, 60 / rate)
    assert_beats(lead(waves(times, (1, 0, width))), times)
