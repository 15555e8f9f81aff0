"""Long recordings, read a segment at a time."""

import pickle
import tracemalloc

import edfio
import numpy as np
import pytest
import wfdb

from ecglib import EcgError
from ecglib.formats import open_recording

from .test_recorders import ishne

LEADS = ["II", "V1", "V5"]


def as_wfdb(fmt):
    def save(folder, ecg):
        scale = {"fmt": [fmt] * 3, "adc_gain": [400] * 3, "baseline": [0] * 3}
        wfdb.wrsamp("r", 250, ["mV"] * 3, LEADS, ecg.signal.T, write_dir=str(folder), **scale)
        return folder / "r.dat"

    return save


def as_differences(folder, ecg):
    """Format 8, at a gain at which no step overflows."""
    counts = np.round(100 * ecg.signal).astype(int)
    np.diff(counts, prepend=counts[:, :1]).T.astype("i1").tofile(folder / "r.dat")
    lines = [f"r.dat 8 100 8 0 {row[0]} 0 0 {x}" for x, row in zip(LEADS, counts, strict=True)]
    (folder / "r.hea").write_text("\n".join([f"r 3 250 {counts.shape[1]}", *lines]))
    return folder / "r.dat"


def as_edf(file, signal):
    def save(folder, ecg):
        signals = [signal(ecg[x], 250, label=x, physical_dimension="mV") for x in LEADS]
        file(signals).write(folder / "r.edf")
        return folder / "r.edf"

    return save


def as_ishne(folder, ecg):
    (folder / "r.ecg").write_bytes(ishne(ecg))
    return folder / "r.ecg"


def as_text(separator, mark):
    def save(folder, ecg):
        rows = (
            f"{n / 250:.3f} {a:.4f} {b:.4f} {c:.4f}" for n, (a, b, c) in enumerate(ecg.signal.T)
        )
        text = "\n".join(["time II_mV V1_mV V5_mV", *rows]).replace(" ", separator)
        (folder / "r.csv").write_text(text.replace(".", mark))
        return folder / "r.csv"

    return save


FORMATS = {
    **{f"WFDB {fmt}": as_wfdb(fmt) for fmt in ("16", "212", "24")},
    "WFDB 8": as_differences,
    "EDF": as_edf(edfio.Edf, edfio.EdfSignal),
    "BDF": as_edf(edfio.Bdf, edfio.BdfSignal),
    "ISHNE": as_ishne,
    "CSV": as_text(",", "."),
    "CSV with decimal commas": as_text(";", ","),
    "spaced text": as_text(" ", "."),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_pieces_join_up_and_a_cut_file_gives_its_readable_part(
    tmp_path, read, ecg, monkeypatch, kind
):
    monkeypatch.setattr("ecglib.formats.reading._BLOCK_VALUES", 3000)
    monkeypatch.setattr("ecglib.formats.wfdb._SUMMED_FRAMES", 7000)
    original = ecg.replace(signal=np.tile(ecg.select(LEADS).signal, 30), leads=LEADS)
    path = FORMATS[kind](tmp_path, original)
    recording = pickle.loads(pickle.dumps(open_recording(path, start=1.004)))
    assert (recording.start, recording.length, recording.cut) == (1.004, 120, None)
    pieces = [recording.segment(at, 33.332).signal for at in np.arange(0, 118, 33.332)]
    np.testing.assert_allclose(np.hstack(pieces), original.signal[:, 251:], atol=0.0051)

    content = path.read_bytes()
    path.write_bytes(
        content[
            : content.find(b"\n", len(content) // 2) + 9
            if "csv" in path.name
            else len(content) // 2
        ]
    )
    recording = open_recording(path)
    assert 58 < recording.cut == recording.duration < 62 and "truncated" in recording.warnings[0]
    assert recording.segment(50, 99).duration == pytest.approx(recording.cut - 50)
    assert open_recording(path, seconds=50).cut is None
    with pytest.raises(EcgError, match="truncated.*give seconds to read up to"):
        read(path)


def segment(folder, name, counts):
    lines = "".join(f"{name}.dat 16 1000 16 0 0 0 0 {lead}\n" for lead in counts)
    table = np.transpose([*counts.values()]).astype("<i2")
    (folder / f"{name}.hea").write_text(f"{name} {len(counts)} 100 {len(table)}\n{lines}")
    table.tofile(folder / f"{name}.dat")


def test_leads_are_settled_once_across_segments_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("ecglib.formats.reading._BLOCK_VALUES", 300)
    ramp = np.arange(500)
    segment(tmp_path, "a", {"II": np.where(abs(ramp - 100) < 2, -32768, ramp)})
    segment(tmp_path, "b", {"V": -ramp, "II": ramp})
    lines = "".join(f"~ 0 1000 16 0 0 0 0 {lead}\n" for lead in ("II", "V", "I"))
    (tmp_path / "lay.hea").write_text(f"lay 3 100 0\n{lines}")
    (tmp_path / "r.hea").write_text("r/6 3 100\nlay 0\n~ 200\na 500\n~ 300\nb 500\nlost 100\n")
    recording = open_recording(tmp_path / "r")
    assert (recording.leads, recording.start, recording.cut) == (("II", "V"), 0, 15)
    assert recording.segment(0, 99).gaps == ((0, 2), (7, 10))
    assert recording.segment(8, 1).gaps == ((0, 1),)
    assert recording.segment(1.99, 1).gaps == ((0, 0.01),)
    # A few missing samples are filled in the same way wherever a piece begins.
    assert recording.segment(3, 1)["II"][0] == pytest.approx(0.1)
    assert recording.segment(4, 1).missing.all(axis=1).tolist() == [False, True]


def test_memory_does_not_grow_with_length(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 360\n" + "r.dat 212 200 12 0 0 0 0 ECG\n" * 2)
    with (tmp_path / "r.dat").open("wb") as stream:
        stream.truncate(3 * 360 * 14 * 86_400)
    tracemalloc.start()
    recording = open_recording(tmp_path / "r")
    last = recording.segment(recording.duration - 60, 60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (recording.duration, last.leads) == (14 * 86_400, ("ECG1", "ECG2")) and peak < 2e7


def test_a_gap_is_named_on_the_files_clock(tmp_path, read, ecg):
    lead = np.tile(ecg["II"], 10)
    lead[20 * 250 : 23 * 250] = np.nan
    np.savez(path := tmp_path / "a.npz", II=lead, fs=250, units="mV")
    record, said = read(path, start=15, seconds=20)
    assert record.gaps == ((5, 8),)
    assert "from 20 to 23 s" in said and "from 5" not in said
    assert open_recording(path, start=15).warnings == ["The file has no signal from 20 to 23 s."]
