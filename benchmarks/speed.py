"""``python -m benchmarks.speed``: whole commands as ratios in one run, into the manual."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.pages import machine, rewrite
from benchmarks.reference_runs import PART

FIRST_RELEASE = "e2ab83b"
FEW, FILES = 20, 320
ROUNDS, LONG_ROUNDS = 7, 3
_ECGBOOK = [sys.executable, "-m", "ecglib"]


def _seconds(command: list[str], folder: Path | str = ".", home: str = "") -> float:
    # From `folder`, whose ecglib then comes first on the path.
    environment = os.environ | {"PYTHONPATH": str(Path(folder).absolute())}
    environment |= {"ECGLIB_HOME": home} if home else {}
    started = time.monotonic()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.monotonic() - started


def _row(job: str, ours: str, against: str, ratio: float, target: float, most: bool) -> str:
    met = "met" if (ratio <= target if most else ratio >= target) else "**missed**"
    aim = f"{target:g} or {'less' if most else 'more'}, {met}"
    return f"| {job} | {ours} | {against} | {ratio:.2f} | {aim} |"


def further_files(files: list[str], scratch: Path) -> list[str]:
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "ecglib"])
    subprocess.run(["tar", "x", "-C", scratch], input=archive, check=True)

    def each(folder: Path | str, *options: str) -> float:
        # Starting the command and its workers takes as long for a few files, and so cancels.
        few, many = ([*_ECGBOOK, "predict", *options, *some] for some in (files[:FEW], files))
        return 1000 * (_seconds(many, folder) - _seconds(few, folder)) / (len(files) - FEW)

    rounds = [[each(scratch), *(each(".", "--jobs", n) for n in "12")] for _ in range(LONG_ROUNDS)]
    before, *ours = map(median, zip(*rounds, strict=True))
    against = f"the first release, which has one job: {before:.0f} ms"
    job = "`predict --jobs {}`, all shipped methods, each further file"
    return [
        _row(job.format(jobs), f"{now:.0f} ms", against, now / before, 0.5, most=True)
        for jobs, now in enumerate(ours, 1)
    ]


def cold_starts(file: str) -> list[str]:
    commands = {name: [*_ECGBOOK, name, file] for name in ("predict", "interpret")}
    commands["bare"] = [sys.executable, "-c", "import numpy, scipy, pandas, sklearn"]
    rounds = [[_seconds(command) for command in commands.values()] for _ in range(ROUNDS)]
    *ours, bare = map(median, zip(*rounds, strict=True))
    against = f"importing NumPy, SciPy, pandas and scikit-learn: {bare:.2f} s"
    return [
        _row(
            f"`{name}` on one file, from a cold start", f"{s:.2f} s", against, s / bare, 1.25, True
        )
        for name, s in zip(commands, ours, strict=False)
    ]


def two_jobs(scratch: Path) -> str:
    def cold(jobs: str) -> float:
        command = [*_ECGBOOK, "compare", "--data", PART, "--jobs", jobs]
        return _seconds(command, home=tempfile.mkdtemp(dir=scratch))

    rounds = [[cold("1"), cold("2")] for _ in range(LONG_ROUNDS)]
    one, two = map(median, zip(*rounds, strict=True))
    job = "`compare` on the PTB-XL part, two jobs, empty cache"
    return _row(job, f"{two:.0f} s", f"one job: {one:.0f} s", one / two, 1.6, most=False)


if __name__ == "__main__":
    headers = [str(path.absolute()) for path in sorted(Path(PART).glob("records500/*/*.hea"))]
    with tempfile.TemporaryDirectory() as work:
        lines = ["| job | time | against | ratio | target |", "|---" * 5 + "|"]
        lines += [*further_files(headers[:FILES], Path(work)), *cold_starts(headers[0])]
        lines.append(two_jobs(Path(work)))
    print(table := "\n".join(lines))
    rewrite("commands", f"{table}\n\nMeasured on {machine()}, by the clock.")
