"""What passes to and from a format's reader: the user's options, and what the file holds."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats import refusals
from ecglib.formats.channels import VOLTAGE, Channel, millivolts_per, plain
from ecglib.leads import canonical

Extent = Literal["pieces", "whole", "opening"]
_OPTIONS = ("fs", "units", "leads", "start", "seconds", "age", "sex")
_UNITS_A_YEAR = {"m|mos?|mths?|months?": 12, "w|wks?|weeks?": 365.25 / 7, "d|days?": 365.25}


@dataclass
class Request:
    """The options of `read`, checked. `leads` may also be one text, such as "I,II,V1".

    `units` overrides the file's own, and `default_units` serves only a file that states none.
    `seconds=None` means all that is left. `extent` says how a long part is read: in "pieces",
    "whole" or not at all, or only its "opening", which is all that a method looks at.
    """

    fs: float | None = None
    units: str | None = None
    leads: Sequence[str] | None = None
    start: float = 0.0
    seconds: float | None = None
    age: Any = None
    sex: Any = None
    default_units: str | None = None
    extent: Extent = "opening"

    def __post_init__(self) -> None:
        self.start = _number("start", self.start)
        if self.start < 0:
            raise EcgError(f"start must be 0 seconds or more, not {self.start:g}")
        self.seconds = None if self.seconds is None else _number("seconds", self.seconds)
        if self.seconds is not None and self.seconds <= 0:
            raise EcgError(f"seconds must be above 0, not {self.seconds:g}")
        self.fs = fs = None if self.fs is None else _number("fs", self.fs)
        if fs is not None and not 0 < fs <= 1e6:
            raise EcgError(f"fs must be a sampling rate in Hz, above 0 and up to 1 MHz, not {fs:g}")
        if isinstance(text := self.leads, str):
            self.leads = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
        if self.leads is not None:
            self.leads = [canonical(str(lead)) for lead in self.leads]
        unit = self.default_units if self.units is None else self.units
        # The size of the given unit, and whether it is that of one stored count.
        self.millivolts = millivolts_per(str(unit))
        self.per_count = not re.fullmatch(VOLTAGE, plain(str(unit)).rstrip("."))
        if unit is not None and self.millivolts is None:
            raise EcgError(
                "units must be V, mV or uV, or the size of one count, such as 4.88uV or 2048/mV, "
                f"not {unit!r}"
            )

    def rate(self, in_file: float | None) -> float:
        """The sampling rate: the file's own, and the option where the file has none."""
        if in_file is not None and 0 < in_file < math.inf:
            if self.fs is not None and not math.isclose(self.fs, in_file, rel_tol=1e-3):
                warn(f"states {in_file:g} Hz, which was used; fs={self.fs:g} was not")
            if in_file > 1e6:
                raise EcgError(f"states a rate of {in_file:g} Hz, which no ECG has. Correct it")
            return in_file
        if self.fs is None:
            unit = "" if self.millivolts else ", and units (--units) if it states no unit either"
            raise EcgError(f"states no sampling rate. Give fs in Hz (--fs){unit}")
        return self.fs

    def reach(self, fs: float, channels: int) -> float:
        """How many samples a reader must pass before it may stop."""
        if self.extent == "pieces":
            return math.inf
        wanted = min((self.seconds or math.inf) * fs, refusals.MOST_VALUES / channels)
        return self.start * fs + wanted + 2

    def bounds(self, fs: float, channels: int, samples: int) -> tuple[int, int]:
        """The first sample to read and the one after the last."""
        start, seconds = self.start, self.seconds
        if start * fs + 0.5 >= samples:
            raise EcgError(
                f"lasts {samples / fs:g} s, so nothing is left from {start:g} s on. "
                "Choose an earlier start"
            )
        first, most = round(start * fs), refusals.MOST_VALUES // channels
        count = max(round(min(samples - first, (seconds or math.inf) * fs)), 1)
        long = count > min(most, refusals.LONGEST_WHOLE_SECONDS * fs)
        if self.extent == "pieces":
            refusals.require_duration(count / fs)
        elif self.extent == "opening" and long and not seconds:
            count = min(most, math.ceil(refusals.OPENING_SECONDS * fs))
            warn(
                f"is a long recording: only the segment from {start:g} s to {start + count / fs:g}"
                " s was read. Choose another with start and seconds (--start, --seconds)"
            )
        elif count > most:
            raise EcgError(
                f"is too much to read at once. Give seconds (--seconds), {most // fs:g} or fewer. "
                "For all of it, give its path to interpret, report, beats or convert"
            )
        return first, first + count


def given_options(options: Mapping[str, Any], *further: str) -> dict[str, Any]:
    """Those that are not None. A name that is neither `read`'s nor in `further` is refused."""
    if unknown := [key for key in options if key not in (*_OPTIONS, *further)]:
        raise EcgError(f"{', '.join(unknown)} is no option. Use {', '.join(_OPTIONS)}.")
    return {key: value for key, value in options.items() if value is not None}


def _number(option: str, value: Any) -> float:
    with suppress(TypeError, ValueError):
        if math.isfinite(number := float(value)):
            return number
    raise EcgError(f"{option} must be a number, not {value!r}")


class Samples(NamedTuple):
    """A file's signal: `read(first, stop)` gives channels × samples, NaN where there are none.

    `damage` says why the file ends early, if it does. `length` then counts what can be read.
    """

    read: Callable[[int, int], np.ndarray]
    length: int
    damage: str = ""

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> "Samples":
        """From channels whose sources are arrays."""

        def read(first: int, stop: int) -> np.ndarray:
            return np.array([channel.source[first:stop] for channel in channels], dtype=float)

        return cls(read, len(channels[0].source))

    def with_gaps(self, stored: np.ndarray, placed: np.ndarray) -> "Samples":
        """On the file's clock, where the run from sample `stored[n]` on starts at `placed[n]`."""
        if not (placed - stored).any():
            return self
        ends = np.append(stored[1:], self.length)

        def read(first: int, stop: int) -> np.ndarray:
            places = np.arange(first, stop)
            run = np.searchsorted(placed, places, "right") - 1
            sources = places + (stored - placed)[run]
            held = (run >= 0) & (sources < ends[run])
            begin = int(sources[held][0]) if held.any() else 0
            found = self.read(begin, begin + max(int(held.sum()), 1))
            values = np.full((len(found), stop - first), np.nan)
            values[:, held] = found
            return values

        return Samples(read, int(placed[-1] - stored[-1]) + self.length, self.damage)


class Contents(NamedTuple):
    """A file's ECG channels, as it stores them.

    `padded` is true of a format in which missing samples at either end are filling, and not time.
    """

    samples: Samples
    fs: float
    channels: Sequence[Channel]
    age: Any = None
    sex: Any = None
    padded: bool = False


def stretched(values: np.ndarray, length: int) -> np.ndarray:
    """A lead at the rate of the fastest, which has `length` samples in the same time."""
    if len(values) == length:
        return values
    warn("has a lead that is sampled more slowly than the others, which was interpolated")
    return np.interp(np.arange(length) / (length / len(values)), np.arange(len(values)), values)


def age_in_years(amount: Any, unit: Any = "") -> float | None:
    """An age from a number and its unit, or from text such as "008M". Other words mean years."""
    stated = re.fullmatch(r"(\d+\.?\d*) *([a-z]*)", str(amount).strip().lower())
    if not stated:
        return None
    word = stated[2] or str(unit).strip().lower()
    parts = next((n for name, n in _UNITS_A_YEAR.items() if re.fullmatch(name, word)), 1)
    return float(stated[1]) / parts


def age_between(born: Sequence[int], taken: Sequence[int]) -> int | None:
    """Whole years between two dates of year, month and day; None if either is masked by zeros."""
    if min(*born, *taken) <= 0:
        return None
    return taken[0] - born[0] - (tuple(taken[1:]) < tuple(born[1:]))
