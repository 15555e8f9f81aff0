"""The delineator against its references: cardiologists' marks, a cart, and the simulator."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.stored import reference_file
from ecglib.datasets.annotated import MarkedRecord, find_annotated, load_ludb
from ecglib.datasets.simulator import simulate, simulated_limits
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
#: How near to the cart's figure ours must be to agree with it.
CART_TOLERANCES = {"heart_rate": 2, "qrs": 10, "qt": 20, "qrs_axis": 15}
CART_SHARES = {
    "heart_rate": "Rate within 2 a minute",
    "qrs": "QRS within 10 ms",
    "qt": "QT within 20 ms",
    "qrs_axis": "QRS axis within 15°",
    "af_without_pr": "No PR in fibrillation",
    "flutter_without_pr": "No PR in flutter",
    "sinus_without_pr": "No PR in sinus rhythm",
}
CART_TABLE = "chapman-measurements.csv"
#: The settings were chosen on these records of LUDB, of which 45 is paced, and on these rows of
#: the cart's table. The others test them.
TUNING_RECORDS = frozenset(map(str, [*range(1, 200, 8), 45]))
TUNING_ROWS, TEST_ROWS = slice(0, None, 2), slice(1, None, 2)
_CONDITIONS = ("healthy", "anterior", "inferior", "bbb", "hypertrophy")
_RHYTHMS = ("sinus", "sinus", "pvc", "af")


def wave_errors(
    marked: Iterable[MarkedRecord], find: Callable[[Record], pd.DataFrame] = delineate
) -> pd.DataFrame:
    """A row to each marked wave, and to each that we found among them and nobody marked.

    The columns are `record`, `wave`, `marked`, `found`, and `LIMITS`: ours less theirs, in ms.
    """
    rows = []
    for item in marked:
        ours = find(item.record)
        for wave, theirs in item.waves.items():
            rows += _compared(item, wave, theirs, ours)
    return pd.DataFrame(rows, columns=["record", "wave", "marked", "found", *LIMITS])


def _compared(item: MarkedRecord, wave: str, theirs: np.ndarray, ours: pd.DataFrame) -> list[dict]:
    fs, peaks = item.record.fs, np.asarray(ours[f"{wave}_peak"], dtype=float)
    present = np.flatnonzero(np.isfinite(peaks))
    present = present[np.argsort(peaks[present])]
    pairs = match_beats(theirs[:, 1], peaks[present], TOLERANCE_SECONDS * fs)
    partner = dict(zip(pairs[0], present[pairs[1]], strict=True))
    rows = []
    for number, (onset, _, offset) in enumerate(theirs):
        row: dict[str, Any] = {"marked": True, "found": number in partner}
        for limit, mark in ((f"{wave}_on", onset), (f"{wave}_off", offset)):
            if limit in LIMITS and number in partner:
                row[limit] = 1000 * (np.asarray(ours[limit])[partner[number]] - mark) / fs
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


def interval_pairs(marked: Iterable[MarkedRecord]) -> pd.DataFrame:
    """A row to a record: our PR, QRS and QT, and as `<name>_reference` the median of its marks."""
    rows = {}
    for item in marked:
        onsets, _, offsets = item.waves["qrs"].T
        spans = {
            "pr": _to_next(item.waves["p"][:, 0], onsets, 0.5 * item.record.fs),
            "qrs": offsets - onsets,
            "qt": _to_next(onsets, item.waves["t"][:, 2], 0.8 * item.record.fs),
        }
        theirs = {
            f"{name}_reference": 1000 * pd.Series(samples).median() / item.record.fs
            for name, samples in spans.items()
        }
        rows[item.record.name] = measurements(item.record) | theirs
    return pd.DataFrame.from_dict(rows, orient="index")


def _to_next(starts: np.ndarray, ends: np.ndarray, longest: float) -> np.ndarray:
    waits = ends[None, :] - starts[:, None]
    nearest = np.where(waits > 0, waits, np.inf).min(axis=1, initial=np.inf)
    return nearest[nearest < longest]


def simulated_references(count: int, seed: int, **options: Any) -> list[MarkedRecord]:
    """Synthetic ECGs of mixed conditions and rhythms, marked with the simulator's own limits."""
    marked = []
    for number in range(count):
        recipe = {
            "condition": _CONDITIONS[number % len(_CONDITIONS)],
            "seed": seed + number,
            "rhythm": _RHYTHMS[number % len(_RHYTHMS)],
            "fs": 250,
        } | options
        limits = simulated_limits(**recipe).assign(t_on=np.nan)
        waves = {
            wave: limits[[f"{wave}_on", f"{wave}_peak", f"{wave}_off"]]
            .dropna(subset=f"{wave}_peak")
            .to_numpy(float)
            for wave in ("p", "qrs", "t")
        }
        onsets, peaks, offsets = waves["qrs"].T
        span = (peaks[0], peaks[-1])
        marked.append(MarkedRecord(simulate(**recipe), peaks, onsets, offsets, span, waves))
    return marked


def cart_records(folder: Path, rows: slice = TEST_ROWS) -> tuple[pd.DataFrame, list[Record]]:
    """The cart's own measurements of the Chapman ECGs that lie in `folder`, and those ECGs."""
    if not (folder / "chapman").is_dir() or not (folder / CART_TABLE).is_file():
        raise Unsupported(
            f"This needs a cart's measurements: a folder chapman of that database's records, and "
            f"beside it {CART_TABLE}, in the folder given as the parameter marks."
        )
    cart = pd.read_csv(folder / CART_TABLE, index_col=0)
    if lacking := [name for name in ("rhythm", *CART_TOLERANCES) if name not in cart]:
        raise EcgError(f"{CART_TABLE} lacks the column {', '.join(lacking)}. Add it.")
    headers = {path.stem: path for path in (folder / "chapman").rglob("*.hea")}
    cart = cart.iloc[rows]
    cart = cart[cart.index.isin(headers)]
    if cart.empty:
        raise Unsupported(f"The folder chapman holds none of the test records of {CART_TABLE}.")
    return cart, [read_with_warnings(headers[name])[0] for name in cart.index]


def cart_pairs(
    cart: pd.DataFrame,
    records: Iterable[Record],
    take: Callable[[Record], Mapping[str, float]] = measurements,
) -> pd.DataFrame:
    """A row to a record: our measurements, the cart's as `<name>_reference`, and its `rhythm`."""
    ours = pd.DataFrame([take(record) for record in records], index=cart.index)
    pairs = ours.join(cart[list(CART_TOLERANCES)].add_suffix("_reference")).join(cart.rhythm)
    # The cart's axes run from −90° to 270°: each is turned to lie within half a turn of ours.
    turns = ((pairs.qrs_axis - pairs.qrs_axis_reference) / 360).round().fillna(0)
    return pairs.assign(qrs_axis_reference=pairs.qrs_axis_reference + 360 * turns)


def cart_scores(pairs: pd.DataFrame) -> dict[str, float]:
    """The shares that agree with the cart, a NaN being a miss, and the shares with no PR."""
    scores = {"records": len(pairs)}
    for name, tolerance in CART_TOLERANCES.items():
        scores[name] = ((pairs[name] - pairs[f"{name}_reference"]).abs() <= tolerance).mean()
    rhythms = {"af": ["AFIB"], "flutter": ["AF"], "sinus": ["SR", "SB", "ST"]}
    for name, codes in rhythms.items():
        pr = pairs.pr[pairs.rhythm.isin(codes)]
        scores |= {f"{name}_records": len(pr), f"{name}_without_pr": pr.isna().mean()}
    return {name: float(value) for name, value in scores.items()}


def held_out_ludb(data: str, marks: str) -> list[MarkedRecord]:
    """LUDB's records that took no part in the choice of the settings."""
    marked = load_ludb(find_annotated(data, marks, only=["ludb"])["ludb"])
    if not (held := [item for item in marked if item.record.name not in TUNING_RECORDS]):
        raise Unsupported("All these records of LUDB were used to choose the settings. Add others.")
    return held


def held_out_cart(data: str, marks: str) -> pd.DataFrame:
    """`cart_pairs` on the test rows, from the folder `marks` or else the one that holds `data`."""
    folder = Path(marks or data).expanduser()
    beside_data = not marks and folder.exists()
    return cart_pairs(*cart_records(folder.resolve().parent if beside_data else folder))


def cart_table(scores: Mapping[str, float]) -> dict[str, str]:
    """`cart_scores` in words. One lead has no axis at all, which is shown as a dash."""
    table = {words: f"{scores[name]:.1%}" for name, words in CART_SHARES.items()}
    return table if scores["qrs_axis"] else table | {CART_SHARES["qrs_axis"]: "–"}


def reference_figures() -> dict[str, dict[str, dict[str, float]]]:
    """The reference page's `wave_scores` ("ludb") and `cart_scores` ("cart"), by part."""
    return json.loads(reference_file("waves.json").read_text(encoding="utf-8"))
