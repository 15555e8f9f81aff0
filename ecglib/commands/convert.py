"""The command that saves recordings in another format."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ecglib._util.progress import progress, write
from ecglib._util.storage import expanded, require_not_input
from ecglib.commands.arguments import SUFFIXES, reading_options
from ecglib.errors import EcgError, warn
from ecglib.formats import open_recording, recordings_in, writing


def convert(options: Namespace) -> int:
    """The status is 1 if some of a folder's files failed, and 2 if all did."""
    given, out = expanded(options.file), expanded(options.out)
    reading, suffix = reading_options(options), SUFFIXES[options.format or "wfdb"]
    if not given.is_dir():
        if out.is_dir() or options.out.endswith(("/", os.sep)):
            (out,) = _places([given], given.parent, out, suffix)
        elif options.format and out.suffix.lower() != suffix:
            raise EcgError(f"{out}: does not end in {suffix}. Change it, or leave out --format.")
        _convert(given, out, reading, {given.resolve()})
        print(f"The recording is at {out}")
        return 0
    if out.is_file() or out.suffix.lower() in SUFFIXES.values():
        raise EcgError(f"{out}: for a folder of ECGs, --out is a folder. Choose --format too.")
    if out.resolve() == given.resolve():
        raise EcgError(f"{out}: is the folder of the recordings. Write to another folder.")
    files, failed = recordings_in(given), 0
    if given.resolve() in out.resolve().parents:  # an earlier run's output is no input
        files = [file for file in files if out.resolve() not in file.resolve().parents] or files
    reading["default_units"], inputs = reading.pop("units"), {file.resolve() for file in files}
    places = dict(zip(files, _places(files, given, out, suffix), strict=True))
    for file in progress(files, "Converting", unit="ECG"):
        try:
            _convert(file, places[file], reading, inputs)
        except EcgError as error:
            write(f"ecgbook: {error}\n", sys.stderr)
            failed += 1
    print(f"{len(files) - failed} of {len(files)} recordings are in {out}")
    return 0 if not failed else 1 if failed < len(files) else 2


def _places(files: list[Path], folder: Path, out: Path, suffix: str) -> list[Path]:
    """The same names and subfolders in `out`. Names that would clash get a number."""
    places: dict[str, Path] = {}
    for file in files:
        stem = re.sub(r"[^-\w]", "_", file.stem, flags=re.ASCII) if suffix == ".hea" else file.stem
        place, number = out / file.parent.relative_to(folder) / f"{stem}{suffix}", 1
        while str(place).lower() in places:
            place = place.with_stem(f"{stem}-{(number := number + 1)}")
        if place.stem != file.stem:
            warn(f"{file}: is saved as {place.name}.")
        places[str(place).lower()] = place
    return list(places.values())


def _convert(file: Path, out: Path, reading: dict[str, Any], inputs: set[Path]) -> None:
    # A WFDB record may have been named by its other file, or by neither.
    own = [f"{file}{end}" for end in ("", ".hea", ".dat")]
    own.append(re.sub(r"\.dat$", ".hea", str(file)))
    for path in writing.files_of(out):
        require_not_input(path, [*own, *inputs.intersection([path.resolve()])])
    recording = open_recording(file, **reading)
    for sentence in recording.warnings:
        warn(f"{file}: {sentence}")
    writing.write(recording, out)
