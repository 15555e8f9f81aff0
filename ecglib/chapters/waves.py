"""The delineator against its references: cardiologists' marks and an ECG machine's figures."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglib.datasets.annotated import MarkedRecord
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.detection import TOLERANCE_SECONDS, match_beats
from ecglib.formats import read_with_warnings
from ecglib.record import Record
from ecglib.signal.delineation import delineate
from ecglib.signal.measurement import measurements

#: The limits that are scored, and their names in words.
LIMITS = {
    "p_on": "P onset",
    "p_off": "P offset",
    "qrs_on": "QRS onset",
    "qrs_off": "QRS offset",
    "t_off": "T offset",
}
#: How near to the machine's figure a measurement must be to agree with it.
MACHINE_TOLERANCES = {"heart_rate": 2, "qrs": 10, "qt": 20, "qrs_axis": 15}
MACHINE_SHARES = {
    "heart_rate": "Rate within 2 a minute",
    "qrs": "QRS within 10 ms",
    "qt": "QT within 20 ms",
    "qrs_axis": "QRS axis within 15°",
    "af_without_pr": "No PR in fibrillation",
    "flutter_without_pr": "No PR in flutter",
    "sinus_without_pr": "No PR in sinus rhythm",
}
MACHINE_TABLE = "chapman-measurements.csv"
#: The settings were chosen on these records of LUDB, of which 45 is paced, and on these rows of
#: the machine's table. The others test them.
TUNING_RECORDS = frozenset(map(str, [*range(1, 200, 8), 45]))
TUNING_ROWS, TEST_ROWS = slice(0, None, 2), slice(1, None, 2)


def wave_errors(
    marked: Iterable[MarkedRecord], find: Callable[[Record], pd.DataFrame] = delineate
) -> pd.DataFrame:
    """A row to each marked wave, and to each that was found among them and nobody marked.

    The columns are `record`, `wave`, `marked`, `found`, and `LIMITS`: found minus marked, in ms.
    """
    rows = []
    for item in marked:
        found = find(item.record)
        for wave, marks in item.waves.items():
            rows += _compared(item, wave, marks, found)
    return pd.DataFrame(rows, columns=["record", "wave", "marked", "found", *LIMITS])


def _compared(item: MarkedRecord, wave: str, marks: np.ndarray, found: pd.DataFrame) -> list[dict]:
    fs, peaks = item.record.fs, np.asarray(found[f"{wave}_peak"], dtype=float)
    present = np.flatnonzero(np.isfinite(peaks))
    present = present[np.argsort(peaks[present])]
    pairs = match_beats(marks[:, 1], peaks[present], TOLERANCE_SECONDS * fs)
    partner = dict(zip(pairs[0], present[pairs[1]], strict=True))
    rows = []
    for number, (onset, _, offset) in enumerate(marks):
        row: dict[str, Any] = {"marked": True, "found": number in partner}
        for limit, mark in ((f"{wave}_on", onset), (f"{wave}_off", offset)):
            if limit in LIMITS and number in partner:
                row[limit] = 1000 * (np.asarray(found[limit])[partner[number]] - mark) / fs
        rows.append(row)
    among = (peaks > item.peaks[0]) & (peaks < item.peaks[-1])
    among[list(partner.values())] = False
    rows += [{"marked": False, "found": True}] * among.sum()
    return [{"record": item.record.name, "wave": wave, **row} for row in rows]


def wave_scores(errors: pd.DataFrame) -> dict[str, float]:
    """The shares of waves found and of finds that were marked, and each limit's mean and SD."""
    scores = {
        "records": errors.record.nunique(),
        "waves": errors.marked.sum(),
        "found": errors.found[errors.marked].mean(),
        "marked": errors.marked[errors.found].mean(),
    }
    for limit in LIMITS:
        scores |= {f"{limit}_mean": errors[limit].mean(), f"{limit}_sd": errors[limit].std()}
    return {name: float(value) for name, value in scores.items()}


def limits_table(scores: Mapping[str, float]) -> dict[str, str]:
    """`wave_scores` in words."""
    table = {"Waves found": f"{scores['found']:.1%}"}
    for limit, words in LIMITS.items():
        table[words] = f"{scores[f'{limit}_mean']:+.1f} ± {scores[f'{limit}_sd']:.1f}"
    return {name: cell.replace("-", "−") for name, cell in table.items()}


def machine_records(folder: Path, rows: slice = TEST_ROWS) -> tuple[pd.DataFrame, list[Record]]:
    """The machine's own measurements of the Chapman ECGs that lie in `folder`, and those ECGs."""
    if not (folder / "chapman").is_dir() or not (folder / MACHINE_TABLE).is_file():
        raise Unsupported(
            "This needs an ECG machine's measurements: a folder chapman of that database's "
            f"records, and beside it {MACHINE_TABLE}, in the folder given as the parameter marks."
        )
    machine = pd.read_csv(folder / MACHINE_TABLE, index_col=0)
    if lacking := [name for name in ("rhythm", *MACHINE_TOLERANCES) if name not in machine]:
        raise EcgError(f"{MACHINE_TABLE} lacks the column {', '.join(lacking)}. Add it.")
    headers = {path.stem: path for path in (folder / "chapman").rglob("*.hea")}
    machine = machine.iloc[rows]
    machine = machine[machine.index.isin(headers)]
    if machine.empty:
        raise Unsupported(f"The folder chapman holds none of the test records of {MACHINE_TABLE}.")
    return machine, [read_with_warnings(headers[name])[0] for name in machine.index]


def machine_pairs(
    machine: pd.DataFrame,
    records: Iterable[Record],
    take: Callable[[Record], Mapping[str, float]] = measurements,
) -> pd.DataFrame:
    """A row to a record: its figures, the machine's as `<name>_reference`, and its `rhythm`."""
    found = pd.DataFrame([take(record) for record in records], index=machine.index)
    pairs = found.join([machine[list(MACHINE_TOLERANCES)].add_suffix("_reference"), machine.rhythm])
    # The machine's axes run from −90° to 270°: each is turned to lie nearest to the measured.
    turns = ((pairs.qrs_axis - pairs.qrs_axis_reference) / 360).round().fillna(0)
    return pairs.assign(qrs_axis_reference=pairs.qrs_axis_reference + 360 * turns)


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


def machine_table(scores: Mapping[str, float]) -> dict[str, str]:
    """`machine_scores` in words. One lead has no axis at all, which is shown as a dash."""
    table = {words: f"{scores[name]:.1%}" for name, words in MACHINE_SHARES.items()}
    return table if scores["qrs_axis"] else table | {MACHINE_SHARES["qrs_axis"]: "–"}
