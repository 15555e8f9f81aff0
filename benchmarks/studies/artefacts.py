"""How often a corrupted ECG is told its likely cause, and how often a good one gets a warning.

python -m benchmarks.studies.artefacts fit PTBXL       the checks' numbers, from folds 1 to 8
python -m benchmarks.studies.artefacts measure PTBXL   the figures, on other records

PTBXL is a folder with all of PTB-XL at 100 Hz.
"""

import argparse
import json
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.reference_figures import FIGURES, markdown, stored, write_page
from benchmarks.studies import faults
from ecglib.formats import recordings_in
from ecglib.formats.wfdb import read_wfdb
from ecglib.record import Record
from ecglib.signal.quality import examine
from ecglib.signal.resemblance import FITTED_FILE

QUESTION = "Are artefacts and wrongly recorded ECGs noticed?"
ARGUMENTS = "measure PTBXL"
SHARED = Path("../shared/data")
CORRUPTED_RECORDS = 150  # of each set, for each fault


class Fault(NamedTuple):
    """`cause` is what a warning must say to count. `fitted` is whether the checks knew of it."""

    corrupt: Callable[[Record, Generator], Record]
    cause: str
    fitted: bool = True


def _rewiring(rewiring: faults.Rewiring, cause: str, fitted: bool = True) -> Fault:
    return Fault(lambda record, rng: faults.rewired(record, rewiring, rng), cause, fitted)


def _gain(factor: float) -> Fault:
    return Fault(lambda record, rng: record.replace(signal=factor * record.signal), "amplitude is")


def _rate(factor: float) -> Fault:
    return Fault(lambda record, rng: record.replace(fs=factor * record.fs), "sampling rate")


def _with_hum(record: Record, rng: Generator) -> Record:
    # At 100 Hz, samples of 50 Hz hum may all fall on its zeros.
    mains = rng.choice([50, 60]) if record.fs > 120 else 60
    phase = 2 * np.pi * (mains * np.arange(record.signal.shape[1]) / record.fs + rng.random())
    return record.replace(signal=record.signal + 0.1 * np.sin(phase))


def _with_railway_hum(record: Record, rng: Generator) -> Record:
    phase = 2 * np.pi * 16.7 * np.arange(record.signal.shape[1]) / record.fs
    return record.replace(signal=record.signal + 0.1 * np.sin(phase))


def _filter(kind: str, hertz: float, order: int) -> Fault:
    return Fault(lambda record, rng: faults.filtered(record, kind, hertz, order), "bent by a")


def _without_v3(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.vstack([x[:4], rng.normal(0, 0.02, x.shape[1]), x[5:]])


def _with_offset(record: Record, rng: Generator) -> Record:
    return record.replace(signal=record.signal + rng.choice([-300, -30, 10, 300]))


def _with_noise(x: np.ndarray, rng: Generator) -> np.ndarray:
    return x + rng.normal(0, 0.05, x.shape)


def _mixed(x: np.ndarray, rng: Generator) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(8, 8)))[0] @ x


FAULTS = {
    "mains hum of 0.1 mV": Fault(_with_hum, "Mains hum"),
    "an offset of 10 to 300 mV": Fault(_with_offset, "offset"),
    "noise of 0.05 mV": _rewiring(_with_noise, "noisy"),
    "all leads inverted": _rewiring(faults.inverted, "ECG looks inverted"),
    "a fifth of the gain": _gain(0.2),
    "five times the gain": _gain(5),
    "µV read as mV": _gain(1000),
    "twice the rate": _rate(2),
    "half the rate": _rate(0.5),
    "chest leads reversed": _rewiring(faults.chest_reversed, "chest leads look reversed"),
    "chest leads copies of one": _rewiring(faults.chest_copied, "copies"),
    "limb and chest leads from different seconds": _rewiring(
        faults.different_times, "not simultaneous"
    ),
    "arm electrodes swapped": _rewiring(faults.arms_swapped, "arm electrodes"),
    "noise in place of V3": _rewiring(_without_v3, "V3 shows almost no"),
    "a railway's hum of 0.1 mV": Fault(_with_railway_hum, "hum at 16.7"),
    "a high-pass filter at 1 Hz": _filter("highpass", 1, 1),
    "a low-pass filter at 15 Hz": _filter("lowpass", 15, 2),
    "sign lost (any warning)": _rewiring(faults.unsigned, "."),
    "twice the gain": _gain(2)._replace(fitted=False),
    "V1 and V2 swapped": _rewiring(lambda x, rng: x[[0, 1, 3, 2, 4, 5, 6, 7]], "chest", False),
    "leads mixed at random (any warning)": _rewiring(_mixed, ".", False),
    "negative parts cut off (any warning)": _rewiring(lambda x, rng: np.maximum(x, 0), ".", False),
}


def named_share(records: Sequence[Record], fault: Fault) -> float:
    rng = np.random.default_rng(0)
    said = (" ".join(examine(fault.corrupt(record, rng)).warnings) for record in records)
    return float(np.mean([bool(re.search(fault.cause, text)) for text in said]))


def refused_share(wave: str, count: int, leads: Sequence[str] | None = None) -> float:
    rng = np.random.default_rng(1)
    records = (faults.no_ecg(wave, rng) for _ in range(count))
    return float(np.mean([bool(examine(r.select(leads or r.leads)).refusal) for r in records]))


def _ptbxl(folder: Path, folds: Sequence[int], column: str = "filename_lr") -> list[Path]:
    index = pd.read_csv(folder / "ptbxl_database.csv", usecols=["strat_fold", column])
    headers = (folder / f"{stem}.hea" for stem in index[index["strat_fold"].isin(folds)][column])
    return list(filter(Path.is_file, headers))


def _figures(headers: Sequence[Path]) -> dict[str, Any]:
    warned, refused, seconds = [], 0, 0.0
    for record in map(read_wfdb, headers):
        began = time.process_time()
        found = examine(record)
        seconds += time.process_time() - began
        warned.append(bool(found.warnings))
        refused += bool(found.refusal)
    chosen = np.random.default_rng(0).permutation(len(headers))[:CORRUPTED_RECORDS]
    records = [read_wfdb(headers[n]) for n in chosen]
    return {
        "records": len(headers),
        "warned": round(float(np.mean(warned)), 4),
        "refused": refused,
        "milliseconds": round(1000 * seconds / len(headers), 1),
        "corrupted_records": len(records),
        "named": {name: round(named_share(records, fault), 4) for name, fault in FAULTS.items()},
    }


def measure(ptbxl: Path) -> None:
    sets = {
        "PTB-XL fold 9, 100 Hz": _ptbxl(ptbxl, [9]),
        "PTB-XL part, folds 9 and 10, 500 Hz": _ptbxl(SHARED / "ptb-xl", [9, 10], "filename_hr"),
        "Chapman part, 500 Hz": recordings_in(SHARED / "chapman"),
    }
    results = {
        "sets": {name: _figures(headers) for name, headers in sets.items()},
        "waves_each": 50,
        "refused": {
            wave: {
                "twelve leads": refused_share(wave, 50),
                "lead I": refused_share(wave, 50, ["I"]),
            }
            for wave in faults.WAVES
        },
    }
    text = json.dumps(results, indent=1, ensure_ascii=False)
    (FIGURES / "artefacts.json").write_text(text + "\n", "utf-8")
    write_page("artefacts")


def fit(ptbxl: Path) -> None:
    from benchmarks.studies import artefacts_fit

    rng = np.random.default_rng(0)
    learning, setting = (
        artefacts_fit.sketches(map(read_wfdb, _ptbxl(ptbxl, folds)), rng)
        for folds in (range(1, 8), [8])
    )
    numbers: dict[str, Any] = artefacts_fit.fit(learning, setting, rng)
    np.savez_compressed(FITTED_FILE, **numbers)


def page() -> str:
    results = stored("artefacts")
    sets = {name.replace(" part", " sample"): own for name, own in results["sets"].items()}

    def named(fitted: bool) -> dict[str, dict[str, str]]:
        chosen = [name for name, fault in FAULTS.items() if fault.fitted == fitted]
        return {data: {n: f"{own['named'][n]:.0%}" for n in chosen} for data, own in sets.items()}

    as_recorded = {
        data: {
            "records": f"{own['records']:,}",
            "with any warning": f"{own['warned']:.1%}",
            "refused as no ECG": own["refused"],
            "CPU time for each, with finding the beats": f"{own['milliseconds']:.1f} ms",
        }
        for data, own in sets.items()
    }
    refused = pd.DataFrame(results["refused"]).T.map("{:.0%}".format).to_dict()
    counts = ", ".join(str(own["corrupted_records"]) for own in sets.values())
    return f"""Every recording is [checked for artefacts](../../docs/formats.md) and recording mistakes before it is
read. The checks were set on folds 1 to 8 of PTB-XL 1.0.1, and are measured here on other records.

## False alarms

Every record counts as well recorded here, the ill and the noisy ones too.

{markdown(as_recorded, "as recorded")}

## Faults that are named

Each fault was put into a sample of each set ({counts} records). The tables give the share that got a
warning which names the cause. The others count as misses, even if their diagnosis stays the same.

{markdown(named(True), "fault")}

{markdown(named(False), "fault that the checks were not set on")}

## Signals that are no ECG

Of {results["waves_each"]} generated waves of each kind, these shares were refused a diagnosis.

{markdown(refused, "signal")}

## Limits

- The faults are simulated, by the same code that made the training examples.
- The size of the checks' network was chosen on fold 9. The last five faults of the first table of faults
  were added after many of them were seen to pass.
- The limits for hum and noise were raised once after a look at the Chapman sample, whose ECG machine
  filters less than PTB-XL's. Its share of warnings is therefore no blind test."""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("step", choices=["fit", "measure"])
    parser.add_argument("ptbxl", type=Path, metavar="PTBXL")
    options = parser.parse_args()
    {"fit": fit, "measure": measure}[options.step](options.ptbxl)
