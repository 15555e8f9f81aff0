"""When the synthetic heart beats, where each beat starts, and what the atria do in between."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

#: Each rhythm's rate, as a multiple of the person's resting pulse.
RHYTHMS = {"sinus": 1.0, "pac": 1.0, "pvc": 1.0, "af": 1.35, "flutter": 1.1}

_SHORTEST_INTERVAL = 0.24  # seconds; the AV node conducts no sooner
_COUPLING = 0.64  # an early beat comes after this share of the usual interval
_AF_SPREAD = 0.22
_FLUTTER_HZ = 5.0


class Beat(NamedTuple):
    """`origin` is "sinus", "atrial", "ventricular", or "conducted" for a beat with no P wave."""

    time: float
    origin: str
    breath: float
    gains: np.ndarray


def _origin_and_step(
    rhythm: str, number: int, every: int, rng: np.random.Generator
) -> tuple[str, float]:
    """Where beat `number` starts, and the time to the next as a share of the usual interval."""
    if rhythm == "af":
        return "conducted", rng.lognormal(-(_AF_SPREAD**2) / 2, _AF_SPREAD)
    if rhythm == "flutter":
        return "conducted", 1.0
    if rhythm == "sinus" or number % every < every - 2:
        return "sinus", 1.0
    if number % every == every - 2:
        return "sinus", _COUPLING
    # An atrial beat resets the sinus node. A ventricular one does not, so a full pause follows.
    return ("atrial", 1.08) if rhythm == "pac" else ("ventricular", 2 - _COUPLING)


def beats(
    rhythm: str,
    interval: float,
    breathing: tuple[float, float],
    waves: int,
    running: Callable[[float], bool],
    day: np.random.Generator,
    arrhythmia: np.random.Generator,
) -> Iterator[Beat]:
    """The beats from time 0 while `running(time)`, about `interval` seconds apart.

    `breathing` is its rate in Hz and its effect on the pulse. Each beat has a gain for each of
    the heart's `waves`. `day` draws what all rhythms share, and `arrhythmia` the rest.
    """
    breath_rate, breath_effect = breathing
    every = int(arrhythmia.integers(4, 8))
    time = day.uniform(0, interval)
    for number in count():
        if not running(time):
            return
        origin, step = _origin_and_step(rhythm, number, every, arrhythmia)
        breath = np.sin(2 * np.pi * breath_rate * time)
        yield Beat(time, origin, breath, day.normal(1, 0.025, (waves, 1)))
        sway = 1 + breath_effect * breath + day.normal(0, 0.012)
        time += interval if rhythm == "flutter" else max(interval * sway * step, _SHORTEST_INTERVAL)


def atrial_waves(
    rhythm: str, times: np.ndarray, interval: float, rng: np.random.Generator
) -> np.ndarray:
    """X, Y and Z of the waves of fibrillation or flutter in mV, 3 × samples.

    Both are the first harmonics of a sawtooth. In fibrillation its rate and height wander.
    """
    if rhythm == "flutter":
        phase = 2 * np.pi * times * max(round(_FLUTTER_HZ * interval), 1) / interval
        height, direction = np.full(len(times), 0.1), rng.normal([0, 1, 0.3], 0.1)
    else:
        slow = np.sin(2 * np.pi * (rng.uniform(0.1, 0.9, (4, 1)) * times + rng.random((4, 1))))
        phase = 2 * np.pi * rng.uniform(5, 8) * times + 2 * slow[0] + 2 * slow[1]
        height = 0.04 * rng.lognormal(0, 0.3) * (1 + 0.3 * slow[2] + 0.3 * slow[3])
        direction = rng.normal([0.1, 0.6, 0.8], 0.15)
    return np.outer(direction, height * sum(np.sin(n * phase) / n for n in (1, 2, 3)))
