"""EDF and its 24-bit form BDF, plain or "+" (Kemp and Olivan 2003).

edfio reads a BDF file whole and closes up the gaps of EDF+D, so NumPy reads the segment. Tests
compare the two.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.channels import Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, age_between, stretched
from ecglib.formats.refusals import parsing

#: The equipment that our own files name. Their annotations say what EDF has no place for.
EQUIPMENT = "ecglib"
_OUR_NOTE = re.compile(
    rb"\+([\d.]+)(?:\x15([\d.]+))?\x14(?:Padding|Signal (\d+) is (?:missing|(\S+) mV))\x14"
)
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # in bytes
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_SCANNED_BYTES = 1 << 23


class _Signal(Channel):
    """From its fields in the header. Its `source` is its bytes in a data record, `at` and on."""

    def __init__(self, fields: tuple[bytes, ...], at: int, sample_bytes: int) -> None:
        label, _, unit, *limits, _, per_record = fields
        self.per_record = int(per_record)
        if self.per_record < 0:
            raise ValueError("a negative number of samples")
        # The physical range, and then the digital one.
        low, self.high, least, self.most = (float(limit.replace(b",", b".")) for limit in limits)
        step = (self.high - low) / (self.most - least) if self.most != least else 0
        place = slice(at, at + self.per_record * sample_bytes)
        super().__init__(_text(label), millivolts_per(_text(unit)), place, step)


class _File:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as stream:
            self.header = stream.read(256).decode("latin-1")
            count = int(self.header[252:])
            fields = [[stream.read(size) for _ in range(count)] for size in _SIGNAL_FIELDS]
        self.path, self.start, self.width = path, 256 * (count + 1), 0
        self.sample_bytes = 3 if self.header[0] == "\xff" else 2
        self.promised, self.seconds = int(self.header[236:244]), float(self.header[244:252])
        signals = []
        for own in zip(*fields, strict=True):
            signals.append(_Signal(own, self.width, self.sample_bytes))
            self.width = signals[-1].source.stop
        self.notes = [s for s in signals if re.fullmatch("[EB]DF Annotations", s.name)]
        self.signals = [s for s in signals if s not in self.notes and s.per_record]
        self.records, self.spare = divmod(max(path.stat().st_size - self.start, 0), self.width)

    def _bytes(self, signal: _Signal, first: int, stop: int) -> np.ndarray:
        at = self.start + first * self.width
        mapped = np.memmap(self.path, "u1", "r", at, (stop - first, self.width))
        return np.array(mapped[:, signal.source])

    def values(self, signal: _Signal, first: int, stop: int) -> np.ndarray:
        """One signal in these data records, in its own unit."""
        raw = self._bytes(signal, first, stop).reshape(-1, self.sample_bytes)
        if self.sample_bytes == 2:
            counts = raw.view("<i2")[:, 0]
        else:
            counts = np.pad(raw, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
        return (counts + (signal.high / signal.step - signal.most)) * signal.step

    def annotations(self) -> Iterator[bytes]:
        """Each data record's. They open with its time."""
        at_once = _SCANNED_BYTES // self.width + 1
        for first in range(0, self.records if self.notes else 0, at_once):
            rows = self._bytes(self.notes[0], first, min(first + at_once, self.records))
            yield from map(bytes, rows)


def _text(field: bytes) -> str:
    """The standard allows ASCII only, but writers put µ in Latin-1 or UTF-8."""
    with suppress(UnicodeError):
        return field.decode().strip(" \0")
    return field.decode("latin-1").strip(" \0")


def read_contents(path: Path, request: Request) -> Contents:
    with parsing("EDF or BDF"):
        edf = _File(path)
        if not (signals := ecg_channels(edf.signals)):
            raise EcgError(
                "holds annotations only, and no signal. Name the EDF file that holds the ECG"
            )
        if not all(signal.step for signal in signals):
            raise EcgError("gives a lead no scale. Export it again")
        per_record = max(signal.per_record for signal in signals)
        fs = request.rate(round(per_record / edf.seconds, 6))
        samples = _samples(edf, signals, per_record)
        if edf.header[193:197] == "DF+D" and edf.records:
            samples = _on_the_clock(samples, edf, per_record)
        elif edf.header[88:168].split()[4:5] == [EQUIPMENT]:
            samples = _as_annotated(samples, edf, signals, per_record / edf.seconds)
    return Contents(samples, fs, signals, *_person(edf.header))


def _samples(edf: _File, signals: list[_Signal], per_record: int) -> Samples:
    def read(first: int, stop: int) -> np.ndarray:
        # One data record more, for a slower lead to be interpolated towards.
        begin, end = first // per_record, min(stop // per_record + 2, edf.records)
        values = np.empty((len(signals), stop - first))
        for target, signal in zip(values, signals, strict=True):
            row = stretched(edf.values(signal, begin, end), (end - begin) * per_record)
            target[:] = row[first % per_record :][: stop - first]
        return values

    # A count of −1 means that the recorder never finished the file.
    cut = edf.records < edf.promised or (edf.promised < 0 and edf.spare)
    damage = f"is truncated after {edf.records} whole data records. Copy or export it again"
    return Samples(read, edf.records * per_record, damage if cut else "")


def _on_the_clock(samples: Samples, edf: _File, per_record: int) -> Samples:
    """EDF+D: each data record lies at the time that it states."""
    times = (float(notes.partition(b"\x14")[0]) for notes in edf.annotations())
    onsets = np.fromiter(times, float, edf.records)
    onsets -= onsets[0] if onsets[0] < 1 else 0  # the start time's fraction of a second
    stored = per_record * np.arange(edf.records)
    lost = np.round(onsets * per_record / edf.seconds).astype(int) - stored
    # Times are rounded, so one sample either way is no gap.
    starts = np.flatnonzero(np.diff(np.maximum.accumulate(lost), prepend=-2) > 1)
    if (np.maximum.accumulate(lost) - lost).max() > 1:
        raise EcgError("is damaged: its data records overlap in time. Export it again")
    return samples.with_gaps(stored[starts], (stored + lost)[starts])


def _as_annotated(samples: Samples, edf: _File, signals: list[_Signal], fs: float) -> Samples:
    """A file that `write` made: less its padding, and with its gaps and its clipped samples."""
    kept = [edf.signals.index(signal) for signal in signals]
    length, changes = samples.length, []
    for notes in edf.annotations():
        for onset, seconds, signal, value in _OUR_NOTE.findall(notes):
            at = round(float(onset) * fs)
            if not signal:
                length = at
            elif int(signal) - 1 in kept:
                span = at, at + max(round(float(seconds or 0) * fs), 1)
                changes.append((kept.index(int(signal) - 1), *span, float(value or "nan")))

    def read(first: int, stop: int) -> np.ndarray:
        values = samples.read(first, stop)
        for row, begin, end, value in changes:
            values[row, max(begin - first, 0) : max(end - first, 0)] = value
        return values

    return Samples(read, min(length, samples.length), samples.damage)


def _person(header: str) -> tuple[int | None, str | None]:
    """Age and sex. Only EDF+ has set places for them, and either may be masked."""
    if header[193:196] != "DF+":
        return None, None
    _, sex, born, *_ = [*header[8:88].split(), "", "", ""]
    dates = re.findall(r"(\d\d?)-([A-Z]{3})-(\d{4})", f"{born} {header[88:110]}".upper())
    days = [(int(year), _MONTHS.find(month) // 3 + 1, int(day)) for day, month, year in dates]
    return age_between(*days) if len(days) == 2 else None, sex
