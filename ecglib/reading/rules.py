"""What the beats and their episodes say, with no model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecglib.labels import in_words
from ecglib.reading import limits
from ecglib.reading.analysis import Analysis
from ecglib.reading.conduction import SUSPECTED
from ecglib.reading.episodes import EPISODES, RACING_BEATS, Episode, silences, spans_of
from ecglib.reading.statements import ABNORMAL, REMARK, UNCERTAIN, Statement, span_in_words
from ecglib.record import runs
from ecglib.signal.readable import LONG_INTERVAL_SECONDS, State, merged, overlapping

#: Beyond this length a recording is taken as ambulatory, with sleep and exercise in it.
RESTING_SECONDS = 3600
#: "Normal" needs no more of the time to be noise, or to be missing, in %.
MOST_NOISE, MOST_MISSING = 25, 2
_LEAST_READABLE_SECONDS = 15
_EVIDENCE_SECONDS = 3
_MOST_PAUSES = 3


def rule_statements(
    analysis: Analysis, episodes: list[Episode], burdens: Mapping[str, float]
) -> list[Statement]:
    return [
        *_of_episodes(analysis, episodes, burdens),
        *_of_rates(analysis, episodes),
        *_of_long_intervals(analysis),
        *_of_suspected_blocks(analysis, episodes),
        *_of_suspect_seconds(analysis, episodes),
        *_of_pacing(analysis),
        *_of_premature_beats(analysis, episodes, burdens),
        *_of_unreadable_time(analysis, episodes, burdens),
    ]


def _about(
    analysis: Analysis, episode: Episode, words: str, level: str = ABNORMAL, code: str = ""
) -> Statement:
    _, start, stop, *_ = episode
    timed = stop - start < 0.8 * analysis.duration
    return Statement(code or episode.code, words, level, "rule", start, stop, timed=timed)


def _is_long_run(run: Episode) -> bool:
    racing = run.beats >= RACING_BEATS and run.rate > limits.EXTREME_RATES[1]
    return racing or run.beats >= limits.SUPRAVENTRICULAR_RUN


def _around(analysis: Analysis, time: float) -> tuple[float, float]:
    return max(time - _EVIDENCE_SECONDS, 0), min(time + _EVIDENCE_SECONDS, analysis.duration)


def _of_episodes(
    analysis: Analysis, episodes: list[Episode], burdens: Mapping[str, float]
) -> Iterator[Statement]:
    for code, (kind, words) in EPISODES.items():
        own = [episode for episode in episodes if episode.code == code]
        if not own or code in ("slow", "fast") or kind == "unreadable":
            continue
        own.sort(key=lambda episode: episode.start - episode.stop)
        if kind == "pause":
            yield from _of_pauses(analysis, own)
            continue
        longest, level = own[0], ABNORMAL
        if code == "AFIB" and analysis.duration > 2 * limits.FIBRILLATION_SECONDS:
            words += f" for {burdens['af_burden']:.3g}% of the readable time"
        statement = _about(analysis, longest, words)
        if len(own) > 1 and statement.timed:
            words += f", in {len(own):,} episodes, the longest"
        if code in ("VT", "ventricular run", "supraventricular run") and longest.beats > 2:
            words += f" ({longest.beats:,} beats at {longest.rate:.0f} a minute)"
        if code == "supraventricular run" and not _is_long_run(longest):
            level = REMARK  # its beats count among the premature ones
        yield replace(statement, words=words, level=level)


def _of_pauses(analysis: Analysis, longest_first: list[Episode]) -> Iterator[Statement]:
    for position, pause in enumerate(longest_first[:_MOST_PAUSES], 1):
        words = f"a pause of {pause.stop - pause.start:.1f} s"
        words += ", or a loose electrode," if pause.code == "flat line" else ""
        if position == _MOST_PAUSES and (more := len(longest_first) - position):
            words = f"{more:,} shorter {'pause' + 's' * (more > 1)}, and {words}"
        yield replace(_about(analysis, pause, words), timed=True)


def _of_rates(analysis: Analysis, episodes: list[Episode]) -> Iterator[Statement]:
    """The slowest and the fastest time, if they stand out from the mean rate."""
    resting, mean = analysis.duration <= RESTING_SECONDS, analysis.heart_rate()
    for side, (code, sign) in enumerate((("slow", -1), ("fast", 1))):
        if not (own := [episode for episode in episodes if episode.code == code]):
            continue
        worst = max(own, key=lambda episode: sign * episode.rate)
        extreme = sign * (worst.rate - limits.EXTREME_RATES[side]) > 0
        marked = sign * (worst.rate - limits.MARKED_RATES[side]) > 0
        if abs(worst.rate / mean - 1) > 0.1:
            level = [REMARK, UNCERTAIN, ABNORMAL][2 if extreme else marked + resting]
            words = (
                f"{EPISODES[code][1]} {'down' if sign < 0 else 'up'} to {worst.rate:.0f} a minute"
            )
            yield _about(analysis, worst, words, level, "extreme rate" * extreme)


def _of_long_intervals(analysis: Analysis) -> Iterator[Statement]:
    spans = silences(analysis)
    if len(spans) and round((lengths := spans[:, 1] - spans[:, 0]).max(), 1) < limits.PAUSE_SECONDS:
        longest = Episode("long interval", *spans[lengths.argmax()].tolist())
        yield _about(analysis, longest, f"no beat for {lengths.max():.1f} s", UNCERTAIN)


def _of_suspected_blocks(analysis: Analysis, episodes: list[Episode]) -> Iterator[Statement]:
    """At rest, a beat that is simply missing is a block until its P waves show otherwise."""
    if analysis.duration > RESTING_SECONDS or len(spans_of(episodes, "2AVB", "3AVB")):
        return
    # The times before the first beat and after the last count too, less room for a beat's edge.
    times = np.concatenate([[0.15], analysis.times, [analysis.duration - 0.15]])
    intervals = np.diff(times)
    if len(times) < 6 or not (
        analysis.block.any() or intervals.max() > 1.45 * intervals[1:-1].min()
    ):
        return
    plain = np.isin(analysis.kind, ("N", "S")) & ~analysis.fibrillation
    blind = merged(
        np.vstack([analysis.gaps, analysis.spans(State.NOISE), spans_of(episodes, "AFIB")])
    )
    missed = np.r_[True, plain] & np.r_[plain, True] & ~overlapping(times[:-1], times[1:], blind)
    inner = np.pad(intervals[1:-1], 2, "reflect")
    before, after = inner[:-2].copy(), inner[2:].copy()
    edge = np.isin(np.arange(len(intervals)), (0, len(intervals) - 1))
    before[edge] = after[edge] = np.maximum(inner[[2, -3]], inner[[3, -4]])
    missed &= intervals > np.where(edge, 1.45, 1.7) * np.maximum(before, after)
    missed &= (np.abs(before - after) < 0.2 * after) & (intervals <= LONG_INTERVAL_SECONDS)
    if len(own := np.flatnonzero(analysis.block == SUSPECTED)) > 2:
        words, span = in_words("2AVB"), _around(analysis, analysis.times[own[len(own) // 2]])
        yield Statement("2AVB", words, UNCERTAIN, "rule", *span, possible=True, suspected=True)
    elif len(own := np.flatnonzero(missed)) and analysis.duration / len(own) < 600:
        gap = Episode("missed beat", times[own[0]], times[own[0] + 1])
        yield _about(analysis, gap, "a missed beat", UNCERTAIN)


def _of_suspect_seconds(analysis: Analysis, episodes: list[Episode]) -> Iterator[Statement]:
    """Noise that is nearly a ventricular rhythm must not pass in silence."""
    spans = runs((analysis.ventricular > 0.25) & (analysis.states == State.NOISE), 3)
    if len(spans) and not len(spans_of(episodes, "VT", "VF")):
        start, stop = spans[np.diff(spans).argmax()].clip(max=analysis.duration).tolist()
        words = "ventricular tachycardia or fibrillation, or noise,"
        yield Statement("VT", words, UNCERTAIN, "rule", start, stop, possible=True, timed=True)


def _of_pacing(analysis: Analysis) -> Iterator[Statement]:
    times = analysis.times[analysis.paced]
    # Three within five seconds: one spike, or two, can be an artefact.
    if len(together := np.flatnonzero(times[2:] - times[:-2] < 5)):
        share = len(times) / np.sum(analysis.paced | (analysis.kind != "Q"))
        words = in_words("PACE") + f" in {len(times):,} of {len(analysis.times):,} beats" * int(
            share < 0.8
        )
        middle = times[together[len(together) // 2] + 1]
        yield Statement("PACE", words, ABNORMAL, "rule", *_around(analysis, middle))


def _clearly_ectopic(analysis: Analysis) -> np.ndarray:
    """The S and V beats that no artefact explains: they upset the rhythm, or their shape returns.

    A jolt can deform a normal beat or pass for one more, but it moves none.
    """
    kind, family, intervals = analysis.kind, analysis.family, analysis.intervals
    usual, after = ndimage.percentile_filter(intervals, 70, 9), np.roll(intervals, -1)
    early = (intervals < 0.88 * usual) | (after > 1.25 * intervals)
    early &= intervals + after > 1.25 * usual
    returning = np.bincount(family + 1, kind == "V", 1)[family + 1] * (family >= 0) >= 3
    in_run = (kind == "S") & (np.roll(kind, 1) == "S") & (intervals < 0.6)
    readable = analysis.usable & ~analysis.near_noise()
    return readable & (early | (returning & (kind == "V")) | in_run)


def _of_premature_beats(
    analysis: Analysis, episodes: list[Episode], burdens: Mapping[str, float]
) -> Iterator[Statement]:
    if not burdens["s_beats"] + burdens["v_beats"]:
        return
    hours = analysis.duration * burdens["readable"] / 100 / 3600
    times, clear = analysis.times, _clearly_ectopic(analysis)
    explained = [own for own in episodes if own.code in ("VT", "2AVB", "3AVB")]
    long_runs = [own for own in episodes if _is_long_run(own)]
    atrial = [own for own in long_runs if own.code == "supraventricular run"]
    atrial += [own for own in episodes if own.code == "AFIB"]
    for code, kind, others in (("PVC", "V", explained), ("PAC", "S", explained + atrial)):
        apart = ~overlapping(times - 0.01, times + 0.01, spans_of(others))
        own = np.flatnonzero((analysis.kind == kind) & apart)
        if not len(sure := own[clear[own]]) or not hours:
            continue
        level = ABNORMAL if len(sure) / hours >= limits.FREQUENT_PREMATURE_BEATS else REMARK
        count = burdens[f"{kind.lower()}_beats"]
        words = f"{count:,} {in_words(code)}".removesuffix("s" * (count == 1))
        if analysis.duration > 120:
            words += f" ({burdens[f'{kind.lower()}_burden']:.2g}% of the beats)"
        shapes = analysis.family[sure] + 1
        typical = sure[shapes == np.bincount(shapes).argmax()]
        yield Statement(
            code, words, level, "rule", *_around(analysis, times[typical[len(typical) // 2]])
        )


def _of_unreadable_time(
    analysis: Analysis, episodes: list[Episode], burdens: Mapping[str, float]
) -> Iterator[Statement]:
    if not len(spans := spans_of(episodes, "noise", "missing", "flat")):
        return
    lost = 100 - burdens["readable"]
    missing = 100 * np.diff(spans_of(episodes, "missing", "flat")).sum() / analysis.duration
    too_little = analysis.duration * burdens["readable"] / 100 < _LEAST_READABLE_SECONDS
    level = UNCERTAIN if lost > MOST_NOISE or missing > MOST_MISSING or too_little else REMARK
    spans = merged(spans, 2)
    longest = Episode("unreadable", *spans[np.diff(spans).argmax()].tolist())
    words = f"{lost:.0f}%" if lost >= 1 else "under 1%"
    words += " of the time could not be read," + " the longest part" * (len(spans) > 1)
    yield replace(_about(analysis, longest, words, level), timed=True)


def unreadable_note(episodes: list[Episode], offset: float) -> list[str]:
    """A sentence on where the recording could not be read."""
    own = [episode for episode in episodes if EPISODES[episode.code][0] == "unreadable"]
    longest = sorted(own, key=lambda episode: episode.start - episode.stop)[:8]
    parts = [
        f"{EPISODES[code][1]} {span_in_words(offset + math.floor(start), offset + math.ceil(stop))}"
        for code, start, stop, *_ in sorted(longest, key=lambda episode: episode.start)
    ]
    parts += [f"and {len(own) - len(longest):,} shorter parts"] * (len(own) > len(longest))
    return [f"Could not be read, and left out: {', '.join(parts)}."] if own else []
