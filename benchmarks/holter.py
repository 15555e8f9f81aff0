"""``python -m benchmarks.holter [DAYS…]``: the time and memory of a whole recording's reading.

The recording is MIT-BIH's half hours in ../shared/data, one after another: fibrillation, pacing,
blocks, ventricular rhythms and noise, so a harder day than most.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

from benchmarks.pages import machine, rewrite

SOURCE = Path("../shared/data/mitdb")
FS, DAY = 360, 86_400 * 360
MOST_FILTERS, MOST_MEGABYTES = 20, 600


def write_days(folder: Path, days: int) -> Path:
    halves = [path.read_bytes() for path in sorted(SOURCE.glob("*.dat"))]
    with (folder / "days.dat").open("wb") as stream:
        stream.writelines(islice(cycle(halves), 48 * days))
        stream.truncate(3 * DAY * days)  # format 212 has three bytes to a pair of samples
    lines = [f"days 2 {FS} {DAY * days}"]
    lines += [f"days.dat 212 200(1024)/mV 11 1024 0 0 0 {lead}" for lead in ("MLII", "V1")]
    (folder / "days.hea").write_text("\n".join(lines) + "\n")
    return folder / "days.hea"


def _read(header: str) -> None:
    """In a process of its own, whose peak memory is then the reading's."""
    from threadpoolctl import threadpool_limits

    from ecglib import interpret

    with threadpool_limits(1):
        started = time.process_time()
        reading = interpret(header)
        tables = (reading.beats, reading.episodes, reading.variability, reading.findings)
        seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([seconds, megabytes, len(tables[0])]))


def filter_seconds() -> float:
    import numpy as np
    from scipy.signal import butter, sosfiltfilt

    signal = np.random.default_rng(0).normal(size=(2, DAY))
    sections, times = butter(2, [0.5, 40], "bandpass", fs=FS, output="sos"), []
    for _ in range(3):
        started = time.process_time()
        sosfiltfilt(sections, signal)
        times.append(time.process_time() - started)
    return sorted(times)[1]


def _met(reached: bool) -> str:
    return "met" if reached else "**missed**"


def main(lengths: list[int]) -> str:
    rows = []
    for days in lengths:
        with tempfile.TemporaryDirectory() as folder:
            header = str(write_days(Path(folder), days))
            code = f"from benchmarks.holter import _read; _read({header!r})"
            rows.append((days, *json.loads(subprocess.check_output([sys.executable, "-c", code]))))
    unit = filter_seconds()
    lines = ["| days | beats | CPU time | times the filter's | peak memory |", "|---" * 5 + "|"]
    for days, seconds, megabytes, beats in rows:
        ratio = seconds / days / unit
        slow = f"{ratio:.1f} (target {MOST_FILTERS}, {_met(ratio <= MOST_FILTERS)})"
        large = f"{megabytes:.0f} MB (target {MOST_MEGABYTES}, {_met(megabytes <= MOST_MEGABYTES)})"
        lines.append(f"| {days} | {beats:,} | {seconds:.1f} s | {slow} | {large} |")
    return "\n".join(lines) + f"\n\nThe filter takes {unit:.2f} s a day. Measured on {machine()}."


if __name__ == "__main__":
    print(table := main([int(days) for days in sys.argv[1:]] or [1, 10]))
    if not sys.argv[1:]:
        rewrite("holter", table)
