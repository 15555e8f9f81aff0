"""``python -m benchmarks.run [JOB…]``. With no job named, runs all and rewrites the manual."""

import sys
from importlib import import_module

from benchmarks.pages import machine, rewrite
from benchmarks.timing import measure

JOBS = (
    "modwt",
    "variance",
    "crosswavelet",
    "meyer",
    "dualtree",
    "selection",
    "qrs",
    "qrs_day",
    "waves",
    "interpret",
)


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def main(names: list[str]) -> None:
    lines = ["| job | `ecglib` | fastest peer | ratio | target | outputs agree |", "|---" * 6 + "|"]
    notes = []
    for name in names or JOBS:
        job = import_module(f"benchmarks.jobs.{name}").job()
        timing = measure(job)
        ratio = timing.theirs / timing.ours
        lines.append(
            f"| {job.title} | {_time(timing.ours)} | {timing.peer}: {_time(timing.theirs)} "
            f"| {ratio:,.{0 if ratio > 100 else 1}f}× "
            f"| {job.target:,g}×, {'met' if ratio >= job.target else '**missed**'} "
            f"| {timing.agreement} |"
        )
        print(lines[-1], flush=True)
        notes += [f"- {job.title}: {job.note}"] if job.note else []
    if not names:
        rewrite("kernels", "\n".join([*lines, "", f"Measured on {machine()}.", "", *notes]).strip())


if __name__ == "__main__":
    main(sys.argv[1:])
