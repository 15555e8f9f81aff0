"""Time us and our peers on the same input: one thread, interleaved, in CPU seconds."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

ROUNDS = 9
ROUND_SECONDS = 0.1
SLOW_SECONDS = 2.0


@dataclass(frozen=True)
class Job:
    """`agree(ours, theirs)` raises AssertionError, or says how closely the outputs agree."""

    title: str
    target: float
    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]
    agree: Callable[[Any, Any], str]
    note: str = ""


@dataclass(frozen=True)
class Timing:
    """Median seconds per call, against the fastest peer."""

    ours: float
    peer: str
    theirs: float
    agreement: str


def _seconds(function: Callable[[], Any], calls: int) -> float:
    start = time.process_time()
    for _ in range(calls):
        function()
    return (time.process_time() - start) / calls


def measure(job: Job) -> Timing:
    functions = {"ours": job.ours} | job.peers
    outputs = {name: function() for name, function in functions.items()}  # also warms them up
    agreement = {name: job.agree(outputs["ours"], outputs[name]) for name in job.peers}
    with threadpool_limits(1):
        times = {name: [_seconds(function, 1)] for name, function in functions.items()}
        calls = {name: 1 + int(ROUND_SECONDS / max(t[0], 1e-5)) for name, t in times.items()}
        slow = max(t[0] for t in times.values()) > SLOW_SECONDS
        for _ in range(2 if slow else ROUNDS - 1):
            for name, function in functions.items():
                times[name].append(_seconds(function, calls[name]))
    medians = {name: median(values) for name, values in times.items()}
    peer = min(job.peers, key=medians.__getitem__)
    return Timing(medians["ours"], peer, medians[peer], agreement[peer])
