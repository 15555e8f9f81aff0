"""The one check that no recording and no patient is on both the training and the test side.

Recordings are compared by digests that survive renaming, rounding, resampling, another unit,
cropping and the loss of some leads. Model files store them, so their definition must never change.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import ceil, prod
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ecglib._util.progress import progress
from ecglib.errors import EcgError
from ecglib.record import Record, StoredRecord
from ecglib.signal.filters import resample

#: A record has a digest for each of up to three leads, and zeros in place of the others.
LEADS, BYTES = ("I", "II", "V2"), 32
_SECONDS, _SHORTEST_SECONDS = 8, 4
#: The length of a segment, and the longest time from one kept segment to the next.
_SEGMENT_SECONDS, _STEP_SECONDS = 4, 3
_RATE, _LOWEST_RATE = 100, 40
_MOST_FLAT_SHARE, _MOST_JUMP_SHARE = 0.3, 0.8
_MOST_BITS_APART = 24  # of 256; of copies most differ in under 10, of others in about half
_MOST_ALIKE = 8
_MOST_LISTED = 5


class Digest(NamedTuple):
    """What stands for a recording. Segments start at peaks, which cropping does not move.

    `kept` is rows × leads × bytes: the recording's start, then a segment every few seconds. A
    model file stores these. `sought` is rows × bytes: each lead's start and all its segments.
    """

    kept: bytes
    sought: bytes


_known: WeakKeyDictionary[Record, Digest] = WeakKeyDictionary()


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


def _signs(windows: np.ndarray, seconds: int, fs: float, late: ArrayLike = 0) -> np.ndarray:
    """The signs of the real and imaginary parts of 128 bins of each spectrum, from 1 Hz up.

    `late` moves each window by a fraction of a sample, so that the samples' grid does not matter.
    """
    size, bins = round(seconds * fs), seconds + np.arange(4 * BYTES)
    taper = np.sin(np.pi * np.arange(windows.shape[-1]) / windows.shape[-1])
    spectra = np.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper, size)
    moved = spectra.take(bins, axis=-1) * np.exp(2j * np.pi * np.multiply.outer(late, bins) / size)
    return np.packbits(moved.view(float) > 0, axis=-1)


def _exact(lead: np.ndarray) -> np.ndarray:
    """Different people's single beats have similar spectra, so little signal must match exactly."""
    microvolts = np.floor(1000 * lead + 0.4137) + 0.0  # the offset keeps values off a tie
    return np.frombuffer(hashlib.sha256(microvolts.tobytes()).digest(), np.uint8)


def _flat(lead: np.ndarray) -> np.ndarray:
    """Where a lead holds one value for 150 ms, as in padding, a gap or a calibration pulse."""
    return maximum_filter1d(lead, 15) - minimum_filter1d(lead, 15) <= 2e-4 * np.ptp(lead)


def _is_one_jump(head: np.ndarray) -> bool:
    """Whether 100 ms hold most of its movement, as when an electrode comes off."""
    movement = np.diff(head) ** 2 * np.hanning(len(head) - 1)
    return np.convolve(movement, np.ones(10)).max() > _MOST_JUMP_SHARE * movement.sum()


def _segments(lead: np.ndarray, flat: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The digests of the segments that start at a lead's peaks, and which of them to keep."""
    size, step = _SEGMENT_SECONDS * _RATE, _STEP_SECONDS * _RATE
    height = np.abs(gaussian_filter1d(lead - lead.mean(), 2.5, order=2, truncate=6))
    highest = (height == maximum_filter1d(height, 31)) & (height > 1e-3 * height.max())
    peaks = 1 + np.flatnonzero((highest[1:] & (np.diff(height) > 0))[:-size])
    # The edge of a flat part looks the same in any recording.
    flat_so_far = np.cumsum(flat)
    peaks = peaks[flat_so_far[peaks + size - 1] - flat_so_far[peaks] <= _MOST_FLAT_SHARE * size]
    before, top, after = height[peaks - 1], height[peaks], height[peaks + 1]
    late = (before - after) / (2 * (before - 2 * top + after))
    # Two people with the same pulse have much the same complexes, so the detail between them,
    # which no two recordings share, is made to weigh as much.
    detail = gaussian_filter1d(lead - gaussian_filter1d(lead, 2), 1)
    power, found = gaussian_filter1d(detail**2, 5), []
    for some in np.array_split(np.arange(len(peaks)), 1 + len(peaks) // 1000):
        at = peaks[some, None] + np.arange(size)
        evened = detail[at] / (power[at] + 0.1 * power[at].mean(axis=1, keepdims=True))
        found.append(_signs(evened, _SEGMENT_SECONDS, _RATE, late[some]))
    # Of the peaks near each place the tallest is kept, since a copy is sure to have it too.
    last = max(len(lead) - size - _RATE, 0)
    places = np.linspace(0, last, 1 + ceil(last / step))
    near = np.searchsorted(peaks, places[:, None] + [0, _RATE])
    return np.vstack(found), [a + top[a:b].argmax() for a, b in near if b > a]


def _of_lead(lead: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """The digest of its start, those of its segments, and which of these to keep."""
    if fs < _LOWEST_RATE or len(lead) < _SHORTEST_SECONDS * fs:
        return _exact(lead), np.empty((0, BYTES), np.uint8), []
    resampled, opening = resample(lead, fs, _RATE), slice(_SECONDS * _RATE)
    flat = _flat(resampled)
    if flat[opening].mean() > _MOST_FLAT_SHARE or _is_one_jump(resampled[opening]):
        start = _exact(lead)
    else:
        start = _signs(lead[: round(_SECONDS * fs)], _SECONDS, fs)
    return start, *_segments(resampled, flat)


def digest(record: Record) -> Digest:
    """From up to three leads. Flat leads have none."""
    record = record.load()
    rows = zip(record.leads, record.signal, strict=True)
    alive = {lead: row for lead, row in rows if row.min() < row.max()}
    chosen = [lead for lead in LEADS if lead in alive] or sorted(alive)[: len(LEADS)]
    kept = np.zeros((2 + int(record.duration // _STEP_SECONDS), len(LEADS), BYTES), np.uint8)
    sought = b""
    for place, lead in enumerate(chosen):
        start, segments, few = _of_lead(alive[lead], record.fs)
        kept[: 1 + len(few), place] = [start, *segments[few]]
        sought += start.tobytes() + segments.tobytes()
    return Digest(kept[kept.any(axis=(1, 2))].tobytes(), sought)


def digests(records: Sequence[Record]) -> list[Digest]:
    """An unreadable record matches nothing; extraction reports it."""
    unread = [record for record in records if record not in _known]
    for record in progress(unread, "Looking for copies") if unread else ():
        with suppress(EcgError):
            _known[record] = digest(record)
    return [_known.get(record, Digest(b"", b"")) for record in records]


def _stacked(parts: Sequence[bytes], *shape: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of this shape, and the position of the part that each came from."""
    rows = np.frombuffer(b"".join(parts), np.uint8).reshape(-1, *shape)
    return rows, np.repeat(np.arange(len(parts)), [len(part) // prod(shape) for part in parts])


def kept_rows(found: Sequence[Digest]) -> np.ndarray:
    """What a model file stores: rows × leads × bytes, sorted so that the order tells nothing."""
    return np.unique(_stacked([own.kept for own in found], len(LEADS), BYTES)[0], axis=0)


def _matches(kept: np.ndarray, found: Sequence[Digest]) -> np.ndarray:
    """Pairs of a kept row and a recording in which most of that row's leads are found."""
    left = kept.reshape(-1, BYTES)
    right, owner = _stacked([own.sought for own in found], BYTES)
    has_digest, close = left.any(axis=1), []
    # Near digests agree in some three bytes running, so only those that do are compared in full.
    for first in range(BYTES - 2):
        keys, others = (
            pd.DataFrame({"key": side[:, first : first + 3] @ [1, 2**8, 2**16]}).reset_index()
            for side in (left, right)
        )
        # A test signal repeats itself, and all its pairs would fill the memory.
        keys = keys[has_digest].groupby("key", sort=False).head(_MOST_ALIKE)
        rows = keys.merge(others, on="key")[["index_x", "index_y"]].to_numpy()
        apart = np.bitwise_count(left[rows[:, 0]] ^ right[rows[:, 1]]).sum(axis=1)
        close.append(rows[apart <= _MOST_BITS_APART])
    lead, segment = np.concatenate(close).T
    leads = pd.DataFrame({"lead": lead, "recording": owner[segment]}).drop_duplicates().to_numpy()
    pairs, agreeing = np.unique(leads // [len(LEADS), 1], axis=0, return_counts=True)
    # Most of the leads that both have. A recording's first kept row has all of its own.
    firsts = [found[recording].kept[: len(LEADS) * BYTES] for recording in pairs[:, 1]]
    starts, _ = _stacked(firsts, len(LEADS), BYTES)
    present = [rows.any(axis=2).sum(axis=1) for rows in (kept[pairs[:, 0]], starts)]
    return pairs[2 * agreeing > np.minimum(*present)]


def copies(found: Sequence[Digest]) -> dict[tuple[int, int], bool]:
    """The positions of each pair of recordings that share signal, and whether they start alike.

    Of many equal recordings, each is paired with the first few alone.
    """
    kept, owner = _stacked([own.kept for own in found], len(LEADS), BYTES)
    firsts = np.sort(np.unique(kept, axis=0, return_index=True)[1])
    pairs: dict[tuple[int, int], bool] = {}
    for row, other in _matches(kept[firsts], found):
        a, b = sorted([int(owner[firsts[row]]), int(other)])
        if a < b:
            start = firsts[row] == np.searchsorted(owner, owner[firsts[row]])
            pairs[a, b] = pairs.get((a, b), False) or bool(start)
    return dict(sorted(pairs.items()))


def shared_recordings(training: np.ndarray, test: Sequence[Record]) -> list[str]:
    """The names of the test records that hold one of these kept rows."""
    return [test[b].name for b in np.unique(_matches(training, digests(test))[:, 1])]


def _on_both_sides(training: Sequence[Record], test: Sequence[Record]) -> list[str]:
    """Either side may hold the shorter copy, so each is sought in the other."""
    known, found = digests(training), digests(test)
    kept, owner = _stacked([own.kept for own in found], len(LEADS), BYTES)
    shared = np.union1d(_matches(kept_rows(known), found)[:, 1], owner[_matches(kept, known)[:, 0]])
    return [test[position].name for position in shared]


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
    if signals and (names := _on_both_sides(training.records, test.records)):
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
