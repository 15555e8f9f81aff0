"""The readable ten-second windows of a recording: what the model finds in each, and its waves."""

import json
import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecglib.errors import Declined, EcgError
from ecglib.formats import Recording
from ecglib.labels import in_words
from ecglib.leads import CHEST, LIMB
from ecglib.methods.base import Method
from ecglib.models.files import SHIPPED, load_model
from ecglib.models.model import Card
from ecglib.reading.analysis import Analysis
from ecglib.reading.conduction import hidden_p_margin
from ecglib.reading.limits import RESTING_SECONDS, ST_MILLIVOLTS, st_limit
from ecglib.reading.statements import ABNORMAL, Statement
from ecglib.record import Record
from ecglib.signal.faults import SHAPE_FAULTS, Fault
from ecglib.signal.measurement import measure_beat
from ecglib.signal.median import MedianBeat, shared_median_beat
from ecglib.signal.quality import find_faults
from ecglib.signal.readable import State, between
from ecglib.signal.screening import dead_leads, rhythm_lead

WINDOW_SECONDS = 10
SHORTEST_SECONDS = 5
#: Up to this length a recording is one window.
ONE_WINDOW_SECONDS = WINDOW_SECONDS + 0.5
MODELS = SHIPPED / "reading"

#: From this time between the peaks of P and QRS, the P wave may hide in the T wave before it.
_LONG_DELAY_SECONDS = 0.24
_MOST_SHIFTED = 3  # in a piece
#: Above this rate there is no ST segment to measure.
_FASTEST_ST_RATE = 170
#: Neighbours on the body.
_CONTIGUOUS = [("aVL", "I"), ("II", "aVF"), ("aVF", "III"), ("II", "III"), *pairwise(CHEST)]
_ONE_LEAD_MILLIVOLTS = 0.2


@cache
def reading_model(name: str) -> tuple[Method, Card]:
    """The shipped model "twelve", "limb" or "single". Its card has the rules' errors too."""
    path = MODELS / f"{name}.ecgmodel"
    if not path.is_file():
        raise EcgError(f"{path}: this shipped model is missing. Install the package again.")
    model = load_model(path)
    rules = json.loads((MODELS / "rules.json").read_text(encoding="utf-8"))
    return model.methods["fusion"], replace(model.cards["fusion"], rules=rules[name])


def choose_model(record: Record, without: Collection[str] = ()) -> tuple[str, Record]:
    """The name of the model for the leads that are alive, and the leads to give it."""
    live = set(record.leads).difference(dead_leads(record), without)
    limbs = [lead for lead in LIMB if lead in live]
    if len(limbs) < 2:
        return "single", rhythm_lead(record)
    # Limb leads follow from any two, and the model can stand in for one dead chest lead.
    chest = [lead for lead in CHEST if lead in record.leads and lead not in without]
    if len(chest) == len(CHEST) and len(set(CHEST) - live) <= 1:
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
    #: Above 0 if a blocked P wave seems to ride on the T wave; NaN where none could.
    hidden_p: float = math.nan

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.stop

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
    pauses = analysis.silences[np.diff(analysis.silences)[:, 0] >= SHORTEST_SECONDS] + [0.6, -0.4]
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
        at = np.round([(start + times[some] + lag) * piece.fs for lag in (0.1, -0.07)]).astype(int)
        st, before = (piece.signal.take(samples, axis=1, mode="clip") for samples in at)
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
    scores = {} if quick and steady else model_probabilities(name, leads)
    stop, faults = start + record.duration, [own.later(start) for own in find_faults(record)]
    if rhythm_only:  # a monitor's leads need not look like the standard ones
        faults = [fault for fault in faults if fault.code not in SHAPE_FAULTS]
    if any(fault.code in ("wrong unit", "implausible size") for fault in faults):
        values |= {"sokolow_lyon": math.nan, "cornell": math.nan}
    st = _st_statements(beat, values["heart_rate"], record, (start, stop))
    hidden_p = hidden_p_margin(beat, 60 / values["heart_rate"]) if beat else math.nan
    return Window(start, stop, name, leads.leads, faults, scores, values, p_waves, st, hidden_p)


def model_probabilities(name: str, record: Record) -> dict[str, float]:
    """Empty if that model declines the record."""
    method = reading_model(name)[0]
    try:
        scores = method.predict_proba([record])[0]
    except Declined:
        return {}
    return dict(zip(method.classes_.tolist(), scores.tolist(), strict=True))


def _st_statements(
    beat: MedianBeat | None, rate: float, record: Record, span: tuple[float, float]
) -> list[Statement]:
    """ST elevation or depression on a window's median beat."""
    if not beat or math.isnan(beat.marks["qrs_off"]) or rate > _FASTEST_ST_RATE:
        return []
    after = beat.signal[:, np.searchsorted(beat.times, beat.marks["qrs_off"]) :]
    step, qrs = beat.fs // 100, beat.between("qrs_on", "qrs_off")
    j_point, segment = (after[:, n * step : (n + 2) * step].mean(axis=1) for n in (0, 5))
    rise, fall = np.round([np.minimum(j_point, segment), -np.maximum(j_point, segment)], 2)
    if max(rise.max(), fall.max()) < ST_MILLIVOLTS:
        return []
    r_wave, s_wave, t_wave = qrs.max(1), -qrs.min(1), after[:, 7 * step : 26 * step].max(1)

    def stated(code: str, shifted: np.ndarray) -> list[Statement]:
        leads = {lead for lead, own in zip(beat.leads, shifted, strict=True) if own}
        paired = {lead for pair in _CONTIGUOUS if leads.issuperset(pair) for lead in pair}
        named = tuple(lead for lead in beat.leads if lead in paired)
        words = f"{in_words(code)} in {', '.join(named)}"
        return [Statement(code, words, ABNORMAL, "rule", *span, leads=named)] if named else []

    def suspected(statements: list[Statement]) -> list[Statement]:
        return [replace(own.doubted(), suspected=True) for own in statements]

    if len(beat.leads) == 1:  # which may be either way up
        shifted = np.where(r_wave > s_wave, rise, fall)[0] >= _ONE_LEAD_MILLIVOLTS
        own = Statement("STE_", in_words("STE_"), ABNORMAL, "rule", *span, leads=beat.leads)
        return suspected([own] if shifted else [])
    # Some rise is usual after the deep S wave of hypertrophy, and before a young heart's tall T.
    rise *= (j_point >= 0.14 * s_wave) & (j_point >= 0.2 * t_wave)
    needed = [st_limit(lead, record.age, record.sex) for lead in beat.leads]
    lowest = [st_limit(lead, None, "female") for lead in beat.leads]
    elevation = stated("STE_", rise >= needed) or suspected(stated("STE_", rise >= lowest))
    # Beside elevation, depression is its mirror image. In V1 to V3 it can be a posterior infarct's.
    narrow = beat.marks["qrs_off"] - beat.marks["qrs_on"] < 0.12
    return elevation or stated("STD_", (fall >= ST_MILLIVOLTS) & narrow)
