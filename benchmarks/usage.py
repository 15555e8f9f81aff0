"""The time and memory that a command takes, with all its processes."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

import psutil


def measured(command: Sequence[str], environment: Mapping[str, str]) -> dict[str, float]:
    """Run a command. Memory is the peak of its processes' resident sets, added up."""
    started, before, peak = time.monotonic(), os.times(), 0
    process = subprocess.Popen(command, env={**os.environ, **environment})
    while True:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
            break
    seconds, after = time.monotonic() - started, os.times()
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}.")
    cpu = sum(after[2:4]) - sum(before[2:4])
    return {"seconds": round(seconds, 2), "cpu_seconds": round(cpu, 2), "bytes": peak}
