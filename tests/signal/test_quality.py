import numpy as np
import pytest

from ecglib.datasets.example import real_tracing
from ecglib.formats.wfdb import read_wfdb
from ecglib.leads import LIMB_WEIGHTS
from ecglib.signal.quality import findings

ECG = real_tracing()
TIMES = np.arange(10_000) / 1000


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
        (ECG.replace(fs=400), "heart rate of 24 a minute"),
        (ECG.replace(signal=ECG.signal / 1000), "implausibly small"),
        (with_lead("V2", np.where(TIMES == 5, -32.768, ECG["V2"])), "V2 reaches -33 mV at 5.0 s"),
        (with_lead("V2", ECG["V2"] * (TIMES < 7)), "V2 is flat in part, as from 7.0 s to 10.0 s"),
        (ECG.segment(0, 0.001), "flat line"),
        (ECG.segment(0, 1), "too few beats"),
        (ECG.replace(signal=np.random.default_rng(0).normal(0, 0.2, (12, 9000))), "noise"),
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


def test_few_false_alarms_and_most_swaps_found_on_real_records(shared):
    headers = sorted((shared / "data/ptb-xl/records100").rglob("*.hea"))[:150]
    records = [read_wfdb(header) for header in headers]
    assert np.mean([bool(findings(record)) for record in records]) <= 0.03
    swapped = [findings(rewired(record, -record["I"], record["III"])) for record in records]
    assert np.mean(["swapped" in " ".join(found) for found in swapped]) >= 0.8
