"""``python -m benchmarks.scale PTBXL``: jobs and growth, into the manual."""

import sys
import tempfile
from pathlib import Path

from benchmarks.pages import machine, rewrite
from benchmarks.usage import measured

ARCHIVE = 800_000
TWO_JOBS = 1.7
METHOD = "Fusion"
_EXTRACT = """
import sys, time, ecglib
from ecglib._util.startup import tune_process
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.parallel import Workers
tune_process()  # as the command and its workers do
folder, method, count, jobs, out = sys.argv[1:]
records = ecglib.load(folder, rate=100).records[: int(count)]
start = time.monotonic()
done = extract(getattr(ecglib.methods, method)(), records, 100.0, Workers(int(jobs)))
open(out, "w").write(f"{time.monotonic() - start} {done.table.values.nbytes}")
"""


def _extraction(folder: str, home: Path, records: int, jobs: int) -> tuple[float, float, float]:
    """Seconds, the feature table's bytes, and the peak bytes of all the processes."""
    out = home.with_suffix(".txt")
    command = [sys.executable, "-c", _EXTRACT, folder, METHOD, str(records), str(jobs), str(out)]
    usage = measured(command, {"ECGLIB_HOME": str(home), "ECGLIB_PROGRESS": "0"})
    seconds, table = map(float, out.read_text().split())
    return seconds, table, usage["bytes"]


def growth(folder: str, scratch: Path) -> str:
    settings = [(2000, 2, "empty"), (20000, 1, "empty"), (20000, 2, "empty"), (20000, 2, "full")]
    found = [_extraction(folder, scratch / f"{n}-{jobs}", n, jobs) for n, jobs, _ in settings]
    lines = ["| records | jobs | cache | time | per record | feature table | peak memory |"]
    lines.append("|---" * 7 + "|")
    for (records, jobs, cache), (seconds, table, peak) in zip(settings, found, strict=True):
        lines.append(
            f"| {records:,} | {jobs} | {cache} | {seconds:.1f} s "
            f"| {1000 * seconds / records:.2f} ms | {table / 1e6:,.0f} MB | {peak / 1e6:,.0f} MB |"
        )
    _, alone, large, _ = (row[0] / n for row, (n, *_) in zip(found, settings, strict=True))
    return "\n".join(lines) + (
        f"\n\nOn 20,000 records, two jobs are {alone / large:.2f}× as fast as one "
        f"(target: {TWO_JOBS}×, {'met' if alone / large >= TWO_JOBS else '**missed**'}).\n\n"
        f"At the rate of one job, {ARCHIVE:,} such ECGs take {ARCHIVE * alone / 3600:.1f} core "
        f"hours: {ARCHIVE * large / 3600:.1f} hours with two jobs here, or about "
        f"{ARCHIVE * alone / 32 / 60:.0f} minutes on 32 workers if the disk keeps up. Their "
        f"feature table is {ARCHIVE * found[2][1] / 20000 / 1e9:.1f} GB."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        rewrite("scale", f"{growth(sys.argv[1], Path(work))}\n\nMeasured on {machine()}.")
