"""The readable ten-second windows of a recording: what the model finds in each, and its waves."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ecglib.errors import Declined, EcgError
from ecglib.formats import Recording
from ecglib.leads import CHEST, LIMB
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.models.files import SHIPPED, load_model
from ecglib.models.model import Card
from ecglib.reading.analysis import Analysis
from ecglib.reading.episodes import silences
from ecglib.reading.limits import ST_MILLIVOLTS
from ecglib.reading.rules import RESTING_SECONDS
from ecglib.reading.statements import Statement
from ecglib.reading.stsegment import st_statements
from ecglib.record import Record
from ecglib.signal.faults import SHAPE_FAULTS, Fault
from ecglib.signal.measurement import measure_beat
from ecglib.signal.median import shared_median_beat
from ecglib.signal.quality import find_faults
from ecglib.signal.readable import State, between
from ecglib.signal.screening import flat_leads, saturated_leads

WINDOW_SECONDS = 10
SHORTEST_SECONDS = 5
#: Up to this length a recording is one window.
ONE_WINDOW_SECONDS = WINDOW_SECONDS + 0.5
MODELS = SHIPPED / "reading"

_BEST_FOR_RHYTHM = ("II", "MLII", "I", "V5", "V6", "aVF", "V4")
#: From this time between the peaks of P and QRS, the P wave may hide in the T wave before it.
_LONG_DELAY_SECONDS = 0.24
_MOST_SHIFTED = 3  # in a piece


@cache
def reading_model(name: str) -> tuple[Method, Card]:
    """The shipped model "twelve", "limb" or "single". Its card has the rules' errors too."""
    path = MODELS / f"{name}.ecgmodel"
    if not path.is_file():
        raise EcgError(f"{path}: this shipped model is missing. Install the package again.")
    model = load_model(path)
    rules = json.loads((MODELS / "rules.json").read_text(encoding="utf-8"))
    return model.methods["fusion"], replace(model.cards["fusion"], rules=rules[name])


def _live_leads(record: Record) -> list[str]:
    dead = {*flat_leads(record), *saturated_leads(record)}
    return [lead for lead in record.leads if lead not in dead]


def rhythm_lead(record: Record) -> Record:
    """The one lead that shows the rhythm best."""
    live = _live_leads(record) or list(record.leads)
    return record.select([next((lead for lead in _BEST_FOR_RHYTHM if lead in live), live[0])])


def choose_model(record: Record, without: Collection[str] = ()) -> tuple[str, Record]:
    """The name of the model for the leads that are alive, and the leads to give it."""
    live = [lead for lead in _live_leads(record) if lead not in without]
    limbs = [lead for lead in LIMB if lead in live]
    if len(limbs) < 2:
        return "single", rhythm_lead(record)
    # Limb leads follow from any two, and the model can stand in for one dead chest lead.
    chest = [lead for lead in CHEST if lead in record.leads and lead not in without]
    if len(chest) == len(CHEST) and len(set(CHEST) - set(live)) <= 1:
        return "twelve", record.select([*limbs, *CHEST]).select([*LIMB, *CHEST])
    return "limb", record.select(limbs).select(LIMB)


class Window(NamedTuple):
    """`probabilities` is empty if the model declined the window, or was not asked."""

    start: float
    stop: float
    model: str
    leads: tuple[str, ...]
    faults: list[Fault]
    probabilities: dict[str, float]
    measurements: dict[str, float]
    #: Whether a P wave comes before most beats.
    p_waves: bool
    #: ST elevation or depression.
    st: list[Statement]

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.stop

    def measuring(self, changes: Mapping[str, float]) -> "Window":
        return self._replace(measurements={**self.measurements, **changes})

    @property
    def thresholds(self) -> dict[str, float]:
        known = reading_model(self.model)[1].thresholds if self.probabilities else {}
        return {code: own["threshold"] for code, own in known.items()}


def window_starts(seconds: float) -> list[float]:
    """As few windows as cover so long a time, evenly spread. Under half a second may be left."""
    count = max(math.ceil((seconds - 0.5) / WINDOW_SECONDS), 1)
    return np.linspace(0, max(seconds - WINDOW_SECONDS, 0), count).tolist()


def window_spacing(source: Record | Recording) -> float:
    """A long recording's waves are read on one window in so many seconds; 0 is every window."""
    if source.duration <= RESTING_SECONDS:
        return 0
    return 60 if set(CHEST) <= set(source.leads) else 300


def readable_windows(analysis: Analysis) -> list[tuple[float, float]]:
    """Start and stop of windows that cover the readable time."""
    whole = analysis.duration <= ONE_WINDOW_SECONDS
    unfit = analysis.spans(State.NOISE, State.FLAT, *State.ventricular())
    if whole and not len(analysis.gaps) and np.diff(unfit).sum() <= analysis.duration / 2:
        return [(0, analysis.duration)]
    pauses = silences(analysis)
    pauses = pauses[np.diff(pauses)[:, 0] >= SHORTEST_SECONDS] + [0.6, -0.4]
    free = between(np.vstack([analysis.gaps, unfit, pauses]), analysis.duration)
    return [
        (start + offset, min(start + offset + WINDOW_SECONDS, stop))
        for start, stop in free.tolist()
        if stop - start >= SHORTEST_SECONDS
        for offset in window_starts(stop - start)
    ]


def chosen_windows(
    piece: Record, start: float, analysis: Analysis, every: float
) -> list[tuple[float, float]]:
    """Every readable window; or one in `every` seconds, and those whose ST segments stand out.

    The analysis begins `start` seconds into the piece.
    """
    windows = readable_windows(analysis)
    if not every or not windows:
        return windows
    longest_last = sorted(windows, key=lambda window: round(window[1] - window[0]))
    chosen = set({window[0] // every: window for window in longest_last}.values())
    times = analysis.times[analysis.kind == "N"]
    beats = np.searchsorted(times, windows)
    if len(piece.leads) > 3 and len(rows := np.flatnonzero(beats[:, 1] - beats[:, 0] >= 4)):
        some = np.linspace(beats[rows, 0], beats[rows, 1] - 1, 5).round().astype(int)
        st, before = (
            piece.signal.take(
                np.round((start + times[some] + lag) * piece.fs).astype(int), 1, mode="clip"
            )
            for lag in (0.1, -0.07)
        )
        levels = np.median(st - before, axis=1)
        shifts = np.abs(levels - np.median(levels, axis=1, keepdims=True)).max(axis=0)
        shifted = [n for n in np.argsort(-shifts)[:_MOST_SHIFTED] if shifts[n] >= ST_MILLIVOLTS]
        chosen |= {windows[rows[n]] for n in shifted}
    return sorted(chosen)


def read_window(
    record: Record, analysis: Analysis, start: float, without: Collection[str], quick: bool
) -> Window:
    """If `quick`, the model is asked only about a rhythm that lacks P waves, and on one lead."""
    name, leads = choose_model(record, without)
    beat, delay = shared_median_beat(leads), analysis.p_delay()
    values = measure_beat(beat, 60 / analysis.heart_rate())
    if delay >= _LONG_DELAY_SECONDS and not values["pr"] > 1000 * delay - 50:
        values["pr"] = round(1000 * delay) + 10.0  # half a P wave is longer than half a QRS
    if 3 * analysis.paced.sum() > len(analysis.times):
        values["pr"] = math.nan  # the pacemaker's spike would be taken for the P wave
    steady = not math.isnan(delay)
    p_waves = steady or (beat is not None and not math.isnan(beat.marks["p_on"]))
    rhythm_only = name == "single" and len(record.leads) > 1
    if quick:
        name, leads = "single", rhythm_lead(record)
    scores = {} if quick and steady else _probabilities(reading_model(name)[0], leads)
    stop, faults = start + record.duration, [own.later(start) for own in find_faults(record)]
    if rhythm_only:  # a monitor's leads need not look like the standard ones
        faults = [fault for fault in faults if fault.code not in SHAPE_FAULTS]
    if any(fault.code in ("wrong unit", "implausible size") for fault in faults):
        values |= {"sokolow_lyon": math.nan, "cornell": math.nan}
    st = st_statements(beat, values["heart_rate"], record, (start, stop))
    return Window(start, stop, name, leads.leads, faults, scores, values, p_waves, st)


def model_probabilities(record: Record) -> dict[str, float]:
    """Of the model that suits the leads; none if it declines them."""
    name, leads = choose_model(record)
    return _probabilities(reading_model(name)[0], leads)


def _probabilities(method: Method, record: Record) -> dict[str, float]:
    try:
        rows = method.rows(record, method.rate_)
    except Declined:
        return {}
    table = FeatureTable.stack([rows.to_numpy()], rows.columns, [record], method.rate_)
    scores = method.predict_table(table)[1][0]
    return dict(zip(method.classes_.tolist(), scores.tolist(), strict=True))
