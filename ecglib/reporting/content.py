"""What a report says, before anything is drawn: the measurements, and each statement's evidence."""

import csv
import math
from collections.abc import Mapping
from functools import cache, cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ecglib.display.ecgpaper import SHEET_SECONDS
from ecglib.reading import limits
from ecglib.reading.result import Reading
from ecglib.reading.statements import REMARK, Statement
from ecglib.signal.measurement import INTERVALS, MEASUREMENTS, measurements
from ecglib.signal.readable import between

_MOST_ROWS = 3
#: Of a long episode of these, the start is shown.
_SUDDEN = ("VF", "VT", "pause", "flat line", "2AVB", "ventricular run", "supraventricular run")
_RATES = ("slow", "fast", "extreme rate")


class Measurement(NamedTuple):
    """A value as it is printed. `grade` and `normal` (its range) are empty if it has no limit."""

    name: str
    words: str
    value: str
    grade: str
    normal: str


class Evidence(NamedTuple):
    """Statements with one textbook `sign`, and the seconds that show it.

    With `leads`, their median beat is drawn, and otherwise a strip.
    """

    statements: list[Statement]
    sign: str
    start: float
    stop: float
    leads: list[str]
    amplitudes: list[str]
    measurements: list[Measurement]


def number(value: float, decimals: int = 0) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def duration(seconds: float) -> str:
    """A length of time, in its two largest units."""
    if seconds < 119.5:
        return f"{round(seconds, 1):g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours:
        return f"{hours} h {minutes} min".removesuffix(" 0 min")
    return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")


def measurement(name: str, value: float, sex: str | None) -> Measurement:
    words, unit = MEASUREMENTS[name]
    decimals, normal = 2 * (unit == "mV"), ""
    if math.isnan(value):
        return Measurement(name, words, "not measurable", "", "")
    if name in limits.LIMITS:
        low, high = limits.normal_range(name, sex)
        normal = f"{number(low, decimals) if low else 'up'} to {number(high, decimals)}"
    shown = number(value, decimals) + (unit if unit == "°" else f"\u00a0{unit}")
    return Measurement(name, words, shown, limits.grade(name, value, sex), normal)


@cache
def signs() -> dict[str, dict[str, str]]:
    """For each code: the textbook's sign, and the leads and measurements that show it."""
    lines = files(__package__).joinpath("evidence.csv").read_text("utf-8").splitlines()
    return {code: row for row in csv.DictReader(lines) for code in row["codes"].split()}


class Page:
    """The content of the report on one reading."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        #: A moment of the signal, which knows the leads, the sampling rate, the age and the sex.
        self.opening = reading.strip(reading.start, 1)

    @cached_property
    def measurements(self) -> list[Measurement]:
        """Those that have a value. From the standard leads, a missing interval is news too."""
        expected = INTERVALS if self.reading.model in ("twelve", "limb") else ()
        return [
            measurement(str(name), value, self.opening.sex)
            for name, value in self.reading.measurements.items()
            if not math.isnan(value) or name in expected
        ]

    def is_validated(self, statement: Statement) -> bool:
        """Whether `findings` has the error rates of the rule or model that gave this statement."""
        card = self.reading.card
        if not (card and statement.called):
            return False
        return statement.code in (card.thresholds if statement.source == "model" else card.rules)

    @cached_property
    def evidence(self) -> list[Evidence]:
        """In the conclusion's order. Statements with one sign and the same seconds share it."""
        found: dict[tuple[str, float], Evidence] = {}
        for statement in self.reading.statements:
            sign = signs().get(statement.code.replace(" ", "_"), signs()["rhythm"])
            mean_rate = statement.code == "rhythm" and statement.level == REMARK
            if not mean_rate and statement.code not in ("fault", "cut", "unreadable"):
                own = self._evidence(statement, sign)
                found.setdefault((own.sign, own.start), own).statements.append(statement)
        return list(found.values())

    def _evidence(self, statement: Statement, sign: Mapping[str, str]) -> Evidence:
        reading, leads = self.reading, []
        windows = [w for w in reading.windows if statement.start < sum(w) / 2 < statement.stop]
        if sign["leads"] != "rhythm" and windows:
            span = reading.window if reading.window in windows else windows[len(windows) // 2]
            wanted = statement.leads[:6] or sign["leads"].split()
            leads = [lead for lead in wanted if lead in reading.leads] or [*reading.leads[:3]]
        else:
            span = self._strip_span(statement)
        assert span
        names, values = sign["measurements"].split(), dict(reading.measurements)
        if span != reading.window and (leads or statement.timed):  # page one measured elsewhere
            strip = reading.strip(span[0], span[1] - span[0])
            values = measurements(strip.select(reading.leads)) if leads else {}
        known = [name for name in names if not math.isnan(values.get(name, math.nan))]
        figures = [measurement(name, values[name], self.opening.sex) for name in known]
        return Evidence([], sign["sign"], *span, leads, sign["amplitudes"].split(), figures)

    def _strip_span(self, statement: Statement) -> tuple[float, float]:
        """Whole rows of paper around the statement's seconds, without any that are unreadable."""
        reading, first, last = self.reading, statement.start, statement.stop
        if statement.code in _RATES and last - first > SHEET_SECONDS:
            rates = reading.running_rate[int(first - reading.start) : int(last - reading.start)]
            distance = np.abs(np.log(rates / math.sqrt(math.prod(limits.EXTREME_RATES))))
            if np.isfinite(distance).any():
                first += float(np.nanargmax(distance)) - SHEET_SECONDS / 2
                last = first + SHEET_SECONDS
        lost = reading.episodes.query("kind == 'unreadable'")[["start", "stop"]].to_numpy()
        readable = between(lost - reading.start, reading.stop - reading.start) + reading.start
        shared = np.diff(readable.clip(first, last))
        low, high = reading.start, reading.stop
        if last - first <= SHEET_SECONDS:  # a brief event is in the middle of its span
            middle = (first + last) / 2
            shared *= (readable[:, :1] <= middle) & (middle <= readable[:, 1:])
        # What may be a loose electrode, or noise, is in the unreadable time itself.
        if statement.code != "flat line" and shared.any():
            low, high = readable[shared.argmax()].tolist()
        first, last = max(first, low), min(last, high)
        seconds = SHEET_SECONDS * math.ceil((last - first + 1) / SHEET_SECONDS)
        if statement.code not in _SUDDEN:
            seconds = SHEET_SECONDS
        elif seconds > _MOST_ROWS * SHEET_SECONDS:
            seconds, last = 2 * SHEET_SECONDS, first + 1.5 * SHEET_SECONDS
        start = max(low, min(round((first + last - seconds) / 2), high - seconds))
        return start, min(start + seconds, high)
