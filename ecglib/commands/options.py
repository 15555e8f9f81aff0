"""The options that several commands share. An option means the same in each."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from ecglib.datasets.registry import choices
from ecglib.methods.registry import REGISTRY

DATA = choices()

OPTIONS: dict[str, dict[str, Any]] = {
    "--data": {"help": DATA},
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
COHORT = "--task --method --patients --rate --healthy --seed --jobs --scheduler"
FILE = "--model --method --fs --units --leads --start --seconds --age --sex"


def add_command(
    commands: Any, run: Callable[[Namespace], int | None], purpose: str, options: str = ""
) -> ArgumentParser:
    """A command named after the function that runs it, with these of the shared options."""
    added = commands.add_parser(run.__name__, help=purpose, description=purpose, allow_abbrev=False)
    added.set_defaults(run=run)
    for option in options.split():
        added.add_argument(option, **OPTIONS[option])
    return added


def pick(options: Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names.split()}


def workers(options: Namespace) -> dict[str, Any]:
    from ecglib.evaluation.parallel import jobs_or_default

    return {"jobs": jobs_or_default(options.jobs), "scheduler": options.scheduler}


def chosen_model(options: Namespace) -> Any:
    from ecglib.models.files import load_model, only

    return only(load_model(options.model), options.methods)
