"""The commands that apply a model to ECG files."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import ecglib
from ecglib._util.csvfile import csv_text
from ecglib._util.progress import write
from ecglib._util.storage import expanded, require_not_input
from ecglib.commands.arguments import chosen_model, reading_options
from ecglib.errors import EcgError, warn
from ecglib.evaluation.parallel import jobs_or_default
from ecglib.formats.writing import require_beats_file, write_beats
from ecglib.models.model import NOT_A_DEVICE
from ecglib.reading.inputs import files_of, name_of, outcomes

#: A worker takes seconds to start, in which this many files are done without it.
_FILES_WORTH_WORKERS = 100
_MOST_LISTED = 10


def _write_table(
    judge: Callable[[Any], Any], blank: dict[str, Any], options: Namespace, caution: str = ""
) -> int:
    """Each file's rows as they are ready. The status is 1 if some files failed, and 2 if all."""
    files, done = files_of(options.files), 0
    failed: list[str] = []
    several = len(files) > 1 or files != options.files
    few = options.jobs is None and len(files) < _FILES_WORTH_WORKERS
    jobs = 1 if few else jobs_or_default(options.jobs)
    found = outcomes(judge, blank, files, jobs, options.scheduler)
    for file, outcome in zip(files, found, strict=True):
        for message in outcome.messages:
            warn(message)
        if several or not outcome.error:
            write(csv_text(outcome.table, header=not (done or failed)), sys.stdout)
        if outcome.error:
            write(f"ecgbook: {outcome.error}\n", sys.stderr)
            failed.append(name_of(file))
        else:
            done += 1
    if done:
        print(NOT_A_DEVICE + caution, file=sys.stderr)
    if failed and len(files) > 1:
        listed = ", ".join(failed[:_MOST_LISTED]) + ", …" * (len(failed) > _MOST_LISTED)
        print(f"ecgbook: {len(failed)} of {len(files)} files failed: {listed}", file=sys.stderr)
    return 0 if not failed else 1 if done else 2


def interpret(options: Namespace) -> int:
    from ecglib.reading.interpretation import interpretation

    judge = partial(interpretation, reading_options(options), options.scores)
    return _write_table(judge, ecglib.Reading.refused_row(options.scores, ""), options)


def predict(options: Namespace) -> int:
    from ecglib.reading.prediction import blank_row, prediction

    model = chosen_model(options)
    synthetic = any(card.synthetic for card in model.cards.values())
    caution = " The model learned from synthetic data." if synthetic else ""
    judge = partial(prediction, model, reading_options(options))
    return _write_table(judge, blank_row(model), options, caution)


def report(options: Namespace) -> int:
    from ecglib.reporting.report import write_reports

    require_not_input(options.out, [options.model])  # `write_reports` guards the recordings
    out = expanded(options.out)
    model = chosen_model(options) if options.model else None
    failed = write_reports(options.file, out, model, reading_options(options))
    print(f"The report is at {options.out}")
    return int(failed > 0)


def card(options: Namespace) -> None:
    if options.model != "interpret":
        print(ecglib.load_model(options.model))
        return
    from ecglib.reading.windows import reading_model

    names = ("twelve", "limb", "single")
    print("\n\n".join(f"{name}\n{reading_model(name)[1]!r}" for name in names))


def beats(options: Namespace) -> None:
    out = expanded(options.out)
    if expanded(options.file).is_dir():
        raise EcgError(f"{options.file}: is a folder. Name one recording in it.")
    require_not_input(out, [options.file])
    require_beats_file(out)
    reading = ecglib.interpret(options.file, **reading_options(options))
    if reading.beats.empty:
        raise EcgError(f"{options.file}: no beat could be read. {reading.conclusion}")
    for sentence in reading.warnings:
        warn(f"{options.file}: {sentence}")
    fs = reading.strip(reading.start, 1).fs
    write_beats(reading.beats, reading.episodes, fs, out, reading.start, reading.stop)
    part = f"from {reading.start:.10g} s to {round(reading.stop, 2):.10g} s"
    print(f"{len(reading.beats):,} beats, {part}, are in {options.out}")
    print(NOT_A_DEVICE, file=sys.stderr)
