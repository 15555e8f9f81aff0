"""ECGs whose beats were marked by cardiologists: LUDB and the MIT-BIH Arrhythmia Database."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ecglib._util.storage import expanded
from ecglib.errors import EcgError, Unsupported
from ecglib.formats.wfdb import read_wfdb
from ecglib.record import Record, with_details

TITLES = {"ludb": "LUDB", "mitdb": "MIT-BIH"}
CREDITS = {
    "ludb": "the Lobachevsky University Database (Kalyakulina et al. 2020, ODC-By 1.0)",
    "mitdb": "the MIT-BIH Arrhythmia Database (Moody and Mark 2001, ODC-By 1.0)",
}
# WFDB's symbols for beats; the others mark rhythm changes, noise and comments.
_SYMBOLS = {"N": "NLRBejn", "S": "AaJS", "V": "VrE", "F": "F", "Q": "/fQ?"}
_KINDS = {symbol: kind for kind, symbols in _SYMBOLS.items() for symbol in symbols}
_WAVES = {"p": "p", "qrs": "N", "t": "t"}
_SAME_BEAT_SECONDS = 0.15


@dataclass(frozen=True, eq=False)
class MarkedRecord:
    """A record and its marks, as sample numbers with one entry per beat.

    Beats outside `span` (first and last sample) were not marked, so a detection there is no
    error. `onsets` and `offsets` are NaN where the database has none. `waves` holds those that it
    has of "p", "qrs" and "t", each as waves × (onset, peak, offset). Where beats are
    classified, `kinds` has N, S, V, F (fusion) or Q for each, and `rhythms` the first sample and
    the name of each rhythm, such as "(AFIB".
    """

    record: Record
    peaks: np.ndarray
    onsets: np.ndarray
    offsets: np.ndarray
    span: tuple[float, float]
    waves: dict[str, np.ndarray] = field(default_factory=dict)
    kinds: np.ndarray = field(default_factory=lambda: np.array([], dtype=str))
    rhythms: Sequence[tuple[int, str]] = ()

    def inside(self, *names: str) -> np.ndarray:
        """For each sample, whether it lies in a rhythm of one of these names."""
        inside = np.zeros(self.record.signal.shape[1], dtype=bool)
        for first, name in self.rhythms:
            inside[first:] = name in names
        return inside


def find_annotated(
    data: str | Path, marks: str | Path = "", only: Sequence[str] = ("ludb", "mitdb")
) -> dict[str, Path]:
    """Those of the folders named in `only` that lie inside `marks`, or else beside `data`."""
    if marks and not expanded(marks).is_dir():
        raise EcgError(f"marks: {marks} is not a folder. Give the one that holds ludb or mitdb.")
    found = {}
    if marks or expanded(data).exists():
        parent = expanded(marks or data).resolve()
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
        by_lead = [_read_marks(header, lead.lower())[:2] for lead in record.leads]
        waves = {name: _agreed(by_lead, symbol, record.fs) for name, symbol in _WAVES.items()}
        if len(waves["qrs"]):
            onsets, peaks, offsets = waves["qrs"].T
            reach = _SAME_BEAT_SECONDS * record.fs
            span = (peaks[0] - reach, peaks[-1] + reach)
            marked.append(MarkedRecord(record, peaks, onsets, offsets, span, waves))
    return marked


def load_mitdb(folder: str | Path, only: Sequence[str] = ()) -> list[MarkedRecord]:
    """MIT-BIH's two-lead records, or `only` those named, with each beat's kind and the rhythms."""
    marked = []
    for header in _headers(Path(folder)):
        if only and header.stem not in only:
            continue
        record = _read_signal(header)
        samples, symbols, notes = _read_marks(header, "atr")
        beats = np.isin(symbols, list(_KINDS))
        kinds = np.array([_KINDS[symbol] for symbol in symbols[beats]])
        rhythms = [(samples[n], notes[n].strip("\0")) for n in np.flatnonzero(symbols == "+")]
        unknown, span = np.full(len(kinds), np.nan), (0, record.signal.shape[1])
        peaks = samples[beats].astype(float)
        marked.append(MarkedRecord(record, peaks, unknown, unknown, span, {}, kinds, rhythms))
    return marked


LOADERS = {"ludb": load_ludb, "mitdb": load_mitdb}


def _headers(folder: Path) -> list[Path]:
    # LUDB 1.0.1 keeps its records in data/; MIT-BIH's subfolders hold excerpts of its records.
    return sorted(folder.glob("*.hea")) or sorted(folder.glob("data/*.hea"))


def _read_signal(header: Path) -> Record:
    """Detectors and rules are scored on the signal alone."""
    return with_details(read_wfdb(header, extent="whole"), age=None, sex=None)


def _read_marks(header: Path, extension: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    # Not `wfdb.rdann`, which parses the header again for each of LUDB's 12 files a record.
    from wfdb.io.annotation import ann_labels, load_byte_pairs, proc_ann_bytes

    try:
        pairs = load_byte_pairs(str(header.with_suffix("")), extension, None)
        samples, codes, *_, notes = proc_ann_bytes(pairs, None)
    except (OSError, ValueError, IndexError) as error:
        name = f"{header.stem}.{extension}"
        raise EcgError(f"The marks in {name} cannot be read. Download the file again.") from error
    symbols = {label.label_store: label.symbol for label in ann_labels}
    named = np.array([symbols.get(code, "") for code in codes], dtype=str)
    return np.array(samples, dtype=int), named, notes


def _agreed(by_lead: list[tuple[np.ndarray, np.ndarray]], symbol: str, fs: float) -> np.ndarray:
    """Waves × (onset, peak, offset), for the waves of one kind that half of the leads mark."""
    found = np.vstack([_bracketed(*lead, symbol) for lead in by_lead])
    marks = pd.DataFrame(found[np.argsort(found[:, 1])])
    waves = marks.groupby((marks[1].diff() > _SAME_BEAT_SECONDS * fs).cumsum())
    return waves.median().to_numpy()[2 * waves.size() >= len(by_lead)]


def _bracketed(samples: np.ndarray, symbols: np.ndarray, symbol: str) -> np.ndarray:
    """One lead's waves × (onset, peak, offset), with NaN for a missing bracket."""
    samples, symbols = np.pad(samples, 1), np.pad(symbols, 1)
    around = np.flatnonzero(symbols == symbol)[:, None] + np.arange(-1, 2)
    return np.where(symbols[around] == ["(", symbol, ")"], samples[around], np.nan)
