import numpy as np
import pytest

import ecglib
from benchmarks.studies import artefacts, faults
from ecglib.datasets.example import real_tracing
from ecglib.formats import recordings_in
from ecglib.formats.wfdb import read_wfdb
from ecglib.leads import LIMB_WEIGHTS
from ecglib.signal import find_beats
from ecglib.signal.quality import examine

ECG = real_tracing()
TIMES = np.arange(10_000) / 1000


def findings(record):
    return list(examine(record).warnings)


def with_lead(lead, values):
    signal = ECG.signal.copy()
    signal[ECG.leads.index(lead)] = values
    return ECG.replace(signal=signal)


def rewired(record, first, second):
    """The record with new leads I and II, and the other limb leads to match."""
    return record.replace(signal=np.vstack([LIMB_WEIGHTS @ [first, second], record.signal[6:]]))


@pytest.mark.parametrize(
    ("record", "phrase"),
    [
        (ECG.replace(signal=ECG.signal * 1000), "implausibly large"),
        (ECG.replace(signal=ECG.signal / 20), "implausibly small"),
        (ECG.replace(signal=ECG.signal * 0), "flat line"),
        (ECG.replace(fs=1), "implausible"),
        (ECG.replace(fs=100), "sampling rate"),
        (ECG.replace(fs=250), "sampling rate"),
        (ECG.replace(fs=5000), "sampling rate"),
        (ECG.replace(fs=10_000), "sampling rate"),
        (ECG.replace(fs=400), "sampling rate"),
        (ECG.replace(signal=ECG.signal / 1000), "implausibly small"),
        (with_lead("V2", np.where(TIMES == 5, -32.768, ECG["V2"])), "V2 reaches -33 mV at 5.0 s"),
        (with_lead("V2", ECG["V2"] * (TIMES < 7)), "V2 is flat in part, as from 7.0 s to 10.0 s"),
        (ECG.segment(0, 0.001), "flat line"),
        (ECG.segment(0, 1), "too few beats"),
        (ECG.replace(signal=np.random.default_rng(0).normal(0, 0.2, (12, 9000))), "noise"),
        (ECG.replace(signal=ECG.signal + 0.03 * np.sin(2 * np.pi * 49.8 * TIMES)), "hum at 50 Hz"),
        (with_lead("V2", ECG["V2"] + 0.1 * np.sin(2 * np.pi * 60 * TIMES)), "0.1 mV in lead V2"),
        (ECG.replace(signal=ECG.signal + 0.1 * np.sin(2 * np.pi * 16.7 * TIMES)), "at 16.7 Hz"),
        (ECG.replace(signal=ECG.signal + 0.05 * np.sin(2 * np.pi * 180 * TIMES)), "at 180 Hz"),
        (ECG.replace(signal=ECG.signal * (abs(TIMES - 4.4) > 0.4)), "from 4.0 s to 4.8 s"),
        (with_lead("V3", np.random.default_rng(0).normal(0, 0.02, 10_000)), "V3 shows almost no"),
        (faults.filtered(ECG, "highpass", 2, 1), "bent by a filter"),
        (with_lead("V2", ECG["V2"] - 30), "offset"),
        (ECG.replace(signal=ECG.signal + np.sin(TIMES)), "wanders"),
        (with_lead("V2", ECG["V3"]), "V2, V3 are identical"),
        (with_lead("V5", -ECG["V5"]), "Some leads look inverted"),
        (ECG.replace(signal=ECG.signal[:, ::-1]), "does not resemble the training data"),
        (with_lead("V3", 0.2), "V3 is flat"),
        (with_lead("V4", np.clip(ECG["V4"], -9, 0.4)), "V4 is saturated"),
        (with_lead("aVR", -ECG["aVR"]), "contradict"),
        (rewired(ECG, -ECG["I"], ECG["III"]), "arm electrodes may be swapped"),
        (rewired(ECG, -ECG["III"], -ECG["II"]), "left leg"),
        (rewired(ECG, -ECG["III"], ECG["II"] / 70), "right leg"),
    ],
)
def test_each_fault_is_named(record, phrase):
    assert phrase in " ".join(findings(record))


@pytest.mark.parametrize("leads", [ECG.leads, ["II"], ["I", "II", "V6"], ["V1", "V2"]])
def test_a_sound_recording_raises_no_doubt(leads):
    assert findings(ECG.select(leads)) == []


def test_a_rate_five_times_wrong_is_doubted_and_the_true_one_is_not(shared):
    headers = sorted((shared / "data/ptb-xl/records500").rglob("*.hea"))[:30]
    records = [read_wfdb(header) for header in headers]

    def doubted(fs):
        return np.mean(["sampling rate" in " ".join(findings(r.replace(fs=fs))) for r in records])

    assert doubted(500) == 0
    assert min(doubted(100), doubted(2500)) >= 0.9


@pytest.fixture(scope="module")
def unseen(shared):
    """Records of another hospital than the one that the network learned from."""
    return [read_wfdb(header) for header in recordings_in(shared / "data/chapman")[::3]]


def test_few_sound_recordings_are_doubted_and_none_is_refused(unseen):
    found = list(map(examine, unseen))
    assert np.mean([bool(own.warnings) for own in found]) <= 0.05
    assert not any(own.refusal for own in found)


@pytest.mark.parametrize("name", [name for name, fault in artefacts.FAULTS.items() if fault.fitted])
def test_a_fault_is_named_in_most_recordings(unseen, name):
    least = 0.6 if "filter" in name else 0.9  # a filtered ECG can be some other heart's
    assert artefacts.named_share(unseen[:20], artefacts.FAULTS[name]) >= least


@pytest.mark.parametrize("wave", faults.WAVES)
def test_what_is_no_ecg_is_refused(wave):
    assert artefacts.refused_share(wave, 5) == 1


MISLEADING = {
    **dict.fromkeys(
        ["not_ecg_calpulse", "not_ecg_ppg", "not_ecg_saw", "not_ecg_square"], "not an ECG"
    ),
    "ptbxl184_as_is": "",
    "ptbxl184_dc300": "offset",
    "ptbxl184_hum60": "hum at 60 Hz",
    "ptbxl3_as_is": "",
    "ptbxl3_div488": "amplitude is unusually small",
    "ptbxl3_fsx2": "1000 Hz may be more than the true rate",
    "ptbxl3_inverted": "every lead is upside down",
    "ptbxl3_layout6x2": "not simultaneous",
    "ptbxl3_x1000": "1000 times too large",
}


@pytest.mark.parametrize(("name", "cause"), MISLEADING.items())
def test_a_misleading_file_gets_its_own_cause_and_no_other(shared, recwarn, name, cause):
    record = ecglib.read(path := shared / f"formats/misleading/{name}.npz")
    said = [str(warning.message).removeprefix(f"{path}: ") for warning in recwarn]
    assert len(said) == bool(cause) and cause in "".join(said)
    assert bool(examine(record).refusal) == name.startswith("not_ecg")


def test_a_thousandth_of_the_size_is_put_down_to_the_unit_alone():
    (said,), refusal = examine(ECG.replace(signal=ECG.signal / 1000))
    assert said == refusal and "1000 times too small" in said


def test_ectopic_beats_in_a_tachycardia_do_not_make_the_rate_wrong(unseen):
    """Two tall beats must not pass for the only ones."""
    fast = [record for record in unseen if 17 <= len(find_beats(record)) <= 22]
    assert len(fast) >= 10
    for record in fast:
        times = np.arange(record.signal.shape[1]) / record.fs
        ectopic = sum(
            np.exp(-(((times - at) / 0.04) ** 2)) for at in times[find_beats(record)[[4, 8]]]
        )
        said = findings(record.replace(signal=record.signal * (1 + 3 * ectopic)))
        assert "sampling rate" not in " ".join(said)


@pytest.mark.parametrize("samples", [1, 2, 7, 60, 700, 1500])
@pytest.mark.parametrize("fs", [50, 128.5, 1000, 32_000])
def test_any_scrap_of_signal_is_examined_without_an_error(samples, fs):
    scrap = ECG.replace(signal=ECG.signal[:, 400 : 400 + samples], fs=fs)
    assert findings(scrap)
    assert ecglib.interpret(scrap, leads="aVL").summary != "normal"
