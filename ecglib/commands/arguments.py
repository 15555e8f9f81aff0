"""Every command's arguments. An option that several share means the same in each."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

import ecglib
from ecglib.datasets.registry import SOURCES, choices
from ecglib.methods.registry import REGISTRY

_SHARED: dict[str, dict[str, Any]] = {
    "--data": {"required": True, "help": choices()},
    "--task": {
        "help": "mi, inferior, site, ailment, superclass, subclass, diagnostic, form, "
        "rhythm, all, af or label"
    },
    "--method": {
        "action": "append",
        "dest": "methods",
        "metavar": "METHOD",
        "help": f"{', '.join(REGISTRY)} or module:Name, with any settings in brackets, as in "
        "'variance(wavelet=sym8)'; a|b is tuned by inner folds; repeatable",
    },
    "--patients": {
        "type": int,
        "metavar": "N",
        "help": "take a stratified sample of N patients of --data",
    },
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
    "--different-patients": {
        "action": "store_true",
        "help": "the same patient ID in the training and the test data means two people",
    },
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
    "--units": {
        "help": "V, mV, uV or the size of a count; it overrides one file's header, and in a "
        "folder serves files that state none"
    },
    "--leads": {
        "help": "the leads to keep, such as I,II; for a file that names none, its leads in order"
    },
    "--start": {"type": float, "default": 0.0, "help": "read from this second on"},
    "--seconds": {"type": float, "help": "read this many seconds"},
    "--age": {"type": float, "help": "in years"},
    "--sex": {"help": "male or female"},
    "--full": {"action": "store_true", "help": "use the papers' numbers of repetitions"},
}
_COHORT = "--task --method --patients --rate --healthy --seed --jobs --scheduler"
_READING = "--fs --units --leads --start --seconds --age --sex"
SUFFIXES = {"wfdb": ".hea", "edf": ".edf", "csv": ".csv"}


def _parser() -> ArgumentParser:
    about = "The Wavelet ECG Book. For research and teaching; not a medical device."
    parser = ArgumentParser("ecgbook", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=ecglib.__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(function: str, purpose: str, shared: str = "") -> ArgumentParser:
        """A command named after the "module:function" of this folder that runs it."""
        name = function.partition(":")[2]
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(function=f"ecglib.commands.{function}")
        for option in shared.split():
            added.add_argument(option, **_SHARED[option])
        return added

    _commands_on_files(command)
    _commands_on_cohorts(command)
    _commands_on_notebooks(command)
    return parser


def _commands_on_files(command: Any) -> None:
    files = "an ECG file, or a folder of them"

    purpose = "read ECGs: rhythm, findings and measurements, as CSV on standard output"
    add = command("files:interpret", purpose, f"{_READING} --jobs --scheduler").add_argument
    add("files", nargs="+", metavar="FILE", help=files)
    add("--scores", action="store_true", help="add every finding's probability")

    purpose = "classify ECGs with each method of a model, as CSV on standard output"
    shared = f"--model --method {_READING}"
    add = command("files:predict", purpose, f"{shared} --jobs --scheduler").add_argument
    add("files", nargs="+", metavar="FILE", help=files)

    add = command("files:report", "write a self-contained page on an ECG", shared).add_argument
    add("file", metavar="FILE", help=files)
    add("--out", required=True, metavar="PAGE.html", help="for a folder of ECGs, a folder")

    add = command("files:card", "show a model's training data, scores and limits").add_argument
    models = f"{_SHARED['--model']['help']}; or interpret, for its three models"
    add("model", nargs="?", help=models)

    purpose = "label every beat of an ECG, as CSV or as a WFDB annotation file"
    add = command("files:beats", purpose, _READING).add_argument
    add("file", metavar="FILE", help="an ECG file of any length")
    add("--out", required=True, help="ending in .csv, or in .atr for WFDB")

    add = command("convert:convert", "save ECGs as WFDB, EDF or CSV", _READING).add_argument
    add("file", metavar="FILE", help=files)
    add("--out", required=True, help="ending in .hea, .edf or .csv; for a folder of ECGs, a folder")
    add("--format", choices=list(SUFFIXES), help="where --out is a folder (default: wfdb)")


def _commands_on_cohorts(command: Any) -> None:
    testing = f"{_COHORT} --leads --protocol --test-data --different-patients"

    purpose = "compare methods, or score a saved model"
    shared = f"{testing} --model --map --specificity --data"
    add = command("cohorts:compare", purpose, shared).add_argument
    add("--out", metavar="DIR", help="write the tables, figures and page here")
    add(
        "--add-to",
        metavar="BASELINE",
        help="also score each method together with this one, such as waves (the wave "
        "measurements) or fusion, and report the paired gain",
    )
    add("--repeats", type=int, default=3, metavar="N", help="split into folds N times (default: 3)")

    purpose = "download a database, or check and repair it"
    add = command("cohorts:fetch", purpose, "--patients --rate --seed").add_argument
    add("database", choices=[name for name in SOURCES if SOURCES[name].downloads])

    add = command("cohorts:train", "fit methods and save them", f"{testing} --data").add_argument
    add("--out", required=True, metavar="MODEL", help="the file to write")

    purpose = "fit a model's probabilities and thresholds to your patients"
    shared = f"{_COHORT} --leads --protocol --model --map --different-patients --data"
    parser = command("cohorts:recalibrate", purpose, shared)
    parser.add_argument("--out", required=True, metavar="MODEL", help="the file to write")
    parser.add_argument("--results", metavar="DIR", help="write the held-out scores' files here")
    aim = parser.add_mutually_exclusive_group()
    aim.add_argument("--specificity", type=float, help="for the thresholds to reach (default: 0.9)")
    aim.add_argument("--sensitivity", type=float, help="for the thresholds to reach instead")

    purpose = "write each method's feature table as CSV"
    add = command("cohorts:features", purpose, f"{_COHORT} --leads --data").add_argument
    add("--out", required=True, metavar="DIR")

    add = command("cohorts:cache", "show the feature cache's place and size").add_argument
    add("--clear", action="store_true", help="delete it; downloads stay")


def _commands_on_notebooks(command: Any) -> None:
    shared = f"{_COHORT} --test-data --different-patients --leads --full"
    add = command("book:build", "run every notebook and build the site", shared).add_argument
    add("--data", default="synthetic", help=f"{choices()} (default: synthetic)")
    add("--out", default="_build", metavar="DIR", help="default: _build")

    add = command("book:run", "run one notebook with checked parameters").add_argument
    add("chapter", help="a chapter's name, such as variance")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter")
    add("--out", required=True, metavar="FILE", help="an .ipynb or .html file")

    parser = command("book:lab", "open the notebooks in JupyterLab")
    parser.epilog = "Options after -- go to JupyterLab, as in: ecgbook lab -- --port 8899"
    add = parser.add_argument
    add("folder", nargs="?", metavar="DIR", help="copy them here; overwrites nothing")
    add("--no-solutions", action="store_true", help="leave the solutions out")
    add("--no-launch", action="store_true", help="only make the copy")


def parse(arguments: Sequence[str]) -> Namespace:
    """`function` runs the command. `jupyter` follows ``lab … --``, which argparse would misread."""
    words = list(arguments)
    end = words.index("--") if words[:1] == ["lab"] and "--" in words else len(words)
    return _parser().parse_args(words[:end], Namespace(jupyter=words[end + 1 :]))


def pick(options: Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names.split()}


def reading_options(options: Namespace) -> dict[str, Any]:
    return pick(options, _READING.replace("--", ""))


def chosen_model(options: Namespace) -> Any:
    from ecglib.models.files import load_model, only

    return only(load_model(options.model), options.methods)
