"""The sheets of a report: the tracing, the strips that are evidence, and median beats."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib.display.ecgpaper import SHEET_SECONDS, WAVE_COLOURS
from ecglib.leads import CHEST, LIMB, STANDARD
from ecglib.reading.result import Reading
from ecglib.reading.statements import time_in_words
from ecglib.record import Record
from ecglib.reporting.sheets import TALLEST_MV, Sheet, Trace, sheet
from ecglib.signal.measurement import AMPLITUDES, lead_amplitudes
from ecglib.signal.median import shared_median_beat

_BEAT_SPEED, _BEAT_SECONDS = 50, 0.9
_ROW_MM, _ROWS_TO_A_SHEET = 30, 3


class Tracing(NamedTuple):
    """The same signal for paper and, in rows half as long, for a phone."""

    wide: Sheet
    narrow: Sheet
    start: float
    stop: float

    @property
    def is_cut_off(self) -> bool:
        return any(np.abs(line.trace.values).max() > TALLEST_MV for line in self.wide.lines)


def _trace(record: Record, lead: str, clock: float, start: float, seconds: float) -> Trace:
    """From `start` seconds into a record that itself starts at `clock`."""
    first = min(round(start * record.fs), record.signal.shape[1] - 1)
    values = record[lead][first : first + max(1, round(seconds * record.fs))]
    return Trace(lead, values - np.median(values), record.fs, time=time_in_words(clock + start))


def rhythm_leads(record: Record) -> Sequence[str]:
    """The one or two leads in which strips and families of beats are shown."""
    best = [lead for lead in ("II", "V1") if lead in record.leads]
    return best if best and len(record.leads) > 3 else record.leads[:2]


def opening(reading: Reading, room: float) -> list[Tracing]:
    """Every lead: a short strip whole, and otherwise the seconds that were measured."""
    leads = reading.strip(reading.start, 1).leads
    seconds = {1: 65, 2: 21}.get(len(leads), SHEET_SECONDS + 0.5)
    start, stop = reading.start, reading.stop
    if stop - start > seconds:
        start, stop = reading.window or (start, start + seconds // 10 * 10)
    if set(CHEST) <= set(leads) and len(set(LIMB) & set(leads)) >= 2:
        further = [lead for lead in leads if lead not in STANDARD]
        stop = min(stop, start + SHEET_SECONDS)
        return [_twelve_leads(reading, start, room), *strips(reading, start, stop, further)]
    return strips(reading, start, stop, leads)


def _twelve_leads(reading: Reading, clock: float, room: float) -> Tracing:
    """Four columns that follow one another in time, and then lead II whole."""
    record, each = reading.strip(clock, SHEET_SECONDS), SHEET_SECONDS / 4
    step = each if record.duration > SHEET_SECONDS - 0.5 else 0  # a short record shows its start
    rows = [
        [_trace(record, lead, clock, n * step, each) for n, lead in enumerate(STANDARD[row::3])]
        for row in range(3)
    ]
    halves = [row[:2] for row in rows] + [row[2:] for row in rows]
    halves += _rows(record, ["II"], clock, 2 * each)
    rows += _rows(record, ["II"], clock, SHEET_SECONDS)
    wide, narrow = sheet(rows, SHEET_SECONDS, room), sheet(halves, 2 * each, 2 * room)
    return Tracing(wide, narrow, clock, clock + record.duration)


def _rows(record: Record, leads: Sequence[str], clock: float, seconds: float) -> list[list[Trace]]:
    starts = np.arange(max(1, math.ceil((record.duration - 0.5) / seconds))) * seconds
    return [[_trace(record, lead, clock, start, seconds)] for start in starts for lead in leads]


def strips(
    reading: Reading,
    start: float,
    stop: float,
    leads: Sequence[str] | None = None,
    event: tuple[float, float] | None = None,
) -> list[Tracing]:
    """These seconds in rows, a few to a sheet, with odd beats lettered and `event` shaded."""
    if leads is None:
        leads = rhythm_leads(reading.strip(start, 1))
    most = 2 * _ROWS_TO_A_SHEET
    groups = [leads[first : first + most] for first in range(0, len(leads), most)]
    each = SHEET_SECONDS * max(1, _ROWS_TO_A_SHEET // max(1, len(leads)))
    beats, found = reading.beats, []
    odd = beats.iloc[slice(*beats["time"].searchsorted([start, stop]))].query("kind in ('S', 'V')")
    for clock in start + each * np.arange(max(1, math.ceil((stop - start - 0.5) / each))):
        record = reading.strip(clock, min(each, stop - clock))
        for group in groups:
            sheets = []
            for seconds in (SHEET_SECONDS, SHEET_SECONDS / 2):
                rows = _rows(record, group, clock, seconds)
                for number, row in enumerate(rows):
                    since = clock + number // len(group) * seconds
                    lettered = odd if row[0].name == group[0] else odd[:0]
                    row[0] = _marked(row[0], since, lettered, event)
                sheets.append(sheet(rows, seconds, _ROW_MM * len(rows) + 15))
            found.append(Tracing(sheets[0], sheets[1], clock, clock + record.duration))
    return found


def _marked(
    trace: Trace, clock: float, beats: pd.DataFrame, event: tuple[float, float] | None
) -> Trace:
    seconds = len(trace.values) / trace.fs
    pairs = zip(beats["time"] - clock, beats["kind"], strict=True)
    first, last = np.clip(np.subtract(event or (0, 0), clock), 0, seconds)
    return trace._replace(
        letters=[(time, kind) for time, kind in pairs if 0 <= time < seconds],
        shades=[(first, last, "#f0e442")] * bool(last > first),
    )


class Beats(NamedTuple):
    """A median of `count` beats, in columns of leads, and each lead's amplitudes in mV."""

    columns: list[Sheet]
    amplitudes: pd.DataFrame
    count_of_beats: int


def median_beats(
    reading: Reading, start: float, stop: float, leads: Sequence[str], rows: int = 1
) -> Beats | None:
    """The median beat of these seconds, with its waves shaded."""
    beat = shared_median_beat(reading.strip(start, stop - start).select(reading.leads))
    if beat is None:
        return None
    marks = dict(beat.marks)
    if (start, stop) == reading.window:  # no shade shows an interval that page one withholds
        ends = {"pr": "p_on", "qt": "t_off"}
        marks |= {mark: math.nan for n, mark in ends.items() if np.isnan(reading.measurements[n])}
    first = max(np.fmin(marks["p_on"] - 0.04, -0.22), beat.times[0])
    last = np.fmin(beat.marks["t_off"] + 0.08, first + _BEAT_SECONDS - 0.02)
    last = np.fmax(last, marks["t_off"] + 0.02)
    shown = (beat.times >= first) & (beat.times < last)
    shades = [(marks[a] - first, marks[b] - first, shade) for (a, b), shade in WAVE_COLOURS.items()]
    shades = [(max(a, 0), b, shade) for a, b, shade in shades if a < b and b > 0]
    traces = [Trace(lead, beat[lead][shown], beat.fs, shades) for lead in leads]
    # Two columns to a sheet fit a phone.
    parts = [traces[n : n + 2 * rows] for n in range(0, len(traces), 2 * rows)]
    grids = [[part[row::rows] for row in range(rows)] for part in parts]
    sheets = [sheet(g, (last - first + 0.02) * len(g[0]), 150, _BEAT_SPEED) for g in grids]
    values = pd.DataFrame(lead_amplitudes(beat), list(beat.leads), list(AMPLITUDES))
    return Beats(sheets, values.loc[list(leads)], len(beat.beats))
