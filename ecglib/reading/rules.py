"""What the beats and their episodes say, with no model."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ecglib.labels import in_words
from ecglib.reading import limits
from ecglib.reading.analysis import Analysis
from ecglib.reading.conduction import SUSPECTED
from ecglib.reading.episodes import BLOCKS, EPISODES, RACING_BEATS, UNREADABLE, Episode, Timeline
from ecglib.reading.families import family_counts
from ecglib.reading.statements import ABNORMAL, REMARK, UNCERTAIN, Statement
from ecglib.record import runs
from ecglib.signal.readable import LONG_INTERVAL_SECONDS, State, merged, overlapping

#: "Normal" needs no more of the time to be noise, or to be missing, in %.
MOST_NOISE, MOST_MISSING = 25, 2
_LEAST_READABLE_SECONDS = 15
_EVIDENCE_SECONDS = 3
_MOST_PAUSES = 3
_NEARLY_ALL = 0.8


def rule_statements(timeline: Timeline) -> Iterator[Statement]:
    yield from _of_episodes(timeline)
    yield from _of_rates(timeline)
    yield from _of_long_intervals(timeline.analysis)
    yield from _of_suspected_blocks(timeline)
    yield from _of_suspect_seconds(timeline)
    yield from _of_pacing(timeline.analysis)
    yield from _of_premature_beats(timeline)
    yield from _of_unreadable_time(timeline)


def _stated(analysis: Analysis, code: str, words: str, level: str, *span: float) -> Statement:
    """A rule's statement, which names its time unless it holds for most of the recording."""
    start, stop = span
    timed = stop - start < _NEARLY_ALL * analysis.duration
    return Statement(code, words, level, "rule", start, stop, timed=timed)


def _is_long_run(run: Episode) -> bool:
    racing = run.beats >= RACING_BEATS and run.rate > limits.EXTREME_RATES[1]
    return racing or run.beats >= limits.SUPRAVENTRICULAR_RUN


def _around(analysis: Analysis, time: float) -> tuple[float, float]:
    return max(time - _EVIDENCE_SECONDS, 0), min(time + _EVIDENCE_SECONDS, analysis.duration)


def _of_episodes(timeline: Timeline) -> Iterator[Statement]:
    analysis = timeline.analysis
    for code, (kind, words) in EPISODES.items():
        if code in ("slow", "fast", *UNREADABLE) or not (own := timeline.of(code)):
            continue
        own.sort(key=lambda episode: episode.start - episode.stop)
        if kind == "pause":
            yield from _of_pauses(own)
            continue
        _, start, stop, rate, beats = own[0]
        if code == "AFIB" and analysis.duration > 2 * limits.FIBRILLATION_SECONDS:
            words += f" for {timeline.burdens['af_burden']:.3g}% of the readable time"
        if len(own) > 1 and stop - start < _NEARLY_ALL * analysis.duration:
            words += f", in {len(own):,} episodes, the longest"
        if code in ("VT", "ventricular run", "supraventricular run") and beats > 2:
            words += f" ({beats:,} beats at {rate:.0f} a minute)"
        # A short run's beats count among the premature ones.
        level = REMARK if code == "supraventricular run" and not _is_long_run(own[0]) else ABNORMAL
        yield _stated(analysis, code, words, level, start, stop)


def _of_pauses(longest_first: list[Episode]) -> Iterator[Statement]:
    for position, pause in enumerate(longest_first[:_MOST_PAUSES], 1):
        words = f"a pause of {pause.stop - pause.start:.1f} s"
        words += ", or a loose electrode," if pause.code == "flat line" else ""
        if position == _MOST_PAUSES and (more := len(longest_first) - position):
            words = f"{more:,} shorter {'pause' + 's' * (more > 1)}, and {words}"
        yield Statement(pause.code, words, ABNORMAL, "rule", pause.start, pause.stop, timed=True)


def _of_rates(timeline: Timeline) -> Iterator[Statement]:
    """The slowest and the fastest time, if they stand out from the mean rate."""
    analysis = timeline.analysis
    resting = analysis.duration <= limits.RESTING_SECONDS
    for side, (code, sign, way) in enumerate((("slow", -1, "down"), ("fast", 1, "up"))):
        if not (own := timeline.of(code)):
            continue
        _, start, stop, rate, _ = max(own, key=lambda episode: sign * episode.rate)
        extreme = sign * (rate - limits.EXTREME_RATES[side]) > 0
        marked = sign * (rate - limits.MARKED_RATES[side]) > 0
        if abs(rate / analysis.heart_rate() - 1) > 0.1:
            level = [REMARK, UNCERTAIN, ABNORMAL][2 if extreme else marked + resting]
            words = f"{EPISODES[code][1]} {way} to {rate:.0f} a minute"
            yield _stated(analysis, "extreme rate" if extreme else code, words, level, start, stop)


def _of_long_intervals(analysis: Analysis) -> Iterator[Statement]:
    lengths = np.diff(analysis.silences)
    if len(lengths) and round(lengths.max(), 1) < limits.PAUSE_SECONDS:
        words, span = f"no beat for {lengths.max():.1f} s", analysis.silences[lengths.argmax()]
        yield _stated(analysis, "long interval", words, UNCERTAIN, *span.tolist())


def suspected_block(span: tuple[float, float]) -> Statement:
    """A second-degree block whose blocked P waves are too faint to be sure of."""
    words = in_words("2AVB")
    return Statement("2AVB", words, UNCERTAIN, "rule", *span, possible=True, suspected=True)


def _of_suspected_blocks(timeline: Timeline) -> Iterator[Statement]:
    """At rest, a beat that is simply missing is a block until its P waves show otherwise."""
    analysis = timeline.analysis
    if analysis.duration > limits.RESTING_SECONDS or timeline.of(*BLOCKS):
        return
    # The times before the first beat and after the last count too, less room for a beat's edge.
    times = np.concatenate([[0.15], analysis.times, [analysis.duration - 0.15]])
    intervals = np.diff(times)
    if len(times) < 6:
        return
    if not analysis.block.any() and intervals.max() <= 1.45 * intervals[1:-1].min():
        return
    plain = np.isin(analysis.kind, ("N", "S")) & ~analysis.fibrillation
    blind = merged(np.vstack([analysis.gaps, analysis.spans(State.NOISE), timeline.spans("AFIB")]))
    missed = np.r_[True, plain] & np.r_[plain, True] & ~overlapping(times[:-1], times[1:], blind)
    inner = np.pad(intervals[1:-1], 2, "reflect")
    before, after = inner[:-2].copy(), inner[2:].copy()
    edge = np.isin(np.arange(len(intervals)), (0, len(intervals) - 1))
    before[edge] = after[edge] = np.maximum(inner[[2, -3]], inner[[3, -4]])
    missed &= intervals > np.where(edge, 1.45, 1.7) * np.maximum(before, after)
    missed &= (np.abs(before - after) < 0.2 * after) & (intervals <= LONG_INTERVAL_SECONDS)
    if len(own := np.flatnonzero(analysis.block == SUSPECTED)) > 2:
        yield suspected_block(_around(analysis, analysis.times[own[len(own) // 2]]))
    elif len(own := np.flatnonzero(missed)) and analysis.duration / len(own) < 600:
        span = times[own[0]], times[own[0] + 1]
        yield _stated(analysis, "missed beat", "a missed beat", UNCERTAIN, *span)


def _of_suspect_seconds(timeline: Timeline) -> Iterator[Statement]:
    """Noise that is nearly a ventricular rhythm must not pass in silence."""
    analysis = timeline.analysis
    spans = runs((analysis.ventricular > 0.25) & (analysis.states == State.NOISE), 3)
    if len(spans) and not timeline.of("VT", "VF"):
        start, stop = spans[np.diff(spans).argmax()].clip(max=analysis.duration).tolist()
        words = "ventricular tachycardia or fibrillation, or noise,"
        yield Statement("VT", words, UNCERTAIN, "rule", start, stop, possible=True, timed=True)


def _of_pacing(analysis: Analysis) -> Iterator[Statement]:
    times = analysis.times[analysis.paced]
    # Three within five seconds: one spike, or two, can be an artefact.
    if len(together := np.flatnonzero(times[2:] - times[:-2] < 5)):
        words = in_words("PACE")
        if len(times) / np.sum(analysis.paced | (analysis.kind != "Q")) < 0.8:
            words += f" in {len(times):,} of {len(analysis.times):,} beats"
        middle = times[together[len(together) // 2] + 1]
        yield Statement("PACE", words, ABNORMAL, "rule", *_around(analysis, middle))


def _clearly_ectopic(analysis: Analysis) -> np.ndarray:
    """The S and V beats that no artefact explains: they upset the rhythm, or their shape returns.

    A jolt can deform a normal beat or pass for one more, but it moves none.
    """
    kind, intervals = analysis.kind, analysis.intervals
    usual, after = ndimage.percentile_filter(intervals, 70, 9), np.roll(intervals, -1)
    early = (intervals < 0.88 * usual) | (after > 1.25 * intervals)
    early &= intervals + after > 1.25 * usual
    returning = family_counts(analysis.family, kind == "V") >= 3
    in_run = (kind == "S") & (np.roll(kind, 1) == "S") & (intervals < 0.6)
    readable = analysis.usable & ~analysis.near_noise
    return readable & (early | (returning & (kind == "V")) | in_run)


def _of_premature_beats(timeline: Timeline) -> Iterator[Statement]:
    analysis, burdens = timeline.analysis, timeline.burdens
    if not burdens["s_beats"] + burdens["v_beats"]:
        return
    hours = analysis.duration * burdens["readable"] / 100 / 3600
    times, clear = analysis.times, _clearly_ectopic(analysis)
    long_runs = [own[1:3] for own in timeline.of("supraventricular run") if _is_long_run(own)]
    atrial = merged(np.vstack([timeline.spans("VT", *BLOCKS, "AFIB"), *long_runs]))
    for code, kind, others in (("PVC", "V", timeline.spans("VT", *BLOCKS)), ("PAC", "S", atrial)):
        apart = ~overlapping(times - 0.01, times + 0.01, others)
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
        span = _around(analysis, times[typical[len(typical) // 2]])
        yield Statement(code, words, level, "rule", *span)


def _of_unreadable_time(timeline: Timeline) -> Iterator[Statement]:
    if not len(spans := merged(timeline.spans(*UNREADABLE), 2)):
        return
    readable, missing = timeline.burdens["readable"], 100 * timeline.share("missing", "flat")
    lost = 100 - readable
    too_little = timeline.analysis.duration * readable / 100 < _LEAST_READABLE_SECONDS
    level = UNCERTAIN if lost > MOST_NOISE or missing > MOST_MISSING or too_little else REMARK
    words = f"{lost:.0f}%" if lost >= 1 else "under 1%"
    words += " of the time could not be read," + " the longest part" * (len(spans) > 1)
    start, stop = spans[np.diff(spans).argmax()].tolist()
    yield Statement("unreadable", words, level, "rule", start, stop, timed=True)
