"""Read a whole recording, a piece at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.progress import progress
from ecglib.formats import Recording
from ecglib.leads import CHEST
from ecglib.reading import limits
from ecglib.reading.analysis import Analysis, analyse, joined
from ecglib.reading.conclusion import conclude
from ecglib.reading.episodes import BLOCKS, UNREADABLE, Timeline, find_episodes, stands_still
from ecglib.reading.inputs import Ecg, Outcome, Part, name_of, one_or_several, opened, table_of
from ecglib.reading.result import Reading
from ecglib.reading.windows import (
    ONE_WINDOW_SECONDS,
    SHORTEST_SECONDS,
    Window,
    choose_model,
    chosen_windows,
    model_probabilities,
    read_window,
    window_spacing,
)
from ecglib.record import Record
from ecglib.signal.faults import TIMING_FAULTS, Fault
from ecglib.signal.quality import find_faults
from ecglib.signal.readable import State

#: A piece holds about so many values, within these seconds, and overlaps the next by a margin.
_PIECE_VALUES, _PIECE_SECONDS, _MARGIN_SECONDS = 2_000_000, (120, 1800), 30
_SLOWEST_SAMPLING = 99.9
_OPENING_SECONDS = 20
#: The faults that a rhythm of the heart can be mistaken for.
_EXPLAINED_BY = {
    "ventricular": {"too few beats", "no heartbeat", "distorted"},
    "standstill": {"too few beats", "no heartbeat", "distorted", *TIMING_FAULTS},
    # P waves at a human rate show that the sampling rate is right, however slow the pulse.
    "block": {"implausible heart rate", "rate too low"},
}


def interpret(ecg: Any, *, jobs: int = 1, scheduler: str | None = None, **options: Any) -> Any:
    """Read an ECG of any length: its beats, episodes and findings. Not a medical device.

    Parameters
    ----------
    ecg : Record, path or array
        Any leads, named or not, at 100 Hz or more. An array is (leads, samples) in mV, with `fs`
        and `leads`. A folder, a list, a cohort or an array of (records, leads, samples) is
        several ECGs.
    jobs : int
        Processes, for several ECGs.
    scheduler : str, optional
        The address of a Dask scheduler, for several ECGs.
    **options
        `fs`, `units`, `leads`, `start`, `seconds`, `age` and `sex`, as for `read`.

    Returns
    -------
    Reading or DataFrame
        For several ECGs, the table of ``ecgbook interpret --scores``, with a row to each.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> reading = interpret(simulate(rhythm="af", rate=120))
    >>> reading.summary, reading.rhythm
    ('abnormal', 'atrial fibrillation')
    """
    given, options = one_or_several(ecg, options)
    if isinstance(given, list):
        judge, blank = partial(interpretation, options, True), Reading.refused_row(True, "")
        return table_of(judge, blank, given, jobs, scheduler)
    return read_part(opened(given, options))


def interpretation(options: Mapping[str, Any], scores: bool, ecg: Ecg) -> Outcome:
    """One ECG's row, with the doubts about it and, if it is uncertain, the reasons."""
    reading = read_part(opened(ecg, options))
    sentences = reading.doubts + [reading.conclusion] * (reading.summary == "uncertain")
    messages = [f"{name_of(ecg)}: {sentence}" for sentence in sentences]
    return Outcome(pd.DataFrame([reading.row(scores)]), messages)


def read_part(part: Part, quick: bool = False) -> Reading:
    """The reading of a recording, or of a part of it. For `quick`, see `read_window`."""
    opening, duration = part.source.segment(0, _OPENING_SECONDS), part.source.duration
    early, short = find_faults(opening), duration <= ONE_WINDOW_SECONDS
    if duration < 1:  # which cannot hold two whole beats, so it always has a fault
        return Reading(part, [replace(early[-1], fatal=True)])
    if opening.fs < _SLOWEST_SAMPLING:
        return Reading(part, [Fault("slow sampling", data={"fs": opening.fs}, fatal=True)])
    # Leads from different seconds would pass for one fast and irregular rhythm.
    without = CHEST if any(fault.code == "different times" for fault in early) else ()
    families: list[np.ndarray] = []
    parts, windows = [], []
    for piece, offset, start, stop in _pieces(opening if short else part.source):
        analysed = piece.select([lead for lead in piece.leads if lead not in without])
        whole = analyse(analysed, families)
        parts.append(whole if short else whole.part(start, stop, margin=0.1))
        for first, last in chosen_windows(piece, start, parts[-1], window_spacing(part.source)):
            own = piece.segment(start + first, last - first)
            beats = parts[-1] if short else parts[-1].part(first, last)
            windows.append(read_window(own, beats, offset + start + first, without, quick))
    found = _reading(part, joined(parts), windows, early, opening if short and not quick else None)
    return replace(found, faults=[fault.later(part.start) for fault in found.faults])


def _pieces(source: Record | Recording) -> Iterator[tuple[Record, float, float, float]]:
    """Each piece with its margins, the second at which it begins, and its own span within it."""
    longest = np.clip(_PIECE_VALUES / (source.fs * len(source.leads)), *_PIECE_SECONDS)
    count = max(round(source.duration / longest), 1)
    edges = [*(10 * round(n * source.duration / count / 10) for n in range(count)), source.duration]
    spans = pairwise(edges)
    shown = progress(spans, "Reading the recording", count, "piece") if count > 1 else spans
    for start, stop in shown:
        first = max(start - _MARGIN_SECONDS, 0)
        piece = source.segment(first, stop + _MARGIN_SECONDS - first)
        yield piece, first, start - first, min(stop - first, piece.duration)


def _reading(
    part: Part, analysis: Analysis, windows: list[Window], early: list[Fault], whole: Record | None
) -> Reading:
    """`early` are the faults of the opening, and `whole` is a recording of one window."""
    timeline = find_episodes(analysis)
    sound = [window for window in windows if not any(fault.fatal for fault in window.faults)]
    causes = _lasting_faults(windows) if sound else windows[0].faults if windows else early
    if sound and np.mean(analysis.states == State.NOISE) > 0.5:
        # A wrong rate makes most seconds look like noise, and the few others mislead.
        causes += [own for own in early if own.code in TIMING_FAULTS and own not in causes]
    # A dangerous rhythm may leave no sound window, and need not look like an ECG.
    share = timeline.share("VT", "VF")
    generated = share > 0.7 and any(fault.code == "no ECG" for fault in causes)
    ventricular = not sound and share > 0 and not generated
    standstill = (not sound or analysis.duration <= ONE_WINDOW_SECONDS) and stands_still(analysis)
    shown = {"ventricular": ventricular, "standstill": standstill, "block": timeline.of(*BLOCKS)}
    explained = {code for rhythm, codes in _EXPLAINED_BY.items() if shown[rhythm] for code in codes}
    faults = [own for own in causes if not own.fatal and own.code not in explained] + _limits(part)
    if sound:
        return conclude(part, timeline, sound, faults)
    # Nothing is reported from them, but a study of the model must not lose its hard records.
    refused = any(fault.fatal for fault in causes)
    scores = model_probabilities(*choose_model(whole)) if whole and not refused else {}
    # With no sound window, the beats alone can give a rate only if most of them are readable.
    readable = analysis.intervals[analysis.counted].sum() >= max(analysis.duration / 2, 2)
    if ventricular or standstill or (readable and not refused):
        return replace(conclude(part, timeline, [], faults), _probabilities=scores)
    lost = Timeline(analysis, timeline.of(*UNREADABLE))
    return Reading(part, _causes(analysis, causes), lost, scores)


def _lasting_faults(windows: list[Window]) -> list[Fault]:
    """The faults of enough windows to matter. One lead is read for its rhythm only."""
    found = []
    for code in dict.fromkeys(fault.code for window in windows for fault in window.faults):
        own = [(w, fault) for w in windows for fault in w.faults if fault.code == code]
        # A window in which a fault sets in holds a mixture, so a later one is the example.
        window, fault = own[len(own) // 2]
        share = 0.5 if window.model == "single" and not fault.fatal else 0.15
        if len(own) > share * len(windows):
            throughout = len(own) >= 0.8 * len(windows)
            found.append(replace(fault, fatal=False, span=None if throughout else window.span))
    return found


def _limits(part: Part) -> list[Fault]:
    """Reasons, besides its signal, for which a recording cannot be normal."""
    source, found = part.source, []
    if part.cut is not None:
        found.append(Fault("cut", data={"end": part.cut}))
    if source.duration < SHORTEST_SECONDS:
        found.append(Fault("too short", data={"seconds": source.duration}))
    if source.age is not None and source.age < limits.YOUNGEST:
        found.append(Fault("child"))
    return found


def _causes(analysis: Analysis, faults: list[Fault]) -> list[Fault]:
    """Why a recording is unreadable: the fatal fault first."""
    if any(fault.fatal and fault.code != "too noisy" for fault in faults):
        return faults
    if np.mean(analysis.states == State.FLAT) > 0.5:
        return [Fault("no beats", fatal=True), *(own for own in faults if own.code == "hum")]
    noisy = np.mean(analysis.states == State.NOISE) > 0.3
    causes = TIMING_FAULTS | ({"too few beats"} if len(analysis.times) and not noisy else set())
    if named := next((own for own in faults if own.code in causes), None):
        return [replace(named, fatal=True), *(own for own in faults if own != named)]
    others = [own for own in faults if own.code in ("hum", "wrong unit", "implausible size")]
    return [Fault("too noisy" if noisy or len(analysis.times) else "no beats", fatal=True), *others]
