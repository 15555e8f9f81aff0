"""The one check that no recording and no patient is on both the training and the test side.

Recordings are compared by digests that survive renaming, rounding, resampling, another unit and
the loss of some leads. Model files store these digests, so their definition must never change.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ecglib._util.progress import progress
from ecglib.errors import EcgError
from ecglib.record import Record, StoredRecord

#: A record has a digest for each of up to three leads, and zeros in place of the others.
LEADS, BYTES = ("I", "II", "V2"), 32
_SECONDS, _SHORTEST_SECONDS = 8, 4
_FIRST_BIN = 8  # 1 Hz; the 128 bins from there reach 17 Hz
_MOST_BITS_APART = 24  # of 256; copies differ in up to about 10, other recordings in about half
_MOST_LISTED = 5
_known: WeakKeyDictionary[Record, np.ndarray] = WeakKeyDictionary()


class Overlap(EcgError):
    """A recording or a patient is on both sides, so the scores would be too good."""


class Side(Protocol):
    """The training or the test side: a task."""

    @property
    def records(self) -> Sequence[Record]: ...

    def stated_ids(self) -> dict[str, str]: ...


def listed(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def patient_key(patient: str) -> str:
    """The same for the spellings of one ID that typing and spreadsheets produce: 007, 7, 7.0."""
    return re.sub(r"^0+(?=\d)|\.0$", "", patient.strip().casefold())


def _lead_digest(lead: np.ndarray, fs: float) -> np.ndarray:
    """The signs of the real and imaginary parts of the spectrum of the lead's first seconds."""
    head = lead[: round(_SECONDS * fs)]
    if len(head) >= _SHORTEST_SECONDS * fs and np.ptp(head) and fs >= 40:
        window = np.sin(np.pi * np.arange(len(head)) / len(head))
        spectrum = np.fft.rfft((head - head.mean()) * window, round(_SECONDS * fs))
        return np.packbits(spectrum[_FIRST_BIN : _FIRST_BIN + 4 * BYTES].view(float) > 0)
    # Different people's single beats have similar spectra, so short records must match exactly.
    microvolts = np.floor(1000 * lead + 0.4137) + 0.0  # the offset keeps values off a tie
    return np.frombuffer(hashlib.sha256(microvolts.tobytes()).digest(), np.uint8)


def digest(record: Record) -> np.ndarray:
    """Three leads × 32 bytes that stand for a recording. Flat leads have none."""
    record, found = record.load(), np.zeros((len(LEADS), BYTES), np.uint8)
    rows = zip(record.leads, record.signal, strict=True)
    alive = {lead: row for lead, row in rows if row.min() < row.max()}
    chosen = [lead for lead in LEADS if lead in alive] or sorted(alive)[: len(LEADS)]
    for place, lead in enumerate(chosen):
        found[place] = _lead_digest(alive[lead], record.fs)
    return found


def digests(records: Sequence[Record]) -> np.ndarray:
    """Records × leads × bytes. An unreadable record matches nothing; extraction reports it."""
    found = np.zeros((len(records), len(LEADS), BYTES), np.uint8)
    unread = [record for record in records if record not in _known]
    for record in progress(unread, "Looking for copies") if unread else ():
        try:
            _known[record] = digest(record)
        except EcgError:
            continue
    for position, record in enumerate(records):
        found[position] = _known.get(record, 0)
    return found


def copies(one: np.ndarray, other: np.ndarray) -> list[tuple[int, int]]:
    """The positions, in two arrays of digests, of each pair that is the same recording.

    Most of their leads must agree. Of equal digests in `one`, only the first is given.
    """
    firsts = np.unique(one, axis=0, return_index=True)[1]
    left, right = one[firsts].reshape(-1, BYTES), other.reshape(-1, BYTES)
    close = []
    # Near digests agree in some pair of bytes, so only those that do are compared in full.
    for pair in range(BYTES // 2):
        keys, others = (
            pd.DataFrame({"key": side.view(np.uint16)[:, pair]})[side.any(axis=1)].reset_index()
            for side in (left, right)
        )
        rows = keys.merge(others, on="key")[["index_x", "index_y"]].to_numpy()
        apart = np.bitwise_count(left[rows[:, 0]] ^ right[rows[:, 1]]).sum(axis=1)
        close.append(rows[apart <= _MOST_BITS_APART])
    leads = np.unique(np.concatenate(close), axis=0)
    pairs, agreeing = np.unique(leads // len(LEADS), axis=0, return_counts=True)
    a, b = firsts[pairs[:, 0]], pairs[:, 1]
    same = 2 * agreeing > np.minimum(one[a].any(axis=2).sum(1), other[b].any(axis=2).sum(1))
    return sorted(zip(a[same].tolist(), b[same].tolist(), strict=True))


def shared_recordings(training: np.ndarray, test: Sequence[Record]) -> list[str]:
    """The names of the test records that are among these digests."""
    return [test[b].name for b in sorted({b for _, b in copies(training, digests(test))})]


def _people(side: Side) -> dict[str, str]:
    """Each patient's name by their ID, and by their file: its segments are one person's."""
    people = {patient_key(stated): name for name, stated in side.stated_ids().items()}
    stored = [(r, r.files[0]) for r in side.records if isinstance(r, StoredRecord) and r.files]
    return people | {str(file.resolve()): r.patient or r.name for r, file in stored}


def require_separate(
    training: Side,
    test: Side,
    different_patients: bool = False,
    sides: str = "both the data and the test data",
    signals: bool = True,
) -> None:
    """Refuse two sides that share a recording or a patient.

    With `different_patients`, an ID on both sides means two people. Without `signals` none is
    read, which suits two parts of one cohort: it was searched for copies as a whole.
    """
    if signals and (names := shared_recordings(digests(training.records), test.records)):
        raise Overlap(
            f"These recordings are in {sides}, perhaps under other names: {listed(names)}. "
            "Scores on them would be too good. Take them, and their patients, out of one side."
        )
    known = {} if different_patients else _people(training)
    if names := list(dict.fromkeys(name for key, name in _people(test).items() if key in known)):
        remedy = (
            " If they are different people who have the same IDs, as at two hospitals, say so "
            "with --different-patients (in Python, different_patients=True)."
        )
        raise Overlap(
            f"These patients are in {sides}: {listed(names)}. Scores on them would be too good. "
            f"Keep each patient on one side.{remedy if signals else ''}"
        )
