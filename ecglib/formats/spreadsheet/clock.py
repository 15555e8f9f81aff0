"""The sampling rate that a column of times implies, and the gaps that it or a counter shows."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ecglib.errors import EcgError

_USUAL_RATES = (40, 32_000)  # narrower than a factor of 1000, so it settles the unit
_DAY = 86_400
_CLOCK = re.compile(r"(?:^|[ T\['])(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")
_CATCH_UP_TICKS = 32


def clock_seconds(cell: str) -> float | None:
    """The time in "10:41:07.002" or a time stamp; with its day, if that is written year first."""
    if cell[4:5] in ("-", "/"):
        with suppress(ValueError):
            stamp = datetime.fromisoformat(cell.replace("/", "-"))
            return (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()
    if not (found := _CLOCK.search(cell)):
        return None
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))


def rises_evenly(column: np.ndarray) -> bool:
    """True of times and row numbers, and of no lead."""
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 3 and bool(steps.min() >= 0 and np.mean(steps > 0) > 0.09)


def counts_up(column: np.ndarray) -> bool:
    """True of a counter of samples or packets, even one that skips or starts again."""
    steps = np.diff(column[np.isfinite(column)])
    steps = steps[steps != 0]
    if len(steps) < 4 or (steps % 1).any():
        return False
    return bool(np.median(steps) > 0 and np.mean(steps == np.median(steps)) > 0.8)


def unit_of(step: float) -> float | None:
    """The unit in seconds in which this is a usual sampling interval."""
    low, high = _USUAL_RATES
    if abs(step - 1) < 1e-9:
        return None  # milliseconds at 1000 Hz, or only the row's number
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if low <= 1 / (step * unit) <= high), None)


class Clock:
    """Follows a column of times, or a counter, through a table, and notes where it jumps.

    Times may be rounded, shared by a packet of samples, or stamped late on arrival. So only the
    rows at which they advance ("ticks") are used. A tick's lag is its time less the time that the
    rows before it take. A late packet adds to the lag until the next ones catch up; a gap adds to
    it for good.

    `kind` is "number", "time of day" or "counter". `opening` is the column's first few thousand
    rows, from which `step`, the usual advance for one row, is judged; it is 0 if they cannot tell.
    """

    def __init__(self, opening: np.ndarray, kind: str = "number", place: str = "line") -> None:
        rows = np.flatnonzero(np.isfinite(opening))
        if len(rows) < 2 or not np.ptp(opening[rows]):
            raise EcgError("its times do not rise. Correct them, or remove them and give fs (--fs)")
        # A step back is a wrap if adding the period leaves a step of at most `_slack`.
        self._period, self._slack = _DAY, _DAY / 2 if kind == "time of day" else 1
        if kind == "counter" and opening[rows].max() < 256:
            wrapped = (np.diff(opening[rows]) < 0).any()
            self._period = self._slack = np.ptp(opening[rows]) + 1 if wrapped else 256
        elif kind == "counter":
            self._period, self._slack = 1 << 16, 1 << 12
        self._place, self._first = place, opening[rows[0]]
        self._start()
        times = self._elapsed(opening[rows], None)
        span = min(max(len(rows) // 4, 1), 250)
        paces = (times[span:] - times[:-span]) / (rows[span:] - rows[:-span])
        self._least = max(0.2 * np.median(paces), 0)  # smaller advances lie within a burst
        ticks = 1 + np.flatnonzero(np.diff(times) > self._least)
        # A coarse clock may have ticked at any time before the first row.
        whole = len(ticks) < 2 or ticks[0] >= np.median(np.diff(ticks)) - 1
        ticks = np.append(0, ticks) if whole and len(ticks) > 1 else ticks
        self.step, self._tolerance = _pace(np.diff(rows[ticks]), np.diff(times[ticks]))
        self._start()
        if whole:
            self._waiting = np.array([[rows[0]], [0.0], [0]])

    def _start(self) -> None:
        self._rows, self._last, self._wraps = 0, self._first, 0
        self._waiting = np.empty((3, 0))  # each tick's row, time and line
        self._runs: list[tuple[float, float]] = []  # the first tick of each: its row and true time
        self._spanned, self._scatter = np.zeros(2), 0.0  # rows and time within runs

    def _elapsed(self, times: np.ndarray, lines: np.ndarray | None) -> np.ndarray:
        steps = np.diff(times, prepend=self._last)
        back = steps < 0
        wraps = back & (np.abs(steps + self._period) <= self._slack)
        if lines is not None and (back != wraps).any():
            raise self._uneven(lines[(back != wraps).argmax()], "go back")
        turns = self._wraps + np.cumsum(wraps)
        self._last, self._wraps = times[-1], turns[-1]
        return times - self._first + self._period * turns

    def _uneven(self, line: float, fault: str) -> EcgError:
        return EcgError(
            f"its times or sample numbers are uneven: they {fault} at {self._place} {int(line)}. "
            "Save one ECG to a file, with one lead to a column. If it is one and evenly sampled, "
            "remove that column and give fs (--fs)"
        )

    def follow(self, times: np.ndarray, lines: np.ndarray) -> None:
        """Take in the next rows."""
        known = np.flatnonzero(np.isfinite(times))
        if len(known):
            before = self._last - self._first + self._period * self._wraps
            elapsed = self._elapsed(times[known], lines[known])
            ticking = np.diff(elapsed, prepend=before) > self._least
            ticks = [self._rows + known[ticking], elapsed[ticking], lines[known][ticking]]
            self._waiting = np.hstack([self._waiting, ticks])
            self._judge(self._waiting.shape[1] - _CATCH_UP_TICKS)
        self._rows += len(times)

    def _judge(self, count: int) -> None:
        """Find the gaps among the first `count` ticks that wait."""
        if count < 2 or not self.step:
            return
        rows, times, lines = self._waiting
        lags = np.append(times - self.step * rows, np.full(_CATCH_UP_TICKS, np.inf))
        lasting = lags[:count].copy()
        for ahead in range(1, _CATCH_UP_TICKS):
            np.minimum(lasting, lags[ahead : ahead + count], out=lasting)
        growth = np.diff(lasting)
        gaps = growth > self._tolerance
        spans = np.diff(self._waiting[:2, :count])[:, ~gaps]
        drift = np.cumsum(np.where(gaps, 0, growth))
        if np.ptp(drift) > 0.01 * spans[1].sum() + 3 * self._tolerance:
            raise self._uneven(lines[1 + np.abs(drift).argmax()], "change their pace")
        if gaps.sum() > 10 + 0.05 * (rows[count - 1] - rows[0]):
            raise self._uneven(lines[1 + gaps.argmax()], "keep skipping, first")
        for tick in np.flatnonzero(np.append(not self._runs, gaps)):
            self._runs.append((rows[tick], lasting[tick] + self.step * rows[tick]))
        self._spanned += spans.sum(axis=1)
        self._scatter = np.abs(spans[1] - self.step * spans[0]).max(initial=self._scatter)
        self._waiting = self._waiting[:, count - 1 :]

    def finish(self) -> None:
        """Judge the last ticks, and take `step` from all of them."""
        self._judge(self._waiting.shape[1])
        self.step = self._spanned[1] / self._spanned[0] if self._spanned[0] else 0.0

    def rate(self, unit: float) -> float:
        """In Hz, with no more digits than the times can tell. `unit` is theirs, in seconds."""
        rate = 1 / (self.step * unit)
        doubt = 3 * self._scatter * math.sqrt(len(self._runs)) / (self._spanned[1] or 1) + 5e-8
        rounded = (float(round(rate, digits)) for digits in range(7))
        return next((x for x in rounded if abs(x - rate) <= doubt * rate), float(round(rate, 6)))

    def runs(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each run without a gap, and its place among samples `step` apart."""
        if len(self._runs) < 2:
            return np.zeros(1, int), np.zeros(1, int)
        rows, times = np.transpose(self._runs)
        lost = np.round((times - times[0]) / step) - (rows - rows[0])
        # Where the clock drifts against the rate, a gap is still at least one sample long.
        lost = np.maximum.accumulate(lost - np.arange(len(lost))) + np.arange(len(lost))
        rows[0] = 0
        return rows.astype(int), (rows + lost.clip(max=1e15)).astype(int)


def _pace(rows: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """From the rows and times between ticks: one row's time, and the most that is still no gap."""
    if not len(rows):
        return 0.0, 0.0
    pace, packet = np.median(times / rows), np.median(rows)
    excess = times - pace * rows
    jitter = min(6 * np.median(np.abs(excess)), 0.6 * packet * pace)
    narrow, wide = max(jitter, 0.6 * pace), max(jitter, 1.5 * pace)
    # Rounding, unlike loss, makes a long step often and at an even beat: 900 Hz in whole ms.
    near = np.abs(excess) <= wide
    usual = np.abs(excess) <= narrow
    longer = np.convolve(near & ~usual, np.ones(100), "valid")
    rounded = longer.mean() > 5 and np.median(np.abs(longer - np.median(longer))) <= 1
    tolerance = wide if rounded or packet > 1 else narrow
    regular = np.abs(excess) <= tolerance
    return times[regular].sum() / rows[regular].sum() if regular.any() else pace, tolerance
