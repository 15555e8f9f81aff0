"""The sampling rate that a column of times implies, and the samples that it skips."""

import re
from collections.abc import Sequence

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.limits import MOST_VALUES

_USUAL_RATES = (40, 32_000)  # narrower than a factor of 1000, so it settles the unit
_DAY = 86_400
_CLOCK = re.compile(r"(?:^|[ T\['])(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)")


def clock_seconds(cell: str) -> float | None:
    """The time of day in "10:41:07.002" or a time stamp."""
    if not (found := _CLOCK.search(cell)):
        return None
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _past_midnight(times: np.ndarray) -> np.ndarray:
    """A time of day starts again from 0."""
    return times + _DAY * np.cumsum(np.abs(np.diff(times, prepend=times[:1]) + _DAY) <= 1)


def rises_evenly(column: np.ndarray) -> bool:
    """True of times and row numbers, and of no lead."""
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 3 and bool(steps.min() >= 0 and np.mean(steps > 0) > 0.09)


def sample_positions(times: np.ndarray, lines: Sequence[int] | np.ndarray) -> np.ndarray:
    """Each row's place on an even grid: 0, 1, 2, …, with jumps where rows were dropped."""
    times, rows = _past_midnight(times), np.arange(len(times))
    known = np.isfinite(times)
    if known.sum() < 2 or times[known][-1] <= times[known][0]:
        raise EcgError("its time column does not rise. Correct it, or remove it and give fs (--fs)")
    steps = np.diff(times[known]) / np.diff(rows[known])
    if steps.min() > 0:
        usual = steps[steps < 1.5 * np.median(steps)].mean()
        jumps = np.ones(len(times))
        jumps[rows[known][1:]] = np.where(steps < 1.6 * usual, 1, np.round(steps / usual))
        if np.mean(jumps != 1) < 0.05 and jumps.sum() < len(times) + MOST_VALUES / 100:
            rows = np.cumsum(jumps).astype(int) - 1
    # Times that were rounded or stamped on arrival stray a little from the grid.
    elapsed = times[known] - times[known][0]
    step = elapsed[-1] / (rows[known][-1] - rows[known][0])
    stray = elapsed - step * (rows[known] - rows[known][0])
    if np.abs(stray).max() > 2 * max(step, steps[steps > 0].min()) or steps.min() < 0:
        line = np.asarray(lines)[known][1 + np.abs(steps - np.median(steps)).argmax()]
        raise EcgError(
            f"its times are uneven, with a gap or a step back at line {line}. "
            "Save one ECG, evenly sampled and with one lead to a column, or choose another segment"
        )
    return rows


def on_even_grid(
    values: np.ndarray, times: np.ndarray, lines: Sequence[int] | np.ndarray
) -> np.ndarray:
    """Channels × samples, with NaN where the times skip a sample."""
    positions = sample_positions(times, lines)
    even = np.full((len(values), positions[-1] + 1), np.nan)
    even[:, positions] = values
    return even


def rate_of(times: np.ndarray, positions: np.ndarray, seconds: float | None) -> float | None:
    """The rate in Hz. `seconds` is the unit of `times`, if stated."""
    known = np.isfinite(times)
    times, positions, blur = _past_midnight(times)[known], positions[known], 0
    if len(ticks := 1 + np.flatnonzero(np.diff(times))) < len(times) - 1:
        # A clock that is coarser than the samples is right only as it ticks, to within a sample.
        if len(ticks) < 2:
            return None
        times, positions, blur = times[ticks], positions[ticks], 1
    elapsed = times - times[0]
    step, origin = np.polyfit(positions, elapsed, 1)
    if seconds is None:
        if abs(step - 1) < 1e-9:
            return None  # milliseconds at 1000 Hz, or only the row's number
        low, high = _USUAL_RATES
        seconds = next((s for s in (1, 1e-3, 1e-6, 1e-9) if low <= 1 / (step * s) <= high), None)
        if seconds is None:
            return None
    rate = float(1 / (step * seconds))
    doubt = 2 * np.abs(elapsed - origin - step * positions).max() / elapsed[-1] + 1e-7
    doubt += blur / np.ptp(positions)
    return float(round(rate)) if abs(rate - round(rate)) <= doubt * rate else round(rate, 6)
