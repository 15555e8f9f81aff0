"""ECGs whose beats were marked by cardiologists: LUDB and the MIT-BIH Arrhythmia Database."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, Unsupported
from ecglib.record import Record

TITLES = {"ludb": "LUDB", "mitdb": "MIT-BIH"}
CREDITS = {
    "ludb": "the Lobachevsky University Database (Kalyakulina et al. 2020, ODC-By 1.0)",
    "mitdb": "the MIT-BIH Arrhythmia Database (Moody and Mark 2001, ODC-By 1.0)",
}
# WFDB's symbols for beats; the others mark rhythm changes, noise and comments.
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_WAVES = {"p": "p", "qrs": "N", "t": "t"}
_SAME_BEAT_SECONDS = 0.15


@dataclass(frozen=True, eq=False)
class MarkedRecord:
    """A record and its marks, as sample numbers with one entry per beat.

    Beats outside `span` (first and last sample) were not marked, so a detection there is no
    error. `onsets` and `offsets` are NaN where the database has none. `waves` holds those that it
    has of "p", "qrs" and "t", each as waves × (onset, peak, offset).
    """

    record: Record
    peaks: np.ndarray
    onsets: np.ndarray
    offsets: np.ndarray
    span: tuple[float, float]
    waves: dict[str, np.ndarray] = field(default_factory=dict)


def find_annotated(
    data: str | Path, marks: str | Path = "", only: Sequence[str] = ("ludb", "mitdb")
) -> dict[str, Path]:
    """Those of the folders named in `only` that lie inside `marks`, or else beside `data`."""
    if marks and not Path(marks).expanduser().is_dir():
        raise EcgError(f"marks: {marks} is not a folder. Give the one that holds ludb or mitdb.")
    found = {}
    if marks or Path(data).expanduser().exists():
        parent = Path(marks or data).expanduser().resolve()
        parent = parent if marks and parent.name not in TITLES else parent.parent
        found = {name: parent / name for name in only if _headers(parent / name)}
    if not found:
        raise Unsupported(
            f"This needs beats marked by cardiologists. Download {' or '.join(only)} from "
            "PhysioNet into a folder of that name, and put it beside the data folder or give "
            "its parent folder as the parameter marks."
        )
    return found


def load_ludb(folder: str | Path) -> list[MarkedRecord]:
    """LUDB's records, with the median over the leads of each wave's onset, peak and offset.

    A wave counts if at least half of the leads mark it. The database scales each lead to a
    range of 1 mV, so these records serve for timing only.
    """
    marked = []
    for header in _headers(Path(folder)):
        record = _read_signal(header)
        by_lead = [_read_marks(header, lead.lower()) for lead in record.leads]
        waves = {name: _agreed(by_lead, symbol, record.fs) for name, symbol in _WAVES.items()}
        if len(waves["qrs"]):
            onsets, peaks, offsets = waves["qrs"].T
            reach = _SAME_BEAT_SECONDS * record.fs
            span = (peaks[0] - reach, peaks[-1] + reach)
            marked.append(MarkedRecord(record, peaks, onsets, offsets, span, waves))
    return marked


def load_mitdb(folder: str | Path) -> list[MarkedRecord]:
    """MIT-BIH's two-lead records, with a mark on every beat and none on onsets or offsets."""
    marked = []
    for header in _headers(Path(folder)):
        record = _read_signal(header)
        samples, symbols = _read_marks(header, "atr")
        peaks = samples[np.isin(symbols, _BEAT_SYMBOLS)].astype(float)
        unknown = np.full(len(peaks), np.nan)
        marked.append(MarkedRecord(record, peaks, unknown, unknown, (0, record.signal.shape[1])))
    return marked


LOADERS = {"ludb": load_ludb, "mitdb": load_mitdb}


def _headers(folder: Path) -> list[Path]:
    # LUDB 1.0.1 keeps its records in data/; MIT-BIH's subfolders hold excerpts of its records.
    return sorted(folder.glob("*.hea")) or sorted(folder.glob("data/*.hea"))


def _read_signal(header: Path) -> Record:
    import wfdb

    try:
        stored = wfdb.rdrecord(str(header.with_suffix("")))
    except (OSError, ValueError, IndexError) as error:
        raise EcgError(f"{header.name} cannot be read ({error}). Download it again.") from error
    return Record(stored.p_signal.T, stored.fs, stored.sig_name, name=header.stem)


def _read_marks(header: Path, extension: str) -> tuple[np.ndarray, np.ndarray]:
    # Not `wfdb.rdann`, which parses the header again for each of LUDB's 12 files a record.
    from wfdb.io.annotation import ann_labels, load_byte_pairs, proc_ann_bytes

    try:
        pairs = load_byte_pairs(str(header.with_suffix("")), extension, None)
        samples, codes, *_ = proc_ann_bytes(pairs, None)
    except (OSError, ValueError, IndexError) as error:
        name = f"{header.stem}.{extension}"
        raise EcgError(f"The marks in {name} cannot be read. Download the file again.") from error
    symbols = {label.label_store: label.symbol for label in ann_labels}
    return np.array(samples, dtype=int), np.array([symbols.get(c, "") for c in codes], dtype=str)


def _agreed(by_lead: list[tuple[np.ndarray, np.ndarray]], symbol: str, fs: float) -> np.ndarray:
    """Waves × (onset, peak, offset), for the waves of one kind that half of the leads mark."""
    marks = np.vstack([_bracketed(*lead, symbol) for lead in by_lead])
    marks = marks[np.argsort(marks[:, 1])]
    breaks = np.flatnonzero(np.diff(marks[:, 1]) > _SAME_BEAT_SECONDS * fs) + 1
    waves = [wave for wave in np.split(marks, breaks) if 2 * len(wave) >= len(by_lead)]
    return np.ma.median(_padded(waves), axis=1).filled(np.nan) if waves else np.empty((0, 3))


def _bracketed(samples: np.ndarray, symbols: np.ndarray, symbol: str) -> np.ndarray:
    """One lead's waves × (onset, peak, offset), with NaN for a missing bracket."""
    samples, symbols = np.pad(samples, 1), np.pad(symbols, 1)
    around = np.flatnonzero(symbols == symbol)[:, None] + np.arange(-1, 2)
    return np.where(symbols[around] == ["(", symbol, ")"], samples[around], np.nan)


def _padded(beats: list[np.ndarray]) -> np.ma.MaskedArray:
    most = max(map(len, beats))
    rows = [np.pad(beat, ((0, most - len(beat)), (0, 0)), constant_values=np.nan) for beat in beats]
    return np.ma.masked_invalid(rows)
