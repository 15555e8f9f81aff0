"""The compression chapter's codec on real ECGs."""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb

from benchmarks.chapter_code import chapter_code, mean, ptbxl_patients
from benchmarks.reference_figures import FIGURES, estimate, markdown, stored, write_page
from ecglib.signal import at_rate

QUESTION = "How far can an ECG be compressed?"
ARGUMENTS = "SHARED MITDB"
RATE, SECONDS, OFFSET_MV = 360, 120, 5.12
PRDS = (3, 5, 8, 12)
STEPS = (0.005, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)


def rate_and_distortion(mitdb: Path) -> dict[str, Any]:
    """Each transform's ratio at set PRDs, and what the wavelet's PRD becomes with the offset."""
    code = chapter_code("compression", RATE)
    transforms = {"wavelet": (code.dwt, code.inverse_dwt)}
    for block in (32, 64, 128):
        pair = partial(code.dct, block=block), partial(code.inverse_dct, block=block)
        transforms[f"cosine, {block}"] = pair
    ratios: dict[str, list[np.ndarray]] = {name: [] for name in transforms}
    shrinkage, lossless = [], []
    for header in sorted(mitdb.glob("[12]??.hea")):
        x = wfdb.rdsamp(header.with_suffix(""), 0, RATE * SECONDS, [0])[0][:, 0]
        for name, pair in transforms.items():
            curve = code.rate_distortion(x, *pair)
            ratios[name].append(np.interp(PRDS, curve.PRD, curve.ratio))
        shrinkage.append(np.linalg.norm(x - x.mean()) / np.linalg.norm(x + OFFSET_MV))
        lossless.append(code.ratio(len(x), len(code.encode(x, 0.005, np.copy))))
    lead = np.divide(ratios["wavelet"], np.max(list(ratios.values())[1:], axis=0))
    return {
        "records": len(shrinkage),
        "at PRD": {name: [mean(r) for r in np.transpose(rows)] for name, rows in ratios.items()},
        "over the best cosine": [mean(column) for column in lead.T],
        "offset": mean(shrinkage),
        "lossless": mean(lossless),
    }


def changed_results(shared: Path) -> dict[str, Any]:
    code = chapter_code("compression", RATE)
    records = ptbxl_patients(shared / "ptb-xl", range(301, 501), 100)
    table = pd.DataFrame(row for r in records for row in code.changes(at_rate(r, RATE), STEPS))
    changed = {
        "QRS by over 10 ms": table["QRS (ms)"] > 10,
        "QT by over 20 ms": table["QT (ms)"] > 20,
        "ST by over 0.05 mV": table["ST (mV)"] > 0.05,
        "R by over 0.1 mV": table["R (mV)"] > 0.1,
        "any finding": table["findings"] > 0,
    }
    steps = table["step (mV)"]
    return {
        "patients": len(records),
        "ratio": table["ratio"].groupby(steps).mean().round(2).tolist(),
        "PRD": table["PRD (%)"].groupby(steps).mean().round(2).tolist(),
        "changed": {
            name: [mean(part) for _, part in column.groupby(steps)]
            for name, column in changed.items()
        },
    }


def page() -> str:
    study = stored("compression")
    rows = [f"{r:.0f} (PRD {p:.1f}%)" for r, p in zip(study["ratio"], study["PRD"], strict=True)]
    changed = {
        name: dict(zip(rows, map(estimate, cells), strict=True))
        for name, cells in study["changed"].items()
    }
    findings, names = list(changed["any finding"].values()), list(changed)
    safe = max(
        ratio
        for ratio, row in zip(study["ratio"], rows, strict=True)
        if all(changed[name][row].value <= 0.05 for name in names[:-1])
    )
    at_safe = findings[study["ratio"].index(safe)]
    steady = max(
        r for r, share in zip(study["ratio"], findings, strict=True) if share.value <= 0.05
    )
    prds = [f"{prd}%" for prd in PRDS]
    ratios = {
        name: dict(zip(prds, (f"{cell['value']:.1f}" for cell in cells), strict=True))
        for name, cells in study["at PRD"].items()
    }
    offset = study["offset"]["value"]
    lead: dict[str, dict[str, Any]] = {
        "wavelet's ratio over the best cosine's": dict(
            zip(prds, map(estimate, study["over the best cosine"]), strict=True)
        ),
        "PRD with the offset": {f"{prd}%": f"{prd * offset:.2f}%" for prd in PRDS},
    }
    return f"""
Up to a ratio of about {safe:.0f}, each of four measurements stays within its limit in 95% of patients or
more. Findings are more fragile: they stay the same in that many patients only up to a ratio of about {steady:.0f}. At {safe:.0f},
{at_safe.value:.0%} of patients gain or lose one, against {findings[0].value:.0%} after almost lossless storage.

The codec is that of the [chapter on compression](../../notebooks/compression.ipynb): the wavelet
`bior4.4`, one quantiser step, and `zlib`. Ratios are against 11 bits a sample at {RATE} Hz, and count
every byte of the file. PRDs have the mean removed. Brackets are 95% intervals.

## When measurements and findings change

The share of {study["patients"]} patients, from a part of PTB-XL, whose result changes. Each has eight leads of ten
seconds. R and ST are those of the lead that changes most.

{markdown({name: changed[name] for name in names[:2]}, "ratio", ".0%")}

{markdown({name: changed[name] for name in names[2:]}, "ratio", ".0%")}

## Wavelets against the cosine transform

The mean ratio at each PRD, on the first two minutes of the first lead of {study["records"]} MIT-BIH records. The
cosine transform is in blocks of 32, 64 or 128 samples. With no transform and no loss, `zlib` reaches {study["lossless"]["value"]:.1f}.

{markdown(ratios, "PRD")}

Below, each record gets the block length that suits it best. The last column is the same error with
MIT-BIH's stored offset of 1024 left in the signal, as many papers report it: {1 / offset:.0f} times smaller.

{markdown(lead, "PRD")}

## Limits

- The codec is written for teaching. Published ones use better entropy coders, and some use the
  likeness of beats and of leads, so they reach higher ratios at the same error.
- Measurements and findings are this book's automatic ones, not a cardiologist's. A changed finding
  is not always a worse one: many lie close to their threshold.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="holds ptb-xl")
    parser.add_argument("mitdb", type=Path)
    options = parser.parse_args()
    figures = changed_results(options.shared) | rate_and_distortion(options.mitdb)
    text = json.dumps(figures, indent=1) + "\n"
    (FIGURES / "compression.json").write_text(text, encoding="utf-8")
    write_page("compression")


if __name__ == "__main__":
    main()
