"""The square calibration pulse that ECG machines put before or after the rhythm strip."""

import numpy as np

_SHORTEST_LEVEL_SECONDS = 0.02
_LONGEST_EDGE_SECONDS = 0.012
LONGEST_PULSE_SECONDS = 3.0
# How far a level may range, in mV: not at all, or by a count of up to 5 or 10 µV either way.
# The strictest that finds a pulse is used, because a looser one could take samples of the ECG.
_JITTERS = (1e-9, 0.0105, 0.021)


def pulse_samples(signal: np.ndarray, fs: float) -> int:
    """The length of an opening in which all leads step between two levels, as no heart does."""
    signal = signal[:, np.logical_and.accumulate(np.isfinite(signal).all(axis=0))]
    opening = signal[:, : min(round(LONGEST_PULSE_SECONDS * fs), signal.shape[1] // 2)]
    if not _levels(opening, fs, _JITTERS[-1]):
        return 0
    ends = [0]
    for jitter in _JITTERS:
        levels = _levels(opening, fs, jitter)
        stepped = len(levels) > 1 and np.abs(levels[1][0] - levels[0][0]).max() >= 0.2
        if stepped or (levels and _is_bare_pulse(opening, *levels[0], jitter)):
            # A third level is the ECG's own: some strips end on a held value.
            known = [height for height, _ in levels[: 1 + stepped]]
            for height, end in levels:
                if not any(np.allclose(height, other, atol=0.02 + jitter) for other in known):
                    break
                ends.append(end)
            break
    return ends[-1]


def _is_bare_pulse(opening: np.ndarray, height: np.ndarray, end: int, jitter: float) -> bool:
    """A level of 1 mV that drops straight to the ECG."""
    dropped = np.abs(opening[:, min(end + 2, opening.shape[1] - 1)] - height).max() >= 0.2
    return bool(np.allclose(height, 1, atol=0.01) and (dropped or jitter == _JITTERS[0]))


def _levels(opening: np.ndarray, fs: float, jitter: float) -> list[tuple[np.ndarray, int]]:
    """The height and the end of each level part, while only brief edges lie between them."""
    shortest = max(round(_SHORTEST_LEVEL_SECONDS * fs), 4)
    levels: list[tuple[np.ndarray, int]] = []
    start = end = 0
    while start - end <= _LONGEST_EDGE_SECONDS * fs + 1 and start + shortest <= opening.shape[1]:
        rest = opening[:, start:]
        if np.ptp(rest[:, :shortest], axis=1).max() > jitter:
            start += 1
            continue
        if np.ptp(rest[:, : 8 * shortest], axis=1).max() > jitter:  # look no further
            rest = rest[:, : 8 * shortest]
        ranges = np.maximum.accumulate(rest, axis=1) - np.minimum.accumulate(rest, axis=1)
        length = int(np.sum(ranges.max(axis=0) <= jitter))
        if length == rest.shape[1]:
            break  # a flat line
        start = end = start + length
        levels.append((rest[:, :length].mean(axis=1), end))
        if len(levels) == 2 and np.abs(levels[1][0] - levels[0][0]).max() < 0.2:
            break  # a quiet ECG
    return levels
