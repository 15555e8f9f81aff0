"""What passes to and from a format's reader: the user's options, and what the file holds."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ecglib.errors import EcgError, EcgWarning, warn
from ecglib.formats import limits

BAD_CHECKSUM = "fails its own checksum: it was edited, as by an anonymiser, or is damaged"
NO_STRIP = "holds no rhythm strip, and a median beat is not enough. Export it with one"
_UNITS_A_YEAR = {"m|mos?|mths?|months?": 12, "w|wks?|weeks?": 365.25 / 7, "d|days?": 365.25}


@dataclass(frozen=True)
class Segment:
    """The part of a recording that was asked for; `seconds=None` means all that is left."""

    start: float = 0.0
    seconds: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise EcgError(f"start must be 0 seconds or more, not {self.start:g}")
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise EcgError(f"seconds must be above 0, not {self.seconds:g}")


@dataclass(frozen=True)
class Request:
    """The options of `read`.

    `millivolts` is the size of the given unit, which may be `per_count`, and which replaces the
    file's own if it `overrides`. `extent` says how a long part is read: in "pieces", "whole" or
    not at all, or only its "opening", which is all that a method looks at.
    """

    fs: float | None = None
    millivolts: float | None = None
    leads: Sequence[str] | None = None
    segment: Segment = Segment()
    per_count: bool = False
    overrides: bool = False
    extent: Literal["pieces", "whole", "opening"] = "opening"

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
        wanted = min((self.segment.seconds or math.inf) * fs, limits.MOST_VALUES / channels)
        return self.segment.start * fs + wanted + 2

    def bounds(self, fs: float, channels: int, samples: int) -> tuple[int, int]:
        """The first sample to read and the one after the last."""
        start, seconds = self.segment.start, self.segment.seconds
        if start * fs + 0.5 >= samples:
            raise EcgError(
                f"lasts {samples / fs:g} s, so nothing is left from {start:g} s on. "
                "Choose an earlier start"
            )
        first, most = round(start * fs), limits.MOST_VALUES // channels
        count = max(round(min(samples - first, (seconds or math.inf) * fs)), 1)
        long = count > min(most, limits.LONGEST_WHOLE_SECONDS * fs)
        if self.extent == "pieces":
            limits.require_duration(count / fs)
        elif self.extent == "opening" and long and not seconds:
            count = min(most, math.ceil(limits.OPENING_SECONDS * fs))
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


class Samples(NamedTuple):
    """A file's signal: `read(first, stop)` gives channels × samples, NaN where there are none.

    `damage` says why the file ends early, if it does. `length` then counts what can be read.
    """

    read: Callable[[int, int], np.ndarray]
    length: int
    damage: str = ""

    @classmethod
    def of(cls, channels: Sequence[np.ndarray] | np.ndarray) -> "Samples":
        """From arrays that are at hand."""

        def read(first: int, stop: int) -> np.ndarray:
            return np.array([channel[first:stop] for channel in channels], dtype=float)

        return cls(read, len(channels[0]))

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


@dataclass
class Contents:
    """A file's ECG channels, as it stores them. A name may be empty.

    `millivolts` is the size of each channel's unit, None where the file gives none, and `steps`
    the size of one stored count in that unit. `padded` is true of a format in which missing
    samples at either end are filling, and not time.
    """

    samples: Samples
    fs: float
    names: Sequence[str]
    millivolts: Sequence[float | None]
    age: Any = None
    sex: Any = None
    steps: Sequence[float] | None = None
    padded: bool = False


def several_ecgs(sign: str, heading: bool = False) -> EcgError:
    """Reading one of them, or all as one, would pass for the file's whole story."""
    other = ", with one lead to a column. If it is one ECG, remove that column" if heading else ""
    return EcgError(f"holds several ECGs: {sign}. Save each to a file of its own{other}")


def stretched(values: np.ndarray, ratio: float, length: int) -> np.ndarray:
    """A lead that is sampled `ratio` times more slowly than the others, at their rate."""
    warn("has a lead that is sampled more slowly than the others, which was interpolated")
    return np.interp(np.arange(length) / ratio, np.arange(len(values)), values)


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the file's name before whatever a reader has to say, and silence its libraries."""
    heard: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", EcgWarning)
            yield
    except EcgError as error:
        raise EcgError(_sentence(file, error)) from error
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error}). Check the path and its permissions"
        raise EcgError(_sentence(file, cause)) from error
    for message in dict.fromkeys(_sentence(file, warning.message) for warning in heard):
        warnings.warn(message, EcgWarning, stacklevel=4)


def _sentence(file: object, message: object) -> str:
    return f"{file}: {str(message).removeprefix('Record: ').rstrip('.')}."


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Parsers fail on a damaged file in ways that none of them lists."""
    try:
        yield
    except (EcgError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise EcgError(
            f"is truncated or damaged: it cannot be read as {kind} ({cause}). Export it again"
        ) from error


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


def truncated(held: int, promised: int, what: str = "samples") -> str:
    return f"is truncated: it holds {held} of its {promised} {what}. Copy or export it again"
