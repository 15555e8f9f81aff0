"""The commands that apply a model to ECG files."""

import sys
from argparse import Namespace
from typing import Any

import ecglib
from ecglib.commands.options import (
    FILE,
    OPTIONS,
    add_command,
    chosen_model,
    pick,
)
from ecglib.errors import EcgError


def declare(commands: Any) -> None:
    parser = add_command(commands, predict, "classify ECG files, as CSV on standard output", FILE)
    parser.add_argument("files", nargs="+", metavar="FILE")

    parser = add_command(commands, report, "write one self-contained page on one ECG", FILE)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--out", required=True, metavar="PAGE.html")

    parser = add_command(commands, card, "show a model's training data, scores and limits")
    parser.add_argument("model", nargs="?", help=OPTIONS["--model"]["help"])


def _reading(options: Namespace) -> dict[str, Any]:
    return pick(options, "fs units leads start seconds age sex")


def predict(options: Namespace) -> int:
    from ecglib._util.csvfile import csv_text
    from ecglib._util.progress import progress, write
    from ecglib.models.model import NOT_A_DEVICE

    model, failed, done = chosen_model(options), [], 0
    files = options.files
    for file in progress(files, "predict", unit="file") if len(files) > 1 else files:
        try:
            table = ecglib.predict(file, model, **_reading(options))
        except EcgError as error:
            write(f"ecgbook: {error}\n", sys.stderr)
            failed.append(file)
            continue
        table.insert(0, "file", file)
        write(csv_text(table, header=not done), sys.stdout)
        done += 1
    if done:
        synthetic = any(card.synthetic for card in model.cards.values())
        caution = " The model learned from synthetic data." if synthetic else ""
        print(NOT_A_DEVICE + caution, file=sys.stderr)
    if failed and len(files) > 1:
        count = f"{len(failed)} of {len(files)} files failed"
        print(f"ecgbook: {count}: {', '.join(failed)}", file=sys.stderr)
    return 0 if not failed else 1 if done else 2


def report(options: Namespace) -> None:
    ecglib.report(options.file, options.out, chosen_model(options), **_reading(options))
    print(f"The report is at {options.out}")


def card(options: Namespace) -> None:
    print(ecglib.load_model(options.model))
