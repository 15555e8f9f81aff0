"""The one analysis of a recording's beats, which the rules, the models and the report all read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ecglib.reading.beats import Labels, label_beats
from ecglib.reading.conduction import conduction
from ecglib.reading.families import family_counts, family_number
from ecglib.record import Record, runs
from ecglib.signal.readable import Scan, State, merged, overlapping, scan, without_beats

_PER_BEAT = ("times", "kind", "family", "fibrillation", "paced", "delay", "block")
_SAME_BEAT_SECONDS = 0.15


@dataclass(frozen=True)
class Analysis(Scan):
    """A `Scan`, and for each beat what `label_beats` and `conduction` say of it."""

    kind: np.ndarray
    family: np.ndarray
    fibrillation: np.ndarray
    paced: np.ndarray
    delay: np.ndarray
    block: np.ndarray

    def _beats(self, chosen: Any) -> dict[str, np.ndarray]:
        return {name: getattr(self, name)[chosen] for name in _PER_BEAT}

    def part(self, start: float, stop: float, margin: float = 0) -> Self:
        """From the second in which `start` lies to `stop`, with beats up to `margin` earlier."""
        first, last = int(start), int(np.ceil(stop))
        own = self._beats(slice(*np.searchsorted(self.times, [start - margin, stop])))
        gaps = self.gaps.clip(start, stop) - first
        own |= {"times": own["times"] - first, "gaps": gaps[gaps[:, 1] > gaps[:, 0]]}
        own |= {"states": self.states[first:last], "ventricular": self.ventricular[first:last]}
        return replace(self, duration=stop - first, **own)

    @cached_property
    def near_noise(self) -> np.ndarray:
        """For each beat: whether it is so near to noise that its shape may be an artefact's."""
        return overlapping(self.times - 1.5, self.times + 1.5, self.spans(State.NOISE))

    @cached_property
    def quiet_spans(self) -> np.ndarray:
        """The spans of over two seconds that have a quiet signal and no beat."""
        blind = np.vstack([self.gaps, self.spans(State.NOISE, *State.ventricular())])
        return without_beats(self.times, blind, self.duration)

    @cached_property
    def silences(self) -> np.ndarray:
        """The `quiet_spans` that a heartbeat borders on. Amid noise, an electrode has come off."""
        if not len(spans := self.quiet_spans):
            return spans
        clean = self.times[~overlapping(self.times, self.times + 0.01, self.spans(State.NOISE))]
        beating = np.vstack([np.column_stack([clean, clean]), self.spans(*State.ventricular())])
        return spans[overlapping(spans[:, 0], spans[:, 1], merged(beating + [-2.5, 2.5]))]

    def p_delay(self) -> float:
        """The time from P wave to QRS complex, if most normal beats have the same; else NaN."""
        delays = self.delay[1:][self.kind[1:] == "N"]
        if len(found := np.sort(delays[np.isfinite(delays)])) < 3:
            return np.nan
        usual = float(found[len(found) // 2])
        return usual if np.mean(np.abs(delays - usual) < 0.035) >= 0.75 else np.nan


def analyse(record: Record, families: list[np.ndarray]) -> Analysis:
    """Up to about half an hour of signal. Its shapes are added to the recording's `families`."""
    found = scan(record)
    times = found.times
    labels = label_beats(record, np.round(times * record.fs).astype(int), found.usable)
    found = _with_shapes(found, labels)
    usable, state = found.usable, found.states[times.astype(int).clip(max=len(found.states) - 1)]
    ventricular, noisy = state == State.VENTRICULAR_TACHYCARDIA, state == State.NOISE
    # A run that fills the recording is its dominant shape, which the labels take for normal.
    kind = np.where(noisy, "Q", np.where(ventricular, "V", labels.kind))
    numbers = np.array([*(family_number(own, families) for own in labels.templates), -1])
    family = np.where(noisy, -1, numbers[labels.family]).astype(np.int16)
    conducted = np.isin(kind, ("N", "S")) & ~labels.paced
    paced = labels.paced & ~ventricular & ~noisy
    waves = conduction(record, times, usable & conducted & np.roll(conducted, 1))
    own = {field.name: getattr(found, field.name) for field in fields(Scan)} | waves._asdict()
    fibrillation = labels.fibrillation & ~ventricular
    return Analysis(**own, kind=kind, family=family, fibrillation=fibrillation, paced=paced)


def _with_shapes(found: Scan, labels: Labels) -> Scan:
    """Correct the seconds' states by the beats' shapes, which the network cannot compare."""
    if not found.states.any():
        return found
    states, times, intervals = found.states.copy(), found.times, found.intervals
    kind, family = labels.kind, labels.family
    # A fast rhythm is not ventricular if its beats look like those of a slower, conducted one.
    slower = (intervals > 0.6) & found.unbroken(*State.ventricular()) & (kind == "N")
    conducted = (family_counts(family, slower) >= 4) & (kind != "V")
    for start, stop in found.spans(State.VENTRICULAR_TACHYCARDIA):
        own = conducted[slice(*np.searchsorted(times, [start, stop]))]
        if own.sum() > 0.7 * len(own):
            states[int(start) : math.ceil(stop)] = State.READABLE
    # Nor does noise repeat one ventricular shape at a steady pace.
    alike = (kind == "V") & (family >= 0) & (family == np.roll(family, 1))
    steady = alike & (np.abs(np.roll(intervals, -1) - intervals) < 0.15 * intervals)
    for first, stop in runs(steady, 3):
        own = states[int(times[first]) : int(times[stop - 1]) + 1]
        if np.mean(own == State.NOISE) < 0.5:
            own[own == State.NOISE] = State.READABLE
    return replace(found, states=states)


def joined(parts: Sequence[Analysis]) -> Analysis:
    """One analysis from those of consecutive pieces, which overlap by less than a beat."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.duration for part in parts)])
    beats, last = [], -np.inf
    for part, start in zip(parts, starts, strict=False):
        own = part._beats(part.times + start > last + _SAME_BEAT_SECONDS)
        own["times"] += start
        last = own["times"].max(initial=last)
        beats.append(own)
    return Analysis(
        duration=float(starts[-1]),
        states=np.concatenate([part.states for part in parts]),
        ventricular=np.concatenate([part.ventricular for part in parts]),
        gaps=merged(np.vstack([part.gaps + at for part, at in zip(parts, starts, strict=False)])),
        **{name: np.concatenate([own[name] for own in beats]) for name in _PER_BEAT},
    )
