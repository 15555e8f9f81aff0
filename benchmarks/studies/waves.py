"""``python -m benchmarks.studies.waves [FOLDER]``: the delineator against LUDB and an ECG machine.

FOLDER holds ludb, chapman and chapman-measurements.csv.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.chapter_code import definitions
from benchmarks.reference_figures import FIGURES, markdown, stored, write_page
from ecglib.datasets.annotated import CREDITS, MarkedRecord, load_ludb
from ecglib.record import Record
from ecglib.signal.filters import at_rate

QUESTION = "How exact are the wave limits and the measurements?"
ARGUMENTS = "SHARED"
INPUT = Path(__file__).parents[3] / "shared/data"
#: The tolerances of the CSE working party, but for the T wave's, which is 30.6 ms there.
MOST_SD = {"p_on": 10.2, "p_off": 12.7, "qrs_on": 6.5, "qrs_off": 11.6, "t_off": 20}
LEAST_FOUND = 0.96
LEAST_SHARES = {"heart_rate": 0.98, "qrs": 0.9, "qt": 0.93, "qrs_axis": 0.9, "af_without_pr": 0.9}
#: How near to the machine's figure a measurement must be to agree with it.
MACHINE_TOLERANCES = {"heart_rate": 2, "qrs": 10, "qt": 20, "qrs_axis": 15}
HELD_OUT, TUNING = "held out", "tuning"
#: The rows of the machine's table on which the settings were chosen.
TUNING_ROWS = slice(0, None, 2)
waves = definitions("waves")
_VARIANTS: dict[str, Callable[[Record], Record]] = {
    "at 100 Hz": lambda record: at_rate(record, 100),
    "lead II alone": lambda record: record.select(["II"]),
    "lead I alone": lambda record: record.select(["I"]),
}


def _changed(item: MarkedRecord, change: Callable[[Record], Record]) -> MarkedRecord:
    record = change(item.record)
    ratio = record.fs / item.record.fs
    scaled = {name: marks * ratio for name, marks in item.waves.items()}
    return replace(item, record=record, peaks=item.peaks * ratio, waves=scaled)


def machine_scores(pairs: pd.DataFrame) -> dict[str, float]:
    """The shares that agree with the machine, a NaN being a miss, and the shares with no PR."""
    scores = {"records": len(pairs)}
    for name, tolerance in MACHINE_TOLERANCES.items():
        scores[name] = ((pairs[name] - pairs[f"{name}_reference"]).abs() <= tolerance).mean()
    rhythms = {"af": ["AFIB"], "flutter": ["AF"], "sinus": ["SR", "SB", "ST"]}
    for name, codes in rhythms.items():
        pr = pairs.pr[pairs.rhythm.isin(codes)]
        scores |= {f"{name}_records": len(pr), f"{name}_without_pr": pr.isna().mean()}
    return {name: float(value) for name, value in scores.items()}


def measure(folder: Path, everything: bool = True) -> dict[str, dict[str, dict[str, float]]]:
    """The scores on each part. Without `everything`, only on the held-out records as they are."""
    marked = load_ludb(folder / "ludb")
    held = [item for item in marked if item.record.name not in waves.TUNING_RECORDS]
    machine, records = waves.machine_records(folder)
    ludb, chapman = {HELD_OUT: held}, {HELD_OUT: (machine, records)}
    if everything:
        ludb[TUNING] = [item for item in marked if item.record.name in waves.TUNING_RECORDS]
        chapman[TUNING] = waves.machine_records(folder, TUNING_ROWS)
        for name, change in _VARIANTS.items():
            ludb[name] = [_changed(item, change) for item in held]
            chapman[name] = machine, [change(record) for record in records]
    errors = {name: waves.wave_errors(items) for name, items in ludb.items()}
    pairs = {name: waves.machine_pairs(*part) for name, part in chapman.items()}
    return {
        "ludb": {name: waves.wave_scores(frame) for name, frame in errors.items()},
        "machine": {name: machine_scores(frame) for name, frame in pairs.items()},
    }


def misses(figures: dict[str, dict[str, dict[str, float]]]) -> list[str]:
    """Each target that the held-out records miss, in words."""
    ludb, machine = figures["ludb"][HELD_OUT], figures["machine"][HELD_OUT]
    shares = [("Waves found", LEAST_FOUND, ludb["found"])]
    shares += [
        (waves.MACHINE_SHARES[name], least, machine[name]) for name, least in LEAST_SHARES.items()
    ]
    return [
        f"{words}, {share:.1%} against {least:.0%}"
        for words, least, share in shares
        if share < least
    ] + [
        f"{waves.LIMITS[limit]}, an SD of {ludb[f'{limit}_sd']:.1f} ms against {most:g}"
        for limit, most in MOST_SD.items()
        if not ludb[f"{limit}_sd"] <= most
    ]


def _tables(columns: dict[str, dict[str, str]], corner: str) -> str:
    """The records as they are, and then the held-out ones at a lower rate and with one lead."""
    plain = {name: cells for name, cells in columns.items() if name not in _VARIANTS}
    changed = {name: columns[name] for name in _VARIANTS}
    again = "The held-out records again, at a lower sampling rate or with one lead:"
    return f"{markdown(plain, corner)}\n\n{again}\n\n{markdown(changed, corner)}"


def page() -> str:
    figures = stored("waves")
    ludb, machine = (
        pd.DataFrame(figures[name]).round().astype("Int64") for name in ("ludb", "machine")
    )
    errors = {
        name: waves.limits_table(scores)
        | {"Waves found that were also marked": f"{scores['marked']:.1%}"}
        for name, scores in figures["ludb"].items()
    }
    errors["accepted SD"] = {
        waves.LIMITS[k]: f"{sd:g}" for k, sd in (MOST_SD | {"t_off": 30.6}).items()
    }
    shares = {name: waves.machine_table(scores) for name, scores in figures["machine"].items()}
    return f"""`delineate` marks where each wave starts and ends, and `measure` turns those limits into intervals
and axes. Here both are tested on twelve leads at 500 Hz. Judge them by the held-out patients, on whom no
setting was chosen. [The chapter on waves](../../notebooks/waves.ipynb) explains how they work.

## Against cardiologists

The data is a part of {CREDITS["ludb"]}:
{ludb[HELD_OUT].records} held-out patients with {ludb[HELD_OUT].waves} marked waves, and {ludb[TUNING].records} for tuning. An error is the program's time minus
the cardiologists'. The accepted standard deviations (SD) are those of the CSE working party, a standard
for ECG programs.

{_tables(errors, "error in ms, mean ± SD")}

## Against an ECG machine

The data is a part of the Chapman-Shaoxing database (Zheng et al. 2020, CC BY 4.0), with the GE machine's
own measurements: {machine[HELD_OUT].records} held-out patients, of whom {machine[HELD_OUT].af_records} are in fibrillation and {machine[HELD_OUT].flutter_records} in flutter, and {machine[TUNING].records} for
tuning. A missing measurement counts as a miss.

{_tables(shares, "share of records")}

## Limits

- The settings were chosen on the tuning records, on simulated ECGs, and on PTB-XL's folds 1 to 8
  and 700 strips of the 2017 Challenge. The held-out records were scored more than once, with revisions of the rules in
  between, and four of LUDB's showed faults that were then mended, so those figures may be a little too good.
- From one lead, an unusual interval is withheld unless its wave is clear. That counts as a miss here.
- A cardiologists' mark is the median of their marks on the twelve leads, also where the program sees
  one lead. A wave counts as found if its peak is within 150 ms.
- Beats are pooled. One patient's beats err together, so one patient can move an SD by several ms.
- A machine's measurement is a reference, and not the truth."""


if __name__ == "__main__":
    found = measure(Path(sys.argv[1]) if len(sys.argv) > 1 else INPUT)
    rounded = json.loads(json.dumps(found), parse_float=lambda number: round(float(number), 4))
    (FIGURES / "waves.json").write_text(json.dumps(rounded, indent=1) + "\n", encoding="utf-8")
    write_page("waves")
