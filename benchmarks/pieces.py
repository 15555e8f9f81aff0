"""``python -m benchmarks.pieces``: the CPU time to read a day of two leads in half-hour pieces."""

import tempfile
import time
from pathlib import Path

import numpy as np

from ecglib.formats import open_recording, write

FS, DAY, PIECE = 360, 86_400, 1800
CSV_SECONDS = 7200  # a day of text is 1 GB, so its time is scaled up from two hours


def seconds_a_day(path: Path) -> float:
    started = time.process_time()
    recording = open_recording(path)
    for start in range(0, round(recording.duration), PIECE):
        recording.segment(start, PIECE)
    return (time.process_time() - started) * DAY / recording.duration


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        day = Path(name, "day.hea")
        day.write_text(f"day 2 {FS}\n" + "day.dat 212 200 12 0 0 0 0 ECG\n" * 2)
        # Simulated noise. Its bytes are small, so no sample is marked as invalid.
        packed = np.random.default_rng(0).integers(0, 8, 3 * FS * DAY, np.uint8)
        packed.tofile(day.with_suffix(".dat"))
        print(f"WFDB 212: {seconds_a_day(day):.1f} s")
        for label, suffix in {"WFDB 16": ".hea", "EDF": ".edf", "CSV": ".csv"}.items():
            part = open_recording(day, seconds=CSV_SECONDS if suffix == ".csv" else DAY)
            print(f"{label}: {seconds_a_day(write(part, Path(name, f'copy{suffix}'))):.1f} s")


if __name__ == "__main__":
    main()
