"""The rules that turn labelled beats into episodes, and the counts of both."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglib.reading import limits
from ecglib.reading.analysis import Analysis
from ecglib.record import runs
from ecglib.signal.readable import State, between, merged, overlapping

#: Each code's kind of episode, and its name.
EPISODES = {
    "VF": ("ventricular", "ventricular fibrillation or ventricular flutter"),
    "VT": ("ventricular", "ventricular tachycardia"),
    "ventricular run": ("ventricular", "a slow run of ventricular beats"),
    "pause": ("pause", "a pause"),
    "flat line": ("pause", "a pause or a loose electrode"),
    "3AVB": ("block", "third-degree AV block"),
    "2AVB": ("block", "second-degree AV block"),
    "AFIB": ("af", "atrial fibrillation or flutter"),
    "supraventricular run": ("fast", "a run of supraventricular tachycardia"),
    "fast": ("fast", "tachycardia"),
    "slow": ("slow", "bradycardia"),
    "noise": ("unreadable", "noise"),
    "missing": ("unreadable", "no signal"),
    "flat": ("unreadable", "a flat line"),
}
BLOCKS, UNREADABLE = ("2AVB", "3AVB"), ("noise", "missing", "flat")
BURDENS = ["seconds", "readable", "beats", "n_beats", "s_beats", "v_beats", "q_beats"]
BURDENS += ["s_burden", "v_burden", "af_burden", "pauses"]
RACING_BEATS = 8
_RATE_SECONDS = 10


class Episode(NamedTuple):
    """`rate` is in beats a minute: the mean, or the extreme of a slow or fast episode."""

    code: str
    start: float
    stop: float
    rate: float = math.nan
    beats: int = 0


def spans_of(episodes: list[Episode]) -> np.ndarray:
    return merged(np.array([(own.start, own.stop) for own in episodes]))


@dataclass(frozen=True)
class Timeline:
    """A recording's beats, and the episodes that they make, in order of their starts."""

    analysis: Analysis
    episodes: list[Episode]

    def of(self, *codes: str) -> list[Episode]:
        return [own for own in self.episodes if own.code in codes]

    def spans(self, *codes: str) -> np.ndarray:
        """The merged spans of the episodes with these codes."""
        return spans_of(self.of(*codes))

    def share(self, *codes: str) -> float:
        """The part of the recording, from 0 to 1, that the episodes with these codes take up."""
        return float(np.diff(self.spans(*codes)).sum() / self.analysis.duration)

    @cached_property
    def burdens(self) -> dict[str, float]:
        """Counts of beats, and shares in %: of the time, of the beats, or of the readable time."""
        beats = self.analysis
        counts = {kind: int(np.sum(beats.kind == kind)) for kind in "NSVQ"}
        known = np.sum(beats.paced | (beats.kind != "Q"))
        time = beats.intervals * beats.counted
        af = overlapping(beats.times - 0.01, beats.times, self.spans("AFIB"))
        return {
            "seconds": beats.duration,
            "readable": 100 * (1 - self.share(*UNREADABLE)),
            "beats": len(beats.times),
            **{f"{kind.lower()}_beats": count for kind, count in counts.items()},
            "s_burden": float(100 * counts["S"] / known) if known else math.nan,
            "v_burden": float(100 * counts["V"] / known) if known else math.nan,
            "af_burden": float(100 * time[af].sum() / time.sum()) if time.any() else math.nan,
            "pauses": len(self.of("pause", "flat line")),
        }

    def normal_intervals(self) -> np.ndarray:
        """The beats that end an interval between two normal beats of a sinus rhythm.

        None does if that rhythm holds for under a quarter of the recording.
        """
        beats, others = self.analysis, self.spans("AFIB", *BLOCKS, "pause", "flat line", "VT", "VF")
        sinus = ~overlapping(beats.times - beats.intervals + 0.01, beats.times - 0.01, others)
        sinus &= beats.counted & ~beats.fibrillation & ~beats.paced
        normal, enough = (beats.kind == "N") & ~beats.paced, 4 * sinus.sum() >= beats.counted.sum()
        return sinus & normal & np.roll(normal, 1) & enough


def find_episodes(analysis: Analysis) -> Timeline:
    ventricular, blocks = _ventricular(analysis), _blocks(analysis)
    found = [*ventricular, *blocks, *_pauses(analysis), *_supraventricular(analysis)]
    found += _fibrillation(analysis, spans_of(blocks)) + _rates(analysis, spans_of(ventricular))
    flat = _without(analysis.spans(State.FLAT), analysis.gaps, analysis.duration)
    lead_off = _without(analysis.quiet_spans, analysis.silences, analysis.duration)
    unreadable = {
        "missing": analysis.gaps,
        "noise": _without(analysis.spans(State.NOISE), analysis.gaps, analysis.duration),
        "flat": merged(np.vstack([flat[np.diff(flat)[:, 0] >= _RATE_SECONDS], lead_off])),
    }
    found += [Episode(code, *span) for code, own in unreadable.items() for span in own.tolist()]
    return Timeline(analysis, sorted(found, key=lambda episode: episode.start))


def _without(spans: np.ndarray, others: np.ndarray, duration: float) -> np.ndarray:
    if not (len(spans) and len(others)):
        return spans
    return between(np.vstack([between(spans, duration), others]), duration)


def _with_rate(code: str, analysis: Analysis, start: float, stop: float) -> Episode:
    own = analysis.times[slice(*np.searchsorted(analysis.times, [start - 1e-6, stop + 1e-6]))]
    rate = 60 * (len(own) - 1) / (own[-1] - own[0]) if len(own) > 1 else math.nan
    return Episode(code, float(start), float(stop), rate, len(own))


def _runs_of(analysis: Analysis, kind: str, fewest: int) -> np.ndarray:
    """From the first to the last beat of each run of so many beats of a kind, or more."""
    if (own := analysis.kind == kind).sum() < fewest:
        return np.empty((0, 2))
    own &= ~analysis.near_noise
    linked = own & np.roll(own, 1) & analysis.usable & (analysis.intervals < 1.6)
    return analysis.times[runs(linked, fewest - 2) - 1]


def _ventricular(analysis: Analysis) -> list[Episode]:
    disordered = analysis.spans(State.VENTRICULAR_FIBRILLATION)
    sustained = analysis.spans(State.VENTRICULAR_TACHYCARDIA)
    spans = merged(np.vstack([sustained, _runs_of(analysis, "V", limits.VENTRICULAR_RUN)]))
    found = [Episode("VF", *span) for span in disordered.tolist()]
    for span, seen in zip(spans, overlapping(spans[:, 0], spans[:, 1], sustained), strict=True):
        run = _with_rate("VT", analysis, *span)
        slow = not seen and run.rate <= limits.FASTEST_RATE
        found.append(run._replace(code="ventricular run") if slow else run)
    return found


def _supraventricular(analysis: Analysis) -> list[Episode]:
    """Runs of S beats, and of any conducted ones at an extreme rate."""
    racing = analysis.usable & (analysis.intervals < 60 / limits.EXTREME_RATES[1])
    racing &= np.isin(analysis.kind, ("N", "S")) & ~analysis.fibrillation
    spans = np.vstack([_runs_of(analysis, "S", 4), analysis.times[runs(racing, RACING_BEATS) - 1]])
    found = [_with_rate("supraventricular run", analysis, *span) for span in merged(spans)]
    return [run for run in found if run.rate > limits.FASTEST_RATE]


def stands_still(analysis: Analysis) -> bool:
    """Whether clean beats give way to a pause, which no wrong rate and no test signal does."""
    lengths, intervals = np.diff(analysis.silences), analysis.intervals[analysis.usable]
    usual = np.min(intervals[np.isin(analysis.kind[analysis.usable], ("N", "V"))], initial=np.inf)
    return bool(lengths.max(initial=0) >= max(limits.PAUSE_SECONDS, 2.5 * usual) and usual < 1.8)


def _pauses(analysis: Analysis) -> list[Episode]:
    spans = analysis.silences[np.diff(analysis.silences)[:, 0].round(1) >= limits.PAUSE_SECONDS]
    flat = overlapping(spans[:, 0], spans[:, 1], analysis.spans(State.FLAT))
    return [
        Episode("flat line" if is_flat else "pause", *span)
        for span, is_flat in zip(spans.tolist(), flat, strict=True)
    ]


def _blocks(analysis: Analysis) -> list[Episode]:
    ends, found = np.flatnonzero(analysis.block >= 2), []
    spans = np.column_stack([analysis.times[ends - 1], analysis.times[ends]])
    for start, stop in merged(spans, _RATE_SECONDS):
        degrees = analysis.block[ends[(spans[:, 0] >= start) & (spans[:, 1] <= stop)]]
        complete = np.mean(degrees == 3) >= 0.5
        found.append(_with_rate("3AVB" if complete else "2AVB", analysis, start, stop))
    return found


def _fibrillation(analysis: Analysis, blocks: np.ndarray) -> list[Episode]:
    if not analysis.fibrillation.any():
        return []
    own = analysis.fibrillation & (analysis.intervals < limits.FIBRILLATION_SECONDS)
    beats = runs(own)
    spans = analysis.times[np.column_stack([np.maximum(beats[:, 0] - 1, 0), beats[:, 1] - 1])]
    readable = np.r_[0, np.cumsum(analysis.intervals * analysis.counted)]
    lasting = np.diff(readable[beats])[:, 0] >= min(limits.FIBRILLATION_SECONDS, 0.6 * readable[-1])
    # Dropped beats make the pulse irregular too, but with P waves.
    return [
        _with_rate("AFIB", analysis, start, stop)
        for start, stop in spans[lasting]
        if np.diff(blocks.clip(start, stop)).sum() < (stop - start) / 8
    ]


def running_rate(analysis: Analysis) -> np.ndarray:
    """For each second, the rate over the ten around it; NaN where too little is readable."""
    intervals, counted = analysis.intervals, analysis.counted
    if counted.any():  # a pause is an episode of its own
        counted = counted & (intervals < max(limits.PAUSE_SECONDS, 1.5 * np.median(intervals)))
    count = len(analysis.states)
    seconds = (analysis.times - intervals / 2)[counted].astype(int).clip(0, count - 1)
    beats, time = (
        ndimage.uniform_filter1d(1.0 * np.bincount(seconds, weights, count), _RATE_SECONDS)
        for weights in (None, intervals[counted])
    )
    return 60 * beats / np.where(time > 0.6, time, np.nan)


def _rates(analysis: Analysis, ventricular: np.ndarray) -> list[Episode]:
    """A tenth to spare before an episode starts: ten seconds stray a little from the mean rate."""
    slowest, fastest, mean = limits.SLOWEST_RATE, limits.FASTEST_RATE, analysis.heart_rate()
    brief = analysis.duration < 1.5 * _RATE_SECONDS
    if brief and slowest <= mean <= fastest:
        return []
    rates = np.full(len(analysis.states), mean) if brief else running_rate(analysis)
    starts = np.arange(len(rates))
    rates[overlapping(starts - 5, starts + 5, ventricular)] = np.nan
    found = []
    for code, sign, limit in (("slow", -1, slowest), ("fast", 1, fastest)):
        spare = 0 if sign * (np.round(mean) - limit) > 0 else 0.1 * limit
        for first, stop in merged(runs(sign * (np.round(rates) - limit) > 0), 5).astype(int):
            extreme = float(sign * np.nanmax(sign * rates[first:stop]))
            if sign * (extreme - limit) > spare and stop - first >= min(5, len(rates)):
                found.append(Episode(code, float(first), min(stop, analysis.duration), extreme))
    return found
