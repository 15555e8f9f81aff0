import numpy as np
import pytest
import wfdb
from scipy.signal import butter, sosfiltfilt

import ecglib
from ecglib import EcgError, Record
from ecglib.datasets.simulator import add_noise, simulate, simulated_limits
from ecglib.leads import INDEPENDENT, STANDARD
from ecglib.signal import resample
from ecglib.signal.denoising import denoise


def butterworth(signal, fs, band):
    kind = "bandpass" if np.ndim(band) else "highpass"
    return sosfiltfilt(butter(2, band, kind, fs=fs, output="sos"), signal, padtype="even")


def decibels(noise, error):
    return np.mean(10 * np.log10(noise.var(axis=-1) / error.var(axis=-1)))


def test_it_gains_2_db_more_than_a_band_pass_on_real_muscle_noise(shared):
    muscle = resample(wfdb.rdsamp(shared / "data/nstdb/ma")[0][:, 0], 360, 500)
    rng, margins = np.random.default_rng(0), []
    for number in range(10, 16):
        record = ecglib.read(shared / f"data/ptb-xl/records500/00000/{number:05d}_hr.hea")
        clean = butterworth(record.select(INDEPENDENT).signal, 500, 0.5)
        noise = muscle[rng.integers(len(muscle) - 5000, size=(8, 1)) + np.arange(5000)]
        noise *= clean.std(axis=1, keepdims=True) / noise.std(axis=1, keepdims=True) / 2
        cleaned = denoise(Record(clean + noise, 500, INDEPENDENT)).signal
        filtered = butterworth(clean + noise, 500, [0.5, 40])
        margins.append(decibels(filtered - clean, cleaned - clean))
    assert np.mean(margins) > 2


@pytest.mark.parametrize("fs", [100, 360, 1000])
@pytest.mark.parametrize(
    ("rhythm", "rate"), [("sinus", 38), ("sinus", 150), ("pvc", 70), ("pac", 70), ("af", 90)]
)
def test_no_beat_of_a_clean_ecg_moves(rhythm, rate, fs):
    settings = {"rhythm": rhythm, "rate": rate, "fs": fs}
    record = simulate("anterior", 1, noise=0, **settings).select(INDEPENDENT)
    marks = simulated_limits("anterior", 1, **settings)[["qrs_on", "qrs_peak", "qrs_off"]]
    onset, peak, end = marks.dropna().to_numpy(int)[1:-1].T
    change = denoise(record).signal - record.signal
    for place in (peak, end + round(0.06 * fs)):
        assert np.abs(change[:, place] - change[:, onset]).max() < 0.04


@pytest.mark.parametrize("leads", [["II"], INDEPENDENT])
@pytest.mark.parametrize("rhythm", ["pvc", "pac"])
def test_premature_beats_survive_noise(rhythm, leads):
    clean = simulate(rhythm=rhythm, fs=250, noise=0, seconds=20).select(leads)
    marks = simulated_limits(rhythm=rhythm, fs=250, seconds=20)
    early = marks.qrs_peak[marks.ectopic].to_numpy(int)
    cleaned = denoise(add_noise(clean, "muscle", 0.08)).signal
    assert len(early)
    for beat in early:
        true, kept = (x[:, max(0, beat - 20) : beat + 20] for x in (clean.signal, cleaned))
        true = true - true.mean(axis=1, keepdims=True)
        assert np.sum(true * kept) / np.sum(true**2) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("leads", [["V1"], INDEPENDENT])
def test_waves_that_do_not_follow_the_beats_are_kept(leads):
    record = simulate(fs=250, noise=0).select(leads)
    waves = 0.05 * np.sin(2 * np.pi * 6.3 * np.arange(2500) / 250)
    noisy = add_noise(record.replace(signal=record.signal + waves), "muscle", 0.02)
    kept = (denoise(noisy)["V1"] - record["V1"]) @ waves / (waves @ waves)
    assert kept == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", ["mains", "wander"])
def test_hum_and_wander_go(kind):
    clean = simulate(fs=500, noise=0).select(INDEPENDENT)
    noisy = add_noise(clean, kind, 0.2)
    assert decibels(noisy.signal - clean.signal, denoise(noisy).signal - clean.signal) > 15


def test_limb_leads_still_obey_einthoven_and_a_flat_lead_stays_flat():
    signal = add_noise(simulate(fs=250), "muscle", 0.1).select(STANDARD).signal.copy()
    signal[-1] = 0.3
    cleaned = denoise(Record(signal, 250, STANDARD, age=50))
    np.testing.assert_allclose(cleaned["I"] + cleaned["III"], cleaned["II"], atol=1e-9)
    np.testing.assert_array_equal(cleaned["V6"], signal[-1])
    assert (cleaned.leads, cleaned.age) == (STANDARD, 50)


def test_the_pieces_of_a_long_record_join_without_a_seam():
    clean = simulate(fs=125, noise=0, seconds=130).select(["II", "V2"])
    error = denoise(add_noise(clean, "muscle", 0.05)).signal - clean.signal
    assert error.reshape(2, 130, 125)[:, 1:-1].std(axis=2).max() < 0.03


@pytest.mark.parametrize("samples", [1, 2, 30, 499, 1501])
def test_any_length_comes_back_whole(samples):
    record = simulate(fs=500).segment(0, samples / 500)
    assert denoise(record).signal.shape == record.signal.shape


def test_what_cannot_be_an_ecg_is_refused():
    with pytest.raises(EcgError, match="at least 50 samples a second"):
        denoise(Record(np.arange(100), 10, ["II"]))
    with pytest.raises(EcgError, match="Give a Record"):
        denoise(np.ones(100))


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_a_gap_stays_a_gap_and_disturbs_nothing_beside_it():
    clean = simulate(fs=250, noise=0, seconds=24).select(["II", "V2"])
    signal = add_noise(clean, "muscle", 0.05).signal.copy()
    signal[:, :100] = signal[:, 2500:3500] = np.nan
    signal[:, 3500:] += 3
    record = Record(signal, 250, clean.leads)
    cleaned = denoise(record)
    assert cleaned.gaps == record.gaps == ((0, 0.4), (10, 14))
    assert not np.ptp(cleaned.signal[:, 2500:3500], axis=1).any()
    assert (cleaned.signal - clean.signal)[:, 3500:4000].std(axis=1).max() < 0.04


def test_the_noise_around_a_beat_like_no_other_goes_too():
    signal = simulate(fs=250, noise=0, rate=60).select(INDEPENDENT).signal.copy()
    peak = int(simulated_limits(fs=250, rate=60).qrs_peak[4])
    signal[:, peak - 25 : peak + 25] *= -np.hanning(50)
    noisy = add_noise(Record(signal, 250, INDEPENDENT), "muscle", 0.1)
    around = slice(peak + 60, peak + 160)
    assert decibels(*((y.signal - signal)[:, around] for y in (noisy, denoise(noisy)))) > 6


def test_a_rate_as_low_as_64_hz_is_taken():
    record = ecglib.signal.at_rate(simulate(fs=128, noise=0).select(["II"]), 64)
    assert np.std(denoise(record).signal - record.signal) < 0.03
