"""The recordings and the feature tables of `benchmarks.studies.representations`.

Each table is a float32 file in a work folder, and is made only if it is not there yet.
``python -m benchmarks.studies.representations_features WORK`` makes MiniRocket's, and needs aeon.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pywt
import wfdb
from scipy import fft
from scipy.signal import welch

import ecglib
from ecglib.errors import Declined
from ecglib.leads import INDEPENDENT, STANDARD
from ecglib.methods import BeatShape, CrossWavelet
from ecglib.methods.bispectrum import bands_below, block_features, cut_blocks
from ecglib.methods.fusion.beat import BEFORE, in_beat_time, median_beat
from ecglib.methods.fusion.features import measure
from ecglib.methods.table import FeatureTable
from ecglib.methods.variance import first_level, segment
from ecglib.record import Record
from ecglib.signal.filters import at_rate, bandpass, resample
from ecglib.wavelets.modwt import variances_and_correlations
from ecglib.wavelets.scattering import log_scattering, scattering_transform

RATE, SAMPLES, NOISE_DB = 100, 1000, 6
ROCKET_FEATURES, ROCKET_DILATIONS = 2520, 8
LEADS = {"twelve": STANDARD, "one": ("I",)}
WAVELET, LEVELS = "db2", 4
_BEAT = slice(BEFORE - 112, BEFORE + 208, 4)  # −280 to 510 ms, at 100 Hz


def _signal(record: Record) -> np.ndarray:
    return at_rate(record.load().segment(0, 10).select(STANDARD), RATE).signal.astype(np.float32)


def with_noise(signal: np.ndarray, noises: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each independent lead gets its own pieces of all the noises, in equal parts."""
    clean = Record(signal, RATE, STANDARD).select(INDEPENDENT).signal
    starts = rng.integers(noises.shape[1] - SAMPLES, size=(len(noises), len(clean), 1))
    pieces = noises[np.arange(len(noises))[:, None, None], starts + np.arange(SAMPLES)]
    pieces -= pieces.mean(axis=-1, keepdims=True)
    noise = (pieces / pieces.std(axis=-1, keepdims=True)).sum(axis=0)
    size = bandpass(clean, RATE, 0.5, None).std(axis=1) / noise.std(axis=1) / 10 ** (NOISE_DB / 20)
    return _signal(Record(clean + size[:, None] * noise, RATE, INDEPENDENT))


def gather(ptbxl: str, shared: Path, work: Path) -> None:
    """Write every recording into signals.npy, and its set, name and patient into index.csv."""
    whole = ecglib.load(ptbxl, rate=RATE).task("all")
    rows = [(fold, r, _signal(r)) for fold, r in zip(whole.folds, whole.records, strict=True)]
    files = [wfdb.rdrecord(shared / "nstdb" / name) for name in ("bw", "em", "ma")]
    noises = np.array([resample(file.p_signal[:, 1], file.fs, RATE) for file in files])
    rng = np.random.default_rng(0)
    rows += [(f"noisy {s}", r, with_noise(x, noises, rng)) for s, r, x in rows if s != "train"]
    rows += [("chapman", r, _signal(r)) for r in ecglib.load(shared / "chapman").records]
    ptb = ecglib.load(shared / "ptbdb").task("mi").first_records().records
    rows += [("ptb", r, x) for r in ptb if (x := _signal(r)).shape[1] == SAMPLES]
    np.save(work / "signals.npy", np.array([signal for *_, signal in rows]))
    index = [(name, record.name, record.patient or record.name) for name, record, _ in rows]
    pd.DataFrame(index, columns=["set", "record", "patient"]).to_csv(
        work / "index.csv", index=False
    )


def signals_of(work: Path, leads: str) -> np.ndarray:
    """Records × leads × samples. With one lead, only PTB-XL as recorded, which comes first."""
    signals = np.load(work / "signals.npy", mmap_mode="r")
    if leads == "twelve":
        return signals
    sets = pd.read_csv(work / "index.csv")["set"]
    return signals[: sets.isin(["train", "validation", "test"]).sum(), :1]


def of_median_beat(record: Record) -> Iterator[tuple[str, np.ndarray]]:
    found = median_beat(record)
    beat = in_beat_time(found)[:, _BEAT]
    yield "samples", beat
    yield "cosine", fft.dct(beat, norm="ortho")
    yield "dwt", np.hstack(pywt.wavedec(beat, WAVELET, "periodization", LEVELS))
    yield "undecimated", np.hstack(pywt.swt(beat, WAVELET, LEVELS, trim_approx=True))
    scattered = scattering_transform(beat, octaves=3)[0]
    yield "beat scattering", np.hstack([scattered[:, :1], np.log(scattered[:, 1:] + 1e-4)])
    yield "fusion", measure(found)  # its wave measurements are picked out later


def of_whole_record(record: Record) -> Iterator[tuple[str, np.ndarray]]:
    yield "scattering", log_scattering(record.signal)[0]
    yield "spectrum", np.log(welch(record.signal, RATE, nperseg=128)[1] + 1e-10)
    fine, first = at_rate(record, 1000), first_level(RATE) - 1
    variances, correlations = variances_and_correlations(segment(fine.signal), "d8")
    yield "variance", np.hstack([np.log(variances[first:] + 1e-10), correlations[first:]])
    blocks = block_features(cut_blocks(fine), bands_below(RATE))
    blocks[..., 0] = np.log(blocks[..., 0] + 1e-12)
    yield "bispectrum", blocks.mean(axis=0)


def of_frank_leads(record: Record) -> Iterator[tuple[str, np.ndarray]]:
    if len(record.leads) > 1:
        rows = BeatShape("WTm")._rows(at_rate(record.select(INDEPENDENT), 500), RATE)
        yield "beatshape", rows.to_numpy().mean(axis=0)


def against_template(template: Record, leads: tuple[str, ...]) -> Callable:
    method = CrossWavelet(leads=leads, template=template)
    method.template_ = method._given_template(RATE)

    def sums(record: Record) -> Iterator[tuple[str, np.ndarray]]:
        rows = method._rows(at_rate(record, 1000), RATE)
        table = FeatureTable.stack([rows.to_numpy()], rows.columns, [record], RATE)
        yield "crosswavelet", method.sums(table).mean(axis=0)

    return sums


def extract(work: Path, leads: str, template: Record) -> None:
    """No record is left out: one that a representation declines gets a row of NaN."""
    signals = signals_of(work, leads)
    makers = [of_median_beat, of_whole_record, of_frank_leads]
    makers.append(against_template(template, LEADS[leads]))
    tables: dict[str, np.ndarray] = {}
    for row, signal in enumerate(signals):
        record = Record(signal, RATE, LEADS[leads])
        for make in makers:
            with suppress(Declined):
                for name, values in make(record):
                    if name not in tables:
                        tables[name] = np.full((len(signals), values.size), np.nan, np.float32)
                    tables[name][row] = values.ravel()
    for name, table in tables.items():
        np.save(work / f"{leads} {name}.npy", table)


def extract_minirocket(work: Path, leads: str) -> None:
    from aeon.transformations.collection.convolution_based import MiniRocket

    def steady(signals: np.ndarray) -> np.ndarray:
        return bandpass(signals, RATE, 0.5, None).astype(np.float32)

    signals = signals_of(work, leads)
    # Fitting only sets each kernel's biases, from single examples and with no label.
    examples = np.flatnonzero(pd.read_csv(work / "index.csv")["set"] == "train")[::40]
    rocket = MiniRocket(ROCKET_FEATURES, ROCKET_DILATIONS, random_state=0)
    rocket.fit(steady(signals[examples]))
    batches = (signals[start : start + 500] for start in range(0, len(signals), 500))
    table = np.concatenate([rocket.transform(steady(batch)) for batch in batches])
    np.save(work / f"{leads} minirocket.npy", table.astype(np.float32))


if __name__ == "__main__":
    for chosen in LEADS:
        if not Path(sys.argv[1], f"{chosen} minirocket.npy").exists():
            extract_minirocket(Path(sys.argv[1]), chosen)
