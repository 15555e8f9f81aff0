"""The commands that apply a model to ECG files."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ecglib
from ecglib._util.storage import require_not_input
from ecglib.commands.options import FILE, OPTIONS, add_command, chosen_model, pick
from ecglib.errors import warn

_READING = "fs units leads start seconds age sex"
#: A worker takes seconds to start, in which this many files are done without it.
_FILES_WORTH_WORKERS = 100
_MOST_LISTED = 10


def declare(commands: Any) -> None:
    reading = " ".join(f"--{option}" for option in _READING.split())
    several: dict[str, Any] = {
        "nargs": "+",
        "metavar": "FILE",
        "help": "an ECG file, or a folder of them",
    }

    purpose = "read ECGs: rhythm, findings and measurements, as CSV on standard output"
    parser = add_command(commands, interpret, purpose, f"{reading} --jobs --scheduler")
    parser.add_argument("files", **several)
    parser.add_argument("--scores", action="store_true", help="add every finding's probability")

    purpose = "classify ECGs with each method of a model, as CSV on standard output"
    parser = add_command(commands, predict, purpose, f"{FILE} --jobs --scheduler")
    parser.add_argument("files", **several)

    parser = add_command(commands, report, "write a self-contained page on an ECG", FILE)
    parser.add_argument("file", metavar="FILE", help=several["help"])
    parser.add_argument(
        "--out", required=True, metavar="PAGE.html", help="for a folder of ECGs, a folder"
    )

    parser = add_command(commands, card, "show a model's training data, scores and limits")
    parser.add_argument(
        "model", nargs="?", help=f"{OPTIONS['--model']['help']}; or interpret, for its three models"
    )


def _write_table(
    judge: Callable[[Any], Any],
    blank: dict[str, Any],
    options: Namespace,
    caution: str = "",
) -> int:
    """Each file's rows as they are ready. The status is 1 if some files failed, and 2 if all."""
    from ecglib._util.csvfile import csv_text
    from ecglib._util.progress import write
    from ecglib.evaluation.parallel import jobs_or_default
    from ecglib.models.model import NOT_A_DEVICE
    from ecglib.reading.inputs import files_of, name_of, outcomes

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

    judge = partial(interpretation, pick(options, _READING), options.scores)
    return _write_table(judge, ecglib.Reading.refused_row(options.scores, ""), options)


def predict(options: Namespace) -> int:
    from ecglib.reading.prediction import blank_row, prediction

    model = chosen_model(options)
    synthetic = any(card.synthetic for card in model.cards.values())
    caution = " The model learned from synthetic data." if synthetic else ""
    judge = partial(prediction, model, pick(options, _READING))
    return _write_table(judge, blank_row(model), options, caution)


def report(options: Namespace) -> int:
    from ecglib.reporting.report import write_reports

    require_not_input(options.out, [options.model])  # `write_reports` guards the recordings
    out = Path(options.out).expanduser()
    model = chosen_model(options) if options.model else None
    failed = write_reports(options.file, out, model, pick(options, _READING))
    print(f"The report is at {options.out}")
    return int(failed > 0)


def card(options: Namespace) -> None:
    if options.model != "interpret":
        print(ecglib.load_model(options.model))
        return
    from ecglib.reading.windows import reading_model

    names = ("twelve", "limb", "single")
    print("\n\n".join(f"{name}\n{reading_model(name)[1]!r}" for name in names))
