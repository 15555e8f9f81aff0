"""Read a whole recording, a piece at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.progress import progress
from ecglib.leads import CHEST
from ecglib.reading import limits
from ecglib.reading.analysis import Analysis, analyse, joined
from ecglib.reading.conclusion import conclude, unreadable
from ecglib.reading.episodes import find_episodes, spans_of, stands_still
from ecglib.reading.families import Families
from ecglib.reading.inputs import (
    Ecg,
    Outcome,
    Part,
    joined_table,
    name_of,
    one_or_several,
    opened,
    outcomes,
)
from ecglib.reading.pooling import lasting_faults
from ecglib.reading.result import Reading
from ecglib.reading.windows import (
    ONE_WINDOW_SECONDS,
    SHORTEST_SECONDS,
    Window,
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
#: What a recording without an ordinary pulse may be blamed for.
_TOO_SLOW = {"implausible heart rate", "rate too low"}
_NO_PULSE = {"too few beats", "no heartbeat", "distorted"}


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
        return joined_table(outcomes(judge, blank, given, jobs, scheduler))
    return read_part(opened(given, options))


def interpretation(options: Mapping[str, Any], scores: bool, ecg: Ecg) -> Outcome:
    """One ECG's row, with the doubts about it and, if it is uncertain, the reasons."""
    reading = read_part(opened(ecg, options))
    said = reading.doubts + [reading.conclusion] * (reading.summary == "uncertain")
    messages = [f"{name_of(ecg)}: {sentence}" for sentence in said]
    return Outcome(pd.DataFrame([reading.row(scores)]), messages)


def read_part(part: Part, quick: bool = False) -> Reading:
    """The reading of a recording, or of a part of it. For `quick`, see `read_window`."""
    source = part.source
    short = source.duration <= ONE_WINDOW_SECONDS
    opening = source.segment(0, _OPENING_SECONDS)
    early = find_faults(opening)
    if source.fs < _SLOWEST_SAMPLING or source.duration < 1:
        slow = Fault("slow sampling", data={"fs": source.fs}, fatal=True)
        cause = [slow] if source.duration >= 1 else [replace(early[-1], fatal=True)]
        return Reading(part, None, unreadable([], {}), cause)
    # Leads from different seconds would pass for one fast and irregular rhythm.
    without = CHEST if any(fault.code == "different times" for fault in early) else ()
    families, parts, windows = Families(), [], []
    for piece, offset, start, stop in _pieces(part, opening if short else None):
        analysed = piece.select([lead for lead in piece.leads if lead not in without])
        whole = analyse(analysed, families)
        parts.append(whole if short else whole.part(start, stop, margin=0.1))
        for first, last in chosen_windows(piece, start, parts[-1], window_spacing(source)):
            own = piece.segment(start + first, last - first)
            beats = parts[-1] if short else parts[-1].part(first, last)
            windows.append(read_window(own, beats, offset + start + first, without, quick))
    found = _reading(part, joined(parts), windows, early, opening if short and not quick else None)
    return replace(found, faults=[fault.later(part.start) for fault in found.faults])


def _reading(
    part: Part, analysis: Analysis, windows: list[Window], early: list[Fault], whole: Record | None
) -> Reading:
    """`early` are the faults of the opening, and `whole` is a recording of one window."""
    episodes = find_episodes(analysis)
    sound = [window for window in windows if not any(fault.fatal for fault in window.faults)]
    causes = lasting_faults(windows) if sound else windows[0].faults if windows else early
    if sound and np.mean(analysis.states == State.NOISE) > 0.5:
        # A wrong rate makes most seconds look like noise, and the few others mislead.
        causes += [own for own in early if own.code in TIMING_FAULTS and own not in causes]
    # A dangerous rhythm may leave no sound window, and need not look like an ECG.
    still = (not sound or analysis.duration <= ONE_WINDOW_SECONDS) and stands_still(analysis)
    ventricular = np.diff(spans_of(episodes, "VT", "VF")).sum() / analysis.duration
    generated = ventricular > 0.7 and any(fault.code == "no ECG" for fault in causes)
    dangerous = still or (not sound and ventricular > 0 and not generated)
    # P waves at a human rate show that the sampling rate is right, however slow the pulse.
    blocked = len(spans_of(episodes, "2AVB", "3AVB")) > 0
    explained = (_NO_PULSE if dangerous else set()) | (TIMING_FAULTS if still else set())
    explained |= _TOO_SLOW if blocked else set()
    faults = [own for own in causes if not own.fatal and own.code not in explained]
    faults += _limits(part)
    conclusion = conclude(analysis, episodes, sound, faults, part.source.sex)
    if sound:
        return Reading(part, analysis, conclusion, faults, tuple(sound))
    # Nothing is reported from them, but a study of the model must not lose its hard records.
    refused = any(fault.fatal for fault in causes)
    scores = model_probabilities(whole) if whole and not refused else {}
    # With no sound window, the beats alone can give a rate only if most of them are readable.
    readable = analysis.intervals[analysis.counted].sum() >= max(analysis.duration / 2, 2)
    if dangerous or (readable and not refused):
        return Reading(part, analysis, conclusion._replace(probabilities=scores), faults)
    return Reading(part, analysis, unreadable(episodes, scores), _causes(analysis, causes))


def _pieces(part: Part, whole: Record | None) -> Iterator[tuple[Record, float, float, float]]:
    """Each piece with its margins, the second at which it begins, and its own span within it."""
    source = part.source
    longest = np.clip(_PIECE_VALUES / (source.fs * len(source.leads)), *_PIECE_SECONDS)
    count = max(round(source.duration / longest), 1)
    edges = [*(10 * round(n * source.duration / count / 10) for n in range(count)), source.duration]
    spans = list(zip(edges, edges[1:], strict=False))
    for start, stop in (
        progress(spans, "Reading the recording", unit="piece") if count > 1 else spans
    ):
        first = max(start - _MARGIN_SECONDS, 0)
        piece = whole or source.segment(first, stop + _MARGIN_SECONDS - first)
        yield piece, first, start - first, min(stop - first, piece.duration)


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
    causes = (
        TIMING_FAULTS if noisy or not len(analysis.times) else {*TIMING_FAULTS, "too few beats"}
    )
    if named := next((own for own in faults if own.code in causes), None):
        return [replace(named, fatal=True), *(own for own in faults if own != named)]
    others = [own for own in faults if own.code in ("hum", "wrong unit", "implausible size")]
    return [Fault("too noisy" if noisy or len(analysis.times) else "no beats", fatal=True), *others]
