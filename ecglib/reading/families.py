"""The beats of a recording, grouped into families by the shape of their QRS complexes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ecglib.record import Record
from ecglib.signal.qrs import running_quantile, smooth_leads

TEMPLATE_TIMES = np.arange(-40, 50) / 100  # seconds from the middle of the QRS complex
_OFFSETS = np.rint(200 * TEMPLATE_TIMES).astype(int)
QRS = slice(30, 55)
_SHIFTS = np.array([0, -0.5, 0.5, -1, 1, -2, 2, -3, 3, -4, 4, -5.5, 5.5])  # in samples of 10 ms
_SAME, _NEAR = 0.07, 0.14  # distances, which for beats of one size are 1 - correlation
_MOST_FAMILIES = 20


class Shapes(NamedTuple):
    """`windows` is leads × beats × TEMPLATE_TIMES, with each beat moved to fit its family.

    `times` are the beats' seconds after that move. `weights` and `noise` (mV) are leads × beats.
    `family` is -1 for a beat that fits none, and family 0 is the dominant one.
    """

    windows: np.ndarray
    weights: np.ndarray
    noise: np.ndarray
    times: np.ndarray
    family: np.ndarray
    templates: np.ndarray


@cache
def _detrending(size: int) -> np.ndarray:
    ramp = np.arange(size, dtype=np.float32) - (size - 1) / 2
    return np.eye(size, dtype=np.float32) - 1 / size - np.outer(ramp, ramp) / (ramp @ ramp)


def detrended(windows: np.ndarray) -> np.ndarray:
    """Less the straight line that fits each best, along the last axis."""
    return windows @ _detrending(windows.shape[-1])


def _interpolated(signal: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    whole = np.floor(starts).astype(int)[:, None]
    before, after = (signal.take(whole + offsets + n, axis=-1, mode="clip") for n in (0, 1))
    return before + (starts[:, None] - whole).astype(np.float32) * (after - before)


def compare(
    complexes: np.ndarray, weights: np.ndarray, template: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each detrended complex's distance from a template, correlation with it, and best shift."""
    shifted = detrended(_interpolated(template, QRS.start - _SHIFTS, np.arange(complexes.shape[2])))
    products = np.einsum("lb,lbs->bs", weights, complexes @ shifted.transpose(0, 2, 1))
    own = np.einsum("lb,lbn,lbn->b", weights, complexes, complexes)[:, None] + 1e-12
    other = weights.T @ (shifted**2).sum(axis=2) + 1e-12
    distances = 1 - 2 * products / (own + other)
    best = np.arange(len(own)), distances.argmin(axis=1)
    return distances[best], (products / np.sqrt(own * other))[best], _SHIFTS[best[1]]


def slopes(windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Beats × samples: the speed of the trace over all leads, from 150 ms before to 170 after."""
    steps = np.diff(windows[:, :, 25:58])
    return np.sqrt(np.einsum("lb,lbn->bn", weights, steps * steps)) + 1e-9


def qrs_limits(speed: np.ndarray) -> np.ndarray:
    """Onsets and offsets in seconds, between which the trace makes nearly all its quick moves."""
    moved = np.maximum(speed - 0.15 * speed.max(axis=1, keepdims=True), 0).cumsum(axis=1)
    shares = moved / moved[:, -1:]
    before = ((np.array([0.04, 0.99])[:, None, None] - shares) / 0.03).clip(0, 1)
    return before.sum(axis=2) / 100 - 0.145


def _typical(windows: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The median of up to 40 beats."""
    chosen = windows[:, members[:: len(members) // 40 + 1]]
    ordered = np.sort(chosen - chosen[:, :, 20:60].mean(axis=2, keepdims=True), axis=1)
    return (ordered[:, (ordered.shape[1] - 1) // 2] + ordered[:, ordered.shape[1] // 2]) / 2


def _find_templates(
    windows: np.ndarray, complexes: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """The commonest shape, then the commonest among the beats unlike it, and so on."""
    templates: list[np.ndarray] = []
    left = np.arange(windows.shape[1])
    while len(left) and len(templates) < _MOST_FAMILIES:
        pool = left[:: len(left) // 80 + 1]
        scaled = complexes[:, pool] * np.sqrt(weights[:, pool].mean(axis=1))[:, None, None]
        products = (scaled @ scaled.transpose(0, 2, 1)).sum(axis=0)
        sizes = products.diagonal() + 1e-12
        alike = 2 * products > (1 - 1.5 * _SAME) * (sizes + sizes[:, None])
        np.fill_diagonal(alike, True)
        members = pool[alike[alike.sum(axis=1).argmax()]]
        if templates and len(members) < 2:
            break
        templates.append(_typical(windows, members))
        unlike = compare(complexes[:, left], weights[:, left], templates[-1])[0] > _SAME
        left = np.setdiff1d(left[unlike], members, assume_unique=True)
    return templates


def _all_alike(complexes: np.ndarray, weights: np.ndarray) -> bool:
    """Whether each complex is close to the mean of all, as in most short recordings."""
    mean = complexes.mean(axis=1, keepdims=True)
    apart, size = (
        (weights * (part**2).sum(axis=2)).sum(axis=0) for part in (complexes - mean, mean)
    )
    return bool((apart < _SAME * size).all())


def group_beats(record: Record, samples: np.ndarray) -> Shapes:
    """Sort two or more beats into families. A lead counts for less while it is noisy or off."""
    smooth, step = smooth_leads(record, 200)
    windows = _interpolated(smooth, samples / step, _OFFSETS)
    noise = np.sort(np.abs(np.diff(windows[:, :, ::2])))[:, :, 20] + 1e-4
    complexes = detrended(windows[:, :, QRS])
    energy = np.einsum("lbn,lbn->lb", complexes, complexes) + 1e-9
    usual = np.sort(energy)[:, [len(samples) // 2]]
    present = np.minimum(running_quantile(energy, 7, 0.5), usual)
    clean = present / (present + 250 * noise**2 + 0.02 * usual)
    weights = (clean**2 + 1e-6) / (usual + 0.15 * usual.mean())
    if _all_alike(complexes, weights):
        family = np.zeros(len(samples), dtype=int)
        median = _typical(windows, np.arange(len(samples)))
        return Shapes(windows, weights, noise, samples / record.fs, family, median[None])
    templates = _find_templates(windows, complexes, weights)
    compared = np.array([compare(complexes, weights, template) for template in templates])
    distances, shifts = compared[:, 0], compared[:, 2]
    family = distances.argmin(axis=0)
    fits = distances.min(axis=0) <= max(_NEAR, distances.min())
    moves = np.where(fits, shifts[family, np.arange(len(family))], 0)
    moved = np.flatnonzero(moves)
    windows[:, moved] = _interpolated(smooth, samples[moved] / step + 2 * moves[moved], _OFFSETS)
    times = (samples + 2 * step * moves) / record.fs
    groups = [np.flatnonzero(fits & (family == number)) for number in np.unique(family[fits])]
    groups.sort(key=len, reverse=True)
    groups.insert(0, groups.pop(_dominant(groups, times, windows, weights)))
    family[:] = -1
    for number, members in enumerate(groups):
        family[members] = number
    medians = np.array([_typical(windows, members) for members in groups])
    return Shapes(windows, weights, noise, times, family, medians)


def _dominant(
    groups: list[np.ndarray], times: np.ndarray, windows: np.ndarray, weights: np.ndarray
) -> int:
    """The family that is large, narrow, and neither early nor followed by a pause."""
    before = np.log(np.diff(times).clip(0.2, 2))
    before = np.r_[np.median(before), before, np.median(before)]
    onset, offset = qrs_limits(slopes(windows, weights))
    merit = 3 * before[:-1] - before[1:] - 2.5 * np.log(offset - onset + 0.02)
    return int(np.argmax([np.log(len(own) - 0.7) + merit[own].mean() for own in groups]))


def family_counts(family: np.ndarray, marked: np.ndarray | None = None) -> np.ndarray:
    """For each beat: how many beats, or `marked` ones, its family has; 0 if it has no family."""
    return np.bincount(family + 1, marked, 1)[family + 1] * (family >= 0)


def family_number(template: np.ndarray, known: list[np.ndarray]) -> int:
    """The number in a whole recording of a piece's family. Past 100 families, a new one gets -1.

    `known` holds each family's first template, and a new one is added to it.
    """
    if known:
        complexes = detrended(np.stack(known, axis=1)[:, :, QRS])
        distances = compare(complexes, np.ones(complexes.shape[:2]), template)[0]
        if distances.min() < _NEAR or len(known) >= 100:
            return int(distances.argmin()) if distances.min() < 2 * _NEAR else -1
    known.append(template)
    return len(known) - 1
