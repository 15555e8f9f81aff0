"""From what a file holds to a recording and its segments, whatever the format."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.calibration import LONGEST_PULSE_SECONDS, pulse_samples
from ecglib.formats.channels import Channel, in_standard_order, name_channels
from ecglib.formats.contents import Contents, Request
from ecglib.formats.refusals import MOST_CHANNELS, naming
from ecglib.record import LONGEST_FILLED_SECONDS, Record, describe_gaps, known_sex

_BLOCK_VALUES = 500_000
_ABSURD_MILLIVOLTS = 1e15
_WIDEST_MILLIVOLTS = 100  # several times what any heart gives


class Recording:
    """The chosen part of a file, which is read a segment at a time.

    Its unit, rate and leads are settled when it is opened, and are the same in every segment.

    Attributes
    ----------
    name, fs, leads, age, sex
        As a `Record` has them.
    start, duration : float
        The part, in seconds on the file's clock. A calibration pulse or padding is no part of it.
    length : float
        The whole file, in seconds.
    cut : float or None
        The second at which a damaged file ends, if the part reaches that far.
    warnings : list of str
        Doubts about the file. Its signal has not been examined.
    """

    #: Opens the file again, in another process.
    reopen: Callable[[], "Recording"]

    def __init__(self, contents: Contents, request: Request, name: str) -> None:
        self.name, self.fs, self._samples = name, contents.fs, contents.samples
        self.warnings: list[str] = []
        channels, (_, length, damage) = len(contents.channels), contents.samples
        if channels > MOST_CHANNELS:
            raise EcgError(
                f"has {channels} channels, and the limit is {MOST_CHANNELS}. Save one ECG to a file"
            )
        if not length:
            raise EcgError(damage or "holds no samples. Export it again")
        self._block = _BLOCK_VALUES // channels
        self._first, self._stop = request.bounds(self.fs, channels, length)
        self.length, self.cut = length / self.fs, None
        end = request.start + (request.seconds or math.inf)
        if damage and self._stop == length and end * self.fs > length + 0.5:
            self.cut = self.length
            if request.extent != "pieces":
                raise EcgError(f"{damage}, or give seconds to read up to {self.cut:.10g} s")
            warn(f"is truncated or damaged: it can be read only up to {self.cut:.10g} s")

        self._scales = _scales(contents.channels, request)
        self._opening_at = self._first
        self._opening = self._samples.read(self._first, min(self._first + self._block, self._stop))
        sample, filled = self._survey()
        if request.units is None:
            _refuse_false_volts(sample[:, : round(10 * self.fs) + 1], contents.channels)
        stored = [channel.name for channel in contents.channels]
        leads = self._choose_leads(stored, request.leads or (), sample, filled)
        age = _age(contents.age) if request.age is None else request.age
        sex = known_sex(contents.sex) if request.sex is None else request.sex
        # What a record would refuse is refused now, not in mid-reading.
        trial = Record(np.zeros((len(self._names), 1)), 1, self._names, age=age, sex=sex)
        self.leads, self.age, self.sex = trial.select(leads).leads, trial.age, trial.sex
        if contents.padded:
            self._drop_padding()

    @property
    def start(self) -> float:
        return self._first / self.fs

    @property
    def duration(self) -> float:
        return (self._stop - self._first) / self.fs

    def segment(self, start: float, seconds: float) -> Record:
        """Up to `seconds` of the part, from `start` seconds after its beginning."""
        with naming(self.name), warnings.catch_warnings(action="ignore"):
            checked = Request(start=start, seconds=seconds)
            first = self._first + round(checked.start * self.fs)
            stop = min(first + max(round(seconds * self.fs), 1), self._stop)
            if first >= stop:
                raise EcgError(f"lasts {self.duration:g} s. Choose an earlier start")
            values = self._values(first, stop)
            if np.isfinite(values[:, [0, -1]]).all():
                return self._record(values)
            # Only their neighbours tell whether samples missing at an edge are few, or a gap.
            margin = math.ceil(LONGEST_FILLED_SECONDS * self.fs) + 1
            before = min(margin, first - self._first)
            wider = self._record(self._values(first - before, min(stop + margin, self._stop)))
            return wider.segment(before / self.fs, (stop - first) / self.fs)

    def whole(self) -> Record:
        """All of the part at once, with a warning of any missing samples."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Record: has no signal")  # on the record's own clock
            record = self._record(self._values(self._first, self._stop))
        if record.gaps:
            warn(f"has no signal {describe_gaps(np.add(record.gaps, self.start).tolist())}")
        return record

    def tidied(self) -> "Recording":
        """Leave out a calibration pulse at either end, and put the leads in the standard order."""
        edge = min(2 * round(LONGEST_PULSE_SECONDS * self.fs) + 1, self._stop - self._first)
        before = pulse_samples(self._values(self._first, self._first + edge), self.fs)
        self._stop -= pulse_samples(self._values(self._stop - edge, self._stop)[:, ::-1], self.fs)
        self._first += before
        if before:
            warn(f"starts with a calibration pulse, which was left out: {before / self.fs:g} s")
        if not self._picked:
            self.leads = tuple(in_standard_order(self.leads))
        return self

    def _stored(self, first: int, stop: int) -> np.ndarray:
        at, opening = self._opening_at, self._opening
        if at <= first and stop <= at + opening.shape[1]:
            return opening[:, first - at : stop - at]
        return self._samples.read(first, stop)

    def _blocks(self) -> Iterator[np.ndarray]:
        for first in range(self._first, self._stop, self._block):
            yield self._stored(first, min(first + self._block, self._stop))

    def _values(self, first: int, stop: int) -> np.ndarray:
        values = self._stored(first, stop)[self._rows]
        values *= self._scales[self._rows, None]
        return values

    def _record(self, values: np.ndarray) -> Record:
        record = Record(values, self.fs, self._names, age=self.age, sex=self.sex)
        if max(record.signal.max(), -record.signal.min()) > _ABSURD_MILLIVOLTS:
            raise EcgError("holds numbers far too large for voltages in any unit. Export it again")
        record = record.select(self.leads)
        record.name = self.name
        return record

    def _survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The first block that has samples, and which channels have any in the whole part."""
        sample, filled = None, np.zeros(len(self._scales), bool)
        for values in self._blocks():
            filled |= np.isfinite(values).any(axis=1)
            sample = values if sample is None and filled.any() else sample
            if filled.all():
                break
        if sample is None:
            raise EcgError(
                f"holds no samples from {self.start:g} s to {self.start + self.duration:g} s. "
                "Choose another part, or export it again"
            )
        return sample, filled

    def _choose_leads(
        self, stored: list[str], asked: Sequence[str], sample: np.ndarray, filled: np.ndarray
    ) -> Sequence[str]:
        """Settle which channels are read, and return the leads that they give."""
        names, picks = name_channels(stored, asked, sample)
        derived = not set(picks) <= set(names)
        rows = [names.index(lead) for lead in picks] if picks and not derived else range(len(names))
        if empty := ", ".join(names[row] for row in rows if not filled[row]):
            if not filled[rows].any():
                raise EcgError(f"holds no samples in lead {empty}. Choose other leads")
            warn(f"lead {empty} holds no samples and was left out")
        self._rows = list(compress(rows, filled[rows]))
        self._names = [names[row] for row in self._rows]
        self._picked = 0 < len(asked) != len(names)
        return picks if derived else self._names

    def _drop_padding(self) -> None:
        """Recordings are padded with NaN to a common length. That is no gap within them."""
        ends = (self._values(at, at + 1) for at in (self._first, self._stop - 1))
        if all(np.isfinite(end).any() for end in ends):
            return
        held = []
        for n, values in enumerate(self._blocks()):
            found = n * self._block + np.flatnonzero(np.isfinite(values[self._rows]).any(axis=0))
            held += [*found[:1].tolist(), *found[-1:].tolist()]
        before = held[0] if self._first == 0 else 0
        after = self._stop - self._first - 1 - held[-1] if self._stop == self._samples.length else 0
        before, after = (n if n > LONGEST_FILLED_SECONDS * self.fs else 0 for n in (before, after))
        self._first, self._stop = self._first + before, self._stop - after
        sides = [("first", before), ("last", after)]
        if empty := " and ".join(f"{side} {n / self.fs:g} s" for side, n in sides if n):
            warn(f"has no samples in its {empty}, which were left out")

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reopen, ()

    def __repr__(self) -> str:
        facts = f"{len(self.leads)} leads, {self.duration:g} s at {self.fs:g} Hz"
        return f"<Recording {self.name}: {facts}>"


def _scales(channels: Sequence[Channel], request: Request) -> np.ndarray:
    """What turns each channel's values into mV."""
    own = np.array([channel.millivolts for channel in channels], dtype=float)  # None becomes NaN
    if request.millivolts is None:
        if np.isnan(own).any():
            raise EcgError(
                "states no unit of voltage, or a garbled one. Give units (--units): V, mV, uV, or "
                "the size of one count, such as 4.88uV or 2048/mV"
            )
        return own
    given = np.full(len(own), request.millivolts)
    if request.per_count:  # in place of the file's gain, not on top of it
        given /= np.abs([channel.step for channel in channels])
    if (np.abs(own / given - 1) > 1e-6).any():
        used = "units replaced" if request.units else "was used; the units option was not"
        warn(f"states its own unit, which {used}")
    return given if request.units else np.where(np.isnan(own), given, own)


def _refuse_false_volts(values: np.ndarray, channels: Sequence[Channel]) -> None:
    """Laboratory systems label a channel "Volts" unless told otherwise, whatever its gain."""
    volts = [row[np.isfinite(row)] for row in values[[c.millivolts == 1000 for c in channels]]]
    spans = [1000 * np.ptp(np.percentile(row, [1, 99])) for row in volts if len(row)]
    if spans and np.median(spans) > _WIDEST_MILLIVOLTS:
        raise EcgError(
            f"states volts, but would then span {np.median(spans):,.0f} mV, which no ECG does. "
            "Give the true unit with units (--units), such as mV: it overrides the header of a "
            "file that is named singly or in a manifest's row"
        )


def _age(value: Any) -> float | None:
    """Files write an unknown age as NaN, −1 or 999, and an age over 89 as 300."""
    with suppress(TypeError, ValueError):
        return float(value) if 0 <= float(value) <= 130 else None
    return None
