"""The denoising chapter's methods on real ECGs and recorded noise."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb

import ecglib
from benchmarks.chapter_code import chapter_code, mean, ptbxl_patients
from benchmarks.reference_figures import FIGURES, estimate, markdown, stored, write_page
from ecglib.leads import INDEPENDENT
from ecglib.signal import bandpass, resample

QUESTION = "Do wavelets remove noise better than a filter?"
ARGUMENTS = "SHARED MITDB"
NOISES = {"muscle": "ma", "wander": "bw", "electrode motion": "em"}
WITH_DRIFT = "PTB-XL, with its own drift counted as signal"
SNR, LIMIT_MV = 6, 0.04
#: The records of de Chazal's test half that have many premature beats, and of the other half.
ECTOPIC = {False: (200, 210, 213, 214, 221, 222, 228, 232, 233), True: (106, 118, 203, 208, 223)}


class Study:
    """`ecglib.denoise` was tuned on the first noise channel and on PTB-XL's records 1 to 120."""

    def __init__(self, shared: Path, tuning: bool) -> None:
        self.shared, self.tuning, self.code = shared, tuning, chapter_code("denoising", 500)
        ids, count = (range(1, 121), 30) if tuning else (range(301, 501), 60)
        self.recorded = ptbxl_patients(shared / "ptb-xl", ids, count)
        self.records = [self.code.as_truth(record) for record in self.recorded]

    def noisy(self, records: list[ecglib.Record], kind: str) -> list[ecglib.Record]:
        rng = np.random.default_rng(0)
        noise = rng.standard_normal(10**6)
        if kind in NOISES:
            channels = wfdb.rdsamp(self.shared / "nstdb" / NOISES[kind])[0].T
            noise = resample(channels[0 if self.tuning else 1], 360, records[0].fs)
        return [self.code.corrupted(record, noise, SNR, rng) for record in records]

    def gains(self) -> dict[str, Any]:
        gain, margin = {}, {}
        for kind in [*NOISES, "white"]:
            pairs = list(zip(self.records, self.noisy(self.records, kind), strict=True))
            scores = pd.DataFrame(
                {
                    name: [self.code.gain(x.signal, y.signal, method(y).signal) for x, y in pairs]
                    for name, method in self.code.all_methods().items()
                }
            )
            gain[kind] = {name: mean(scores[name]) for name in scores}
            margin[kind] = {name: mean(scores[name] - scores["band-pass"]) for name in scores}
        return {"patients": len(self.records), "gain": gain, "margin": margin}

    def harm(self) -> dict[str, Any]:
        noisy, rows = self.noisy(self.records, "muscle"), {}
        for name, method in {"none": lambda record: record, **self.code.all_methods()}.items():
            table = pd.DataFrame(map(self.code.harm, self.records, map(method, noisy)))
            table["findings"] = table["findings"] > 0
            rows[name] = {column: mean(table[column]) for column in table}
        return rows

    def clean(self) -> dict[str, Any]:
        """With no noise added, at the original's own marks, so that no mark can move."""
        rows = {}
        marks = [ecglib.delineate(record) for record in self.records]
        for name, method in self.code.all_methods().items():
            moves = []
            for record, table in zip(self.records, marks, strict=True):
                onset, peak, end = table[["qrs_on", "qrs_peak", "qrs_off"]].dropna().T.to_numpy(int)
                change = method(record).signal - record.signal
                places = np.array([peak, end + 30]).clip(0, change.shape[1] - 1)
                if len(onset):
                    moved = np.median(change[:, places] - change[:, None, onset], axis=2)
                    moves.append(np.abs(moved).max(axis=0))
            rows[name] = {
                "median": np.median(moves, axis=0).round(4).tolist(),
                "largest": np.max(moves, axis=0).round(4).tolist(),
                "over": int(np.sum(np.max(moves, axis=1) > LIMIT_MV)),
                "patients": len(moves),
            }
        return rows

    def elsewhere(self) -> dict[str, Any]:
        """The margin of `ecglib.denoise` over the band-pass on muscle noise, on other recorders."""
        sets = {
            WITH_DRIFT: self.recorded,
            "PTB-XL, at 100 Hz": [ecglib.signal.at_rate(record, 100) for record in self.recorded],
            "PTB-XL, lead II alone": [record.select(["II"]) for record in self.recorded],
        }
        if not self.tuning:
            chapman = sorted((self.shared / "chapman").rglob("*.hea"))[:50]
            ptb = {file.parent: file for file in sorted((self.shared / "ptbdb").glob("*/*.hea"))}
            sets["Chapman, 500 Hz"] = [ecglib.read(file) for file in chapman]
            sets["PTB, 1000 Hz"] = [ecglib.read(f).segment(0, 10) for f in list(ptb.values())[::2]]
        rows = {}
        for name, whole in sets.items():
            chosen = [r.select(INDEPENDENT) if len(r.leads) > 8 else r for r in whole]
            records = [
                r.replace(signal=r.signal - r.signal.mean(axis=1, keepdims=True))
                if name == WITH_DRIFT
                else r.replace(signal=bandpass(r.signal, r.fs, 0.5, None))
                for r in chosen
            ]
            margins = [
                self.code.gain(
                    x.signal, bandpass(y.signal, y.fs, 0.5, 40), ecglib.denoise(y).signal
                )
                for x, y in zip(records, self.noisy(records, "muscle"), strict=True)
            ]
            rows[name] = mean(margins) | {"patients": len(records)}
        return rows

    def premature(self, mitdb: Path) -> dict[str, Any]:
        """The size of each premature QRS complex after denoising, as a share of its true size."""
        sizes, lags = [], np.arange(-36, 37)
        for number in ECTOPIC[self.tuning]:
            signal = bandpass(wfdb.rdsamp(mitdb / str(number), 0, 108000)[0].T, 360, 0.5, None)
            marks = wfdb.rdann(str(mitdb / str(number)), "atr", 100, 107900)
            places = marks.sample[np.isin(marks.symbol, list("VAaJS"))][:, None] + lags
            [noisy] = self.noisy([ecglib.Record(signal, 360, ["MLII", "V1"])], "muscle")
            true, kept = signal[:, places], ecglib.denoise(noisy).signal[:, places]
            true = true - true.mean(axis=2, keepdims=True)
            sizes += list(np.sum(true * kept, axis=(0, 2)) / np.sum(true**2, axis=(0, 2)))
        smallest, rare, median = np.percentile(sizes, [0, 1, 50]).round(3).tolist()
        counts = {"beats": len(sizes), "patients": len(ECTOPIC[self.tuning])}
        return counts | {"smallest": smallest, "first percentile": rare, "median": median}


def page() -> str:
    study = stored("denoising")
    gain = {
        kind: {name: f"{cell['value']:.1f}".replace("-", "−") for name, cell in column.items()}
        for kind, column in study["gain"].items()
    }
    margins = {
        kind: {name: estimate(cell) for name, cell in list(study["margin"][kind].items())[1:]}
        for kind in ("muscle", "white")
    }
    harm = {
        heading: {name: f"{estimate(row[key]):{spec}}" for name, row in study["harm"].items()}
        for key, heading, spec in [
            ("R", "R wave (mV)", ".2f"),
            ("ST", "ST segment (mV)", ".3f"),
            ("findings", "findings changed", ".0%"),
        ]
    }
    rows = study["clean"].items()
    clean = {
        "R wave (mV)": {n: f"{r['median'][0]:.3f} ({r['largest'][0]:.3f})" for n, r in rows},
        "ST segment (mV)": {n: f"{r['median'][1]:.3f} ({r['largest'][1]:.3f})" for n, r in rows},
        f"patients over {LIMIT_MV} mV": {n: f"{r['over']} of {r['patients']}" for n, r in rows},
    }
    elsewhere = {
        "patients": {name: row["patients"] for name, row in study["elsewhere"].items()},
        "dB over the band-pass": {name: estimate(row) for name, row in study["elsewhere"].items()},
    }
    early, muscle = study["premature"], gain["muscle"]
    changed = study["harm"]["ecglib.denoise"]["findings"]["value"]
    return f"""
On real muscle noise, a band-pass filter gains {muscle["band-pass"]} dB, and the usual wavelet recipe, a universal
soft threshold, gains {muscle["universal, soft"]} dB. `ecglib.denoise`, which also uses the other beats and leads, gains
{muscle["ecglib.denoise"]} dB. Even so, {changed:.0%} of patients then have a finding added or dropped: no denoiser makes a
noisy ECG as good as a clean one.

The methods are those of the [chapter on denoising](../../notebooks/denoising.ipynb). The ECGs are
eight leads of {study["patients"]} patients from a part of PTB-XL, 8.2 s at 500 Hz, high-passed at 0.5 Hz. Each
lead gets its own piece of noise at a signal-to-noise ratio of {SNR} dB. Brackets are 95% intervals.

## How much noise goes

Gain in dB. The white noise is simulated; the rest is from the MIT-BIH Noise Stress Test Database.

{markdown(gain, "method")}

The same, less the band-pass filter's gain on the same patients:

{markdown(margins, "method", "+.1f")}

## What is left of the diagnosis

After muscle noise and each method: the mean error of the measured R wave and ST segment in the
worst lead, and the share of patients for whom `ecglib.interpret` adds or drops any finding.

{markdown(harm, "method")}

## What happens to a clean ECG

With no noise added: how far the typical beat moves in its worst lead, against the level at the
start of the QRS complex. The median patient, and in brackets the worst.

{markdown(clean, "method")}

## Premature beats

The first five minutes of {early["patients"]} MIT-BIH records hold {early["beats"]:,} premature beats. After muscle noise
and `ecglib.denoise`, their QRS complexes keep {early["median"]:.0%} of their size at the median. 99 in 100 keep
{early["first percentile"]:.0%} or more, and the smallest keeps {early["smallest"]:.0%}.

## Other recorders, and one lead

`ecglib.denoise` on ten seconds with muscle noise, on eight leads unless the row says otherwise.

{markdown(elsewhere, "ECGs", "+.1f")}

## Limits

- `ecglib.denoise` was tuned on other patients, and on the noise database's other channel. Its
  guard for rare beats was added after a first score on these patients, and tuned on others.
- The chapter's other methods were not tuned, and tuned ones may gain more.
- Each lead's noise is independent here. Real leads share electrodes, and so part of their noise.
  Expect a gain between that of one lead and that of eight.
- The "clean" ECGs have a little noise of their own, and removing it counts as an error.
- Under heavy noise, a small wave that comes only once, such as an early P wave, may be smoothed
  away. Read the original too.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="holds ptb-xl, ptbdb, chapman and nstdb")
    parser.add_argument("mitdb", type=Path)
    parser.add_argument("--tuning", action="store_true", help="print the tuning data's figures")
    options = parser.parse_args()
    study = Study(options.shared, options.tuning)
    figures = study.gains() | {"harm": study.harm(), "clean": study.clean()}
    figures |= {"elsewhere": study.elsewhere(), "premature": study.premature(options.mitdb)}
    text = json.dumps(figures, indent=1) + "\n"
    if options.tuning:
        print(text)
    else:
        (FIGURES / "denoising.json").write_text(text, encoding="utf-8")
        write_page("denoising")


if __name__ == "__main__":
    main()
