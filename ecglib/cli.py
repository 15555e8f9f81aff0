"""The ``ecgbook`` command's arguments. Nothing heavy is imported until one has been chosen."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import ecglib
from ecglib.errors import EcgError, EcgWarning
from ecglib.progress import write

_DATA = "synthetic, ptb, ptb-xl, a folder in either database's layout, or a CSV manifest"

# An option means the same in every command, so each is declared once.
_OPTIONS: dict[str, dict[str, Any]] = {
    "--data": {"help": _DATA},
    "--task": {"help": "mi, inferior, site, ailment, superclass, subclass, diagnostic or label"},
    "--method": {
        "action": "append",
        "dest": "methods",
        "metavar": "METHOD",
        "help": "variance, crosswavelet, highfrequency, beatshape, bispectrum, fusion or "
        "module:Name; repeat it for several (default: all six)",
    },
    "--patients": {"type": int, "metavar": "N", "help": "take a stratified sample of N patients"},
    "--rate": {"type": int, "choices": (100, 500), "help": "PTB-XL's sampling rate in Hz"},
    "--healthy": {"metavar": "NAME", "help": "a manifest's normal class"},
    "--seed": {
        "type": int,
        "default": 0,
        "help": "fixes samples, folds and intervals (default: 0)",
    },
    "--jobs": {"type": int, "metavar": "N", "help": "processes (default: one a core, up to 4)"},
    "--scheduler": {"metavar": "ADDRESS", "help": "run on this Dask cluster"},
    "--test-data": {"metavar": "DATA", "help": "a second cohort, to test on after training"},
    "--protocol": {
        "choices": ("patient", "paper", "official"),
        "default": "patient",
        "help": "folds of patients (default), each paper's own split, or the data's own folds",
    },
    "--model": {"help": "a file from `ecgbook train`, shipped, or one shipped method's name"},
    "--map": {
        "action": "append",
        "metavar": "LABEL=CLASS",
        "help": "with --model: the model's class for one of your labels; LABEL= leaves it out",
    },
    "--specificity": {
        "type": float,
        "default": 0.9,
        "help": "report the sensitivity at this specificity (default: 0.9)",
    },
    "--fs": {"type": float, "help": "sampling rate in Hz, for a file that states none"},
    "--units": {"help": "V, mV or uV, for a file that states none"},
    "--leads": {"help": "lead names in order, such as I,II,V1, for a file that states none"},
    "--start": {"type": float, "default": 0.0, "help": "read from this second on"},
    "--seconds": {"type": float, "help": "read this many seconds"},
    "--age": {"type": float, "help": "in years"},
    "--sex": {"help": "male or female"},
    "--full": {"action": "store_true", "help": "use the papers' numbers of repetitions"},
}
_COHORT = "--task --method --patients --rate --healthy --seed --jobs --scheduler"
_FILE = "--model --method --fs --units --leads --start --seconds --age --sex"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecgbook",
        description="The Wavelet ECG Book. For research and teaching; not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=ecglib.__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, options: str = "") -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for option in options.split():
            added.add_argument(option, **_OPTIONS[option])
        return added

    def on_data(name: str, purpose: str, options: str, out: str, what: str) -> None:
        added = command(name, purpose, f"{_COHORT} {options}")
        added.add_argument("--data", required=True, help=_DATA)
        added.add_argument("--out", required=out == "MODEL", metavar=out, help=what)

    build = command(
        "build", "run every notebook and build the site", f"{_COHORT} --test-data --full"
    )
    build.add_argument("--data", default="synthetic", help=f"{_DATA} (default: synthetic)")
    build.add_argument("--out", default="_build", metavar="DIR", help="default: _build")

    on_data(
        "compare",
        "compare methods, or score a saved model",
        "--protocol --test-data --model --map --specificity",
        "DIR",
        "write the result files here",
    )

    run = command("run", "run one notebook with checked parameters")
    run.add_argument("chapter", help="a chapter's name, such as variance")
    run.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter"
    )
    run.add_argument("--out", required=True, metavar="FILE", help="an .ipynb or .html file")

    lab = command("lab", "open the notebooks in JupyterLab")
    lab.add_argument("folder", nargs="?", metavar="DIR", help="copy them here; overwrites nothing")
    lab.add_argument("--no-solutions", action="store_true", help="leave the solutions out")
    lab.add_argument("--no-launch", action="store_true", help="only make the copy")

    fetch = command(
        "fetch", "download a database, or check and mend it", "--patients --rate --seed"
    )
    fetch.add_argument("database", choices=("ptb", "ptb-xl"))

    on_data("train", "fit methods and save them", "--protocol --test-data", "MODEL", "the file")

    predict = command("predict", "classify ECG files, as CSV on standard output", _FILE)
    predict.add_argument("files", nargs="+", metavar="FILE")

    report = command("report", "write one self-contained page on one ECG", _FILE)
    report.add_argument("file", metavar="FILE")
    report.add_argument("--out", required=True, metavar="PAGE.html")

    card = command("card", "show a model's training data, scores and limits")
    card.add_argument("model", nargs="?", help=_OPTIONS["--model"]["help"])

    features = command("features", "write each method's feature table as CSV", _COHORT)
    features.add_argument("--data", required=True, help=_DATA)
    features.add_argument("--out", required=True, metavar="DIR")

    cache = command("cache", "show the feature cache's place and size")
    cache.add_argument("--clear", action="store_true", help="delete it; downloads stay")
    return parser


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "warning" if issubclass(category, EcgWarning) else category.__name__
    write(f"ecgbook: {kind}: {message}\n", sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 1 that some of the files failed, and 2 bad input."""
    options = _parser().parse_args(arguments)
    from ecglib import commands

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console's code page may lack µ or ×
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgWarning)
        warnings.showwarning = _show_warning
        try:
            return getattr(commands, options.command)(options) or 0
        except EcgError as error:
            print(f"ecgbook: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("ecgbook: interrupted. Run the same command to resume.", file=sys.stderr)
            return 130
        except BrokenPipeError:  # as when the output is piped into `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
