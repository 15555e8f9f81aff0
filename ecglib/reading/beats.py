"""Each beat's kind: normal (N), supraventricular (S), ventricular (V), or paced or unknown (Q).

Every beat is measured against the same recording's dominant one. A first network sorts the beats
by where their QRS complex starts. The rhythm of the conducted beats is then tested for
fibrillation or flutter: one network reads the intervals, and since frequent premature beats make
those irregular too, another weighs its answer against the P waves, which in fibrillation do not
repeat. Outside fibrillation a last network finds the premature beats. `python -m
benchmarks.beat_models` fits the networks, and the card in their file says on what.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ecglib.learn.perceptron import Layers, log_odds, stored_networks
from ecglib.reading.families import (
    QRS,
    TEMPLATE_TIMES,
    Shapes,
    compare,
    detrended,
    family_counts,
    group_beats,
    qrs_limits,
    slopes,
)
from ecglib.record import Record
from ecglib.signal.pacing import find_spikes
from ecglib.signal.qrs import running_quantile

NETWORKS_FILE = Path(__file__).parents[1] / "models/shipped/reading/beats.npz"
CONDUCTED, VENTRICULAR, PACED, ARTEFACT = range(4)  # the first network's outputs
_SURE = 2.5  # log-odds
FEWEST_INTERVALS = 5
_LEANING = 0.6  # log-odds towards fibrillation, since a missed episode is the worse error
_SPANS = ((4, 4), (12, 12), (36, 36), (16, 0), (0, 16))  # beats before and after


class Labels(NamedTuple):
    """An entry to each beat, but for `templates`: families × leads × TEMPLATE_TIMES, in mV.

    Family 0 is the dominant one, and -1 is none.
    """

    kind: np.ndarray
    family: np.ndarray
    fibrillation: np.ndarray
    paced: np.ndarray
    templates: np.ndarray


class Traits(NamedTuple):
    """What is measured on each beat. `intervals` precede the beats; unusable ones are the usual."""

    features: np.ndarray
    intervals: np.ndarray
    usable: np.ndarray
    p_waves: np.ndarray
    #: A rough duration of the family's QRS complex, in seconds.
    width: np.ndarray


def label_beats(record: Record, samples: np.ndarray, usable: np.ndarray | None = None) -> Labels:
    """Label the beats of 5 seconds to about half an hour of any leads.

    Parameters
    ----------
    record : Record
    samples : ndarray of int
        The beats, as `find_beats` gives them.
    usable : ndarray of bool, optional
        False for a beat whose preceding interval crosses unreadable time.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> from ecglib.signal.qrs import find_beats
    >>> record = simulate(rhythm="pvc")
    >>> "".join(label_beats(record, find_beats(record)).kind)
    'NNNNNVNNNNNN'
    """
    count, networks = len(samples), stored_networks(NETWORKS_FILE)
    none = np.zeros(count, dtype=bool)
    if count < 2:
        templates = np.empty((0, len(record.leads), len(TEMPLATE_TIMES)))
        return Labels(np.full(count, "Q"), none - 1, none, none, templates)
    shapes, spikes = group_beats(record, samples), find_spikes(record) / record.fs
    if not len(spikes) and plainly_normal(shapes):
        return Labels(np.full(count, "N"), shapes.family, none, none, shapes.templates)
    traits = measure_beats(shapes, usable)
    chances = origin_chances(traits, shapes.family, networks)
    conducted, ventricular, _, artefact = chances.T
    origin = np.where(conducted > artefact + ventricular, CONDUCTED, ARTEFACT)
    # A complex that the record's edge cuts has no shape to judge.
    whole = np.minimum(shapes.times, record.duration - shapes.times) > 0.12
    origin[whole & _convincing(np.log(ventricular / (conducted + artefact)))] = VENTRICULAR
    origin[paced := _paced(shapes, traits.width, spikes, chances[:, PACED])] = PACED
    odds, fibrillation = np.full(count, -5.0), none
    if len(own := conducted_intervals(traits, origin)) >= FEWEST_INTERVALS:
        intervals, p_waves = traits.intervals[own], traits.p_waves[own]
        irregular = log_odds(networks["intervals"], interval_features(intervals))[:, 0]
        found = log_odds(networks["waves"], wave_features(irregular, intervals, p_waves))[:, 0]
        nearest = np.searchsorted((own[1:] + own[:-1]) / 2, np.arange(count))
        odds = found[nearest]
        fibrillation = settled(found)[nearest] & (_running_mean(1.0 * paced, 8, 8) < 0.7)
    early = log_odds(networks["premature"], premature_features(traits, origin, odds))[:, 0]
    early[(origin != CONDUCTED) | ~traits.usable | fibrillation] = -np.inf
    kind = np.where(_convincing(early), "S", np.array(list("NVQQ"))[origin])
    return Labels(kind, shapes.family, fibrillation, paced, shapes.templates)


def plainly_normal(shapes: Shapes) -> bool:
    """Most short ECGs have narrow beats of one shape at a steady rate, and need no network."""
    intervals = np.diff(shapes.times)
    steady = intervals.min() > 0.45 and np.abs(np.diff(np.log(intervals))).max(initial=0) < 0.09
    if not steady or shapes.family.any() or len(shapes.times) > 100:
        return False
    template, weights = shapes.templates[0], shapes.weights.mean(axis=1)
    onset, offset = qrs_limits(slopes(template[:, None], weights[:, None]))
    return bool((offset - onset + 0.03)[0] <= 0.12)


def _convincing(odds: np.ndarray) -> np.ndarray:
    """Most hearts have no ectopic beats, so the first needs better odds than one among many."""
    sure = _running_mean(1.0 * (odds > _SURE), 250, 250) * min(501, len(odds))
    return odds > _SURE / (1 + sure)


def _family_mean(values: np.ndarray, family: np.ndarray) -> np.ndarray:
    """Beats × columns, each the mean over the beat's family; its own value if it has none."""
    members = (family == np.arange(family.max() + 1)[:, None]).astype(np.float32)
    means = members @ values / members.sum(axis=1, keepdims=True)
    return np.where(family[:, None] < 0, values, means[family])


def _cosine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return (first * second).sum(axis=-1) / (sizes + 1e-12)


def _around(values: np.ndarray, *lags: int) -> np.ndarray:
    return values.take(np.arange(len(values))[:, None] + lags, mode="clip")


def _running_mean(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Along the first axis. At the ends the window keeps its size, and stays inside."""
    size = min(before + after + 1, len(values))
    sums = np.concatenate([np.zeros_like(values[:1]), values]).cumsum(axis=0, dtype=float)
    means = ((sums[size:] - sums[:-size]) / size).astype(np.float32)
    return means.take(np.arange(len(values)) - before, axis=0, mode="clip")


def _sum_of_others(values: np.ndarray, reach: int) -> np.ndarray:
    return _running_mean(values, reach, reach) * min(2 * reach + 1, len(values)) - values


def _neighbours(count: int, reach: int) -> np.ndarray:
    """Count × 2 reach: the positions around each; past an end, the other side again."""
    lags, own = np.r_[-reach:0, 1 : reach + 1], np.arange(count)[:, None]
    outside = (own + lags < 0) | (own + lags >= count)
    return np.where(outside, own - lags, own + lags) % count


def _timing(intervals: np.ndarray, usable: np.ndarray) -> np.ndarray:
    logs = np.log(intervals)
    usual = running_quantile(logs, 13, 0.5)
    steps = np.abs(np.diff(logs, prepend=logs[0]))
    return np.column_stack(
        [
            _around(logs, 0, 1, -1, 2, -2) - usual[:, None],
            usual,
            running_quantile(logs, 41, 0.8) - logs,
            np.log(running_quantile(steps, 21, 0.35) + 0.01),
            _around(usable, 0, 1) & (np.arange(len(logs))[:, None] + [0, 1] < len(logs)),
        ]
    )


def measure_beats(shapes: Shapes, usable: np.ndarray | None = None) -> Traits:
    """Timing and shape: of each beat, of its family, and of the dominant family."""
    windows, weights, noise, times, family, templates = shapes
    count, intervals = len(times), np.diff(times, prepend=times[0]).clip(0.15, 3)
    usable = np.r_[False, np.ones(count - 1, dtype=bool) if usable is None else usable[1:]]
    intervals = np.where(usable, intervals, running_quantile(intervals, 13, 0.5))
    timing, complexes = _timing(intervals, usable), detrended(windows[:, :, QRS])
    distance, correlation, _ = compare(complexes, weights, templates[0])
    speed = slopes(windows, weights)
    onset, offset = qrs_limits(speed)
    start = int(np.clip(100 * np.median(onset[family == 0]) + 40, 26, 37)) - 25

    def joined(parts: np.ndarray) -> np.ndarray:  # beats × (leads × samples), in weighted units
        return (parts * np.sqrt(weights)[:, :, None]).transpose(1, 0, 2).reshape(count, -1)

    both, dominant = (windows, templates[0][:, None]), detrended(templates[0][:, None, QRS])
    qrs = joined(complexes)
    size, usual_size = (np.linalg.norm(part, axis=1) + 1e-9 for part in (qrs, joined(dominant)))
    taper = np.minimum(np.arange(1, 24, dtype=np.float32) / 6, 1)
    p_waves, usual_p = (joined(detrended(w[:, :, start : start + 23]) * taper) for w in both)
    t_waves, usual_t = (joined(detrended(w[:, :, 50:86:2])) for w in both)
    level = windows[:, :, 26:32].mean(axis=2, keepdims=True)
    outline = np.sqrt(np.einsum("lb,lbn->bn", weights, (windows[:, :, 34:80:4] - level) ** 2))
    areas = [
        joined(windows[:, :, part].mean(axis=2, keepdims=True) - level)
        for part in (slice(34, 48), slice(58, 74))
    ]
    by_lead = _cosine(complexes, dominant)
    by_lead[weights * (complexes**2).sum(axis=2) < 0.1 * size**2 / len(weights)] = -1
    own = np.column_stack(
        [
            np.log(offset - onset + 0.02),
            np.log(speed.max(axis=1) / size),
            np.log(np.linalg.norm(speed, axis=1) / size),
            np.log(np.linalg.norm(np.diff(speed), axis=1) / size + 1e-3),
            np.log(np.linalg.norm(t_waves, axis=1) / size + 0.02),
            np.log(size / usual_size).clip(-3, 3),
            np.log(distance + 0.01),
            correlation,
            by_lead.max(axis=0),
            _cosine(p_waves, usual_p),
            np.log(np.linalg.norm(p_waves, axis=1) / usual_size + 0.01),
            _cosine(t_waves, usual_t),
            _cosine(*areas) * np.sqrt(np.linalg.norm(areas, axis=2).prod(axis=0)) / size,
            np.log(np.sqrt((weights * noise**2).sum(axis=0)) / usual_size + 1e-3),
            timing[:, [0, 1, 6]],
            np.log(intervals),
            np.log(np.minimum(np.abs(timing[:, 0] - timing[:, 1]), 0.05) + 0.002),
            _around(family, -1, 1) == family[:, None],
            speed[:, 3:30].reshape(count, 9, 3).mean(axis=2) / speed.max(axis=1, keepdims=True),
            np.arcsinh(2 * outline / size[:, None]),
        ]
    ).astype(np.float32)
    shared = _family_mean(own, family)
    members = family_counts(family).clip(1)
    others = _neighbours(count, 4)
    alike = np.einsum("bn,bkn->bk", qrs, qrs[others]) / (size[:, None] * size[others])
    swings = joined(windows[:, :, [0, 12, 28, 76, 89]] - windows[:, :, [12, 28, 89, 89, 0]])
    swing = np.log(np.linalg.norm(swings, axis=1) / usual_size + 0.01)
    features = [
        own,
        _around(swing, -1, 0, 1) - np.median(swing),
        _around(own[:, 13], -1, 0, 1) - np.median(own[:, 13]),
        np.minimum(np.abs(np.exp(timing[:, :2]).sum(axis=1, keepdims=True) - [1, 2]), 0.4),
        np.minimum(times, 3),
        shared,
        np.tile(own[family == 0].mean(axis=0)[:21], (count, 1)),
        timing,
        np.log(members / count).clip(-5),
        np.log(members).clip(0, 4),
        np.full(count, np.log(min(count, 100))),
        family == 0,
        np.log(1.01 - alike[:, 3:5]),
        np.log(1.01 - np.sort(alike)[:, [3, 7]]),
        _around(own[:, 6], -1, 1),
        *(running_quantile(own[:, [0, 5, 6, 13]].T, 15, share).T for share in (0.25, 0.5)),
    ]
    width = np.exp(shared[:, 0]) + 0.01
    p_waves /= usual_size[:, None]
    return Traits(np.column_stack(features).astype(np.float32), intervals, usable, p_waves, width)


def origin_chances(traits: Traits, family: np.ndarray, networks: dict[str, Layers]) -> np.ndarray:
    """Beats × the four origins. Beats of one shape have one origin, so a family has a say."""
    odds = log_odds(networks["origin"], traits.features)
    return softmax(0.6 * odds + 0.4 * _family_mean(odds, family), axis=1) + 1e-9


def _paced(shapes: Shapes, width: np.ndarray, spikes: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The beats that follow a spike, and the families whose shape shows pacing."""
    family, intervals = shapes.family, np.diff(shapes.times, prepend=0)
    first, last = np.searchsorted(spikes, shapes.times + np.array([[-0.33], [0.04]]))
    spiked = last > first
    spiked &= _around(spiked, -2, -1, 1, 2).any(axis=1)
    # A bundle branch block can have the same shape. So where the recorder hides the spikes, the
    # family must also keep time as no sinus node does, or be broader than any conducted beat.
    timed = np.abs(intervals[:, None] - _around(intervals, -9, -6, -3, 3, 6, 9)) < 0.008
    chance, timed = _family_mean(np.column_stack([chance, timed.mean(axis=1)]), family).T
    many = family_counts(family) >= 30
    hidden = many & (chance > 0.9) & ((timed > 0.5) | (width > 0.19))
    return spiked | hidden | ((chance > 0.5) & (np.mean(spiked | hidden) > 0.03))


def conducted_intervals(traits: Traits, origin: np.ndarray) -> np.ndarray:
    """Positions of the beats that end a usable interval between two conducted beats."""
    return np.flatnonzero(traits.usable & (_around(origin, -1, 0) == CONDUCTED).all(axis=1))


def interval_features(intervals: np.ndarray) -> np.ndarray:
    """A row to each interval (s): how far those around it are from repeating in any pattern."""
    logs = np.log(intervals.clip(0.2, 3)).astype(np.float32)
    others = _neighbours(len(logs), 8)
    signed = logs[others] - logs[:, None]
    apart = np.abs(signed)
    step, ordered = apart[:, 7], np.sort(apart)
    pairs = np.maximum(apart, np.roll(apart, 1, axis=0))
    marks = [
        logs,
        *(np.minimum(step, limit) for limit in (0.03, 0.08, 0.2, 0.5)),
        *np.minimum(apart[:, 4:7], 0.15).T,
        *np.minimum(ordered[:, [1, 4, 8]], [0.05, 0.1, 0.25]).T,
        np.minimum(pairs.min(axis=1), 0.12),
        (pairs < 0.06).mean(axis=1),
        np.minimum(np.abs(signed[:, 7] + signed[:, 8]), 0.15),
        np.tanh(100 * signed[:, 7] * signed[:, 8]),
        np.tanh(8 * signed[:, 7]) * (step > 0.15),
        np.tanh(5 * signed.mean(axis=1)) ** 3,
    ]
    means = [_running_mean(np.column_stack(marks), *span) for span in _SPANS]
    return np.column_stack([*means, np.full(len(logs), np.log(min(len(logs), 73)), np.float32)])


def wave_features(odds: np.ndarray, intervals: np.ndarray, p_waves: np.ndarray) -> np.ndarray:
    """A row to each interval: the first network's `odds`, and how well the P waves repeat."""
    sizes = np.linalg.norm(p_waves, axis=1) + 1e-6
    shapes = p_waves / sizes[:, None]
    others = _neighbours(len(odds), 6)
    alike = np.einsum("bn,bkn->bk", shapes, shapes[others])
    # After a short interval the T wave lies where the P wave would.
    long = intervals >= np.median(intervals[others], axis=1)
    clear = np.clip((intervals - 0.45) / 0.25, 0.02, 1) * long.clip(0.1)
    common = _sum_of_others(shapes * clear[:, None], 12)
    fit = np.einsum("bn,bn->b", shapes, common) / (np.linalg.norm(common, axis=1) + 1e-6)
    marks = np.column_stack(
        [
            odds.clip(-8, 8),
            np.log(intervals),
            clear,
            *np.sort(alike)[:, [2, 6, 10]].T,
            fit,
            fit * clear,
            (fit > 0.8) * clear,
            np.log(sizes + 0.003) * clear,
            np.log(sizes + 0.003),
            np.log(np.abs(sizes * fit) + 0.003),
        ]
    )
    count = np.full(len(odds), np.log(min(len(odds), 73)))
    means = [_running_mean(marks, *span) for span in _SPANS]
    return np.column_stack([odds.clip(-8, 8), *means, count]).astype(np.float32)


def settled(odds: np.ndarray) -> np.ndarray:
    """Which intervals are in fibrillation, when each change of rhythm must pay for itself.

    This is the likeliest path of a hidden Markov chain with two states.
    """
    cost, lead, leads = 50.0, 0.0, []
    for evidence in (odds + _LEANING).clip(-3, 3).tolist():
        lead = min(max(lead, -cost), cost) + evidence
        leads.append(lead)
    final = np.array(leads)
    decided = np.flatnonzero(np.r_[np.abs(final[:-1]) > cost, True])
    return final[decided[np.searchsorted(decided, np.arange(len(final)))]] > 0


def premature_features(traits: Traits, origin: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """A beat's timing and P wave, against those of the beats around it that were not early."""
    logs, p_waves, conducted = np.log(traits.intervals), traits.p_waves, origin == CONDUCTED
    count, plain = len(logs), np.zeros(len(logs), dtype=bool)
    plain[conducted_intervals(traits, origin)] = True
    # The intervals beside a ventricular beat say nothing of the sinus rate.
    sinus = np.interp(np.arange(count), np.flatnonzero(plain), logs[plain]) if plain.any() else logs
    levels = [
        running_quantile(sinus, size, share) for size in (11, 61) for share in (0.2, 0.5, 0.85)
    ]
    jumps = np.diff(sinus, prepend=sinus[0])
    measures = []
    for late in (logs > levels[2] - 0.12, (logs > levels[1] - 0.06) & (jumps > -0.1)):
        chosen = (p_waves * (late & conducted)[:, None], 1.0 * (late & conducted))
        total, number = (_sum_of_others(part, 20) for part in chosen)
        usual = total / np.maximum(number, 1)[:, None]
        apart = np.log(np.linalg.norm(p_waves - usual, axis=1) + 0.003)
        scatter = _running_mean(apart * chosen[1], 20, 20) / (
            _running_mean(chosen[1], 20, 20) + 1e-3
        )
        measures += [_around(_cosine(p_waves, usual), -1, 0, 1), _around(apart - scatter, -1, 0, 1)]
        measures += [
            np.log(np.linalg.norm(usual, axis=1) + 0.003) - scatter,
            number / min(41, count),
        ]
    others = _neighbours(count, 10)
    shapes = p_waves / (np.linalg.norm(p_waves, axis=1, keepdims=True) + 1e-9)
    alike = np.einsum("bn,bkn->bk", shapes, shapes[others])
    for attention in (softmax(6 * alike, axis=1), softmax(-6 * alike, axis=1)):
        pooled = (alike, sinus[others] - logs[:, None], jumps[others].clip(-0.5, 0.5))
        measures += [(attention * values).sum(axis=1) for values in pooled]
    steps, places = np.abs(jumps), np.arange(count)
    # A run of ectopic beats starts with an abrupt shortening, and ends with a pause.
    abrupt = np.r_[0, np.flatnonzero(steps[1:] > 0.15) + 1, count]
    run = np.searchsorted(abrupt, places, side="right")
    for edge, outside in ((abrupt[run - 1], -1), (abrupt[run], 0)):
        measures += [
            np.r_[jumps, 0][edge].clip(-0.7, 0.7),
            np.log1p(np.abs(edge - places)).clip(0, 5),
        ]
        measures.append(np.tanh(2 * (sinus.take(edge + outside, mode="clip") - logs)))
    measures.append(np.tanh(3 * (_running_mean(sinus, 200, 200) - logs)))
    measures.append(_around(traits.features[:, 6], -1, 1))
    features = [
        logs,
        _around(logs, -3, -2, -1, 1, 2, 3) - logs[:, None],
        np.tanh(6 * (_around(sinus, -4, -3, -2, -1, 1, 2) - logs[:, None])),
        np.tanh(3 * (np.array(levels) - logs)).T,
        *(sinus[others[:, side]].max(axis=1) - logs for side in (slice(10), slice(10, 20))),
        *(jumps[others[:, :10]].min(axis=1), jumps[others[:, 10:]].max(axis=1)),
        *(
            np.log(running_quantile(steps, size, share) + 0.005)
            for size in (13, 61)
            for share in (0.3, 0.6, 0.85)
        ),
        _around(origin == VENTRICULAR, -2, -1, 1),
        _around(origin == ARTEFACT, -1, 1),
        _around(plain, -1, 0, 1) & (np.arange(count) < count - 1)[:, None],
        alike[:, 8:12],
        traits.features[:, [5, 6, 10, 13]],
        odds.clip(-6, 6),
        np.full(count, np.log(min(count, 61))),
    ]
    return np.column_stack(features + measures).astype(np.float32)
